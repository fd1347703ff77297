use std::sync::Arc;

use anyhow::Result;
use serde::Serialize;

use super::each_job::for_each_job;
use super::flags::{Global, WriteFlags};
use super::kind_flags::MethodFlags;
use super::output;
use super::predict;
use crate::db::registry::BUNDLED;
use crate::kinds::JobKind;
use crate::kinds::text::Teacher;
use crate::service::learn::{Report, Training};
use crate::service::predict::Scope;
use crate::wording::count;

/// Train a model from the table, store it, and activate it if it is no worse than the active one
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  predictd learn --predict\n  predictd learn --kind classify --source flights --label-column ontime --predict\n  predictd learn --kind recommend --source clicks --predict\n  predictd learn --from-scratch --ngrams 1-3,1-5 --buckets 65536,262144 --folds 3"
)]
pub struct Args {
    /// Then answer the pending rows
    #[arg(long)]
    predict: bool,
    /// Activate the new model even if it does worse
    #[arg(long)]
    force: bool,
    /// Write the report as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    job: JobFlags,
}

#[derive(clap::Args, Serialize)]
struct JobFlags {
    #[command(flatten)]
    learn: LearnFlags,
    #[command(flatten)]
    #[serde(flatten)]
    writing: WriteFlags,
}

#[derive(clap::Args, Serialize)]
#[command(next_help_heading = "Learning from texts")]
struct LearnFlags {
    /// Take the labels from a teacher [default: the label column, else bundled]
    #[arg(long)]
    teacher: Option<Teacher>,
    /// Learn only the table's languages, without the bundled model
    #[arg(long)]
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    from_scratch: bool,
    /// Leave shorter texts out of training [default: 30 characters]
    #[arg(long, value_name = "N")]
    min_length: Option<u32>,
    /// Folds of the cross-validation [default: 2]
    #[arg(long, value_name = "K")]
    folds: Option<u32>,
    /// N-gram lengths to try, as in 2+4,1-5
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    ngrams: Option<Vec<String>>,
    /// Bucket counts to try, powers of two
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    buckets: Option<Vec<u32>>,
    /// Smoothing values to try
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    smoothing: Option<Vec<f64>>,
    #[command(flatten)]
    #[serde(flatten)]
    method: MethodFlags,
}

impl Args {
    pub async fn run(self, global: &Global) -> Result<()> {
        let settings = global.start(&self.job)?;
        let db = settings.connect().await?;
        for_each_job(&settings.jobs, async |job| {
            let training = Training {
                db: db.clone(),
                job: job.clone(),
                force: self.force,
                http_port: settings.http_port,
                progress: Arc::default(),
            };
            let report = train(&training).await?;
            output::report(self.json, &report, || describe(&*job.kind, &report))?;
            if self.predict {
                predict::predict(&db, job, &settings, Scope::Pending, self.json).await
            } else {
                Ok(())
            }
        })
        .await
    }
}

pub async fn train(training: &Training) -> Result<Report> {
    let progress = &training.progress;
    let look = || (progress.rows_read(), format!("rows read; {}", progress.stage()));
    output::with_changing_progress(look, training.run()).await
}

pub fn describe(kind: &dyn JobKind, report: &Report) -> String {
    let Report { job, metric, rows_read, account, held_out_rows, version, .. } = report;
    let name = |version: i32| {
        if version == BUNDLED { "the bundled model".into() } else { format!("version {version}") }
    };
    let previous = report.previous.as_ref().and_then(|previous| {
        if let Some(reason) = &previous.not_compared {
            return Some(format!(
                "; not compared with {}, because {reason}",
                name(previous.version)
            ));
        }
        let mut words =
            format!("; {} has {}", name(previous.version), kind.show_score(previous.score?));
        words.extend(previous.basis.as_ref().map(|basis| format!(" {basis}")));
        words.extend(
            previous.new_score.map(|own| format!(", where this one has {}", kind.show_score(own))),
        );
        Some(words)
    });
    let score = match report.score {
        Some(score) => format!(
            "held-out {metric} {} on {}{}",
            kind.show_score(score),
            count(held_out_rows, "row"),
            previous.unwrap_or_default()
        ),
        None => "no row was held out, so there is no score".into(),
    };
    let fault = if report.score.is_some() { "it does worse" } else { "the active one has a score" };
    let verdict = match (report.activated, report.forced) {
        (true, false) => "and activated it".into(),
        (true, true) => format!("and activated it by --force, although {fault}"),
        (false, _) => format!(
            "but did not activate it, because {fault}; `predictd models activate {version}` would"
        ),
    };
    format!(
        "{job}: read {}, {account}\n\n{score}\nstored version {version} ({:.1} MB, {:.1} s) {verdict}",
        count(rows_read, "row"),
        report.bytes as f64 / 1e6,
        report.seconds
    )
}
