use std::sync::Arc;

use anyhow::{Result, bail};

use super::each_job::for_each_job;
use super::flags::{Global, WriteFlags};
use super::output;
use crate::config::{Job, Settings};
use crate::db::Db;
use crate::service::monitor::Monitor;
use crate::service::predict::{self, Report, Scope};
use crate::wording::count;

/// Answer all pending rows, then exit
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  predictd predict\n  predictd predict --redo --source raw.posts --output raw.post_languages"
)]
pub struct Args {
    /// Also the rows that another model answered, an older bundled one too; if stopped, it goes on where it was
    #[arg(long)]
    redo: bool,
    /// Write the report as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    writing: WriteFlags,
}

impl Args {
    pub async fn run(self, global: &Global) -> Result<()> {
        run(global, &self.writing, if self.redo { Scope::Redo } else { Scope::Pending }, self.json)
            .await
    }
}

/// Try the rows in predictd_failures again, now
#[derive(clap::Args)]
#[command(after_help = "Example:\n  predictd retry")]
pub struct RetryArgs {
    /// Write the report as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    writing: WriteFlags,
}

impl RetryArgs {
    pub async fn run(self, global: &Global) -> Result<()> {
        run(global, &self.writing, Scope::Failed, self.json).await
    }
}

async fn run(global: &Global, flags: &WriteFlags, scope: Scope, json: bool) -> Result<()> {
    let settings = global.start(flags)?;
    let db = settings.connect().await?;
    for_each_job(&settings.jobs, async |job| predict(&db, job, &settings, scope, json).await).await
}

pub async fn predict(
    db: &Db,
    job: &Arc<Job>,
    settings: &Settings,
    scope: Scope,
    json: bool,
) -> Result<()> {
    let monitor = Monitor::default();
    let work = predict::run(db, job, scope, settings.http_port, &monitor);
    let report =
        output::with_progress("rows predicted", || monitor.state().rows_written, work).await?;
    let Report { job, model_version, predicted, deleted, failed, seconds } = &report;
    let model = if *model_version == 0 {
        "the bundled model".into()
    } else {
        format!("model version {model_version}")
    };
    let deleted = if *deleted > 0 { format!(", and deleted {deleted}") } else { String::new() };
    output::report(json, &report, || {
        format!(
            "{job}: predicted {} in {seconds:.1} s with {model}{deleted}",
            count(predicted, "row")
        )
    })?;
    match failed.latest.first() {
        Some(last) => bail!(
            "{} cannot be written, the last because: {}; see the view predictd_failures, mend the cause, and run `predictd retry`",
            count(failed.rows, "row"),
            last.error
        ),
        None => Ok(()),
    }
}
