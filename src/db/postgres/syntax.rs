//! PostgreSQL's way with dates, hashes and locks.

use std::ops::RangeInclusive;

use super::Postgres;
use crate::db::LockWait;
use crate::db::dates::{DateColumn, DateForm, epoch_milliseconds};
use crate::db::dialect::Syntax;

impl Syntax for Postgres {
    fn timestamp(&self, dates: &DateColumn) -> String {
        match dates.form {
            DateForm::Zoned | DateForm::Zoneless => dates.widened(),
            DateForm::Epoch => epoch_as_timestamp(&dates.column.sql()),
            DateForm::Written => written_as_timestamp(&dates.column.sql()),
        }
    }

    fn at_utc(&self, time: &str) -> String {
        format!("(({time}) at time zone 'UTC')")
    }

    fn milliseconds(&self, moment: &str) -> String {
        format!("extract(epoch from {moment}) * 1000")
    }

    fn cursor_type<'d>(&self, dates: &'d DateColumn) -> &'d str {
        dates.column.wide_type()
    }

    /// JSON has ISO 8601, whatever the session's date style.
    fn cursor(&self, dates: &DateColumn, value: &str) -> String {
        format!("to_json({value}::{}) #>> '{{}}'", dates.column.wide_type())
    }

    fn is_in_slots(&self, id: &str, slots: RangeInclusive<usize>) -> String {
        let (first, last) = slots.into_inner();
        format!("hashtext({id}::text collate \"C\") & 255 between {first} and {last}")
    }

    fn limit_lock_wait(&self, wait: LockWait) -> &'static str {
        match wait {
            LockWait::Normal => "(select set_config('lock_timeout', '1s', true)) is not null",
            LockWait::Brief => "(select set_config('lock_timeout', '10ms', true)) is not null",
        }
    }

    fn one_row(&self, values: &str, wait: LockWait) -> String {
        format!("select {values} where {}", self.limit_lock_wait(wait))
    }
}

fn epoch_as_timestamp(value: &str) -> String {
    format!("to_timestamp({} / 1000.0)", epoch_milliseconds(value))
}

/// NULL for what is no date, since a cast that failed would cost the row its prediction.
fn written_as_timestamp(value: &str) -> String {
    let date = "[1-9][0-9]{3}-(0[1-9]|1[0-2])-(0[1-9]|[12][0-9]|3[01])";
    let time = "([01][0-9]|2[0-3]):[0-5][0-9](:[0-5][0-9]([.][0-9]{1,9})?)?";
    let zone = " ?(Z|UTC|[+-](0[0-9]|1[0-4])(:?[0-5][0-9])?)";
    let months = "Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec";
    let twitter =
        format!("(Mon|Tue|Wed|Thu|Fri|Sat|Sun) ({months}) [0-3][0-9] {time} [+]0000 2[0-9]{{3}}");
    let last_day =
        format!("extract(day from (left({value}, 8) || '01')::date + '1 month -1 day'::interval)");
    format!(
        "case when {value} ~ '^([0-9]{{1,18}}|[1-8][0-9]{{18}})$' then {}
             when {value} ~ '^{twitter}$' then {value}::timestamptz
             when {value} !~ '^{date}([T ]{time}({zone})?)?$' then null
             when substr({value}, 9, 2)::integer > {last_day} then null
             when {value} ~ '{time}{zone}$' then {value}::timestamptz
             else {value}::timestamp at time zone 'UTC' end",
        epoch_as_timestamp(value)
    )
}
