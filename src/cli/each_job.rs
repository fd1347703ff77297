//! Runs a command for each job of the config.

use std::sync::Arc;

use anyhow::Result;

use super::output::ClosedPipe;
use crate::config::Job;

/// Runs every job even if one fails, and then fails if any did.
pub async fn for_each_job(
    jobs: &[Arc<Job>],
    mut work: impl AsyncFnMut(&Arc<Job>) -> Result<()>,
) -> Result<()> {
    if let [job] = jobs {
        return work(job).await;
    }
    let mut failed = Vec::new();
    for job in jobs {
        match work(job).await {
            Err(error) if !error.is::<ClosedPipe>() => {
                tracing::error!("job {}: {error:#}", job.name());
                failed.push(job.name());
            }
            _ => {}
        }
    }
    anyhow::ensure!(failed.is_empty(), "these jobs failed: {}", failed.join(", "));
    Ok(())
}
