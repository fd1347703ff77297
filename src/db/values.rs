//! The types of inputs and answers, and values that must survive the trip from one table to another unchanged.

use std::borrow::Cow;
use std::error::Error;

use bytes::{BufMut, BytesMut};
use tokio_postgres::Row;
use tokio_postgres::types::{FromSql, IsNull, ToSql, Type, to_sql_checked};

use super::catalog::{Column, Family};

type Decoded<T> = Result<T, Box<dyn Error + Sync + Send>>;

/// Microseconds between 1970 and 2000, where the wire protocol starts counting.
const EPOCH_OFFSET: i64 = 946_684_800_000_000;

/// What an input is read as, and an answer written as.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ValueType {
    String,
    Real,
    Double,
    Boolean,
    /// An object, which travels as a string.
    Json,
    Doubles,
    /// One value of a grouped shape's first input. It travels as a string, and is stored in the
    /// type that the source has.
    Member,
    /// A list of those.
    Members,
    /// Likewise, of ids.
    Ids,
}

#[derive(Clone, PartialEq, serde::Serialize)]
#[serde(untagged)]
pub enum Value {
    String(String),
    Real(f32),
    Double(f64),
    Boolean(bool),
    /// A NULL among them is empty.
    Strings(Vec<String>),
    /// A NULL among them is NaN.
    Doubles(Vec<f64>),
}

/// A row's inputs or its answer, in the order of the job's `Shape`. Nothing stands for NULL.
pub type Values = Vec<Option<Value>>;

impl ValueType {
    pub(super) fn sql(self) -> &'static str {
        match self {
            ValueType::String | ValueType::Json | ValueType::Member => "text",
            ValueType::Members | ValueType::Ids => "text[]",
            ValueType::Doubles => "double precision[]",
            ValueType::Real => "real",
            ValueType::Double => "double precision",
            ValueType::Boolean => "boolean",
        }
    }

    pub(super) fn wire(self) -> Type {
        match self {
            ValueType::String | ValueType::Json | ValueType::Member => Type::TEXT,
            // An array of arrays would have to be square, so a list is sent as it is spelled.
            ValueType::Doubles | ValueType::Members | ValueType::Ids => Type::TEXT,
            ValueType::Real => Type::FLOAT4,
            ValueType::Double => Type::FLOAT8,
            ValueType::Boolean => Type::BOOL,
        }
    }

    pub(super) fn is_list(self) -> bool {
        matches!(self, ValueType::Doubles | ValueType::Members | ValueType::Ids)
    }

    /// Whether a source's column can be read as this without losing anything. A list has the
    /// values of several rows.
    pub(super) fn fits(self, column: &Column) -> bool {
        match self {
            ValueType::String | ValueType::Json => column.family() == Family::Text,
            ValueType::Doubles => column.holds_numbers(),
            ValueType::Member | ValueType::Members | ValueType::Ids => column.holds_names(),
            other => column.sql_type == other.sql(),
        }
    }

    pub(super) fn read(
        self,
        row: &Row,
        place: usize,
    ) -> Result<Option<Value>, tokio_postgres::Error> {
        Ok(match self {
            ValueType::Members | ValueType::Ids => {
                let strings: Option<Vec<Option<String>>> = row.try_get(place)?;
                strings.map(|all| {
                    Value::Strings(all.into_iter().map(Option::unwrap_or_default).collect())
                })
            }
            ValueType::Doubles => {
                let numbers: Option<Vec<Option<f64>>> = row.try_get(place)?;
                numbers.map(|all| {
                    Value::Doubles(all.iter().map(|own| own.unwrap_or(f64::NAN)).collect())
                })
            }
            ValueType::String | ValueType::Json | ValueType::Member => {
                let string: Option<RawText> = row.try_get(place)?;
                string.map(|string| Value::String(string.decode().into()))
            }
            ValueType::Real => row.try_get::<_, Option<f32>>(place)?.map(Value::Real),
            ValueType::Double => row.try_get::<_, Option<f64>>(place)?.map(Value::Double),
            ValueType::Boolean => row.try_get::<_, Option<bool>>(place)?.map(Value::Boolean),
        })
    }
}

impl Value {
    pub fn as_str(&self) -> Option<&str> {
        if let Value::String(string) = self { Some(string) } else { None }
    }

    pub fn as_real(&self) -> Option<f32> {
        if let Value::Real(number) = self { Some(*number) } else { None }
    }

    pub fn as_double(&self) -> Option<f64> {
        if let Value::Double(number) = self { Some(*number) } else { None }
    }

    pub fn as_strings(&self) -> Option<&[String]> {
        if let Value::Strings(strings) = self { Some(strings) } else { None }
    }

    pub fn as_doubles(&self) -> Option<&[f64]> {
        if let Value::Doubles(numbers) = self { Some(numbers) } else { None }
    }

    /// In bytes.
    pub fn size(&self) -> usize {
        match self {
            Value::String(string) => string.len(),
            Value::Strings(strings) => {
                strings.iter().map(|own| size_of::<String>() + own.len()).sum()
            }
            Value::Doubles(numbers) => size_of_val(&numbers[..]),
            _ => size_of::<f64>(),
        }
    }
}

/// Without the name of the variant, because the fingerprints of failed rows are stored.
impl std::fmt::Debug for Value {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Value::String(string) => string.fmt(f),
            Value::Real(number) => number.fmt(f),
            Value::Double(number) => number.fmt(f),
            Value::Boolean(truth) => truth.fmt(f),
            Value::Strings(strings) => strings.fmt(f),
            Value::Doubles(numbers) => numbers.fmt(f),
        }
    }
}

fn spell_list(items: impl Iterator<Item = impl std::fmt::Display>) -> String {
    format!("{{{}}}", items.map(|item| format!("\"{item}\"")).collect::<Vec<_>>().join(","))
}

impl ToSql for Value {
    fn to_sql(&self, wire: &Type, out: &mut BytesMut) -> Decoded<IsNull> {
        match self {
            Value::String(string) => string.to_sql_checked(wire, out),
            Value::Real(number) => number.to_sql_checked(wire, out),
            Value::Double(number) => number.to_sql_checked(wire, out),
            Value::Boolean(truth) => truth.to_sql_checked(wire, out),
            Value::Strings(strings) => {
                let escaped =
                    strings.iter().map(|own| own.replace('\\', "\\\\").replace('"', "\\\""));
                spell_list(escaped).to_sql_checked(wire, out)
            }
            Value::Doubles(numbers) => spell_list(numbers.iter()).to_sql_checked(wire, out),
        }
    }

    /// Only a value can tell, which it does when it is written.
    fn accepts(_: &Type) -> bool {
        true
    }

    to_sql_checked!();
}

/// A timestamp as the wire has it, so that one without a zone, or `infinity`, stays what it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Instant(i64);

impl Instant {
    pub(super) fn to_wire(self) -> [u8; 8] {
        self.0.to_be_bytes()
    }

    /// Takes a value without a zone as UTC.
    pub fn timestamp(self) -> Option<jiff::Timestamp> {
        jiff::Timestamp::from_microsecond(self.0.checked_add(EPOCH_OFFSET)?).ok()
    }
}

impl From<jiff::Timestamp> for Instant {
    fn from(timestamp: jiff::Timestamp) -> Instant {
        Instant(timestamp.as_microsecond() - EPOCH_OFFSET)
    }
}

impl std::fmt::Display for Instant {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.timestamp().map_or(Ok(()), |timestamp| write!(f, "{timestamp:.0}"))
    }
}

impl serde::Serialize for Instant {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

fn is_timestamp(wire: &Type) -> bool {
    matches!(*wire, Type::TIMESTAMP | Type::TIMESTAMPTZ)
}

impl FromSql<'_> for Instant {
    fn from_sql(_: &Type, raw: &[u8]) -> Decoded<Self> {
        Ok(Instant(i64::from_be_bytes(raw.try_into()?)))
    }

    fn accepts(wire: &Type) -> bool {
        is_timestamp(wire)
    }
}

impl ToSql for Instant {
    fn to_sql(&self, _: &Type, out: &mut BytesMut) -> Decoded<IsNull> {
        out.put_i64(self.0);
        Ok(IsNull::No)
    }

    fn accepts(wire: &Type) -> bool {
        is_timestamp(wire)
    }

    to_sql_checked!();
}

/// Text that may not be UTF-8, as a database with the encoding SQL_ASCII allows.
pub struct RawText<'a>(&'a [u8]);

impl<'a> RawText<'a> {
    /// Owned only if it had to be mended.
    pub fn decode(self) -> Cow<'a, str> {
        simdutf8::basic::from_utf8(self.0)
            .map_or_else(|_| String::from_utf8_lossy(self.0), Cow::from)
    }
}

impl<'a> FromSql<'a> for RawText<'a> {
    fn from_sql(_: &Type, raw: &'a [u8]) -> Decoded<Self> {
        Ok(RawText(raw))
    }

    fn accepts(wire: &Type) -> bool {
        matches!(*wire, Type::TEXT | Type::VARCHAR | Type::BYTEA)
    }
}
