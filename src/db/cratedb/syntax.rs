//! To CrateDB every timestamp is a count of milliseconds in UTC, and no row is ever locked.

use std::ops::RangeInclusive;

use super::CrateDb;
use crate::db::LockWait;
use crate::db::dates::{DateColumn, DateForm, epoch_milliseconds};
use crate::db::dialect::Syntax;

impl Syntax for CrateDb {
    fn timestamp(&self, dates: &DateColumn) -> String {
        let value = dates.column.sql();
        match dates.form {
            DateForm::Zoned | DateForm::Zoneless => dates.widened(),
            DateForm::Epoch => format!("{}::timestamptz", epoch_milliseconds(&value)),
            DateForm::Written => format!("try_cast({value} as timestamptz)"),
        }
    }

    fn at_utc(&self, time: &str) -> String {
        time.into()
    }

    fn milliseconds(&self, moment: &str) -> String {
        moment.into()
    }

    fn cursor_type<'d>(&self, _: &'d DateColumn) -> &'d str {
        "bigint"
    }

    fn cursor(&self, _: &DateColumn, value: &str) -> String {
        format!("{value}::bigint::text")
    }

    fn is_in_slots(&self, id: &str, slots: RangeInclusive<usize>) -> String {
        let (first, last) = slots.into_inner();
        format!("substr(md5({id}::text), 1, 2) between '{first:02x}' and '{last:02x}'")
    }

    fn limit_lock_wait(&self, _: LockWait) -> &'static str {
        "true"
    }

    /// CrateDB says why it refuses a row only if that is the statement's one `VALUES` row.
    fn one_row(&self, values: &str, _: LockWait) -> String {
        format!("values ({values})")
    }
}
