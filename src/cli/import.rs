use std::path::PathBuf;
use std::sync::atomic::Ordering;

use anyhow::{Result, ensure};

use super::flags::{FileFlags, Global, TableFlags};
use super::output;
use crate::db::Source;
use crate::import::input;
use crate::kinds::text::TextKind;
use crate::service::load::{Loader, Report};
use crate::wording::count;

/// Load exports of tweets into the source table, creating it if it is missing
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  predictd import stream.jsonl.gz data/tweets.js\n  predictd import --text-field Body --date-order dmy export.csv"
)]
pub struct Args {
    /// JSON, CSV, TSV or text, gzipped or not; - is standard input
    #[arg(value_name = "FILE", default_value = "-")]
    files: Vec<PathBuf>,
    /// Write the report as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    reading: FileFlags,
    #[command(flatten)]
    tables: TableFlags,
}

impl Args {
    pub async fn run(self, global: &Global) -> Result<()> {
        let settings = global.start(&self.tables)?;
        let job = settings.only_job()?;
        let kind = job.kind_as::<TextKind>()?.kind;
        check_exist(&self.files)?;
        let source = Source::prepare(&settings.connect().await?, &job.layout).await?;
        let (mut loader, options) = (Loader::new(&source), self.reading.options(kind));
        let (records, mut unread) = (loader.records_read.clone(), 0);
        for file in &self.files {
            let load = loader.load(file, input::open(file)?, &options);
            match output::with_progress("records read", || records.load(Ordering::Relaxed), load)
                .await
            {
                Err(error) if !error.is::<crate::db::Error>() => {
                    tracing::error!("{error:#}");
                    unread += 1;
                }
                outcome => outcome?,
            }
        }
        output::report(self.json, &loader.report, || describe(&loader.report))?;
        let bad = loader.report.bad;
        if loader.report.imported + loader.report.already_there + bad + unread == 0 {
            tracing::warn!("the input holds no tweets");
        }
        ensure!(
            unread == 0,
            "not every file was read to its end; importing again adds only what is missing"
        );
        ensure!(
            bad == 0,
            "left out {}; mend the input and import again, which adds only what is missing",
            count(bad, "bad record")
        );
        Ok(())
    }
}

/// Before anything is changed.
pub fn check_exist(files: &[PathBuf]) -> Result<()> {
    files
        .iter()
        .filter(|file| !file.exists() || file.is_dir())
        .try_for_each(|file| input::open(file).map(drop))
}

pub fn describe(report: &Report) -> String {
    let rest = [
        (report.already_there, format!("{} already there", report.already_there)),
        (report.skipped, format!("{} skipped", count(report.skipped, "notice"))),
        (report.bad, format!("{} bad", report.bad)),
    ];
    let rest = rest.iter().filter(|(number, _)| *number > 0).map(|(_, words)| format!(", {words}"));
    format!("imported {}{}", count(report.imported, "row"), rest.collect::<String>())
}
