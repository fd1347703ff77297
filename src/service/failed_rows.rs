//! A job's list of the rows that could not be answered.
//!
//! A listed row is still pending, but batches pass over it until its retry is due or it is edited.
//! So one bad row costs a statement now and then, and not at every poll.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::monitor::Monitor;
use crate::config::Job;
use crate::db::failures::{self, Attempt, Summary};
use crate::db::{Db, Error, Result, SourceRow};
use crate::wording::cut;

/// After this many failed rows, only every thousandth is logged.
const LOGGED_FAILURES: u64 = 20;

#[derive(Clone)]
pub struct FailedRows {
    db: Db,
    job: Arc<Job>,
    monitor: Monitor,
    /// While false, no batch needs to look for its rows in the list.
    may_have_any: Arc<AtomicBool>,
}

impl FailedRows {
    pub fn new(db: &Db, job: &Arc<Job>, monitor: &Monitor) -> FailedRows {
        FailedRows {
            db: db.clone(),
            job: job.clone(),
            monitor: monitor.clone(),
            may_have_any: Arc::new(AtomicBool::new(true)),
        }
    }

    pub async fn count(&self) -> Result<Summary> {
        let summary = failures::summary(&self.db, self.job.name()).await?;
        self.may_have_any.store(summary.rows > 0, Ordering::Relaxed);
        self.monitor.state().failed_rows = Some(summary.rows);
        Ok(summary)
    }

    /// Those of `ids` that are listed, each with its fingerprint when it failed.
    pub async fn among(
        &self,
        ids: impl Iterator<Item = &String>,
    ) -> Result<HashMap<String, String>> {
        if !self.may_have_any.load(Ordering::Relaxed) {
            return Ok(HashMap::new());
        }
        let ids: Vec<&str> = ids.map(String::as_str).collect();
        if ids.is_empty() {
            return Ok(HashMap::new());
        }
        failures::among(&self.db, self.job.name(), &ids).await
    }

    /// Changes when the row is edited, which earns it a new try at once.
    pub fn fingerprint(&self, row: &SourceRow) -> String {
        // A group's lists come in any order. Its own fingerprint also follows the model.
        if let Some(own) = row.fingerprint.filter(|_| self.job.layout.shape.is_grouped) {
            return own.to_string();
        }
        let own_label = row.label.as_ref().filter(|_| !self.job.layout.shape.fills_labels);
        failures::fingerprint(&row.inputs, own_label, row.created_at)
    }

    pub async fn add(&self, id: &str, fingerprint: &str, error: &Error) -> Result<()> {
        self.may_have_any.store(true, Ordering::Relaxed);
        // A lock or a timeout may end at any time, so such a row is never given up.
        let max_attempts = if error.is_passing() { u32::MAX } else { self.job.max_attempts };
        let attempt = Attempt { id, fingerprint, error: error.cause(), max_attempts };
        failures::record(&self.db, self.job.name(), attempt).await?;
        let message = format!(
            "a row cannot be answered and is listed in predictd_failures: {}",
            error.cause()
        );
        self.report(id, &message);
        Ok(())
    }

    /// Takes the rows that were tried off the list, but for those that failed again.
    pub async fn remove(
        &self,
        tried: impl Iterator<Item = &String>,
        failed_again: &[String],
    ) -> Result<()> {
        let ids: Vec<&str> =
            tried.filter(|id| !failed_again.contains(id)).map(String::as_str).collect();
        failures::clear(&self.db, self.job.name(), &ids).await
    }

    /// Counts and logs a failure, without listing the row.
    pub fn report(&self, id: &str, message: &str) {
        let mut state = self.monitor.state();
        state.failed_writes += 1;
        if state.failed_writes <= LOGGED_FAILURES || state.failed_writes.is_multiple_of(1000) {
            tracing::warn!(id = ?cut(id, 100), "{message}");
        }
    }
}
