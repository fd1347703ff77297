//! What a worker has that depends on the tables as they were when it opened them.

use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;

use super::drift_gauge::DriftGauge;
use super::search::SavedCursors;
use super::watching::Watcher;
use crate::db::Tables;
use crate::service::pipeline::Pipeline;
use crate::service::schedule::Schedule;

/// Keeps the work for reports and views to a small share of the time.
const PAUSE_FACTOR: u32 = 50;
/// One stall must not leave the views unchecked for long.
const LONGEST_NOTES_PAUSE: Duration = Duration::from_secs(300);
/// The pause after notes could not be stored doubles from the first to the last.
const NOTES_RETRY: RangeInclusive<Duration> = Duration::from_secs(10)..=Duration::from_secs(3600);

pub struct Opened {
    pub pipeline: Pipeline,
    pub schedule: Schedule,
    pub watcher: Watcher,
    pub cursors: SavedCursors,
    /// After an error that a changed table may have caused.
    pub must_reopen: bool,
    next_floors: Instant,
    next_notes: Instant,
    notes_retry: Duration,
    pub drift: DriftGauge,
}

impl Opened {
    pub fn new(
        pipeline: Pipeline,
        schedule: Schedule,
        watcher: Watcher,
        cursors: SavedCursors,
        start: Instant,
    ) -> Opened {
        let drift = DriftGauge::new(start);
        Opened {
            pipeline,
            schedule,
            watcher,
            cursors,
            must_reopen: false,
            next_floors: start,
            next_notes: start,
            notes_retry: *NOTES_RETRY.start(),
            drift,
        }
    }

    pub fn use_tables(&mut self, tables: Tables) {
        if !tables.layout().shape.has_fingerprints_of(&self.pipeline.tables.layout().shape) {
            self.schedule.sweep.hurry(Instant::now());
        }
        self.notes_retry = *NOTES_RETRY.start();
        self.next_notes = self.next_notes.min(Instant::now() + self.notes_retry);
        self.pipeline.tables = Arc::new(tables);
        self.pipeline.monitor.state().tables = Some(self.pipeline.tables.clone());
    }

    /// Not every change of a column's type makes a statement fail. Returns the tables as they are
    /// now, if the model has inputs of its own.
    pub async fn check_features(&self) -> Result<Option<Tables>> {
        let Pipeline { predictor, tables, .. } = &self.pipeline;
        if !predictor.has_own_inputs() {
            return Ok(None);
        }
        predictor.open_tables(tables.db()).await.map(Some)
    }

    /// Whether the tails and the sweep can go on where they are with these tables.
    pub fn can_go_on_with(&self, tables: &Tables) -> bool {
        let paths = |Tables { source, .. }: &Tables| {
            let axes = source.axes().into_iter().map(|axis| source.describe_axis(axis));
            (axes.collect::<Vec<_>>(), source.is_unordered())
        };
        paths(tables) == paths(&self.pipeline.tables)
    }

    /// A report meets the same error, and the predictions do not depend on it.
    pub async fn move_floors(&mut self) {
        let start = Instant::now();
        if start >= self.next_floors {
            let _ = self.pipeline.tables.move_floors().await;
            self.next_floors = start + start.elapsed() * PAUSE_FACTOR;
        }
    }

    /// Storing them may have failed, or a command with other settings may have replaced them.
    pub async fn mend_notes(&mut self) -> Result<()> {
        let start = Instant::now();
        if start < self.next_notes {
            return Ok(());
        }
        let Pipeline { predictor, tables, .. } = &self.pipeline;
        let are_complete = predictor.mend_notes(tables).await?;
        self.next_notes = Instant::now() + LONGEST_NOTES_PAUSE.min(start.elapsed() * PAUSE_FACTOR);
        if are_complete {
            self.notes_retry = *NOTES_RETRY.start();
        } else {
            self.next_notes = self.next_notes.max(start + self.notes_retry);
            self.notes_retry = (2 * self.notes_retry).min(*NOTES_RETRY.end());
        }
        Ok(())
    }

    /// The operator may have followed the advice in the log.
    pub async fn look_for_new_indexes(&mut self) -> Result<()> {
        for tail in self.schedule.tails.iter_mut().filter(|tail| !tail.is_indexed) {
            tail.is_indexed = self.pipeline.tables.source.missing_index(tail.axis).await?.is_none();
        }
        Ok(())
    }

    pub async fn save(&mut self) -> Result<()> {
        self.cursors.save(&self.pipeline, &self.schedule).await?;
        self.pipeline.store_label_count().await?;
        self.pipeline.publish().await
    }
}
