//! Loads plain tables, with every column.

use std::cell::Cell;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use anyhow::{Context, Result, bail, ensure};
use futures_util::stream::{self, StreamExt, TryStreamExt};

use super::fitting::{self, Fitted};
use super::reading::{BATCH_BYTES, Reading};
use super::report::{Report, refusal};
use crate::db::{self, Db, Filling, PlainRows, TableName};
use crate::import::tables::{self, Survey, Target};
use crate::import::{self, Item, Options, Origin};
use crate::service::blame::{Experiment, Pass, run_around_bad_rows};

/// The server works on one batch while the next is on its way.
const BATCHES_AT_ONCE: usize = 2;
/// So many rows whose ids are there already are compared with the table's.
const COMPARED_ROWS: usize = 20;
/// A table that refuses all of a batch of this size will refuse the others too.
const HOPELESS_ROWS: usize = 1000;

/// A file after its first pass.
pub struct Surveyed {
    pub path: PathBuf,
    pub survey: Survey,
    options: Options,
    /// What came through a pipe.
    copy: Option<File>,
}

impl Surveyed {
    pub async fn new(path: &Path, options: &Options, id: &str) -> Result<Surveyed> {
        let (owned_path, options, id) = (path.to_owned(), options.clone(), id.to_owned());
        let survey = move || -> Result<Surveyed> {
            let origin = Origin::open(&owned_path)?;
            let is_pipe = matches!(origin, Origin::Stream(_));
            let file = origin.into_file()?;
            let survey = Survey::new(Origin::again(&file)?, &options, &id)?;
            Ok(Surveyed { path: owned_path, survey, options, copy: is_pipe.then_some(file) })
        };
        tokio::task::spawn_blocking(survey).await?.with_context(|| cannot_import(path))
    }

    /// Gives a column that is empty in one file the type that it has in another.
    pub fn share_types(all: &mut [Surveyed]) {
        let columns = all.iter().flat_map(|file| &file.survey.columns);
        let known: Vec<_> = columns.filter(|column| column.has_values).cloned().collect();
        let columns = all.iter_mut().flat_map(|file| &mut file.survey.columns);
        for column in columns.filter(|column| !column.has_values) {
            if let Some(other) = known.iter().find(|other| other.name == column.name) {
                column.plain_type = other.plain_type;
            }
        }
    }

    pub fn tell(&self, report: &mut Report) {
        report.begin(&self.path);
        report.note::<()>(0, Item::Part(self.survey.part.clone()));
        report.note::<()>(0, Item::Understood(self.survey.account.clone()));
    }

    pub fn read(&self, target: Target) -> Result<Reading<PlainRows>> {
        let origin = self.copy.as_ref().map_or_else(|| Origin::open(&self.path), Origin::again)?;
        let options = self.options.clone();
        Ok(Reading::start(
            |_| BATCH_BYTES,
            move |take| tables::read(origin, &options, &target, take),
        ))
    }
}

fn cannot_import(path: &Path) -> String {
    format!("cannot import {}", import::input::name(path))
}

pub struct TableLoader<'a> {
    pub db: &'a Db,
    pub table: &'a TableName,
    /// The name of its key.
    pub id: &'a str,
    pub report: Report,
    pub records_read: Arc<AtomicU64>,
}

impl TableLoader<'_> {
    pub async fn load(&mut self, file: &Surveyed) -> Result<()> {
        file.tell(&mut self.report);
        let outcome = self.load_rows(file).await;
        self.report.tell_bad_records();
        outcome.with_context(|| cannot_import(&file.path))
    }

    async fn load_rows(&mut self, file: &Surveyed) -> Result<()> {
        file.survey.check_start()?;
        if file.survey.columns.is_empty() || file.survey.rows == 0 {
            return Ok(());
        }
        let Fitted { table, target, was_empty } =
            fitting::fit(self.db, self.table, self.id, &file.survey).await?;
        let own_names = target.columns.iter().map(|column| &column.name[..]);
        let names: Vec<&str> =
            target.adds_ids.then_some(self.id).into_iter().chain(own_names).collect();
        let writer = Writer {
            filling: table.filling(&names, self.id)?,
            looks_first: !was_empty,
            is_to_compare: Cell::new(!target.adds_ids),
        };
        let next = async |mut reading: Reading<PlainRows>| {
            anyhow::Ok(reading.next().await?.map(|batch| (batch, reading)))
        };
        let items = stream::try_unfold(file.read(target.clone())?, next)
            .map_ok(|batch| stream::iter(batch).map(anyhow::Ok))
            .try_flatten();
        let written = items
            .map_ok(|(line, item)| writer.write_item(line, item))
            .try_buffered(BATCHES_AT_ONCE);
        let mut written = std::pin::pin!(written);
        while let Some(Written { imported, already_there, bad }) = written.try_next().await? {
            self.report.imported += imported;
            self.report.already_there += already_there;
            self.records_read.fetch_add(imported + already_there, Ordering::Relaxed);
            bad.iter().for_each(|(line, problem)| self.report.note_bad(*line, problem));
            ensure!(
                imported + already_there > 0 || bad.len() < HOPELESS_ROWS,
                "{} refuses every row; see why above",
                self.table
            );
        }
        Ok(table.catch_up().await?)
    }
}

#[derive(Default)]
struct Written {
    imported: u64,
    already_there: u64,
    /// Each line with its problem.
    bad: Vec<(u64, String)>,
}

struct Writer<'a> {
    filling: Filling<'a>,
    looks_first: bool,
    /// The first batch whose ids the table has is compared with it.
    is_to_compare: Cell<bool>,
}

impl Writer<'_> {
    async fn write_item(&self, line: u64, item: Item<PlainRows>) -> Result<Written> {
        match item {
            Item::Row(rows) => self.write(&rows).await,
            Item::Bad(problem) => Ok(Written { bad: vec![(line, problem)], ..Written::default() }),
            _ => Ok(Written::default()),
        }
    }

    async fn write(&self, rows: &PlainRows) -> Result<Written> {
        let mut new: Vec<usize> = (0..rows.len()).collect();
        if self.looks_first {
            new = self.filling.unknown(rows, &new).await?;
        }
        if new.len() < rows.len() && self.is_to_compare.take() {
            self.check_are_the_same(rows, &new).await?;
        }
        let mut inserting = Inserting { filling: &self.filling, rows, written: Written::default() };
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
    /// difference in a row is taken for an edit.
    async fn check_are_the_same(&self, rows: &PlainRows, new: &[usize]) -> Result<()> {
        let known: Vec<usize> = (0..rows.len())
            .filter(|row| new.binary_search(row).is_err())
            .take(COMPARED_ROWS)
            .collect();
        let mut strangers = Vec::new();
        for &row in &known {
            if self.filling.differences(rows, row).await? > 1 {
                strangers.push(rows.line(row));
            }
        }
        if 2 * strangers.len() > known.len() {
            bail!(
                "line {}: the table has another row with this id, and so for most ids that it knows; import into another table, or have new ids added with --id-field ''",
                strangers[0]
            );
        }
        Ok(())
    }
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
