//! Column values that must survive the trip from one table to another unchanged.

use std::borrow::Cow;
use std::error::Error;

use bytes::{BufMut, BytesMut};
use tokio_postgres::types::{FromSql, IsNull, ToSql, Type, to_sql_checked};

type Decoded<T> = Result<T, Box<dyn Error + Sync + Send>>;

/// Microseconds between 1970 and 2000, where the wire protocol starts counting.
const EPOCH_OFFSET: i64 = 946_684_800_000_000;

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

fn is_timestamp(kind: &Type) -> bool {
    matches!(*kind, Type::TIMESTAMP | Type::TIMESTAMPTZ)
}

impl FromSql<'_> for Instant {
    fn from_sql(_: &Type, raw: &[u8]) -> Decoded<Self> {
        Ok(Instant(i64::from_be_bytes(raw.try_into()?)))
    }

    fn accepts(kind: &Type) -> bool {
        is_timestamp(kind)
    }
}

impl ToSql for Instant {
    fn to_sql(&self, _: &Type, out: &mut BytesMut) -> Decoded<IsNull> {
        out.put_i64(self.0);
        Ok(IsNull::No)
    }

    fn accepts(kind: &Type) -> bool {
        is_timestamp(kind)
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

    fn accepts(kind: &Type) -> bool {
        matches!(*kind, Type::TEXT | Type::VARCHAR | Type::BYTEA)
    }
}
