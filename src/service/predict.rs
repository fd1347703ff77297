//! One run that answers everything pending.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use serde::Serialize;

use super::backoff::Backoff;
use super::monitor::Monitor;
use super::pipeline::{Pipeline, Redo};
use super::predictor::Predictor;
use super::schedule::Scan;
use super::walk::{self, Walked};
use super::{drift, is_passing};
use crate::config::Job;
use crate::db::registry::BUNDLED;
use crate::db::{Axis, Db, Span, Tables, failures, progress, workers};

/// How long a run waits out a database that has gone away, when a statement's own time is shorter.
const PATIENCE: Duration = Duration::from_secs(90);
/// The pipeline runs empty at the end of each.
const STRETCH: Duration = Duration::from_secs(10);
/// Where the place is stored after each.
const SHORT_STRETCH: Duration = Duration::from_millis(300);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Scope {
    /// Only the rows that are listed as failed.
    Failed,
    Pending,
    /// Also the rows that another model answered.
    Redo,
}

#[derive(Debug, Serialize)]
pub struct Report {
    pub job: String,
    pub model_version: i32,
    pub predicted: u64,
    pub deleted: u64,
    pub failed: failures::Summary,
    pub seconds: f64,
}

/// Ends with every row that was committed before it began answered or listed as failed.
pub async fn run(
    db: &Db,
    job: &Arc<Job>,
    scope: Scope,
    http_port: Option<u16>,
    monitor: &Monitor,
) -> Result<Report> {
    let start = Instant::now();
    let mut backoff = Backoff::default();
    let mut pipeline = loop {
        match open(db, job, http_port, monitor).await {
            Ok(pipeline) => break pipeline,
            Err(error) => wait_out(error, &mut backoff).await?,
        }
    };
    for mut step in plan(&pipeline, scope).await? {
        loop {
            let before = step.progress(monitor);
            let outcome = step.take(&mut pipeline).await;
            // Patience is for a standstill, not for a run that is merely interrupted now and then.
            if step.progress(monitor) != before {
                backoff.succeed();
            }
            match outcome {
                Ok(finished) => {
                    backoff.succeed();
                    if finished {
                        break;
                    }
                }
                Err(error) => wait_out(error, &mut backoff).await?,
            }
        }
    }
    let failed = pipeline.failed_rows.count().await?;
    let state = monitor.state();
    Ok(Report {
        job: job.name().into(),
        model_version: pipeline.predictor.version,
        predicted: state.rows_written,
        deleted: state.rows_deleted,
        failed,
        seconds: start.elapsed().as_secs_f64(),
    })
}

async fn plan(pipeline: &Pipeline, scope: Scope) -> Result<Vec<Step>> {
    let mut steps = vec![Step::Begin];
    if scope == Scope::Redo {
        steps.push(Step::SetRedo(Redo::OtherVersions));
    }
    steps.push(Step::Retry { after: None });
    if scope == Scope::Failed {
        steps.push(Step::End { mark: None });
        return Ok(steps);
    }
    steps.push(Step::Queue);
    match scope {
        Scope::Redo => steps.extend(plan_redo(pipeline).await?),
        _ => steps.push(Step::whole_scan()),
    }
    // A page of groups takes seconds, in which a daemon's newer answer can be written over.
    if pipeline.job.layout.shape.is_grouped && has_daemon(pipeline).await? {
        steps.extend([Step::SetRedo(Redo::Nothing), Step::whole_scan()]);
    }
    if pipeline.job.follows_deletes() {
        steps.push(Step::Orphans { after: None });
    }
    // Whatever had ended by now is answered at the end, so a daemon need not look at it again.
    let snapshot = pipeline.tables.source.snapshot().await.ok().flatten();
    steps.push(Step::End { mark: snapshot.map(|now| now.oldest_open().to_string()) });
    Ok(steps)
}

async fn has_daemon(Pipeline { tables, job, .. }: &Pipeline) -> Result<bool> {
    Ok(workers::list(tables.db(), job.name()).await?.iter().any(|worker| worker.alive))
}

async fn plan_redo(Pipeline { tables, predictor, .. }: &Pipeline) -> Result<Vec<Step>> {
    if tables.keeps_versions() {
        let mut steps = vec![Step::whole_scan()];
        if predictor.version == BUNDLED || predictor.answerer.is_swayed_by_settings() {
            steps.extend([Step::SetRedo(Redo::OtherAnswers), Step::whole_scan()]);
        }
        return Ok(steps);
    }
    // This output cannot say how far a redo got, so its place is stored.
    let bookmark = format!("redo {} {}", predictor.version, tables.source.describe_axis(Axis::Id));
    let resume_at = tables.source.stored_cursor(Axis::Id, &bookmark).await?;
    let is_resumed = resume_at.is_some();
    let mut steps = vec![Step::Scan { scan: Scan::new(resume_at), bookmark: Some(bookmark) }];
    if is_resumed {
        steps.extend([Step::SetRedo(Redo::Nothing), Step::whole_scan()]);
    }
    Ok(steps)
}

async fn open(
    db: &Db,
    job: &Arc<Job>,
    http_port: Option<u16>,
    monitor: &Monitor,
) -> Result<Pipeline> {
    let tables = Tables::prepare(db, &job.layout).await?;
    if let Some(statement) = tables.source.missing_index(Axis::Id).await? {
        tracing::warn!(
            "every batch reads the whole source table; this index would help: {statement}"
        );
    }
    match tables.source.hidden_rows().await? {
        Some(hidden) if hidden.all => bail!(hidden.message),
        Some(hidden) => tracing::warn!("{}", hidden.message),
        None => {}
    }
    let predictor = Arc::new(Predictor::active(db, job, http_port).await?);
    let tables = predictor.take_over(&tables).await?.unwrap_or(tables);
    Ok(Pipeline::new(job, tables, predictor, monitor))
}

/// Returns when it is time to try again, or the error if waiting will not mend it.
async fn wait_out(error: anyhow::Error, backoff: &mut Backoff) -> Result<()> {
    if !is_passing(&error) || is_read_only(&error) || backoff.outage() >= PATIENCE {
        return Err(error);
    }
    tokio::time::sleep(backoff.fail(&error)).await;
    Ok(())
}

fn is_read_only(error: &anyhow::Error) -> bool {
    error
        .downcast_ref::<crate::db::Error>()
        .is_some_and(|error| error.fault == crate::db::Fault::ReadOnly)
}

enum Step {
    Begin,
    Retry {
        after: Option<String>,
    },
    Queue,
    Scan {
        scan: Scan,
        /// The name under which to store its place.
        bookmark: Option<String>,
    },
    SetRedo(Redo),
    Orphans {
        after: Option<String>,
    },
    End {
        /// From which a daemon looks for changes.
        mark: Option<String>,
    },
}

impl Step {
    fn whole_scan() -> Step {
        Step::Scan { scan: Scan::new(None), bookmark: None }
    }

    /// Something that changes whenever work gets done.
    fn progress(&self, monitor: &Monitor) -> (u64, Option<String>) {
        let position =
            if let Step::Scan { scan, .. } = self { scan.position.clone() } else { None };
        (monitor.state().rows_written, position)
    }

    /// Does a part that can safely be done again, and returns whether that was the last.
    async fn take(&mut self, pipeline: &mut Pipeline) -> Result<bool> {
        let db = pipeline.tables.db();
        let job = pipeline.job.name();
        match self {
            Step::Begin => pipeline.tables.catch_up().await?,
            Step::Retry { after } => {
                let mut ids = failures::page(db, job, after.as_deref()).await?;
                if !ids.is_empty() {
                    pipeline.retry(&ids).await?;
                    *after = ids.pop();
                    return Ok(false);
                }
                pipeline.publish().await?;
                pipeline.failed_rows.count().await?;
            }
            Step::Queue => return Ok(!pipeline.take_queued().await?),
            Step::Scan { scan, bookmark } => {
                let length = if bookmark.is_some() { SHORT_STRETCH } else { STRETCH };
                let rest = Span::above(Axis::Id, scan.position.clone());
                let Walked { stretch, outcome } =
                    walk::source(pipeline, rest, Instant::now() + length).await;
                scan.record(&stretch);
                outcome?;
                if let Some(name) = bookmark {
                    progress::save(db, job, name, scan.position.as_deref()).await?;
                }
                return Ok(stretch.reached_end());
            }
            Step::SetRedo(redo) => {
                pipeline.publish().await?;
                pipeline.redo = *redo;
            }
            Step::Orphans { after } => {
                *after = pipeline.clear_orphans_after(after.as_ref()).await?.next;
                return Ok(after.is_none());
            }
            Step::End { mark } => {
                pipeline.publish().await?;
                pipeline.store_label_count().await?;
                // A report meets the same error, and the predictions do not depend on it.
                let _ = pipeline.tables.move_floors().await;
                let _ = drift::measure(&pipeline.tables, &pipeline.predictor).await;
                if let Some(mark) = mark {
                    let name = pipeline.tables.source.name_of_mark();
                    progress::save(db, job, &name, Some(mark)).await?;
                }
            }
        }
        Ok(true)
    }
}
