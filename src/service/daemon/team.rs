//! Divides the rows among the workers of a job, with no leader: each takes the share of its rank
//! among those that are alive. A wrong view only repeats work or delays it.

use std::time::{Duration, Instant};

use anyhow::Result;
use tokio_util::sync::CancellationToken;

use crate::db::Db;
use crate::db::workers::{self, Share};
use crate::service::monitor::Monitor;

const VIEW_LASTS: Duration = Duration::from_millis(200);
/// A newcomer lets the others finish what they began under their old shares.
pub const SETTLE: Duration = Duration::from_millis(1200);

pub const BEAT_EVERY: Duration = Duration::from_secs(2);
/// A worker that has finished no step for this long may be stalled, and stops vouching for itself.
const STALLED_AFTER: Duration = Duration::from_secs(5);

#[derive(Clone)]
pub struct Team {
    job: String,
    name: String,
    pub size: usize,
    share: Share,
    viewed: Option<Instant>,
}

impl Team {
    pub fn new(job: &str) -> Team {
        let host = nix::unistd::gethostname().unwrap_or_default();
        // Containers share host names and process ids.
        let name =
            format!("{}:{}:{:04x}", host.to_string_lossy(), std::process::id(), fastrand::u16(..));
        Team { job: job.into(), name, size: 1, share: Share::ALL, viewed: None }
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

    pub async fn share(&mut self, db: &Db) -> Result<Share> {
        if self.viewed.is_none_or(|viewed| viewed.elapsed() > VIEW_LASTS) {
            let mut others = workers::list(db, &self.job).await?;
            others.retain(|worker| worker.alive && worker.working && worker.name != self.name);
            let size = others.len() + 1;
            if size != self.size {
                tracing::info!(workers = size, "the number of workers changed");
            }
            self.share =
                Share::of(others.iter().filter(|other| other.name < self.name).count(), size);
            (self.size, self.viewed) = (size, Some(Instant::now()));
        }
        Ok(self.share)
    }

    pub async fn leave(&self, db: &Db) -> Result<()> {
        Ok(workers::leave(db, &self.job, &self.name).await?)
    }
}
