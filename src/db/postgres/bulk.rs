//! Writes a large batch of new predictions by binary `COPY`, which takes the server
//! a third less time than the upsert. If that cannot be, the upsert follows.

use std::sync::atomic::Ordering;

use bytes::{BufMut, BytesMut};

use crate::db::client::Client;
use crate::db::layout::Content;
use crate::db::output_table::{OutputTable, Written};
use crate::db::source_table::SourceTable;
use crate::db::{Answer, Change, Fault, LabelForm, Result, Value, ValueType, size_of_row};

/// A smaller batch is not worth the error that a lost race leaves in the server's log.
const MIN_ROWS: usize = 1000;
/// Room for the lengths and the usual answer.
const OTHER_BYTES_PER_ROW: usize = 64;
const JSONB_VERSION: &[u8] = &[1];
const HEADER: &[u8] = b"PGCOPY\n\xff\r\n\0\0\0\0\0\0\0\0\0";

/// Returns how many rows went in, or nothing if the upsert must do it.
pub async fn copy(
    client: &Client,
    source: &SourceTable,
    output: &OutputTable,
    answers: &[Answer],
    version: i32,
) -> Result<Option<u64>> {
    let is_plain_insert = |answer: &Answer| {
        answer.change() == Change::Insert && source.keys.is_verbatim(&answer.row.id)
    };
    let is_left_to_default = |Written { field, column }: &Written| {
        field.content == Content::PredictedAt && column.has_default
    };
    let columns: Vec<&Written> =
        output.written.iter().filter(|written| !is_left_to_default(written)).collect();
    let is_worth_it = answers.len() >= MIN_ROWS
        && answers.iter().all(is_plain_insert)
        && !output.bulk_insert_failed.load(Ordering::Relaxed);
    let data = is_worth_it.then(|| encode(source, &columns, answers, version)).flatten();
    let Some(data) = data else { return Ok(None) };
    let names: Vec<&str> = columns.iter().map(|written| written.field.name).collect();
    let statement = format!("copy {} ({}) from stdin binary", output.name, names.join(", "));
    match client.copy_in(&statement, data.freeze()).await {
        Err(error) if error.fault != Fault::Unavailable => {
            output.bulk_insert_failed.store(true, Ordering::Relaxed);
            Ok(None)
        }
        outcome => outcome.map(Some),
    }
}

/// Nothing if this batch cannot be copied.
fn encode(
    source: &SourceTable,
    columns: &[&Written],
    answers: &[Answer],
    version: i32,
) -> Option<BytesMut> {
    let encoders: Vec<Encoder> =
        columns.iter().map(|written| Encoder::new(source, written)).collect::<Option<_>>()?;
    let sizes = answers.iter().map(|Answer { row, .. }| size_of_row(&row.id, &row.inputs));
    let mut data = BytesMut::with_capacity(sizes.map(|size| size + OTHER_BYTES_PER_ROW).sum());
    data.put_slice(HEADER);
    for answer in answers {
        data.put_i16(encoders.len().try_into().ok()?);
        for encoder in &encoders {
            encoder.append(answer, version, &mut data)?;
        }
    }
    data.put_i16(-1);
    Some(data)
}

/// How one column is filled.
enum Encoder {
    StringId,
    BigintId,
    UuidId,
    CreatedAt,
    Copy(usize),
    Answer(usize),
    JsonbAnswer(usize),
    Label,
    NumberLabel,
    ModelVersion,
    Fingerprint,
}

impl Encoder {
    /// Nothing for a column whose type needs a cast, which `COPY` does not do.
    fn new(source: &SourceTable, Written { field, column }: &Written) -> Option<Encoder> {
        let takes = |value_type: ValueType| !value_type.is_list() && value_type.fits(column);
        let has_numbers = source.label_form() == LabelForm::Number;
        let date_type = match source.has_zoneless_dates() {
            true => "timestamp without time zone",
            false => "timestamp with time zone",
        };
        Some(match (field.content, &column.sql_type[..]) {
            (Content::Id, _) if takes(ValueType::String) => Encoder::StringId,
            (Content::Id, "bigint") => Encoder::BigintId,
            (Content::Id, "uuid") => Encoder::UuidId,
            (Content::CreatedAt, sql_type) if sql_type == date_type => Encoder::CreatedAt,
            (Content::Copy(place, value_type), _) if takes(value_type) => Encoder::Copy(place),
            (Content::Answer(place, value_type), _) if takes(value_type) => Encoder::Answer(place),
            (Content::Answer(place, ValueType::Json), "jsonb") => Encoder::JsonbAnswer(place),
            (Content::Label, _) if !has_numbers && takes(ValueType::String) => Encoder::Label,
            (Content::Label, _) if has_numbers && takes(ValueType::Double) => Encoder::NumberLabel,
            (Content::Fingerprint, "bigint") => Encoder::Fingerprint,
            (Content::ModelVersion, "integer") => Encoder::ModelVersion,
            _ => return None,
        })
    }

    /// Appends the value with its length, or gives up.
    fn append(
        &self,
        Answer { row, values }: &Answer,
        version: i32,
        out: &mut BytesMut,
    ) -> Option<()> {
        match *self {
            Encoder::StringId => put(out, Some(&row.id)),
            Encoder::BigintId => put(out, Some(row.id.parse::<i64>().ok()?.to_be_bytes())),
            Encoder::UuidId => put(out, Some(hex::decode(row.id.replace('-', "")).ok()?)),
            Encoder::CreatedAt => put(out, row.created_at.map(|time| time.to_wire())),
            Encoder::Copy(place) => put_value(out, row.inputs.get(place)?.as_ref()),
            Encoder::Answer(place) => put_value(out, values.get(place)?.as_ref()),
            Encoder::JsonbAnswer(place) => {
                let json = values.get(place)?.as_ref().and_then(Value::as_str);
                put(out, json.map(|json| [JSONB_VERSION, json.as_bytes()].concat()))
            }
            Encoder::Label => put(out, row.label.as_ref()),
            Encoder::NumberLabel => {
                put_value(out, LabelForm::Number.value(row.label.as_deref()).as_ref())
            }
            Encoder::Fingerprint => put(out, row.fingerprint.map(i64::to_be_bytes)),
            Encoder::ModelVersion => put(out, Some(version.to_be_bytes())),
        }
    }
}

fn put_value(out: &mut BytesMut, value: Option<&Value>) -> Option<()> {
    match value {
        Some(Value::String(string)) => put(out, Some(string)),
        Some(Value::Real(number)) => put(out, Some(number.to_be_bytes())),
        Some(Value::Double(number)) => put(out, Some(number.to_be_bytes())),
        Some(Value::Boolean(truth)) => put(out, Some([u8::from(*truth)])),
        Some(Value::Strings(_) | Value::Doubles(_)) => None,
        None => put(out, None::<&[u8]>),
    }
}

fn put(out: &mut BytesMut, bytes: Option<impl AsRef<[u8]>>) -> Option<()> {
    match bytes {
        Some(bytes) => {
            out.put_i32(bytes.as_ref().len().try_into().ok()?);
            out.put_slice(bytes.as_ref());
        }
        None => out.put_i32(-1),
    }
    Some(())
}
