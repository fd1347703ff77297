//! Keeps a worker on the active model, and on the last good one while that is unusable.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;

use crate::config::Job;
use crate::db::Db;
use crate::db::registry::{self, Active, BUNDLED};
use crate::service::is_passing;
use crate::service::monitor::Monitor;
use crate::service::predictor::Predictor;

/// A model that could not be used is tried again after this long, in case it was mended.
const MODEL_RETRY: Duration = Duration::from_secs(60);

/// Keeps reading the catalogue to a small share of the time.
const CATALOGUE_REST_FACTOR: u32 = 30;
const LONGEST_CATALOGUE_REST: Duration = Duration::from_secs(15);

pub struct ModelFollower {
    db: Db,
    job: Arc<Job>,
    http_port: Option<u16>,
    monitor: Monitor,
    unusable: Option<Unusable>,
    next_catalogue: Instant,
    catalogue_error: Option<String>,
}

/// An active model that could not be loaded.
struct Unusable {
    model: Active,
    since: Instant,
}

impl ModelFollower {
    pub fn new(
        db: &Db,
        job: &Arc<Job>,
        http_port: Option<u16>,
        monitor: &Monitor,
    ) -> ModelFollower {
        ModelFollower {
            db: db.clone(),
            job: job.clone(),
            http_port,
            monitor: monitor.clone(),
            unusable: None,
            next_catalogue: Instant::now(),
            catalogue_error: None,
        }
    }

    /// The active model, or if that cannot be used, the last good one.
    pub async fn follow(&mut self) -> Result<Arc<Predictor>> {
        let active = registry::active(&self.db, self.job.name()).await?;
        let current = self.monitor.state().predictor.clone();
        if let Some(current) = &current {
            let is_active = current.version == active.version && current.digest == active.digest;
            if is_active {
                self.note_usable();
            }
            let failed_lately = |unusable: &Unusable| {
                unusable.model == active && unusable.since.elapsed() < MODEL_RETRY
            };
            if is_active || self.unusable.as_ref().is_some_and(failed_lately) {
                return self.follow_catalogue(current.clone()).await;
            }
        }
        let predictor = match self.load(active.version).await {
            Ok(predictor) => {
                tracing::info!(
                    version = predictor.version,
                    "using {}",
                    if active.version == BUNDLED { "the bundled model" } else { "a stored model" }
                );
                self.note_usable();
                predictor
            }
            Err(error)
                if current.is_none() && (is_passing(&error) || active.version == BUNDLED) =>
            {
                return Err(error);
            }
            Err(error) => {
                let fallback = match current {
                    Some(current) => current,
                    None => self
                        .last_good_model(active.version)
                        .await?
                        .ok_or_else(|| anyhow::anyhow!("{error:#}"))?,
                };
                tracing::error!("{error:#}; going on with version {}", fallback.version);
                self.monitor.state().model_error = Some(format!("{error:#}"));
                self.unusable = Some(Unusable { model: active, since: Instant::now() });
                fallback
            }
        };
        self.monitor.state().predictor = Some(predictor.clone());
        Ok(predictor)
    }

    /// A catalogue that cannot be read leaves the last one in force.
    async fn follow_catalogue(&mut self, current: Arc<Predictor>) -> Result<Arc<Predictor>> {
        let start = Instant::now();
        if self.job.kind.catalogue().is_some() && start >= self.next_catalogue {
            let present = current.with_present_catalogue(&self.db).await;
            self.next_catalogue =
                start + (start.elapsed() * CATALOGUE_REST_FACTOR).min(LONGEST_CATALOGUE_REST);
            self.catalogue_error = present.as_ref().err().map(|error| format!("{error:#}"));
            if let Ok(Some(present)) = present {
                tracing::info!("the catalogue has changed, so every answer is made again");
                let present = Arc::new(present);
                self.monitor.state().predictor = Some(present.clone());
                return Ok(present);
            }
        }
        if let Some(error) = &self.catalogue_error {
            self.monitor.state().model_error = Some(error.clone());
        }
        Ok(current)
    }

    fn note_usable(&mut self) {
        self.unusable = None;
        self.monitor.state().model_error = None;
    }

    async fn load(&self, version: i32) -> Result<Arc<Predictor>> {
        Predictor::load(&self.db, &self.job, version, self.http_port).await.map(Arc::new)
    }

    /// The most recently active one that loads, other than `broken`.
    async fn last_good_model(&self, broken: i32) -> Result<Option<Arc<Predictor>>> {
        let mut versions = registry::list(&self.db, self.job.name()).await?;
        versions.retain(|known| known.activation.is_some() && known.version != broken);
        versions.sort_by_key(|known| std::cmp::Reverse(known.activation));
        for version in versions.iter().map(|known| known.version).chain([BUNDLED]) {
            if let Ok(predictor) = self.load(version).await {
                return Ok(Some(predictor));
            }
        }
        Ok(None)
    }
}
