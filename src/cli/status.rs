use anyhow::{Result, ensure};

use super::each_job::for_each_job;
use super::flags::{Global, TableFlags};
use super::models;
use super::output;
use crate::db::schema;
use crate::kinds::JobKind;
use crate::service::status::{self, Status};
use crate::wording::{count, printable, table};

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
            let status =
                status::read_afresh(&db, job, self.require_worker, settings.http_port).await?;
            for warning in &status.warnings {
                tracing::warn!("{warning}");
            }
            output::report(self.json, &status, || describe(&*job.kind, &status))?;
            ensure!(status.healthy, "{}", status.problems.join(". Also, "));
            Ok(())
        })
        .await
    }
}

fn describe(kind: &dyn JobKind, status: &Status) -> String {
    let Status { job, backlog, failures, .. } = status;
    let facts = [
        (
            "model",
            match (status.active_version, kind.bundled_model()) {
                (0, Some(_)) => "bundled".into(),
                (0, None) => "none yet".into(),
                (version, _) => format!("version {version}"),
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
    ];
    let mut text = format!("{job}: {}\n", if status.healthy { "healthy" } else { "UNHEALTHY" });
    let of_kind = status.facts.iter().map(|fact| (fact.name, printable(&fact.value)));
    text.extend(
        facts.into_iter().chain(of_kind).map(|(name, fact)| format!("  {name:9} {fact}\n")),
    );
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
            models::describe(kind, &status.models[status.models.len().saturating_sub(5)..])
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
