//! Takes a selection of rows through reading, classifying and writing.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::Result;

use super::compute;
use super::monitor::{Monitor, Stage};
use super::predictor::Predictor;
use super::writer::halves;
use crate::config::{Job, OnDelete};
use crate::db::workers::Share;
use crate::db::{
    Axis, Fault, Selection, SourceRow, Span, Tables, Wanted, failures, progress, trigger,
};

const MAX_PAGES_OF_ONE_DATE: usize = 3;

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
    has_left_rows: Arc<AtomicBool>,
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
            has_left_rows: Arc::default(),
        }
    }

    /// Answers the pending rows of a selection, except those that wait for a retry. Returns how
    /// many rows were dealt with.
    pub async fn settle(&self, selection: Selection) -> Result<u64> {
        Ok(self.work_through(selection, false).await?.0)
    }

    /// Tries failed rows again, and forgets those that now have a prediction or are gone.
    pub async fn retry(&self, ids: &[String]) -> Result<()> {
        let (_, failed) = self.work_through(self.select(ids), true).await?;
        self.forgive(ids.iter(), &failed).await
    }

    /// Returns how many rows were dealt with, and the ids of those that failed.
    async fn work_through(
        &self,
        selection: Selection,
        is_retry: bool,
    ) -> Result<(u64, Vec<String>)> {
        let (mut parts, mut settled, mut failed) =
            (vec![(selection, self.wanted())], 0, Vec::new());
        let is_by_date =
            matches!(parts[..], [(Selection::Span(Span { axis: Axis::CreatedAt, .. }), _)]);
        while let Some((selection, mut wanted)) = parts.pop() {
            // A bulk load can give a million rows one date, which no span of dates can divide.
            if is_by_date && wanted.pages_read >= MAX_PAGES_OF_ONE_DATE {
                self.has_left_rows.store(true, Ordering::Relaxed);
                break;
            }
            let mut rows = match self.read(&selection, &mut wanted).await {
                Ok(rows) => rows,
                // One row can spoil a read too: by a byte with no meaning, or a cast in a view.
                Err(error) if error.fault == Fault::Refused => {
                    let mut ids = match selection {
                        Selection::Span(span) => self.tables.source.ids(&span, self.share).await?,
                        Selection::Ids(ids) => ids,
                    };
                    let (count, waiting) = (ids.len(), self.waiting(ids.iter(), is_retry).await?);
                    ids.retain(|id| !waiting.contains_key(id));
                    if let ([id], 1) = (&ids[..], count) {
                        self.record_failure(id, "", &error.to_string()).await?;
                        failed.append(&mut ids);
                    }
                    let halves = halves(&ids).into_iter().filter(|half| !half.is_empty());
                    parts.extend(halves.map(|half| (Selection::Ids(half.into()), self.wanted())));
                    continue;
                }
                Err(error) => return Err(error.into()),
            };
            let mut edited = self.waiting(rows.iter().map(|row| &row.id), is_retry).await?;
            rows.retain(|row| {
                let is_unchanged =
                    edited.get(&row.id).is_some_and(|old| *old == self.fingerprint(row));
                !(is_unchanged && edited.remove(&row.id).is_some())
            });
            settled += rows.len() as u64;
            failed.extend(self.answer(rows).await?);
            self.forgive(edited.keys(), &failed).await?;
            parts.extend(wanted.after_id.is_some().then_some((selection, wanted)));
        }
        Ok((settled, failed))
    }

    /// Those of `ids` that wait for a retry, each with its fingerprint when it failed.
    async fn waiting(
        &self,
        ids: impl Iterator<Item = &String>,
        is_retry: bool,
    ) -> Result<HashMap<String, String>> {
        let may_wait = !is_retry && self.has_failures.load(Ordering::Relaxed);
        let ids: Vec<&str> = ids.take_while(|_| may_wait).map(String::as_str).collect();
        if ids.is_empty() {
            return Ok(HashMap::new());
        }
        Ok(failures::among(self.tables.db(), self.job.name(), &ids).await?)
    }

    /// Deals with one batch of the trigger's queue, and returns whether there may be more.
    pub async fn take_queued(&self) -> Result<bool> {
        let (db, job) = (self.tables.db(), self.job.name());
        let queued = trigger::peek(db, job, self.share, self.job.batch_size).await?;
        if queued.ids.is_empty() {
            return Ok(false);
        }
        self.settle(self.select(&queued.ids)).await?;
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

    /// Whether a span of dates was too large since the last call, so that a sweep must finish it.
    pub fn take_left_rows(&self) -> bool {
        self.has_left_rows.swap(false, Ordering::Relaxed)
    }

    pub(super) fn mark_unpublished(&self) {
        self.has_unpublished.store(true, Ordering::Relaxed);
    }

    pub(super) fn mark_has_failures(&self) {
        self.has_failures.store(true, Ordering::Relaxed);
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
        Wanted::new(self.share, self.job.batch_size, redo_unless)
    }

    /// The next page of rows that need writing. Moves `wanted` on, to no id after the last page.
    async fn read(
        &self,
        selection: &Selection,
        wanted: &mut Wanted,
    ) -> crate::db::Result<Vec<SourceRow>> {
        let page = self.monitor.time(Stage::Read, self.tables.pending(selection, wanted)).await?;
        wanted.continue_after(&page);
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
    async fn answer(&self, mut rows: Vec<SourceRow>) -> Result<Vec<String>> {
        if rows.is_empty() {
            return Ok(Vec::new());
        }
        self.mark_unpublished();
        let labelled = rows.iter().filter(|row| row.label.is_some() && !self.redo).count();
        let relabelled = rows.extract_if(.., |row| row.relabel_from.is_some()).collect();
        rows.extend(self.relabel(relabelled).await?);
        let predictor = self.predictor.clone();
        let answers =
            self.monitor.time(Stage::Classify, compute(move || predictor.answer(rows))).await??;
        let failed = self.write(&answers).await?;
        self.monitor.state().new_labels += labelled.saturating_sub(failed.len()) as i64;
        Ok(failed)
    }

    async fn forgive(&self, ids: impl Iterator<Item = &String>, except: &[String]) -> Result<()> {
        let ids: Vec<&str> = ids.filter(|id| !except.contains(id)).map(String::as_str).collect();
        Ok(failures::clear(self.tables.db(), self.job.name(), &ids).await?)
    }
}
