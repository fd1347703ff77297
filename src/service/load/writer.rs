//! Writes the batches of a plain table, and checks that the rows that it skips are really there.

use std::cell::Cell;

use anyhow::{Result, bail};

use super::report::refusal;
use crate::db::{self, Filling, PlainRows};
use crate::import::Item;
use crate::service::blame::{Experiment, Pass, run_around_bad_rows};

/// So many rows whose ids are there already are compared with the table's.
const COMPARED_ROWS: usize = 20;

#[derive(Default)]
pub struct Written {
    pub imported: u64,
    pub already_there: u64,
    /// Each line with its problem.
    pub bad: Vec<(u64, String)>,
    pub warning: Option<String>,
}

pub struct Writer<'a> {
    filling: Filling<'a>,
    has_added_ids: bool,
    was_empty: bool,
    /// Only the first batch that has known ids is.
    is_checked: Cell<bool>,
}

impl<'a> Writer<'a> {
    pub fn new(filling: Filling<'a>, has_added_ids: bool, was_empty: bool) -> Writer<'a> {
        Writer { filling, has_added_ids, was_empty, is_checked: Cell::new(false) }
    }

    pub async fn write_item(&self, line: u64, item: Item<PlainRows>) -> Result<Written> {
        match item {
            Item::Row(rows) => self.write(&rows).await,
            Item::Bad(problem) => Ok(Written { bad: vec![(line, problem)], ..Written::default() }),
            _ => Ok(Written::default()),
        }
    }

    async fn write(&self, rows: &PlainRows) -> Result<Written> {
        let mut new: Vec<usize> = (0..rows.len()).collect();
        if !self.was_empty {
            new = self.filling.unknown(rows, &new).await?;
        }
        let mut inserting = Inserting { filling: &self.filling, rows, written: Written::default() };
        if new.len() < rows.len() && !self.is_checked.replace(true) {
            let known: Vec<usize> =
                (0..rows.len()).filter(|row| new.binary_search(row).is_err()).collect();
            inserting.written.warning = match self.has_added_ids {
                true => check_order(rows, &known, &new),
                false => self.check_values(rows, &known[..known.len().min(COMPARED_ROWS)]).await?,
            };
        }
        if !new.is_empty() {
            match self.filling.copy(rows, &new).await? {
                Some(copied) => inserting.written.imported = copied,
                None => run_around_bad_rows(&mut inserting, &new).await?,
            }
        }
        let mut written = inserting.written;
        written.already_there =
            (rows.len() as u64).saturating_sub(written.imported + written.bad.len() as u64);
        Ok(written)
    }

    /// Files that each number their rows from 1 would otherwise lose them as already there. One
    /// difference among several columns may be an edit, and gives only a warning.
    async fn check_values(&self, rows: &PlainRows, known: &[usize]) -> Result<Option<String>> {
        let mut edited = Vec::new();
        let mut strangers = Vec::new();
        for &row in known {
            match self.filling.differences(rows, row).await? {
                0 => {}
                1 if self.filling.width() > 2 => edited.push(rows.line(row)),
                _ => strangers.push(rows.line(row)),
            }
        }
        if 2 * strangers.len() > known.len() {
            bail!(
                "line {}: the table has another row with this id, and so for most ids that it knows; import into another table, or have new ids added with --id-field ''",
                strangers[0]
            );
        }
        Ok(edited.into_iter().chain(strangers).min().map(|line| {
            format!("line {line}: the table has other values under this id, and keeps them; if it is another row, have new ids added with --id-field ''")
        }))
    }
}

/// A file that has only grown has all its known rows first.
fn check_order(rows: &PlainRows, known: &[usize], new: &[usize]) -> Option<String> {
    let first_new = new.first()?;
    let line = rows.line(*known.iter().find(|&row| row > first_new)?);
    Some(format!(
        "it starts like a file that was imported before, so equal rows in the same place, such as line {line}, are skipped; if it is not that file mended, give both files a column of ids"
    ))
}

struct Inserting<'a> {
    filling: &'a Filling<'a>,
    rows: &'a PlainRows,
    written: Written,
}

impl Experiment for Inserting<'_> {
    /// Its place in the batch.
    type Row = usize;

    async fn run(&mut self, chosen: &[usize]) -> db::Result<Pass> {
        self.filling
            .insert(self.rows, chosen, &mut self.written.imported)
            .await
            .map(|()| Pass::Proven)
    }

    async fn blame(&mut self, &row: &usize, error: db::Error) -> db::Result<()> {
        self.written.bad.push((self.rows.line(row), refusal(error)?));
        Ok(())
    }
}
