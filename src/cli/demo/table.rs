//! The demo of `classify` and `regress`.

use std::ops::Range;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result};

use super::flights;
use super::plain::{self, OWN_TABLE};
use super::stage::{Stage, wait_until_answered};
use crate::cli::file_flags::FileFlags;
use crate::cli::flags::Kind;
use crate::cli::output::say;
use crate::db::{Tables, Value};
use crate::import::Wanted;
use crate::service::explain::explain;
use crate::service::load::Surveyed;
use crate::service::predict::{self, Scope};
use crate::wording::{significant, table};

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
        let files = plain::survey(paths, &reading.table_options(Wanted::Table)?).await?;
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
        let first = || flights::generate(1..FIRST_FLIGHTS + 1, PENDING_EVERY);
        plain::import_and_learn(stage, &self.files, "flights", first).await?;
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

async fn add_flights(stage: &Stage<'_>, ids: Range<u64>) -> Result<()> {
    plain::add_generated(stage, &flights::generate(ids, PENDING_EVERY)).await.map(drop)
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
