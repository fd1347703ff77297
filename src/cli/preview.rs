//! `import --dry-run`: reads files to their end, and shows what would be loaded.

use std::path::Path;

use anyhow::{Context, Result};
use serde::Serialize;

use super::output;
use crate::import::tables::Target;
use crate::import::{Options, Origin, input};
use crate::kinds::text::columns::text_of;
use crate::service::load::{self, Report, Surveyed};
use crate::wording::{count, table};

const SHOWN_POSTS: usize = 5;
/// A table is shown on its side, so that any number of columns fit.
const SHOWN_TABLE_ROWS: usize = 3;

/// A value for each of the account's columns.
type Row = Vec<Option<String>>;

#[derive(Serialize)]
pub struct Preview {
    #[serde(flatten)]
    report: Report,
    /// How many would be loaded, unless their ids are there.
    rows: u64,
    /// Of each file.
    first_rows: Vec<Row>,
    #[serde(skip)]
    json: bool,
}

fn shown(value: Option<&Option<String>>, length: usize) -> String {
    match value {
        Some(Some(text)) if text.chars().count() > length => {
            text.chars().take(length - 1).chain(['…']).collect()
        }
        Some(value) => value.clone().unwrap_or("NULL".into()),
        None => String::new(),
    }
}

impl Preview {
    pub fn new(json: bool) -> Preview {
        Preview { report: Report::preview(), rows: 0, first_rows: Vec::new(), json }
    }

    pub async fn posts(&mut self, file: &Path, options: &Options) -> Result<()> {
        let known = self.report.files.len();
        let mut first = Vec::new();
        self.report.begin(file);
        let outcome = self.read_posts(file, options, &mut first).await;
        let mut blocks = Vec::new();
        for understood in &self.report.files[known..] {
            let columns = understood
                .account
                .columns
                .iter()
                .map(|column| [column.name.clone(), column.origin()]);
            let format = understood.account.format_and_encoding();
            let heading = crate::wording::printable(&format!("{}: {format}", understood.place()));
            blocks.push(format!("{heading}\n{}", table(["field", "from"], columns)));
        }
        let cells = |row: &Row| {
            [(0, 32), (1, 32), (3, 16), (2, 70)]
                .map(|(place, length)| shown(row.get(place), length))
        };
        blocks.extend(
            (!first.is_empty())
                .then(|| table(["id", "date", "label", "text"], first.iter().map(cells))),
        );
        self.show(blocks, first)?;
        outcome.with_context(|| format!("cannot import {}", input::name(file)))
    }

    async fn read_posts(
        &mut self,
        file: &Path,
        options: &Options,
        first: &mut Vec<Row>,
    ) -> Result<()> {
        let mut reading = load::read_posts(Origin::open(file)?, options.clone());
        while let Some(batch) = reading.next().await? {
            for post in batch.into_iter().filter_map(|(line, item)| self.report.note(line, item)) {
                self.rows += 1;
                if first.len() < SHOWN_POSTS {
                    let date = post.created_at.map(|moment| moment.to_string());
                    first.push(vec![
                        Some(post.id),
                        date,
                        text_of(&post.inputs).map(String::from),
                        post.label,
                    ]);
                }
            }
        }
        Ok(())
    }

    pub async fn table(&mut self, file: &Surveyed) -> Result<()> {
        let survey = &file.survey;
        file.tell(&mut self.report);
        let mut first: Vec<Row> = Vec::new();
        let mut reading = file.read(Target::new(&survey.columns, survey.key))?;
        while let Some(batch) = reading.next().await? {
            for rows in batch.into_iter().filter_map(|(line, item)| self.report.note(line, item)) {
                self.rows += rows.len() as u64;
                let wanted = 0..rows.len().min(SHOWN_TABLE_ROWS - first.len());
                first.extend(
                    wanted.map(|row| rows.row(row).map(|value| value.map(String::from)).collect()),
                );
            }
        }
        let columns = survey.account.columns.iter().enumerate().map(|(place, column)| {
            let value = |row: usize| shown(first.get(row).and_then(|row| row.get(place)), 22);
            let type_name = column.type_name.unwrap_or_default().into();
            [column.name.clone(), type_name, value(0), value(1), value(2), column.origin()]
        });
        let place =
            self.report.files.last().map(|understood| understood.place()).unwrap_or_default();
        let heading = crate::wording::printable(&format!(
            "{place}: {}",
            survey.account.format_and_encoding()
        ));
        let columns = table(["column", "type", "row 1", "row 2", "row 3", "from"], columns);
        self.show(vec![format!("{heading}\n{columns}")], first)?;
        survey.check_start().with_context(|| format!("cannot import {}", input::name(&file.path)))
    }

    fn show(&mut self, blocks: Vec<String>, first: Vec<Row>) -> Result<()> {
        self.report.tell_bad_records();
        self.first_rows.extend(first);
        blocks.iter().filter(|_| !self.json).try_for_each(|block| output::say(format!("{block}\n")))
    }

    /// Returns how many records are bad.
    pub fn finish(self) -> Result<u64> {
        let Report { skipped, bad, .. } = self.report;
        output::report(self.json, &self, || {
            let (rows, notices) = (count(self.rows, "row"), count(skipped, "notice"));
            format!(
                "found {rows}, {notices} and {}; nothing was imported",
                count(bad, "bad record")
            )
        })?;
        Ok(bad)
    }
}
