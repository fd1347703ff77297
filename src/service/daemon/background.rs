//! Tasks that run beside a worker's loop: listening for the trigger, and retraining.

use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use tokio::sync::Notify;
use tokio_util::task::AbortOnDropHandle;
use tracing::Instrument;

use crate::db::{Db, progress, trainings, trigger};
use crate::service::learn::Training;

pub type Task = AbortOnDropHandle<()>;

fn spawn(work: impl Future<Output = ()> + Send + 'static) -> Task {
    AbortOnDropHandle::new(tokio::spawn(work.in_current_span()))
}

/// Polling goes on regardless, so a lost connection is only worth a quiet retry.
pub fn listen(db: &Db, job: &str, wake: &Arc<Notify>) -> Task {
    let (db, job, wake) = (db.clone(), job.to_owned(), wake.clone());
    spawn(async move {
        loop {
            let Err(error) = trigger::listen(&db, &job, &wake).await;
            tracing::debug!("not listening for the trigger: {error}");
            tokio::time::sleep(Duration::from_millis(fastrand::u64(1000..3000))).await;
        }
    })
}

/// How often a job that has no model yet tries to learn one.
const FIRST_MODEL_EVERY: Duration = Duration::from_secs(60);

/// Starts a training if one is due and no other worker is quicker.
pub async fn retrain_if_due(training: &Training, has_model: bool) -> Result<Option<Task>> {
    let (db, job, learn) = (&training.db, training.job.name(), &training.job.learn);
    let latest = trainings::latest(db, job).await?;
    let every = if has_model { learn.every } else { Some(FIRST_MODEL_EVERY) };
    let by_time = every.is_some_and(|every| latest.started_ago.is_none_or(|ago| ago >= every));
    let by_rows = match learn.after_rows {
        Some(rows) => progress::counter(db, job, progress::NEW_LABELS).await? >= rows.into(),
        None => false,
    };
    let claim = if by_time || by_rows { trainings::claim(db, job, latest).await? } else { None };
    let training = training.clone();
    Ok(claim.map(|claim| {
        tracing::info!("retraining");
        spawn(async move {
            match training.run_claimed(claim).await {
                Ok(report) => {
                    let previous = report.previous.and_then(|previous| previous.score);
                    tracing::info!(
                        report.version,
                        report.activated,
                        report.metric,
                        report.score,
                        previous,
                        "retrained"
                    );
                }
                Err(error) => tracing::error!("retraining failed: {error:#}"),
            }
        })
    }))
}
