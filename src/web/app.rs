//! What every request can reach.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use crate::service::daemon::Overview;
use crate::service::monitor::Monitor;
use crate::service::status::{self, Status};

/// However many people watch, the database is asked no more often than this.
const STATUS_LASTS: Duration = Duration::from_secs(4);
const STATUS_DEADLINE: Duration = Duration::from_secs(3);

pub struct App {
    pub overview: Overview,
    pub token: Option<String>,
    pub statuses: StatusCache,
}

type Cached = Arc<tokio::sync::Mutex<Option<(Instant, Option<Arc<Status>>)>>>;

#[derive(Default)]
pub struct StatusCache(Mutex<HashMap<String, Cached>>);

impl StatusCache {
    /// Nothing while the database cannot say.
    pub async fn get(&self, job: &str, monitor: &Monitor) -> Option<Arc<Status>> {
        let tables = monitor.state().tables.clone()?;
        let settings = monitor.state().job.clone()?;
        let cached = self
            .0
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .entry(job.into())
            .or_default()
            .clone();
        let mut cached = cached.lock().await;
        if cached.as_ref().is_none_or(|(read_at, _)| read_at.elapsed() > STATUS_LASTS) {
            let status =
                tokio::time::timeout(STATUS_DEADLINE, status::read(&tables, &settings, false))
                    .await;
            let mut status = status.ok().and_then(Result::ok);
            if let Some(status) = &mut status {
                status.add_drift(monitor.state().drift.clone());
            }
            *cached = Some((Instant::now(), status.map(Arc::new)));
        }
        cached.as_ref()?.1.clone()
    }
}
