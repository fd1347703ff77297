//! Writes, relabels and deletes so that one refused row never takes others with it.

use std::collections::BTreeMap;

use anyhow::Result;

use super::monitor::Stage;
use super::pipeline::Pipeline;
use crate::db::{Answer, Fault, SourceRow, failures};

/// After this many failed rows, only every thousandth is logged.
const LOGGED_FAILURES: u64 = 20;
/// So many contended rows with none written point at the table and not at the rows.
const MAX_CONTENDED_IN_A_ROW: usize = 50;

/// For a stack of batches, so that the first half comes first.
pub fn halves<T>(batch: &[T]) -> [&[T]; 2] {
    let (first, second) = batch.split_at(batch.len() / 2);
    [second, first]
}

impl Pipeline {
    /// Returns the rows that were refused, for `write` to find the one at fault.
    pub(super) async fn relabel(&self, rows: Vec<SourceRow>) -> Result<Vec<SourceRow>> {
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

    /// Halves a refused batch until the rows at fault stand alone, and returns their ids.
    pub(super) async fn write(&self, answers: &[Answer]) -> Result<Vec<String>> {
        let mut batches: Vec<&[Answer]> =
            answers.chunk_by(|a, b| !a.goes_alone() && !b.goes_alone()).rev().collect();
        let (mut failed, mut has_waited, mut contended) = (Vec::new(), false, 0);
        while let Some(batch) = batches.pop() {
            let write = self.tables.write(batch, self.predictor.version, has_waited);
            let Err(error) = self.monitor.time(Stage::Write, write).await else {
                self.monitor.wrote(batch);
                contended = 0;
                continue;
            };
            if !error.may_lie_with_rows() || contended == MAX_CONTENDED_IN_A_ROW {
                return Err(error.into());
            }
            has_waited |= error.fault == Fault::Contended;
            if let [Answer { row, .. }] = batch {
                self.record_failure(&row.id, &self.fingerprint(row), &error.to_string()).await?;
                contended += usize::from(error.fault == Fault::Contended);
                failed.push(row.id.clone());
            } else {
                batches.extend(halves(batch));
            }
        }
        Ok(failed)
    }

    /// Deletes the predictions among `ids` whose source row is gone. One that cannot be deleted
    /// stays for the next sweep.
    pub(super) async fn delete_orphans(&self, ids: &[String]) -> Result<u64> {
        let orphans = self.tables.orphans(ids).await?;
        let (mut batches, mut deleted) =
            (Vec::from_iter((!orphans.is_empty()).then_some(&orphans[..])), 0);
        while let Some(batch) = batches.pop() {
            match (self.monitor.time(Stage::Write, self.tables.delete(batch)).await, batch) {
                (Ok(count), _) => deleted += count,
                (Err(error), _) if !error.may_lie_with_rows() => return Err(error.into()),
                (Err(error), [id]) => {
                    self.count_failure(id, &format!("a prediction cannot be deleted: {error}"))
                }
                (Err(_), _) => batches.extend(halves(batch)),
            }
        }
        self.monitor.state().rows_deleted += deleted;
        if deleted > 0 {
            self.mark_unpublished();
        }
        Ok(deleted)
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
        error: &str,
    ) -> Result<()> {
        self.mark_has_failures();
        failures::record(
            self.tables.db(),
            self.job.name(),
            id,
            fingerprint,
            error,
            self.job.max_attempts,
        )
        .await?;
        self.count_failure(
            id,
            &format!("a row cannot be answered and is listed in predictd_failures: {error}"),
        );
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
