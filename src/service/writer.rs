//! Writes, relabels and deletes so that one refused row never takes others with it.

use std::collections::BTreeMap;

use super::blame::{Experiment, Pass, run_around_bad_rows};
use super::monitor::Stage;
use super::pipeline::Pipeline;
use crate::db::failures::{self, Attempt};
use crate::db::{Answer, Error, Fault, LockWait, Result, SourceRow};

/// After this many failed rows, only every thousandth is logged.
const LOGGED_FAILURES: u64 = 20;

struct Writing<'a> {
    pipeline: &'a Pipeline,
    lock_wait: LockWait,
    /// A table can refuse inserts and allow updates, or the reverse, so a batch has only one kind.
    inserts: bool,
    failed: Vec<String>,
}

impl Experiment for Writing<'_> {
    type Row = Answer;

    async fn run(&mut self, answers: &[Answer]) -> Result<Pass> {
        let Pipeline { tables, predictor, monitor, .. } = self.pipeline;
        let write = tables.write(answers, predictor.version, self.lock_wait);
        if let Err(error) = monitor.time(Stage::Write, write).await {
            if error.fault == Fault::Contended {
                self.lock_wait = LockWait::Brief;
            }
            return Err(error);
        }
        monitor.wrote(answers);
        Ok(Pass::Proven)
    }

    async fn blame(&mut self, answer: &Answer, error: Error) -> Result<()> {
        let Answer { row, .. } = answer;
        self.failed.push(row.id.clone());
        self.pipeline.record_failure(&row.id, &self.pipeline.fingerprint(row), &error).await
    }

    async fn rehearse(&mut self, answers: &[Answer]) -> Result<Pass> {
        let Pipeline { tables, predictor, monitor, .. } = self.pipeline;
        let Some(answer) = answers.first().filter(|answer| self.inserts || !answer.row.is_new)
        else {
            return Ok(Pass::Idle);
        };
        let rehearsal = tables.rehearse(answer, predictor.version, self.inserts);
        Ok(if monitor.time(Stage::Write, rehearsal).await? { Pass::Proven } else { Pass::Idle })
    }

    async fn strangers(&mut self, batch: &[Answer]) -> Result<Vec<Answer>> {
        let mut ids = self.pipeline.tables.ids_for_comparison().await?;
        ids.retain(|id| batch.iter().all(|answer| answer.row.id != *id));
        let mut rows = self.pipeline.read_anyway(&ids).await.unwrap_or_default();
        if rows.is_empty() {
            // One that cannot be read says nothing about writing.
            for id in ids.chunks(1) {
                rows.extend(self.pipeline.read_anyway(id).await.unwrap_or_default());
            }
        }
        self.pipeline.spell_labels(&mut rows);
        self.pipeline.predictor.answer(rows).map_err(|error| Error::setup(error.to_string()))
    }
}

struct Deleting<'a> {
    pipeline: &'a Pipeline,
    deleted: u64,
}

impl Experiment for Deleting<'_> {
    type Row = String;

    async fn run(&mut self, ids: &[String]) -> Result<Pass> {
        self.deleted +=
            self.pipeline.monitor.time(Stage::Write, self.pipeline.tables.delete(ids)).await?;
        Ok(Pass::Proven)
    }

    async fn blame(&mut self, id: &String, error: Error) -> Result<()> {
        self.pipeline.count_failure(id, &format!("a prediction cannot be deleted: {error}"));
        Ok(())
    }
}

impl Pipeline {
    /// Returns the rows for which it failed, for `write` to find out why.
    pub(super) async fn relabel(&self, rows: Vec<SourceRow>) -> Vec<SourceRow> {
        let mut by_label: BTreeMap<Option<String>, Vec<SourceRow>> = BTreeMap::new();
        rows.into_iter().for_each(|row| by_label.entry(row.label.clone()).or_default().push(row));
        let mut left = Vec::new();
        for (label, rows) in by_label {
            let ids = rows.iter().map(|row| &row.id[..]).collect();
            // After one failure, each further label could cost another timeout.
            let is_done = left.is_empty()
                && (self
                    .monitor
                    .time(Stage::Write, self.tables.relabel(ids, label.as_deref()))
                    .await)
                    .is_ok_and(|updated| updated == rows.len() as u64);
            if !is_done {
                left.extend(rows);
            }
        }
        left
    }

    /// Returns the ids of the rows that were listed as failed.
    pub(super) async fn write(&self, mut answers: Vec<Answer>) -> Result<Vec<String>> {
        answers.sort_by_key(|answer| !answer.row.is_new);
        let mut writing = Writing {
            pipeline: self,
            lock_wait: LockWait::Normal,
            inserts: true,
            failed: Vec::new(),
        };
        let explain = |error: Error| {
            error.during(&format!("no row can be written to {}", self.job.layout.output))
        };
        let go_together = |a: &Answer, b: &Answer| {
            a.row.is_new == b.row.is_new && !a.goes_alone() && !b.goes_alone()
        };
        for batch in answers.chunk_by(go_together) {
            writing.inserts = batch.iter().all(|answer| answer.row.is_new);
            run_around_bad_rows(&mut writing, batch).await.map_err(explain)?;
        }
        Ok(writing.failed)
    }

    /// Deletes the predictions among `ids` whose source row is gone. One that cannot be deleted
    /// stays for the next sweep.
    pub(super) async fn delete_orphans(&self, ids: &[String]) -> Result<u64> {
        let orphans = self.tables.orphans(ids).await?;
        if orphans.is_empty() {
            return Ok(0);
        }
        self.mark_unpublished();
        let mut deleting = Deleting { pipeline: self, deleted: 0 };
        let outcome = run_around_bad_rows(&mut deleting, &orphans).await;
        self.monitor.state().rows_deleted += deleting.deleted;
        outcome.map(|()| deleting.deleted)
    }

    /// Changes when the row is edited, which earns it a new try at once.
    pub(super) fn fingerprint(&self, row: &SourceRow) -> String {
        let own_label = row.label.as_ref().filter(|_| !self.job.layout.fills_labels);
        failures::hash(&format!("{:?}", (&row.text, own_label, row.created_at)))
    }

    pub(super) async fn record_failure(
        &self,
        id: &str,
        fingerprint: &str,
        error: &Error,
    ) -> Result<()> {
        self.mark_has_failures();
        // A lock or a timeout may end at any time, so such a row is never given up.
        let max_attempts = if error.is_passing() { u32::MAX } else { self.job.max_attempts };
        let attempt = Attempt { id, fingerprint, error: error.cause(), max_attempts };
        failures::record(self.tables.db(), self.job.name(), attempt).await?;
        let message = format!(
            "a row cannot be answered and is listed in predictd_failures: {}",
            error.cause()
        );
        self.count_failure(id, &message);
        Ok(())
    }

    fn count_failure(&self, id: &str, message: &str) {
        let mut state = self.monitor.state();
        state.failed_writes += 1;
        if state.failed_writes <= LOGGED_FAILURES || state.failed_writes.is_multiple_of(1000) {
            tracing::warn!(id = ?crate::text::cut(id, 100), "{message}");
        }
    }
}
