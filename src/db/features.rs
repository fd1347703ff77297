//! Columns of any type as a model's inputs, and labels of any type.
//!
//! A feature is read as a double or as a string, by its [`Nature`]. So a column may change its type
//! within one nature, as from `integer` to `numeric`, and its model goes on working.

use super::catalog::{Column, Family};
use super::{Value, ValueType};

/// Values that agree in so many characters are one category.
pub(super) const CATEGORY_CHARS: usize = 200;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Nature {
    /// Also an amount of money, and a time of day or an interval in seconds.
    Number,
    /// Read as 0 or 1.
    Boolean,
    Category,
    /// Read as seconds since 1970. One without a zone is in UTC.
    Moment,
}

/// How a source's label is read, and what type the output gives it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LabelForm {
    /// As the server writes it.
    Text,
    /// As a text that is the same on every server: `true`, and `1` for 1.0. An empty one is NULL.
    Class,
    /// A double of a size that can be squared, or else NULL. In a row it is the shortest text that
    /// reads back as the same.
    Number,
}

/// A column of a source, for a kind to choose its inputs from.
pub struct SourceColumn {
    pub name: String,
    pub sql_type: String,
    /// Nothing if it cannot be a feature.
    pub nature: Option<Nature>,
    /// A constraint says that no two rows have the same value.
    pub is_unique: bool,
}

impl Nature {
    pub(super) fn of(column: &Column) -> Option<Nature> {
        Some(match (column.family(), &column.sql_type[..]) {
            (Family::Integer, _) | (_, "real" | "double precision" | "money" | "byte") => {
                Nature::Number
            }
            (_, "interval" | "time without time zone" | "time with time zone") => Nature::Number,
            (_, "boolean") => Nature::Boolean,
            (Family::Timestamp | Family::TimestampWithZone, _) => Nature::Moment,
            (Family::Text | Family::Uuid, _) => Nature::Category,
            (_, "\"char\"" | "name" | "inet" | "cidr" | "macaddr" | "ip") => Nature::Category,
            _ if column.is_enum => Nature::Category,
            _ => return None,
        })
    }

    pub(super) fn value_type(self) -> ValueType {
        if self == Nature::Category { ValueType::String } else { ValueType::Double }
    }

    /// For messages.
    pub(super) fn plural(self) -> &'static str {
        match self {
            Nature::Number => "numbers",
            Nature::Boolean => "booleans",
            Nature::Category => "categories",
            Nature::Moment => "dates",
        }
    }
}

impl LabelForm {
    pub(super) fn value_type(self) -> ValueType {
        if self == LabelForm::Number { ValueType::Double } else { ValueType::String }
    }

    pub(super) fn fits(self, column: &Column) -> bool {
        match (self, Nature::of(column)) {
            (LabelForm::Text, _) | (_, Some(Nature::Number | Nature::Boolean)) => true,
            (form, nature) => form == LabelForm::Class && nature == Some(Nature::Category),
        }
    }

    /// A row's label as the output's column takes it.
    pub(super) fn value(self, label: Option<&str>) -> Option<Value> {
        match self {
            LabelForm::Number => label?.parse().ok().map(Value::Double),
            LabelForm::Text | LabelForm::Class => label.map(|label| Value::String(label.into())),
        }
    }
}

impl SourceColumn {
    pub(super) fn new(name: &str, column: &Column) -> SourceColumn {
        SourceColumn {
            name: name.into(),
            sql_type: column.sql_type.clone(),
            nature: Nature::of(column),
            is_unique: column.unique,
        }
    }
}
