//! Tells the other workers of a job, and `status`, how this one is doing.

use std::time::Duration;

use anyhow::Result;
use tokio_util::sync::CancellationToken;

use crate::db::Db;
use crate::db::workers;
use crate::service::monitor::Monitor;
use crate::service::schedule::BEAT_EVERY;

/// A worker that has finished no step for this long may be stalled, and stops vouching for itself.
const STALLED_AFTER: Duration = Duration::from_secs(5);

#[derive(Clone)]
pub struct Heartbeat {
    job: String,
    pub name: String,
}

impl Heartbeat {
    pub fn new(job: &str) -> Heartbeat {
        let host = nix::unistd::gethostname().unwrap_or_default();
        // Containers share host names and process ids.
        let name =
            format!("{}:{}:{:04x}", host.to_string_lossy(), std::process::id(), fastrand::u16(..));
        Heartbeat { job: job.into(), name }
    }

    pub async fn beat(&self, db: &Db, monitor: &Monitor) -> Result<()> {
        let beat = {
            let state = monitor.state();
            workers::Beat {
                working: state.error.is_none(),
                model_version: state.predictor.as_ref().map_or(0, |predictor| predictor.version),
                rows_written: state.rows_written as i64,
                error: state.error.clone().or(state.model_error.clone()),
            }
        };
        Ok(workers::beat(db, &self.job, &self.name, &beat).await?)
    }

    /// Keeps up the heartbeat during work that a slow server draws out. Otherwise the others would
    /// take a busy worker for dead, and load the server further by going over its share.
    pub async fn beating_during<T>(
        &self,
        db: &Db,
        monitor: &Monitor,
        work: impl Future<Output = T>,
    ) -> T {
        let done = CancellationToken::new();
        let work = async {
            let outcome = work.await;
            done.cancel();
            outcome
        };
        let beat = async {
            while done.run_until_cancelled(tokio::time::sleep(BEAT_EVERY)).await.is_some() {
                if monitor.state().pulse.elapsed() < STALLED_AFTER {
                    // The work meets the same error, and reports it.
                    let _ = self.beat(db, monitor).await;
                }
            }
        };
        tokio::join!(work, beat).0
    }

    pub async fn leave(&self, db: &Db) -> Result<()> {
        Ok(workers::leave(db, &self.job, &self.name).await?)
    }
}
