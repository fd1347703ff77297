use anyhow::{Result, ensure};

use super::flags::{Global, TableFlags};
use super::output;
use super::{for_each_job, models};
use crate::db::{Tables, schema};
use crate::service::status::{self, Status};
use crate::wording::{count, percent, printable, table};

/// Show models, workers, backlog and failures; exits 1 if something needs attention
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  predictd status\n  predictd status --require-worker --json")]
pub struct Args {
    /// Count it as a problem if no worker runs, even with nothing pending
    #[arg(long)]
    require_worker: bool,
    /// Write a line of JSON for each job
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    tables: TableFlags,
}

impl Args {
    pub async fn run(self, global: &Global) -> Result<()> {
        let settings = global.start(&self.tables)?;
        let db = settings.connect().await?;
        schema::require(&db).await?;
        for_each_job(&settings.jobs, async |job| {
            let tables = Tables::open(&db, &job.layout).await?;
            tables.catch_up().await?;
            let status = status::read(&tables, job, self.require_worker).await?;
            for warning in &status.warnings {
                tracing::warn!("{warning}");
            }
            output::report(self.json, &status, || describe(&status))?;
            ensure!(status.healthy, "{}", status.problems.join(". Also, "));
            Ok(())
        })
        .await
    }
}

fn describe(status: &Status) -> String {
    let Status { job, backlog, failures, recent, sample, .. } = status;
    let mut by_share: Vec<_> = status.shares.iter().collect();
    by_share.sort_by(|a, b| b.1.total_cmp(a.1));
    let mix: Vec<String> = by_share
        .iter()
        .take(6)
        .map(|(label, share)| format!("{label} {:.0}%", 100.0 * *share))
        .collect();
    let accuracy = match recent.rows {
        0 => "no labelled rows".into(),
        rows => format!(
            "{} of {rows} labelled among the {}",
            percent(recent.accuracy),
            count(sample.len(), "highest id")
        ),
    };
    let facts = [
        (
            "model",
            if status.active_version == 0 {
                "bundled".into()
            } else {
                format!("version {}", status.active_version)
            },
        ),
        (
            "workers",
            format!("{} alive", status.workers.iter().filter(|worker| worker.alive).count()),
        ),
        ("trigger", if status.trigger { "on" } else { "off" }.into()),
        (
            "backlog",
            format!(
                "{} pending among the {}",
                backlog.pending,
                count(backlog.checked, "highest id")
            ),
        ),
        ("failures", format!("{}, of which {} given up", failures.rows, failures.given_up)),
        ("accuracy", accuracy),
        ("mix", printable(&mix.join(", "))),
    ];
    let mut text = format!("{job}: {}\n", if status.healthy { "healthy" } else { "UNHEALTHY" });
    text.extend(facts.map(|(name, fact)| format!("  {name:9} {fact}\n")));
    if !status.workers.is_empty() {
        let workers = status.workers.iter().map(|worker| {
            let state = if !worker.alive {
                "gone"
            } else if worker.working {
                "working"
            } else {
                "failing"
            };
            [
                worker.name.clone(),
                state.into(),
                worker.model_version.to_string(),
                worker.rows_written.to_string(),
                worker.seen_at.to_string(),
            ]
        });
        text +=
            &format!("\n{}\n", table(["worker", "state", ">model", ">rows", "last seen"], workers));
    }
    if !status.models.is_empty() {
        text += &format!(
            "\n{}\n",
            models::describe(&status.models[status.models.len().saturating_sub(5)..])
        );
    }
    if !failures.latest.is_empty() {
        let latest = failures.latest.iter().map(|row| {
            [crate::wording::cut(&row.id, 60).into(), row.attempts.to_string(), row.error.clone()]
        });
        text += &format!("\n{}\n", table(["failed id", ">attempts", "error"], latest));
    }
    text.trim_end().into()
}
