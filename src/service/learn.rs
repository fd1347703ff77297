//! A training run: read the table, train, store, and activate if it is no worse.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use serde::Serialize;
use serde_json::json;

use super::{is_passing, models};
use crate::compute::compute;
use crate::config::Job;
use crate::db::registry::{self, BUNDLED, NewVersion};
use crate::db::trainings::{self, Claim};
use crate::db::{Db, Source, progress, schema};
use crate::kinds::{Fields, HeldOut, Learned, Metric, Rival, RivalScore, TrainingRows};

#[derive(Debug, Serialize)]
pub struct Report {
    pub job: String,
    pub metric: &'static str,
    pub rows_read: u64,
    pub training_rows: usize,
    /// The kind's own part of the report, as text and as JSON.
    #[serde(skip)]
    pub account: String,
    #[serde(flatten)]
    pub fields: Fields,
    pub held_out_rows: u64,
    /// Nothing if no row was held out.
    pub score: Option<f64>,
    pub version: i32,
    pub bytes: usize,
    pub previous: Option<Previous>,
    pub activated: bool,
    /// It was activated although it did worse.
    pub forced: bool,
    pub seconds: f64,
}

/// The version that was active, on the same held-out rows.
#[derive(Debug, Serialize)]
pub struct Previous {
    pub version: i32,
    pub score: Option<f64>,
}

#[derive(Clone)]
pub struct Training {
    pub db: Db,
    pub job: Arc<Job>,
    pub force: bool,
    pub http_port: Option<u16>,
    pub rows_read: Arc<AtomicU64>,
}

impl Training {
    /// Waits for any other training of the job to end first.
    pub async fn run(&self) -> Result<Report> {
        Source::open(&self.db, &self.job.layout).await?;
        schema::migrate(&self.db).await?;
        for round in 0.. {
            let latest = trainings::latest(&self.db, self.job.name()).await?;
            if let Some(claim) = trainings::claim(&self.db, self.job.name(), latest).await? {
                return self.run_claimed(claim).await;
            }
            if round == 0 {
                tracing::info!("another process is training this job; waiting for it");
            }
            tokio::time::sleep(Duration::from_millis(500)).await;
        }
        bail!("another process never finished training this job; stop it")
    }

    pub(super) async fn run_claimed(&self, claim: Claim) -> Result<Report> {
        let keep_claim = async {
            loop {
                tokio::time::sleep(trainings::RENEW_EVERY).await;
                // If it lapses, two may train at once, which is wasteful but safe.
                let _ = claim.renew(None).await;
            }
        };
        let outcome = tokio::select! {
            outcome = self.train() => outcome,
            never = keep_claim => never,
        };
        let summary = match &outcome {
            Ok(report) => format!(
                "stored version {}, {}",
                report.version,
                if report.activated { "activated" } else { "not activated" }
            ),
            Err(error) => format!("failed: {error:#}"),
        };
        if let Err(error) = claim.renew(Some(&summary)).await {
            tracing::warn!("the end of the training was not recorded: {error}");
        }
        outcome
    }

    async fn train(&self) -> Result<Report> {
        let start = Instant::now();
        let Training { db, job, .. } = self;
        let seen_labels = progress::counter(db, job.name(), progress::NEW_LABELS).await?;
        if seen_labels != 0 {
            progress::add(db, job.name(), progress::NEW_LABELS, -seen_labels).await?;
        }
        let rows = TrainingRows::open(db, &job.layout, self.rows_read.clone()).await?;
        let Learned {
            bytes,
            metric,
            score,
            training_rows,
            held_out,
            mut parameters,
            account,
            fields,
        } = job.kind.learn(&rows).await?;
        let held_out_rows = held_out.row_count();
        let compared = self.score_rival(held_out).await?;
        let rival_score = compared.as_ref().and_then(|compared| compared.score.as_ref());
        let is_no_worse = passes_gate(metric, score, rival_score);
        let previous = compared.as_ref().map(|compared| Previous {
            version: compared.version,
            score: rival_score.map(|rival| rival.score),
        });

        parameters.insert("kind".into(), json!(job.kind.name()));
        parameters.insert("training_rows".into(), json!(training_rows));
        parameters.insert("held_out_rows".into(), json!(held_out_rows));
        parameters.insert("previous".into(), json!(previous));
        let new = NewVersion {
            bytes: &bytes,
            parameters: parameters.into(),
            metric: score.map(|_| metric.name),
            score,
            http_port: self.http_port,
        };
        let version = registry::store(db, job.name(), new).await?;
        let activated = is_no_worse || self.force;
        if activated {
            registry::activate(db, job.name(), version).await?;
        }
        Ok(Report {
            job: job.name().into(),
            metric: metric.name,
            rows_read: rows.rows_read(),
            training_rows,
            account,
            fields,
            held_out_rows,
            score,
            version,
            bytes: bytes.len(),
            previous,
            activated,
            forced: activated && !is_no_worse,
            seconds: start.elapsed().as_secs_f64(),
        })
    }

    /// Scores the model to beat: the active one, or the bundled one if that cannot be used.
    async fn score_rival(&self, held_out: Box<dyn HeldOut>) -> Result<Option<Compared>> {
        let load = |version| models::load(&self.db, &self.job, version, self.http_port);
        let mut version = registry::active(&self.db, self.job.name()).await?.version;
        let mut loaded = None;
        if version != BUNDLED {
            match load(version).await {
                Ok(active) => loaded = Some(active),
                Err(error) if is_passing(&error) => return Err(error),
                Err(error) => tracing::warn!("not comparing with the active model: {error:#}"),
            }
        }
        if loaded.is_none() && self.job.kind.bundled_model().is_some() {
            version = BUNDLED;
            loaded = Some(load(BUNDLED).await?);
        }
        let Some(loaded) = loaded else { return Ok(None) };
        let rival = Rival { model: loaded.model, is_bundled: version == BUNDLED };
        let score = compute(move || held_out.score_rival(rival)).await??;
        Ok(Some(Compared { version, score }))
    }
}

/// The model to beat, on the held-out rows.
struct Compared {
    version: i32,
    score: Option<RivalScore>,
}

/// A new model passes unless it is shown to be worse than its rival.
fn passes_gate(metric: Metric, score: Option<f64>, rival: Option<&RivalScore>) -> bool {
    match (score, rival) {
        (Some(score), Some(rival)) if metric.higher_is_better => score >= rival.bar,
        (Some(score), Some(rival)) => score <= rival.bar,
        _ => true,
    }
}
