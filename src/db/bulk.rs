//! Writes a large batch of new predictions to PostgreSQL by binary `COPY`, which takes the server
//! a third less time than the upsert. If that cannot be, the upsert follows.

use std::sync::atomic::Ordering;

use bytes::{BufMut, BytesMut};

use super::catalog::Family;
use super::dates::DateForm;
use super::tables::OUTPUT_COLUMNS;
use super::{Answer, Fault, Product, Result, Tables};

/// A smaller batch is not worth the error that a lost race leaves in the server's log.
const MIN_ROWS: usize = 1000;
const HEADER: &[u8] = b"PGCOPY\n\xff\r\n\0\0\0\0\0\0\0\0\0";

/// Appends a value with its length, or gives up.
type Encoder = fn(&Answer, i32, &mut BytesMut) -> Option<()>;

fn put(out: &mut BytesMut, value: Option<impl AsRef<[u8]>>) -> Option<()> {
    out.put_i32(value.as_ref().map_or(Some(-1), |value| value.as_ref().len().try_into().ok())?);
    value.inspect(|value| out.put_slice(value.as_ref()));
    Some(())
}

impl Tables {
    /// Nothing for a column whose type needs a cast, which `COPY` does not do.
    fn encoder(&self, name: &str) -> Option<Encoder> {
        let column = self.output.column(name)?;
        let source_time = match self.source.table.created_at.as_ref().map(|dates| dates.form) {
            Some(DateForm::Zoneless) => "timestamp without time zone",
            _ => "timestamp with time zone",
        };
        Some(match (name, column.family(), &column.sql_type[..]) {
            ("id", Family::Text, _) => |answer, _, out| put(out, Some(&answer.row.id)),
            ("id", _, "bigint") => {
                |answer, _, out| put(out, Some(answer.row.id.parse::<i64>().ok()?.to_be_bytes()))
            }
            ("id", _, "uuid") => {
                |answer, _, out| put(out, Some(hex::decode(answer.row.id.replace('-', "")).ok()?))
            }
            ("created_at", _, ours) if ours == source_time => {
                |answer, _, out| put(out, answer.row.created_at.map(|time| time.to_wire()))
            }
            ("text", Family::Text, _) => |answer, _, out| put(out, answer.row.text.as_ref()),
            ("prediction", Family::Text, _) => |answer, _, out| put(out, Some(&answer.prediction)),
            ("label", Family::Text, _) => |answer, _, out| put(out, answer.row.label.as_ref()),
            ("confidence", _, "real") => {
                |answer, _, out| put(out, Some(answer.confidence.to_be_bytes()))
            }
            ("model_version", _, "integer") => {
                |_, version, out| put(out, Some(version.to_be_bytes()))
            }
            _ => return None,
        })
    }

    /// The statement and its data, if this batch can be copied.
    fn encode(&self, answers: &[Answer], version: i32) -> Option<(String, BytesMut)> {
        let is_left_to_default = |name: &str| {
            name == "predicted_at"
                && self.output.column(name).is_some_and(|column| column.has_default)
        };
        let names: Vec<&str> = OUTPUT_COLUMNS
            .into_iter()
            .filter(|name| self.has(name) && !is_left_to_default(name))
            .collect();
        let encoders: Vec<Encoder> =
            names.iter().map(|name| self.encoder(name)).collect::<Option<_>>()?;
        let mut data = BytesMut::with_capacity(answers.len() * 256);
        data.put_slice(HEADER);
        for answer in answers {
            data.put_i16(encoders.len() as i16);
            encoders.iter().try_for_each(|encode| encode(answer, version, &mut data))?;
        }
        data.put_i16(-1);
        Some((
            format!("copy {} ({}) from stdin binary", self.output_name(), names.join(", ")),
            data,
        ))
    }

    /// Returns how many rows went in, or nothing if the upsert must do it.
    pub(super) async fn copy(&self, answers: &[Answer], version: i32) -> Result<Option<u64>> {
        let is_worth_it = self.db().product == Product::Postgres
            && answers.len() >= MIN_ROWS
            && answers.iter().all(|answer| {
                answer.row.is_new && self.source.table.keys.is_verbatim(&answer.row.id)
            })
            && !self.copy_failed.load(Ordering::Relaxed);
        let Some((statement, data)) = is_worth_it.then(|| self.encode(answers, version)).flatten()
        else {
            return Ok(None);
        };
        match self.db().client.copy_in(&statement, data.freeze()).await {
            Err(error) if error.fault != Fault::Unavailable => {
                self.copy_failed.store(true, Ordering::Relaxed);
                Ok(None)
            }
            outcome => outcome.map(Some),
        }
    }
}
