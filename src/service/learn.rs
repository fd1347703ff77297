//! A training run: read the table, train, store, and activate if it is no worse.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use serde::Serialize;
use serde_json::json;

use super::gate::{Gate, Previous, Verdict};
use super::models;
use super::predictor::Predictor;
use crate::config::Job;
use crate::db::notes::Notes;
use crate::db::registry::{self, BUNDLED, NewVersion};
use crate::db::trainings::{self, Claim};
use crate::db::{Db, Source, Tables, progress, schema};
use crate::kinds::{Fields, Learned, Progress, TrainingRows};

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

#[derive(Clone)]
pub struct Training {
    pub db: Db,
    pub job: Arc<Job>,
    pub force: bool,
    pub http_port: Option<u16>,
    pub progress: Arc<Progress>,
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
        let versions = registry::list(db, job.name()).await?;
        let active = versions.into_iter().find(|version| version.active);
        let active_version = active.as_ref().map_or(BUNDLED, |active| active.version);
        let remembered = active.map(|active| active.parameters).unwrap_or_default();
        let rows = TrainingRows::open(db, &job.layout, remembered, self.progress.clone()).await?;
        if !self.force {
            self.check_name_is_free(rows.active_parameters())?;
        }
        if job.layout.shape.has_features {
            // It creates nothing, so that a failed training leaves the output free for another kind.
            Tables::planned(db, &job.layout).await?.check_views_are_free().await?;
        }
        // First, so that a failure to load it costs no finished training.
        let gate = Gate::load(db, job, active_version, self.http_port).await?;
        let Learned {
            bytes,
            metric,
            score,
            training_rows,
            held_out,
            mut parameters,
            notes,
            account,
            fields,
        } = job.kind.learn(&rows).await?;
        let held_out_rows = held_out.row_count();
        let Verdict { is_no_worse, previous } = gate.judge(metric, score, held_out).await?;

        parameters.insert("kind".into(), json!(job.kind.name()));
        if job.layout.shape.has_features {
            parameters.insert("source".into(), json!(job.layout.source.to_string()));
        }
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
        if !job.layout.shape.notes.is_empty()
            && let Err(error) = self.fill_views(rows.source(), version, &notes, activated).await
        {
            tracing::warn!("the output and its views are not ready: {error:#}");
        }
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

    async fn fill_views(
        &self,
        source: &Source,
        version: i32,
        notes: &[Notes],
        is_next: bool,
    ) -> Result<()> {
        let Training { db, job, http_port, .. } = self;
        let tables = Tables::prepare(db, &job.layout).await?;
        models::store_notes(source, version, notes).await;
        // Here it holds up no worker.
        if is_next && job.kind.replaces_older_answers() {
            self.progress.set_stage("filling the views");
            Arc::new(Predictor::load(db, job, version, *http_port).await?)
                .take_over(&tables)
                .await?;
        }
        Ok(())
    }

    /// `active` is what is noted beside the active model. Kinds that keep no source there, as those
    /// for texts do not, may replace each other.
    fn check_name_is_free(&self, active: &serde_json::Value) -> Result<()> {
        let job = &self.job;
        let is_exclusive = job.layout.shape.has_features || active["source"].is_string();
        match active["kind"].as_str() {
            Some(other) if other != job.kind.name() && is_exclusive => bail!(
                "the job {} has a model of kind {other}; give this one another name with --job, or replace that with --force",
                job.name()
            ),
            _ => models::check_source(job, active),
        }
    }
}
