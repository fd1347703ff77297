//! The demo of `classify` and `regress`.

use std::io::Write;
use std::ops::Range;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, ensure};

use super::flights;
use super::stage::{Stage, wait_until_answered};
use crate::cli::file_flags::FileFlags;
use crate::cli::flags::Kind;
use crate::cli::import;
use crate::cli::output::say;
use crate::db::{Tables, Value};
use crate::import::{Options, Wanted};
use crate::service::explain::explain;
use crate::service::load::{Report, Surveyed, TableLoader};
use crate::service::predict::{self, Scope};
use crate::wording::{significant, table};

const OWN_TABLE: &str = "your_rows";
const FIRST_FLIGHTS: u64 = 8000;
const ARRIVING_FLIGHTS: u64 = 2000;
/// One generated flight in so many has not landed yet.
const PENDING_EVERY: u64 = 10;
const ENCORE_FLIGHTS: u64 = 20;
const ENCORE_GAP: Duration = Duration::from_millis(500);
const SHOWN: usize = 10;

pub struct TableDemo {
    /// Without any, flights are generated.
    files: Vec<Surveyed>,
}

impl TableDemo {
    /// Adds what it needs to the keys of the job.
    pub async fn new(
        kind: Kind,
        paths: &[PathBuf],
        reading: &FileFlags,
        job: &mut toml::Table,
    ) -> Result<Self> {
        let mut files = Vec::new();
        for path in paths {
            files.push(Surveyed::new(path, &reading.table_options(Wanted::Table)?, "id").await?);
        }
        Surveyed::share_types(&mut files);
        let (source, label) = match files.first() {
            Some(file) => {
                let last =
                    file.survey.columns.last().context("the file has no rows; give another")?;
                (OWN_TABLE, &last.name[..])
            }
            None if kind == Kind::Classify => (flights::TABLE, flights::CLASS_COLUMN),
            None => (flights::TABLE, flights::NUMBER_COLUMN),
        };
        job.insert("kind".into(), toml::Value::try_from(kind)?);
        job.insert("source".into(), source.into());
        job.entry("label_column").or_insert(label.into());
        Ok(TableDemo { files })
    }

    pub async fn show(&self, stage: &Stage<'_>) -> Result<()> {
        let is_generated = self.files.is_empty();
        let report = if is_generated {
            say("\n== Importing generated flights, all made up")?;
            add_flights(stage, 1..FIRST_FLIGHTS + 1).await?
        } else {
            say("\n== Importing your rows")?;
            load(stage, &self.files).await?
        };
        say(import::describe(&report))?;
        ensure!(
            report.imported > 0,
            "there are no rows in the files; give others, or none for generated ones"
        );

        say("\n== Learning")?;
        say(stage.learn().await?)?;

        say(format!(
            "\n== Running the daemon{}",
            if is_generated { " while flights arrive" } else { "" }
        ))?;
        let tables = Tables::prepare(&stage.db, &stage.job.layout).await?;
        let next_flight = FIRST_FLIGHTS + ARRIVING_FLIGHTS + 1;
        let visit = async {
            if is_generated {
                add_flights(stage, FIRST_FLIGHTS + 1..next_flight).await?;
            } else {
                predict::run(&stage.db, &stage.job, Scope::Pending, None, &Default::default())
                    .await?;
            }
            wait_until_answered(&tables).await?;
            show_results(stage, &tables).await
        };
        let encore = async {
            for first in
                (next_flight..).step_by(ENCORE_FLIGHTS as usize).take_while(|_| is_generated)
            {
                add_flights(stage, first..first + ENCORE_FLIGHTS).await?;
                tokio::time::sleep(ENCORE_GAP).await;
            }
            Ok(())
        };
        stage.with_daemon(visit, encore).await
    }
}

async fn load(stage: &Stage<'_>, files: &[Surveyed]) -> Result<Report> {
    let layout = &stage.job.layout;
    let mut loader = TableLoader {
        db: &stage.db,
        table: &layout.source,
        id: &layout.id,
        report: Report::default(),
        records_read: Default::default(),
    };
    for file in files {
        loader.load(file).await?;
    }
    Ok(loader.report)
}

async fn add_flights(stage: &Stage<'_>, ids: Range<u64>) -> Result<Report> {
    let mut file = tempfile::Builder::new().prefix(flights::TABLE).suffix(".csv").tempfile()?;
    file.write_all(flights::generate(ids, PENDING_EVERY).as_bytes())?;
    let options = Options { wanted: Wanted::Table, ..Options::default() };
    let load = async { load(stage, &[Surveyed::new(file.path(), &options, "id").await?]).await };
    // An account of each such file would only bury the rest.
    tracing::instrument::WithSubscriber::with_subscriber(
        load,
        tracing::subscriber::NoSubscriber::new(),
    )
    .await
}

async fn show_results(stage: &Stage<'_>, tables: &Tables) -> Result<()> {
    let layout = tables.layout();
    let sample = tables.sample(SHOWN).await?;
    let shown = |value: Option<&Option<Value>>| match value {
        Some(Some(Value::Double(number))) => significant(*number),
        Some(Some(Value::String(text))) => text.clone(),
        _ => String::new(),
    };
    let rows = sample.iter().map(|row| {
        let [first, second, third] = [0, 1, 2].map(|place| shown(row.answer.get(place)));
        [row.id.clone(), first, second, third, row.label.clone().unwrap_or_default()]
    });
    let [first, second, third] =
        [0, 1, 2].map(|place| format!(">{}", layout.shape.answers[place].name));
    say(format!(
        "\n== Some of {}\n{}",
        layout.output,
        table([">id", &first, &second, &third, ">label"], rows)
    ))?;
    if let Some(row) = sample.first() {
        let explained = explain(&stage.db, &stage.job, &row.id, None).await?;
        say(format!("\n== predictd explain {}\n{}", row.id, explained.reasons.text))?;
    }
    say(format!("\n== predictd evaluate\n{}", stage.job.kind.evaluate(tables).await?.text))
}
