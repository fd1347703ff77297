//! Takes a selection of rows through reading, answering and writing.
//!
//! The selection is read a page at a time, and a page holds only pending rows. Those whose label
//! alone has changed are relabelled, and the model answers the others. A row that spoils a read or
//! a write is set aside in the list of failed rows, and the rest of its page goes through. To
//! *settle* a row is to do whichever of these it needs.

mod orphans;

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::Result;

pub use self::orphans::Cleared;
use super::failed_rows::FailedRows;
use super::monitor::{Monitor, Stage};
use super::predictor::Predictor;
use super::reader::Reader;
use super::writer::Writer;
use crate::compute::compute;
use crate::config::Job;
use crate::db::registry::NO_VERSION;
use crate::db::{Page, Selection, Share, SourceRow, Stored, Tables, Wanted, progress, trigger};

const MAX_PAGES_OF_ONE_DATE: usize = 3;
/// A group takes long to answer, and other jobs' batches wait for the same threads.
const GROUPS_AT_ONCE: usize = 256;

/// Cheap to clone, so that several batches can be under way at once.
#[derive(Clone)]
pub struct Pipeline {
    pub job: Arc<Job>,
    pub tables: Arc<Tables>,
    pub predictor: Arc<Predictor>,
    pub monitor: Monitor,
    pub share: Share,
    pub redo: Redo,
    pub failed_rows: FailedRows,
    has_unpublished: Arc<AtomicBool>,
    has_left_rows: Arc<AtomicBool>,
}

/// Which rows that have a prediction are answered again.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Redo {
    Nothing,
    OtherVersions,
    /// Those whose stored answer is not the one that the model gives now. Every edition of the
    /// bundled model has the same version, so only this finds an older one's rows.
    OtherAnswers,
}

/// What to do with the rows that are listed as failed.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Listed {
    /// They wait for their retry, unless they have been edited.
    Skip,
    Retry,
}

#[derive(Default)]
struct Outcome {
    /// How many rows were dealt with.
    settled: u64,
    /// The ids that were listed as failed.
    failed: Vec<String>,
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
            failed_rows: FailedRows::new(tables.db(), job, monitor),
            tables: Arc::new(tables),
            predictor,
            monitor: monitor.clone(),
            share: Share::ALL,
            redo: Redo::Nothing,
            has_unpublished: Arc::default(),
            has_left_rows: Arc::default(),
        }
    }

    /// Answers the pending rows of a selection, except those that wait for a retry. Returns how
    /// many rows were dealt with.
    pub async fn settle(&self, selection: Selection) -> Result<u64> {
        Ok(self.work_through(selection, Listed::Skip).await?.settled)
    }

    /// Tries failed rows again, and forgets those that now have a prediction or are gone.
    pub async fn retry(&self, ids: &[String]) -> Result<()> {
        let mut outcome = self.work_through(self.select(ids), Listed::Retry).await?;
        // What failed may have been the answer to a group without rows.
        if self.job.layout.shape.is_grouped {
            self.clear_orphans(ids, Listed::Retry, &mut outcome).await?;
        }
        Ok(self.failed_rows.remove(ids.iter(), &outcome.failed).await?)
    }

    async fn work_through(&self, selection: Selection, listed: Listed) -> Result<Outcome> {
        let mut outcome = Outcome::default();
        // Ids that are given were chosen for this worker already.
        let mut wanted =
            self.wanted(if let Selection::Span(_) = selection { self.share } else { Share::ALL });
        // A bulk load can give a million rows one date, which no span of dates can divide.
        let is_by_date = selection.is_span_of_dates();
        while self.settle_page(&selection, &mut wanted, listed, &mut outcome).await? {
            if is_by_date && wanted.pages_read >= MAX_PAGES_OF_ONE_DATE {
                self.has_left_rows.store(true, Ordering::Relaxed);
                break;
            }
        }
        Ok(outcome)
    }

    /// Moves `wanted` on by a page, and returns whether the selection has more.
    async fn settle_page(
        &self,
        selection: &Selection,
        wanted: &mut Wanted,
        listed: Listed,
        outcome: &mut Outcome,
    ) -> Result<bool> {
        if let Ok(page) = self.reader().pending(selection, wanted).await {
            let has_more = wanted.continue_after(&page);
            self.answer_page(page, listed, outcome).await?;
            return Ok(has_more);
        }
        let ids = self.tables.source.ids(selection, wanted).await?;
        let has_more = wanted.continue_after_ids(&ids);
        self.answer_readable(ids, listed, outcome).await?;
        Ok(has_more)
    }

    /// For the ids of a page that could not be read as a whole.
    async fn answer_readable(
        &self,
        mut ids: Vec<String>,
        listed: Listed,
        outcome: &mut Outcome,
    ) -> Result<()> {
        let waiting = self.waiting(ids.iter(), listed).await?;
        ids.retain(|id| !waiting.contains_key(id));
        let salvage = self.reader().salvage(&ids).await?;
        outcome.failed.extend(salvage.failed);
        for ids in salvage.readable {
            let selection = Selection::Ids(ids);
            let mut wanted = self.wanted(Share::ALL);
            let mut has_more = true;
            while has_more {
                let page = self.reader().pending(&selection, &wanted).await?;
                has_more = wanted.continue_after(&page);
                self.answer_page(page, listed, outcome).await?;
            }
        }
        Ok(())
    }

    async fn answer_page(&self, page: Page, listed: Listed, outcome: &mut Outcome) -> Result<()> {
        let mut rows = self.needing_work(page.rows).await?;
        let mut edited = self.waiting(rows.iter().map(|row| &row.id), listed).await?;
        rows.retain(|row| {
            let is_unchanged =
                edited.get(&row.id).is_some_and(|old| *old == self.failed_rows.fingerprint(row));
            !(is_unchanged && edited.remove(&row.id).is_some())
        });
        outcome.settled += rows.len() as u64;
        while self.job.layout.shape.is_grouped && rows.len() > GROUPS_AT_ONCE {
            let part = rows.split_off(rows.len() - GROUPS_AT_ONCE);
            outcome.failed.extend(self.answer(part).await?);
        }
        outcome.failed.extend(self.answer(rows).await?);
        Ok(self.failed_rows.remove(edited.keys(), &outcome.failed).await?)
    }

    /// Those of `ids` that wait for a retry, each with its fingerprint when it failed.
    async fn waiting(
        &self,
        ids: impl Iterator<Item = &String>,
        listed: Listed,
    ) -> Result<HashMap<String, String>> {
        match listed {
            Listed::Skip => Ok(self.failed_rows.among(ids).await?),
            Listed::Retry => Ok(HashMap::new()),
        }
    }

    /// Deals with one batch of the trigger's queue, and returns whether there may be more.
    pub async fn take_queued(&self) -> Result<bool> {
        let db = self.tables.db();
        let job = self.job.name();
        let queued = trigger::peek(&self.tables.source, self.share, self.job.batch_size).await?;
        if queued.ids.is_empty() {
            return Ok(false);
        }
        self.settle(self.select(&queued.ids)).await?;
        if self.job.follows_deletes() {
            self.clear_orphans(&queued.ids, Listed::Skip, &mut Outcome::default()).await?;
        }
        trigger::acknowledge(db, job, &queued).await?;
        Ok(queued.ids.len() == self.job.batch_size)
    }

    /// Whether a tail has passed over rows since the last call, so that a sweep must find them.
    pub fn take_left_rows(&self) -> bool {
        self.has_left_rows.swap(false, Ordering::Relaxed)
    }

    fn mark_unpublished(&self) {
        self.has_unpublished.store(true, Ordering::Relaxed);
    }

    /// Must come before reading rows that were just written, or a database may show them as pending.
    pub async fn publish(&self) -> Result<()> {
        if self.has_unpublished.swap(false, Ordering::Relaxed) {
            self.tables.publish().await.inspect_err(|_| self.mark_unpublished())?;
        }
        Ok(())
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

    fn wanted(&self, share: Share) -> Wanted {
        let redo_unless = match self.redo {
            Redo::Nothing => None,
            Redo::OtherVersions => Some(self.predictor.version),
            Redo::OtherAnswers => Some(NO_VERSION),
        };
        Wanted::new(share, self.tables.source.page_rows(self.job.batch_size), redo_unless)
    }

    fn reader(&self) -> Reader<'_> {
        Reader { tables: &self.tables, monitor: &self.monitor, failed_rows: &self.failed_rows }
    }

    fn writer(&self) -> Writer<'_> {
        Writer { reader: self.reader(), predictor: &self.predictor }
    }

    /// Without the rows whose label is only spelled differently, or is one that we filled in.
    async fn needing_work(&self, mut rows: Vec<SourceRow>) -> Result<Vec<SourceRow>> {
        self.predictor.spell_labels(&mut rows);
        if self.job.layout.shape.fills_labels && !rows.is_empty() {
            rows.retain(|row| {
                row.label.is_some() || !matches!(row.stored, Stored::Current { label: Some(_) })
            });
            let kind = self.job.kind.clone();
            rows = compute(move || {
                kind.fill_labels(rows.iter_mut().filter(|row| row.stored.is_current()).collect());
                rows
            })
            .await?;
        }
        rows.retain(|row| !matches!(&row.stored, Stored::Current { label } if *label == row.label));
        Ok(rows)
    }

    /// Whether a pending row counts towards `after_rows`.
    fn calls_for_training(&self, row: &SourceRow) -> bool {
        self.redo == Redo::Nothing
            && match self.job.layout.shape.is_grouped {
                // A new model or catalogue makes every group pending, and must not call for another.
                true => row.is_new_or_changed(),
                false => row.label.is_some() && self.tables.source.has_labels(),
            }
    }

    /// Returns the ids that were recorded as failed.
    async fn answer(&self, mut rows: Vec<SourceRow>) -> Result<Vec<String>> {
        if rows.is_empty() {
            return Ok(Vec::new());
        }
        self.mark_unpublished();
        let labelled = rows.iter().filter(|row| self.calls_for_training(row)).count();
        let relabelled = rows.extract_if(.., |row| row.stored.is_current()).collect();
        rows.extend(self.writer().relabel(relabelled).await);
        let predictor = self.predictor.clone();
        let mut answers =
            self.monitor.time(Stage::Answer, compute(move || predictor.answer(rows))).await??;
        if self.redo == Redo::OtherAnswers {
            self.tables.drop_stored(&mut answers).await?;
        }
        let failed = self.writer().write(answers).await?;
        self.monitor.state().new_labels += labelled.saturating_sub(failed.len()) as i64;
        Ok(failed)
    }
}
