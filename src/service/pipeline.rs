//! Takes a selection of rows through reading, classifying and writing.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::Result;

use super::compute;
use super::monitor::{Monitor, Stage};
use super::predictor::Predictor;
use crate::config::{Job, OnDelete};
use crate::db::workers::Share;
use crate::db::{Answer, Fault, Selection, SourceRow, Tables, Wanted, failures, progress, trigger};

/// After this many failed rows, only every thousandth is logged; the table has them all.
const LOGGED_FAILURES: u64 = 20;

/// Cheap to clone, so that several batches can be under way at once.
#[derive(Clone)]
pub struct Pipeline {
    pub job: Arc<Job>,
    pub tables: Arc<Tables>,
    pub predictor: Arc<Predictor>,
    pub monitor: Monitor,
    pub share: Share,
    /// Also answers the rows that another model version answered.
    pub redo: bool,
    /// While false, no batch needs to look for its rows among the failed ones.
    has_failures: Arc<AtomicBool>,
    has_unpublished: Arc<AtomicBool>,
}

impl Pipeline {
    pub fn new(
        job: &Arc<Job>,
        tables: Tables,
        predictor: Arc<Predictor>,
        monitor: &Monitor,
    ) -> Pipeline {
        Pipeline {
            job: job.clone(),
            tables: Arc::new(tables),
            predictor,
            monitor: monitor.clone(),
            share: Share::ALL,
            redo: false,
            has_failures: Arc::new(AtomicBool::new(true)),
            has_unpublished: Arc::default(),
        }
    }

    /// Answers the pending rows of a selection, except those that wait for a retry. Returns how
    /// many rows were dealt with.
    pub async fn settle(&self, selection: &Selection) -> Result<u64> {
        let mut wanted = self.wanted();
        let mut settled = 0;
        loop {
            let mut rows = self.read(selection, &mut wanted).await?;
            let mut failed_before = Default::default();
            if !rows.is_empty() && self.has_failures.load(Ordering::Relaxed) {
                failed_before = failures::among(self.tables.db(), self.job.name(), &rows).await?;
                rows.retain(|row| {
                    failed_before
                        .get(&row.id)
                        .is_none_or(|hash| *hash != failures::content_hash(row))
                });
            }
            failed_before.retain(|id, _| rows.iter().any(|row| row.id == *id));
            settled += rows.len() as u64;
            let failed = self.answer(rows).await?;
            self.forgive(failed_before.keys(), &failed).await?;
            if wanted.after_id.is_none() {
                return Ok(settled);
            }
        }
    }

    /// Tries failed rows again, and forgets those that now have a prediction or are gone.
    pub async fn retry(&self, ids: &[String]) -> Result<()> {
        let (selection, mut wanted, mut failed) = (self.select(ids), self.wanted(), Vec::new());
        loop {
            let rows = self.read(&selection, &mut wanted).await?;
            failed.extend(self.answer(rows).await?);
            if wanted.after_id.is_none() {
                return self.forgive(ids.iter(), &failed).await;
            }
        }
    }

    /// Deals with one batch of the trigger's queue, and returns whether there may be more.
    pub async fn take_queued(&self) -> Result<bool> {
        let (db, job) = (self.tables.db(), self.job.name());
        let queued = trigger::peek(db, job, self.share, self.job.batch_size).await?;
        if queued.ids.is_empty() {
            return Ok(false);
        }
        self.settle(&self.select(&queued.ids)).await?;
        if self.job.on_delete == OnDelete::Delete {
            self.delete_orphans(&queued.ids).await?;
        }
        trigger::acknowledge(db, job, &queued).await?;
        Ok(queued.ids.len() == self.job.batch_size)
    }

    /// Deletes the orphans among the predictions that follow `after`. Returns where to go on,
    /// or nothing at the end, and how many it deleted.
    pub async fn delete_orphans_after(
        &self,
        after: Option<&String>,
    ) -> Result<(Option<String>, u64)> {
        let mut ids = self.tables.predicted_ids(after, self.job.batch_size).await?;
        let deleted = self.delete_orphans(&ids).await?;
        Ok((if ids.len() < self.job.batch_size { None } else { ids.pop() }, deleted))
    }

    async fn delete_orphans(&self, ids: &[String]) -> Result<u64> {
        let deleted = self.tables.delete_orphans(ids).await?;
        self.monitor.state().rows_deleted += deleted;
        self.has_unpublished.fetch_or(deleted > 0, Ordering::Relaxed);
        Ok(deleted)
    }

    /// Must come before reading rows that were just written, or CrateDB shows them as pending.
    pub async fn publish(&self) -> Result<()> {
        if self.has_unpublished.swap(false, Ordering::Relaxed) {
            self.tables.publish().await?;
        }
        Ok(())
    }

    pub async fn count_failures(&self) -> Result<failures::Summary> {
        let summary = failures::summary(self.tables.db(), self.job.name()).await?;
        self.has_failures.store(summary.rows > 0, Ordering::Relaxed);
        Ok(summary)
    }

    /// Adds the labelled rows seen lately to the counter that starts a training.
    pub async fn store_label_count(&self) -> Result<()> {
        let count = self.monitor.state().new_labels;
        if count > 0 && self.job.learn.after_rows.is_some() {
            progress::add(self.tables.db(), self.job.name(), progress::NEW_LABELS, count).await?;
        }
        self.monitor.state().new_labels -= count;
        Ok(())
    }

    fn select(&self, ids: &[String]) -> Selection {
        Selection::Ids(ids.iter().filter(|id| self.tables.source.could_have(id)).cloned().collect())
    }

    fn wanted(&self) -> Wanted {
        let redo_unless = self.redo.then_some(self.predictor.version);
        Wanted { share: self.share, after_id: None, limit: self.job.batch_size, redo_unless }
    }

    /// The next page of rows that need writing. Moves `wanted` on, to no id after the last page.
    async fn read(&self, selection: &Selection, wanted: &mut Wanted) -> Result<Vec<SourceRow>> {
        let page = self.monitor.time(Stage::Read, self.tables.pending(selection, wanted)).await?;
        wanted.continue_after(&page, self.job.batch_size);
        let mut rows = page.rows;
        for row in &mut rows {
            row.label = row.label.as_deref().and_then(|label| self.predictor.spell_label(label));
        }
        let is_ours = |row: &SourceRow, stored: &Option<String>| {
            self.job.layout.fills_labels && row.label.is_none() && stored.is_some()
        };
        rows.retain(|row| {
            row.relabel_from
                .as_ref()
                .is_none_or(|stored| *stored != row.label && !is_ours(row, stored))
        });
        Ok(rows)
    }

    /// Returns the ids that were recorded as failed.
    async fn answer(&self, rows: Vec<SourceRow>) -> Result<Vec<String>> {
        if rows.is_empty() {
            return Ok(Vec::new());
        }
        self.has_unpublished.store(true, Ordering::Relaxed);
        let labelled = rows.iter().filter(|row| row.label.is_some() && !self.redo).count();
        let (relabelled, mut rows): (Vec<_>, Vec<_>) =
            rows.into_iter().partition(|row| row.relabel_from.is_some());
        rows.extend(self.relabel(relabelled).await?);
        let predictor = self.predictor.clone();
        let answers =
            self.monitor.time(Stage::Classify, compute(move || predictor.answer(rows))).await??;
        let failed = self.write(&answers).await?;
        self.monitor.state().new_labels += labelled.saturating_sub(failed.len()) as i64;
        Ok(failed)
    }

    /// Returns the rows that were refused, for `write` to find the one at fault.
    async fn relabel(&self, rows: Vec<SourceRow>) -> Result<Vec<SourceRow>> {
        let mut by_label: BTreeMap<Option<String>, Vec<SourceRow>> = BTreeMap::new();
        rows.into_iter().for_each(|row| by_label.entry(row.label.clone()).or_default().push(row));
        let mut refused = Vec::new();
        for (label, rows) in by_label {
            let update =
                self.tables.relabel(rows.iter().map(|row| &row.id[..]).collect(), label.as_deref());
            match self.monitor.time(Stage::Write, update).await {
                Err(error) if !error.may_lie_with_rows() => return Err(error.into()),
                Ok(updated) if updated == rows.len() as u64 => {}
                _ => refused.extend(rows),
            }
        }
        Ok(refused)
    }

    /// Halves a refused batch until the rows at fault stand alone, so that all others land.
    async fn write(&self, answers: &[Answer]) -> Result<Vec<String>> {
        let mut batches: Vec<&[Answer]> =
            answers.chunk_by(|a, b| !a.goes_alone() && !b.goes_alone()).rev().collect();
        let mut failed = Vec::new();
        while let Some(batch) = batches.pop() {
            match (
                self.monitor
                    .time(Stage::Write, self.tables.write(batch, self.predictor.version))
                    .await,
                batch,
            ) {
                (Ok(()), _) => self.monitor.wrote(batch),
                (Err(error), _) if !error.may_lie_with_rows() => return Err(error.into()),
                (Err(error), [answer]) => {
                    self.record_failure(&answer.row, &error.to_string()).await?;
                    // The whole table may be locked: back off, and find this row set aside next time.
                    if error.fault == Fault::Contended {
                        return Err(error.into());
                    }
                    failed.push(answer.row.id.clone());
                }
                (Err(_), _) => {
                    let (first, second) = batch.split_at(batch.len() / 2);
                    batches.extend([second, first]);
                }
            }
        }
        Ok(failed)
    }

    async fn record_failure(&self, row: &SourceRow, error: &str) -> Result<()> {
        self.has_failures.store(true, Ordering::Relaxed);
        let attempt =
            failures::record(self.tables.db(), self.job.name(), row, error, self.job.max_attempts)
                .await?;
        let mut state = self.monitor.state();
        state.failed_writes += 1;
        if state.failed_writes <= LOGGED_FAILURES || state.failed_writes.is_multiple_of(1000) {
            let id = crate::text::cut(&row.id, 100);
            tracing::warn!(
                ?id,
                attempt,
                "a row cannot be written and is listed in predictd_failures: {error}"
            );
        }
        Ok(())
    }

    async fn forgive(&self, ids: impl Iterator<Item = &String>, except: &[String]) -> Result<()> {
        let ids: Vec<&str> = ids.filter(|id| !except.contains(id)).map(String::as_str).collect();
        Ok(failures::clear(self.tables.db(), self.job.name(), &ids).await?)
    }
}
