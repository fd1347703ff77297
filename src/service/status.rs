//! A job's health, read from the database in a time that does not grow with its tables.

use std::sync::Arc;

use anyhow::Result;
use serde::Serialize;

use super::predictor::Predictor;
use super::{drift, is_passing};
use crate::config::{Job, OnDelete};
use crate::db::registry::{self, Version};
use crate::db::reports::Backlog;
use crate::db::workers::{self, Worker};
use crate::db::{Db, OutputRow, SAMPLE_ROWS, Tables, failures, trigger};
use crate::kinds::drift::Drift;
use crate::kinds::{Fact, Fields};
use crate::wording::count;

/// Their answers are lists.
const SAMPLE_GROUPS: usize = 2000;

#[derive(Serialize)]
pub struct Status {
    pub job: String,
    pub healthy: bool,
    /// Each with its cure.
    pub problems: Vec<String>,
    /// What may be intended, and so leaves it healthy.
    pub warnings: Vec<String>,
    pub active_version: i32,
    pub models: Vec<Version>,
    pub workers: Vec<Worker>,
    pub trigger: bool,
    pub backlog: Backlog,
    pub failures: failures::Summary,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub drift: Option<Drift>,
    /// The kind's own part of the report, as text and as JSON.
    #[serde(skip)]
    pub facts: Vec<Fact>,
    #[serde(flatten)]
    pub fields: Fields,
    /// The predictions with the highest ids.
    #[serde(skip)]
    pub sample: Vec<OutputRow>,
}

impl Status {
    pub fn add_drift(&mut self, drift: Option<Drift>) {
        let Some(drift) = drift else { return };
        self.warnings.extend(drift.warning());
        self.facts.push(Fact { name: "drift", value: drift.describe() });
        self.drift = Some(drift);
    }
}

/// For a process that has no model at work. It also checks that the active one fits the table.
pub async fn read_afresh(
    db: &Db,
    job: &Arc<Job>,
    require_worker: bool,
    http_port: Option<u16>,
) -> Result<Status> {
    let tables = Tables::open(db, &job.layout).await?;
    tables.catch_up().await?;
    let mut status = read(&tables, job, require_worker).await?;
    if !job.layout.shape.has_features || status.active_version == registry::BUNDLED {
        return Ok(status);
    }
    let measure = async {
        let predictor = Arc::new(Predictor::load(db, job, status.active_version, http_port).await?);
        let tables = predictor.open_tables(db).await?;
        status.warnings.extend(predictor.lost_label(&tables));
        drift::measure(&tables, &predictor).await
    };
    match measure.await {
        Ok(drift) => status.add_drift(drift),
        Err(error) if is_passing(&error) => return Err(error),
        Err(error) => {
            let problem = format!("{error:#}");
            if !status.problems.iter().any(|known| known.contains(&problem)) {
                status.problems.insert(0, problem);
            }
            status.healthy = false;
        }
    }
    Ok(status)
}

pub async fn read(tables: &Tables, settings: &Job, require_worker: bool) -> Result<Status> {
    let db = tables.db();
    let job = tables.job();
    let models = registry::list(db, job).await?;
    let workers = workers::list(db, job).await?;
    let backlog = tables.backlog().await?;
    let failures = failures::summary(db, job).await?;
    let sample = tables
        .sample(if tables.layout().shape.is_grouped { SAMPLE_GROUPS } else { SAMPLE_ROWS })
        .await?;

    let mut problems = Vec::new();
    if !workers.iter().any(|worker| worker.alive) {
        if let Some(dead) = workers.first() {
            problems.push(format!("no worker is alive, and {} ended without saying so; see its log and start `predictd run`", dead.name));
        } else if backlog.pending > failures.rows {
            problems.push("rows are pending and no worker is running; start `predictd run`, or run `predictd predict`".into());
        } else if require_worker {
            problems.push("no worker is running; start `predictd run`".into());
        }
    }
    let errors = workers
        .iter()
        .filter(|worker| worker.alive)
        .filter_map(|worker| Some((&worker.name, worker.error.as_ref()?)));
    problems.extend(errors.map(|(name, error)| format!("{name} reports: {error}")));
    if failures.rows > 0 {
        problems.push(format!("{} cannot be written; see the view predictd_failures, mend the cause, and run `predictd retry`", count(failures.rows, "row")));
    }
    let mut warnings = tables.source.slow_refreshes(settings.overlap).await?;
    match tables.source.hidden_rows().await? {
        Some(hidden) if hidden.all || settings.on_delete == OnDelete::Delete => {
            problems.push(hidden.message)
        }
        hidden => warnings.extend(hidden.map(|hidden| hidden.message)),
    }
    let active = models.iter().find(|model| model.active);
    let summary = settings.kind.summarise(&sample, active)?;
    problems.extend(summary.problems);
    warnings.extend(summary.warnings);
    problems.extend(trigger::problem(db, &settings.layout).await?);
    Ok(Status {
        job: job.into(),
        healthy: problems.is_empty(),
        problems,
        warnings,
        active_version: active.map_or(registry::BUNDLED, |model| model.version),
        models,
        workers,
        trigger: trigger::is_installed(db, &settings.layout).await?,
        backlog,
        failures,
        drift: None,
        facts: summary.facts,
        fields: summary.fields,
        sample,
    })
}
