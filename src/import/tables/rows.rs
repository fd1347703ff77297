//! The second pass over a table: its rows in batches, spelled for the database.

use std::fmt::Write;

use anyhow::Result;

use super::keys::AddedIds;
use super::spelling::{self, Content};
use super::survey::{Column, Key};
use super::visit;
use crate::db::PlainRows;
use crate::import::account::shown;
use crate::import::grid::Record;
use crate::import::item::{Item, Take};
use crate::import::options::Options;
use crate::import::packed::Origin;

const BATCH_ROWS: usize = 10_000;
const BATCH_VALUES: usize = 200_000;
const BATCH_BYTES: usize = 2 << 20;

/// What the rows are spelled for.
#[derive(Clone)]
pub struct Target {
    /// A survey's, with the types that the table has for them.
    pub columns: Vec<Column>,
    /// An added id comes before them.
    pub adds_ids: bool,
}

impl Target {
    pub fn new(columns: &[Column], key: Key) -> Target {
        Target { columns: columns.to_vec(), adds_ids: key.is_added() }
    }

    /// Of a row's values, given the name of an added id.
    pub fn names<'a>(&'a self, id: &'a str) -> Vec<&'a str> {
        let own = self.columns.iter().map(|column| &column.name[..]);
        self.adds_ids.then_some(id).into_iter().chain(own).collect()
    }

    fn width(&self) -> usize {
        self.columns.len() + usize::from(self.adds_ids)
    }
}

pub fn read(
    origin: Origin,
    options: &Options,
    target: &Target,
    take: Take<PlainRows>,
) -> Result<()> {
    let mut batch = PlainRows::new(target.width());
    let mut record = Record::default();
    let mut ids = AddedIds::default();
    let mut scratch = Vec::new();
    let mut number = 0;
    visit::visit(origin, options, &mut |grid| {
        while visit::next_record(grid, &mut record)? {
            number += 1;
            let id = (target.adds_ids && record.problem.is_none())
                .then(|| ids.next(number, &record, &mut scratch));
            let outcome =
                record.problem.take().map_or_else(|| add_row(id, &record, target, &mut batch), Err);
            if let Err(problem) = outcome {
                take(record.line, Item::Bad(problem))?;
            }
            if batch.len() >= BATCH_ROWS.min(BATCH_VALUES / target.width())
                || batch.size() >= BATCH_BYTES
            {
                let full = std::mem::replace(&mut batch, PlainRows::new(target.width()));
                take(record.line, Item::Row(full))?;
            }
        }
        Ok(())
    })?;
    take(record.line, Item::Row(batch))
}

fn add_row(
    id: Option<i64>,
    record: &Record,
    target: &Target,
    batch: &mut PlainRows,
) -> Result<(), String> {
    if let Some(id) = id {
        batch.push(|out| write!(out, "{id}").ok());
    }
    for Column { name, place, plain_type, style, .. } in &target.columns {
        let Some(cell) = record.cell(*place) else {
            batch.push_null();
            continue;
        };
        let value = match spelling::content(cell, record) {
            Content::Value(value) => value,
            Content::Gap(value) if plain_type.is_text() => value,
            Content::Gap(_) | Content::Null => {
                batch.push_null();
                continue;
            }
        };
        if batch.push(|out| spelling::spell(cell, value, *plain_type, *style, out)).is_none() {
            batch.abandon_row();
            return Err(format!(
                "{} does not fit the column {name}; import again once the file has stopped changing",
                shown(value)
            ));
        }
    }
    batch.end_row(record.line);
    Ok(())
}
