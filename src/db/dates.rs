//! A source's dates, in whatever form it keeps them. Nothing here depends on a session's time zone
//! or date style: a date without a zone is UTC, and a cursor is written in ISO 8601 or as a number.

use super::Product;
use super::catalog::{Column, Family};

/// Local time that is stored without its zone can be this far ahead of UTC.
const GREATEST_OFFSET: &str = "'14 hours'::interval";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DateForm {
    Zoned,
    Zoneless,
    /// A count since 1970, whose size tells whether of seconds, or of milli-, micro- or nanoseconds.
    Epoch,
    /// Text inside JSON or an object. It has no order, so it is copied and never paged along.
    Written,
}

#[derive(Clone, Debug)]
pub struct DateColumn {
    pub column: Column,
    pub form: DateForm,
    dialect: Product,
}

impl DateColumn {
    /// Nothing if the column cannot hold dates.
    pub fn new(dialect: Product, column: &Column) -> Option<DateColumn> {
        let form = match column.family() {
            Family::TimestampWithZone => DateForm::Zoned,
            Family::Timestamp => DateForm::Zoneless,
            Family::Integer if column.wide_type() == "bigint" => DateForm::Epoch,
            Family::Text if !column.path.is_empty() => DateForm::Written,
            _ => return None,
        };
        Some(DateColumn { column: column.clone(), form, dialect })
    }

    /// The date as a timestamp, which has a zone unless the form is `Zoneless`.
    pub fn timestamp(&self) -> String {
        let value = self.column.sql();
        match (self.form, self.dialect) {
            (DateForm::Zoned | DateForm::Zoneless, _) => {
                format!("{value}::{}", self.column.wide_type())
            }
            (DateForm::Epoch, _) => self.epoch_as_timestamp(&value),
            (DateForm::Written, Product::CrateDb) => format!("try_cast({value} as timestamptz)"),
            (DateForm::Written, Product::Postgres) => self.written_as_timestamp(&value),
        }
    }

    /// NULL for what is no date, since a cast that failed would cost the row its prediction.
    fn written_as_timestamp(&self, value: &str) -> String {
        let date = "[1-9][0-9]{3}-(0[1-9]|1[0-2])-(0[1-9]|[12][0-9]|3[01])";
        let time = "([01][0-9]|2[0-3]):[0-5][0-9](:[0-5][0-9]([.][0-9]{1,9})?)?";
        let zone = " ?(Z|UTC|[+-](0[0-9]|1[0-4])(:?[0-5][0-9])?)";
        let months = "Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec";
        let twitter = format!(
            "(Mon|Tue|Wed|Thu|Fri|Sat|Sun) ({months}) [0-3][0-9] {time} [+]0000 2[0-9]{{3}}"
        );
        let last_day = format!(
            "extract(day from (left({value}, 8) || '01')::date + '1 month -1 day'::interval)"
        );
        format!(
            "case when {value} ~ '^([0-9]{{1,18}}|[1-8][0-9]{{18}})$' then {}
             when {value} ~ '^{twitter}$' then {value}::timestamptz
             when {value} !~ '^{date}([T ]{time}({zone})?)?$' then null
             when substr({value}, 9, 2)::integer > {last_day} then null
             when {value} ~ '{time}{zone}$' then {value}::timestamptz
             else {value}::timestamp at time zone 'UTC' end",
            self.epoch_as_timestamp(value)
        )
    }

    fn epoch_as_timestamp(&self, value: &str) -> String {
        let count = format!("{value}::bigint");
        let under = |digits: u32| format!("{count} between -{0} and {0}", 10_i64.pow(digits));
        let milliseconds = format!(
            "(case when {} then {count} * 1000 when {} then {count} when {} then {count} / 1000 else {count} / 1000000 end)",
            under(11),
            under(14),
            under(17)
        );
        match self.dialect {
            Product::Postgres => format!("to_timestamp({milliseconds} / 1000.0)"),
            Product::CrateDb => format!("{milliseconds}::timestamptz"),
        }
    }

    /// A condition that the date is at most `leeway` after the present.
    pub fn is_past(&self, leeway: &str) -> String {
        let (value, limit) = (self.column.sql(), format!("now() + '{leeway}'::interval"));
        match (self.form, self.dialect) {
            (DateForm::Zoned, _) => format!("{value} <= {limit}"),
            (DateForm::Zoneless, Product::Postgres) => {
                format!("{value} <= ({limit}) at time zone 'UTC' + {GREATEST_OFFSET}")
            }
            (DateForm::Zoneless, Product::CrateDb) => {
                format!("{value} <= {limit} + {GREATEST_OFFSET}")
            }
            (DateForm::Epoch | DateForm::Written, _) => format!("{} <= {limit}", self.timestamp()),
        }
    }

    fn has_number_cursors(&self) -> bool {
        self.form == DateForm::Epoch || self.dialect == Product::CrateDb
    }

    /// One of the column's values as a cursor.
    pub fn to_cursor(&self, value: &str) -> String {
        if self.has_number_cursors() {
            format!("{value}::bigint::text")
        } else {
            format!("to_json({value}::{}) #>> '{{}}'", self.column.wide_type())
        }
    }

    pub fn value_of_cursor(&self, cursor: &str) -> String {
        format!(
            "{cursor}::{}",
            if self.has_number_cursors() { "bigint" } else { self.column.wide_type() }
        )
    }

    /// Whether every session reads it alike. The first release stored cursors in the session's style.
    pub fn is_unambiguous(&self, cursor: &str) -> bool {
        let year = cursor.split('-').next().unwrap_or("");
        self.has_number_cursors()
            || cursor == "-infinity"
            || (year.len() >= 4 && year.bytes().all(|byte| byte.is_ascii_digit()))
    }
}
