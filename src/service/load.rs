//! Loads files into the source table. A bad record does not stop the rest.

use std::io::Read;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use anyhow::{Context, Result};
use serde::Serialize;

use super::blame::{Experiment, Pass, run_around_bad_rows};
use crate::db::{self, NewRow, Source, size_of_row};
use crate::import::{self, Item, Options};

const BATCH_ROWS: usize = 4000;
const BATCH_BYTES: usize = 4 << 20;
/// More are only counted.
const LISTED_BAD_RECORDS: u64 = 100;

#[derive(Debug, Default, Serialize)]
pub struct Report {
    pub imported: u64,
    pub already_there: u64,
    /// Messages that are no posts.
    pub skipped: u64,
    pub bad: u64,
}

impl Report {
    pub fn note_bad(&mut self, file: &Path, line: u64, problem: &str) {
        self.bad += 1;
        if self.bad <= LISTED_BAD_RECORDS {
            tracing::error!("{}, line {line}: {problem}", import::input::name(file));
        }
    }
}

type Batch = Vec<(u64, Item)>;

/// A file's records in batches, parsed on a thread of their own. An error comes last.
pub fn batches(
    stream: Box<dyn Read + Send>,
    options: Options,
) -> tokio::sync::mpsc::Receiver<Result<Batch>> {
    let (sender, receiver) = tokio::sync::mpsc::channel(1);
    std::thread::spawn(move || {
        let mut batch = Batch::new();
        let mut bytes = 0;
        let outcome = import::read(stream, &options, &mut |line, item| {
            bytes += if let Item::Row(row) = &item { size_of_row(&row.id, &row.inputs) } else { 0 };
            // A refusal is passed on at once, however long the rest of its record takes to skip.
            let is_bad = matches!(item, Item::Bad(_));
            batch.push((line, item));
            if batch.len() >= BATCH_ROWS || bytes >= BATCH_BYTES || is_bad {
                bytes = 0;
                sender
                    .blocking_send(Ok(std::mem::take(&mut batch)))
                    .ok()
                    .context("the import was stopped")?;
            }
            Ok(())
        });
        // If nobody listens any more, nobody needs to be told.
        let _ = sender.blocking_send(Ok(batch));
        let _ = outcome.map_err(|error| sender.blocking_send(Err(error)));
    });
    receiver
}

pub struct Loader<'a> {
    pub source: &'a Source,
    pub report: Report,
    pub records_read: Arc<AtomicU64>,
    /// So many of the last rows are kept in `held_back` and not inserted.
    pub hold_back: usize,
    pub held_back: Vec<(u64, NewRow)>,
}

impl<'a> Loader<'a> {
    pub fn new(source: &'a Source) -> Loader<'a> {
        Loader {
            source,
            report: Report::default(),
            records_read: Arc::default(),
            hold_back: 0,
            held_back: Vec::new(),
        }
    }

    pub async fn load(
        &mut self,
        file: &Path,
        stream: Box<dyn Read + Send>,
        options: &Options,
    ) -> Result<()> {
        let mut batches =
            batches(stream, Options { uuid_ids: self.source.has_uuid_ids(), ..options.clone() });
        while let Some(batch) = batches.recv().await {
            let mut rows = Vec::new();
            for (line, item) in
                batch.with_context(|| format!("cannot import {}", import::input::name(file)))?
            {
                self.records_read.fetch_add(1, Ordering::Relaxed);
                match item {
                    Item::Row(row) => rows.push((line, row)),
                    Item::Notice => self.report.skipped += 1,
                    Item::Bad(problem) => self.report.note_bad(file, line, &problem),
                }
            }
            self.accept(file, rows).await?;
        }
        Ok(self.source.catch_up().await?)
    }

    pub async fn accept(&mut self, file: &Path, rows: Vec<(u64, NewRow)>) -> Result<()> {
        if rows.is_empty() {
            return Ok(());
        }
        let mut all = std::mem::take(&mut self.held_back);
        all.extend(rows);
        self.held_back = all.split_off(all.len() - self.hold_back.min(all.len() / 3));
        self.insert(file, &all).await
    }

    pub async fn insert(&mut self, file: &Path, rows: &[(u64, NewRow)]) -> Result<()> {
        let imported = self.report.imported;
        let bad = self.report.bad;
        let mut inserting = Inserting { source: self.source, file, report: &mut self.report };
        run_around_bad_rows(&mut inserting, rows).await?;
        let accounted_for = (self.report.imported - imported) + (self.report.bad - bad);
        self.report.already_there += (rows.len() as u64).saturating_sub(accounted_for);
        Ok(())
    }
}

struct Inserting<'a> {
    source: &'a Source,
    file: &'a Path,
    report: &'a mut Report,
}

impl Experiment for Inserting<'_> {
    /// With its line.
    type Row = (u64, NewRow);

    async fn run(&mut self, rows: &[(u64, NewRow)]) -> db::Result<Pass> {
        let rows: Vec<&NewRow> = rows.iter().map(|(_, row)| row).collect();
        self.source.ingest(rows, &mut self.report.imported).await.map(|()| Pass::Proven)
    }

    async fn blame(&mut self, (line, _): &(u64, NewRow), error: db::Error) -> db::Result<()> {
        // Nothing retries a bad record, so one that may yet go in must not be called that.
        if error.is_passing() {
            return Err(error);
        }
        self.report.note_bad(self.file, *line, &format!("the table refuses it: {}", error.cause()));
        Ok(())
    }
}
