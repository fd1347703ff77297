//! Loads posts, each as an id, a date, a text and a label.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use anyhow::{Context, Result};

use super::reading::Reading;
use super::report::{Report, refusal};
use crate::db::{self, NewRow, Source, size_of_row};
use crate::import::{self, Options, Origin};
use crate::service::blame::{Experiment, Pass, run_around_bad_rows};

pub fn read_posts(origin: Origin, options: Options) -> Reading<NewRow> {
    let size = |row: &NewRow| size_of_row(&row.id, &row.inputs);
    Reading::start(size, move |take| import::posts::read(origin, &options, take))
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

    pub async fn load(&mut self, file: &Path, options: &Options) -> Result<()> {
        self.report.begin(file);
        let outcome = self.load_rows(file, options).await;
        self.report.tell_bad_records();
        outcome
    }

    async fn load_rows(&mut self, file: &Path, options: &Options) -> Result<()> {
        let options = Options { uuid_ids: self.source.has_uuid_ids(), ..options.clone() };
        let mut reading = read_posts(Origin::open(file)?, options);
        let failed = || format!("cannot import {}", import::input::name(file));
        while let Some(batch) = reading.next().await.with_context(failed)? {
            let note = |(line, item)| Some((line, self.report.note(line, item)?));
            let rows: Vec<_> = batch.into_iter().filter_map(note).collect();
            self.records_read.fetch_add(rows.len() as u64, Ordering::Relaxed);
            self.accept(rows).await?;
        }
        Ok(self.source.catch_up().await?)
    }

    pub async fn accept(&mut self, rows: Vec<(u64, NewRow)>) -> Result<()> {
        if rows.is_empty() {
            return Ok(());
        }
        let mut all = std::mem::take(&mut self.held_back);
        all.extend(rows);
        self.held_back = all.split_off(all.len() - self.hold_back.min(all.len() / 3));
        self.insert(&all).await
    }

    pub async fn insert(&mut self, rows: &[(u64, NewRow)]) -> Result<()> {
        let imported = self.report.imported;
        let bad = self.report.bad;
        let mut inserting = Inserting { source: self.source, report: &mut self.report };
        run_around_bad_rows(&mut inserting, rows).await?;
        let accounted_for = (self.report.imported - imported) + (self.report.bad - bad);
        self.report.already_there += (rows.len() as u64).saturating_sub(accounted_for);
        Ok(())
    }
}

struct Inserting<'a> {
    source: &'a Source,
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
        self.report.note_bad(*line, &refusal(error)?);
        Ok(())
    }
}
