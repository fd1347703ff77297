//! The rows of a Parquet file. The fields of a group become columns such as `user.name`, and a list
//! or a map becomes JSON.

use std::fs::File;

use anyhow::Result;
use jiff::Timestamp;
use parquet::basic::{ConvertedType, LogicalType, TimeUnit};
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::record::Field;
use parquet::record::reader::RowIter;
use parquet::schema::types::Type;
use serde_json::Value;

use super::shield::shielded;
use super::visitor::{Content, Visitor};
use crate::import::grid::{Grid, Mark, Record, Records};
use crate::import::limits::{Allowance, MAX_RECORD_BYTES, TOO_LARGE};
use crate::import::options::Options;

const FORMAT: &str = "Parquet";

pub fn read(
    file: File,
    name: Option<&str>,
    options: &Options,
    visitor: &mut dyn Visitor,
) -> Result<()> {
    let allowance = Allowance::for_file(&file)?;
    let reader = shielded(FORMAT, || SerializedFileReader::new(file))?;
    let mut declared = allowance;
    for chunk in reader.metadata().row_groups().iter().flat_map(|group| group.columns()) {
        declared.spend(chunk.uncompressed_size().max(chunk.num_values()).unsigned_abs())?;
    }
    let schema = reader.metadata().file_metadata().schema_descr().root_schema_ptr();
    let mut names = Vec::new();
    schema.get_fields().iter().for_each(|field| add_names(field, "", &mut names));
    let rows = RowIter::from_file_into(Box::new(reader));
    let rows = Rows { rows, schema: &schema, names, number: 0, allowance };
    visitor.visit(name, Content::Grid(Grid::new(Box::new(rows), FORMAT, options)?))
}

/// The fields of a plain group; nothing for a value, a list or a map.
fn fields_of(field: &Type) -> Option<impl Iterator<Item = &Type>> {
    let is_plain =
        field.is_group() && field.get_basic_info().converted_type() == ConvertedType::NONE;
    let is_repeated = field.get_basic_info().repetition() == parquet::basic::Repetition::REPEATED;
    (is_plain && !is_repeated).then(|| field.get_fields().iter().map(|inner| &**inner))
}

fn add_names(field: &Type, prefix: &str, names: &mut Vec<String>) {
    let name = format!("{prefix}{}", field.name());
    match fields_of(field) {
        Some(fields) => fields.for_each(|inner| add_names(inner, &format!("{name}."), names)),
        None => names.push(name),
    }
}

struct Rows<'a> {
    rows: RowIter<'static>,
    schema: &'a Type,
    names: Vec<String>,
    number: u64,
    /// One entry of a dictionary can fill any number of cells.
    allowance: Allowance,
}

impl Records for Rows<'_> {
    fn read(&mut self, record: &mut Record) -> Result<bool> {
        self.number += 1;
        record.start(self.number);
        let has_row = shielded(FORMAT, || {
            let Some(row) = self.rows.next().transpose()? else { return Ok(false) };
            for ((_, value), field) in row.get_column_iter().zip(self.schema.get_fields()) {
                push(value, field, record);
            }
            Ok::<_, parquet::errors::ParquetError>(true)
        })?;
        self.allowance.spend(record.values().map(|value| value.len() as u64).sum())?;
        if record.size() > MAX_RECORD_BYTES {
            record.problem = Some(TOO_LARGE.into());
        }
        Ok(has_row)
    }

    fn names(&self) -> Option<&[String]> {
        Some(&self.names)
    }
}

fn push(value: &Field, field: &Type, record: &mut Record) {
    let Some(fields) = fields_of(field) else {
        let (text, mark) = spell(value, field.get_basic_info().logical_type_ref());
        return record.push(&text, mark);
    };
    let mut values = match value {
        Field::Group(group) => Some(group.get_column_iter()),
        _ => None,
    };
    for inner in fields {
        let value = values.as_mut().and_then(Iterator::next);
        push(value.map_or(&Field::Null, |(_, value)| value), inner, record);
    }
}

fn spell(value: &Field, logical: Option<&LogicalType>) -> (String, Mark) {
    let timestamp = match logical {
        Some(LogicalType::Timestamp(timestamp)) => Some(timestamp),
        _ => None,
    };
    let moment = |nanoseconds: i128| {
        let moment = Timestamp::from_nanosecond(nanoseconds);
        let text = moment.map_or_else(|_| value.to_string(), |moment| moment.to_string());
        let has_zone = timestamp.is_none_or(|timestamp| timestamp.is_adjusted_to_u_t_c);
        (if has_zone { text } else { text.replace('Z', "") }, Mark::Text)
    };
    match value {
        Field::Null => (String::new(), Mark::Bare),
        Field::Bool(_) => (value.to_string(), Mark::Bare),
        Field::Str(text) => (text.clone(), Mark::Text),
        Field::Bytes(bytes) => match str::from_utf8(bytes.data()) {
            Ok(text) if logical != Some(&LogicalType::Uuid) => (text.into(), Mark::Text),
            _ => (hex::encode(bytes.data()), Mark::Text),
        },
        // pandas writes a missing number so.
        Field::Double(number) if number.is_nan() => (String::new(), Mark::Bare),
        Field::Float(number) => (format!("{number:?}"), Mark::Number),
        Field::Double(number) => (format!("{number:?}"), Mark::Number),
        Field::TimestampMillis(count) => moment(i128::from(*count) * 1_000_000),
        Field::TimestampMicros(count) => moment(i128::from(*count) * 1_000),
        Field::Long(count)
            if timestamp.is_some_and(|timestamp| timestamp.unit == TimeUnit::NANOS) =>
        {
            moment((*count).into())
        }
        Field::Date(_) | Field::TimeMillis(_) | Field::TimeMicros(_) => {
            (value.to_string(), Mark::Text)
        }
        Field::Group(_) | Field::ListInternal(_) | Field::MapInternal(_) => {
            (to_json(value).to_string(), Mark::Text)
        }
        _ => (value.to_string().trim_end_matches('.').into(), Mark::Number),
    }
}

fn to_json(value: &Field) -> Value {
    match value {
        Field::Null => Value::Null,
        Field::Bool(truth) => Value::Bool(*truth),
        Field::Group(group) => {
            group.get_column_iter().map(|(name, inner)| (name.clone(), to_json(inner))).collect()
        }
        Field::ListInternal(list) => list.elements().iter().map(to_json).collect(),
        Field::MapInternal(map) => {
            map.entries().iter().map(|(key, inner)| (spell(key, None).0, to_json(inner))).collect()
        }
        _ => match spell(value, None) {
            (text, Mark::Number) => text.parse().map_or(Value::String(text), Value::Number),
            (text, _) => Value::String(text),
        },
    }
}
