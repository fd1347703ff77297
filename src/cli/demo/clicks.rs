//! The demo of `recommend`. Its shop, shoppers and clicks are made up.

use std::ops::Range;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result};

use super::plain::{self, OWN_TABLE};
use super::stage::{Stage, wait_until_answered};
use crate::cli::file_flags::FileFlags;
use crate::cli::output::say;
use crate::db::Tables;
use crate::import::Wanted;
use crate::service::explain::explain;
use crate::service::load::Surveyed;
use crate::service::predict::{self, Scope};

const TABLE: &str = "generated_clicks";
const HEADER: &str = "id,user_id,item_id\n";
const HOBBIES: [&str; 12] = [
    "baking", "camping", "chess", "cycling", "fishing", "garden", "guitar", "knitting", "painting",
    "running", "tea", "yoga",
];
const ITEMS_PER_HOBBY: f64 = 50.0;
const SHOPPERS: u64 = 1500;
const FIRST_CLICKS: u64 = 25_000;
const NEWCOMER: &str = "the newcomer";
const ENCORE_CLICKS: u64 = 20;
const ENCORE_GAP: Duration = Duration::from_millis(500);
/// Of an explanation.
const SHOWN_LINES: usize = 11;

pub struct ClicksDemo {
    /// Without any, clicks are generated.
    files: Vec<Surveyed>,
}

/// As CSV. Each shopper has two hobbies, and strays from them now and then.
fn generate(ids: Range<u64>) -> String {
    let click = |id: u64| {
        let mut random = fastrand::Rng::with_seed(id);
        let shopper = random.u64(..SHOPPERS);
        let mut tastes = fastrand::Rng::with_seed(shopper);
        let hobbies = [tastes.usize(..HOBBIES.len()), tastes.usize(..HOBBIES.len())];
        let hobby = if random.u8(..8) == 0 {
            random.usize(..HOBBIES.len())
        } else {
            hobbies[random.usize(..2)]
        };
        let number = (ITEMS_PER_HOBBY * random.f64().powi(2)) as u32 + 1;
        format!("{id},shopper {shopper},{} {number}\n", HOBBIES[hobby])
    };
    [HEADER.to_owned()].into_iter().chain(ids.map(click)).collect()
}

impl ClicksDemo {
    /// Adds what it needs to the keys of the job. A file's first two columns stand in for names that it lacks.
    pub async fn new(
        paths: &[PathBuf],
        reading: &FileFlags,
        job: &mut toml::Table,
    ) -> Result<Self> {
        let files = plain::survey(paths, &reading.table_options(Wanted::Interactions)?).await?;
        if let Some(file) = files.first() {
            let names: Vec<&str> = file
                .survey
                .columns
                .iter()
                .map(|own| &own.name[..])
                .filter(|&name| name != "id")
                .collect();
            for (place, (key, usual)) in
                [("user_column", "user_id"), ("item_column", "item_id")].into_iter().enumerate()
            {
                let name = names.iter().find(|&&name| name == usual).or(names.get(place));
                let name = name
                    .context("the file needs a column of users and one of items; give another")?;
                job.entry(key).or_insert((*name).into());
            }
        }
        job.insert("kind".into(), "recommend".into());
        job.insert("source".into(), if files.is_empty() { TABLE } else { OWN_TABLE }.into());
        Ok(ClicksDemo { files })
    }

    pub async fn show(&self, stage: &Stage<'_>) -> Result<()> {
        let is_generated = self.files.is_empty();
        plain::import_and_learn(stage, &self.files, "clicks", || generate(1..FIRST_CLICKS)).await?;
        predict::run(&stage.db, &stage.job, Scope::Pending, None, &Default::default()).await?;
        let tables = Tables::open(&stage.db, &stage.job.layout).await?;
        let visit = async {
            if is_generated {
                say(format!(
                    "\n== Running the daemon while {NEWCOMER} clicks \"chess 3\" and \"tea 5\""
                ))?;
                plain::add_generated(
                    stage,
                    &format!("{HEADER}-1,{NEWCOMER},chess 3\n-2,{NEWCOMER},tea 5\n"),
                )
                .await?;
                wait_until_answered(&tables).await?;
            }
            if let Some(last) = tables.sample(1).await?.first() {
                let reasons = explain(&stage.db, &stage.job, &last.id, None).await?.reasons.text;
                let lines: Vec<&str> = reasons.lines().take(SHOWN_LINES).collect();
                say(format!("\n== predictd explain {:?}\n{}\n...", last.id, lines.join("\n")))?;
            }
            Ok(())
        };
        let encore = async {
            for first in
                (FIRST_CLICKS..).step_by(ENCORE_CLICKS as usize).take_while(|_| is_generated)
            {
                plain::add_generated(stage, &generate(first..first + ENCORE_CLICKS)).await?;
                tokio::time::sleep(ENCORE_GAP).await;
            }
            Ok(())
        };
        stage.with_daemon(visit, encore).await
    }
}
