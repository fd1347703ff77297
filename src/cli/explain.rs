use anyhow::Result;
use serde::Serialize;

use super::flags::{Global, TableFlags};
use super::kind_flags::ClassFlags;
use super::output;
use crate::service::explain::{Explained, explain};
use crate::wording::printable;

/// Show how much each feature moved a row's prediction, or which items led to a user's list
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  predictd explain 42 --kind classify --source flights\n  predictd explain 42 --job flights --json\n  predictd explain ann --kind recommend --source clicks"
)]
pub struct Args {
    /// The row's id in the source, or the user
    #[arg(allow_negative_numbers = true)]
    id: String,
    /// Write the report as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    job: JobFlags,
}

#[derive(clap::Args, Serialize)]
struct JobFlags {
    #[command(flatten)]
    #[serde(flatten)]
    classes: ClassFlags,
    #[command(flatten)]
    #[serde(flatten)]
    tables: TableFlags,
}

#[derive(Serialize)]
struct Json<'a> {
    #[serde(flatten)]
    row: &'a Explained,
    #[serde(flatten)]
    reasons: serde_json::Value,
}

impl Args {
    pub async fn run(self, global: &Global) -> Result<()> {
        let settings = global.start(&self.job)?;
        let job = settings.only_job()?;
        let row = explain(&settings.connect().await?, job, &self.id, settings.http_port).await?;
        let json = Json { row: &row, reasons: serde_json::from_str(row.reasons.json.get())? };
        output::report(self.json, &json, || {
            let pending = if row.is_stored { "" } else { ", not yet in the output" };
            let Explained { job, id, model_version, reasons, .. } = &row;
            format!(
                "{job}: id {}, by model version {model_version}{pending}\n{}",
                printable(id),
                reasons.text
            )
        })
    }
}
