//! A source's dates, in whatever form it keeps them. Nothing here depends on a session's time zone
//! or date style: a date without a zone is UTC, and a cursor is written in ISO 8601 or as a number.

use super::catalog::{Column, Family};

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
}

impl DateColumn {
    /// Nothing if the column cannot hold dates.
    pub fn new(column: &Column) -> Option<DateColumn> {
        let form = match column.family() {
            Family::TimestampWithZone => DateForm::Zoned,
            Family::Timestamp => DateForm::Zoneless,
            Family::Integer if column.wide_type() == "bigint" => DateForm::Epoch,
            Family::Text if !column.path.is_empty() => DateForm::Written,
            _ => return None,
        };
        Some(DateColumn { column: column.clone(), form })
    }

    /// The column as it is, in the widest type of its family.
    pub fn widened(&self) -> String {
        format!("{}::{}", self.column.sql(), self.column.wide_type())
    }
}

/// A value of the form [`DateForm::Epoch`] in milliseconds.
pub fn epoch_milliseconds(value: &str) -> String {
    let count = format!("{value}::bigint");
    let under = |digits: u32| format!("{count} between -{0} and {0}", 10_i64.pow(digits));
    format!(
        "(case when {} then {count} * 1000 when {} then {count} when {} then {count} / 1000 else {count} / 1000000 end)",
        under(11),
        under(14),
        under(17)
    )
}
