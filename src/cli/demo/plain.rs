//! Loads the plain table of a demo, from the user's files or from generated rows.

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Result, ensure};
use tracing::instrument::WithSubscriber;
use tracing::subscriber::NoSubscriber;

use super::stage::Stage;
use crate::cli::import::{self, row_id};
use crate::cli::output::say;
use crate::import::{Options, Wanted};
use crate::service::load::{Report, Surveyed, TableLoader};

pub const OWN_TABLE: &str = "your_rows";

pub async fn survey(paths: &[PathBuf], options: &Options) -> Result<Vec<Surveyed>> {
    let mut files = Vec::new();
    for path in paths {
        files.push(Surveyed::new(path, options, "id").await?);
    }
    Surveyed::share_types(&mut files);
    Ok(files)
}

/// Imports the files, or without any, the generated CSV of these `things`. Then it learns.
pub async fn import_and_learn(
    stage: &Stage<'_>,
    files: &[Surveyed],
    things: &str,
    generate: impl FnOnce() -> String,
) -> Result<()> {
    let report = if files.is_empty() {
        say(format!("\n== Importing generated {things}, all made up"))?;
        add_generated(stage, &generate()).await?
    } else {
        say("\n== Importing your rows")?;
        load(stage, files).await?
    };
    say(import::describe(&report))?;
    ensure!(
        report.imported > 0,
        "there are no rows in the files; give others, or none for generated ones"
    );
    import::index_groups(&stage.db, &stage.job.layout).await?;
    say("\n== Learning")?;
    say(stage.learn().await?)
}

async fn load(stage: &Stage<'_>, files: &[Surveyed]) -> Result<Report> {
    let layout = &stage.job.layout;
    let mut loader = TableLoader::new(&stage.db, layout, row_id(layout));
    for file in files {
        loader.load(file).await?;
    }
    Ok(loader.report)
}

pub async fn add_generated(stage: &Stage<'_>, csv: &str) -> Result<Report> {
    let mut file = tempfile::Builder::new().prefix("generated").suffix(".csv").tempfile()?;
    file.write_all(csv.as_bytes())?;
    let options = Options { wanted: Wanted::Table, ..Options::default() };
    let load = async { load(stage, &survey(&[file.path().into()], &options).await?).await };
    // An account of each such file would only bury the rest.
    load.with_subscriber(NoSubscriber::new()).await
}
