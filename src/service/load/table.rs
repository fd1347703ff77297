//! Loads plain tables, with every column.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use anyhow::{Context, Result, ensure};
use futures_util::stream::{self, StreamExt, TryStreamExt};

use super::fitting::{self, Fitted};
use super::reading::{BATCH_BYTES, Reading};
use super::report::Report;
use super::writer::{Writer, Written};
use crate::db::{Db, Layout, PlainRows, TableName};
use crate::import::tables::{self, Survey, Target};
use crate::import::{self, Item, Options, Origin};

/// The server works on one batch while the next is on its way.
const BATCHES_AT_ONCE: usize = 2;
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
    db: &'a Db,
    table: &'a TableName,
    /// The name of its key.
    id: &'a str,
    /// Columns without which a row is of no use to the job.
    needed: Vec<String>,
    pub report: Report,
    pub records_read: Arc<AtomicU64>,
}

impl<'a> TableLoader<'a> {
    pub fn new(db: &'a Db, layout: &'a Layout, id: &'a str) -> TableLoader<'a> {
        TableLoader {
            db,
            table: &layout.source,
            id,
            needed: layout.group_and_member(),
            report: Report::default(),
            records_read: Arc::default(),
        }
    }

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
            fitting::fit(self.db, self.table, self.id, &self.needed, &file.survey).await?;
        let names = target.names(self.id);
        let writer = Writer::new(table.filling(&names, self.id)?, target.adds_ids, was_empty);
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
        while let Some(Written { imported, already_there, bad, warning }) =
            written.try_next().await?
        {
            self.report.imported += imported;
            self.report.already_there += already_there;
            self.records_read.fetch_add(imported + already_there, Ordering::Relaxed);
            bad.iter().for_each(|(line, problem)| self.report.note_bad(*line, problem));
            if let Some(warning) = warning {
                self.report.note::<()>(0, Item::Warning(warning));
            }
            ensure!(
                imported + already_there > 0 || bad.len() < HOPELESS_ROWS,
                "{} refuses every row; see why above",
                self.table
            );
        }
        Ok(table.catch_up().await?)
    }
}
