//! What an import tells: how it understood each file, and what became of the records.

use std::path::Path;

use serde::Serialize;

use crate::db;
use crate::import::{self, Account, Item, TOO_LARGE};
use crate::wording::cut;

/// Records with further causes are only counted.
const MAX_CAUSES: usize = 100;
const LISTED_LINES: usize = 5;
/// Two problems have one cause if so many of their first letters agree.
const CAUSE_LETTERS: usize = 48;

#[derive(Debug, Default, Serialize)]
pub struct Report {
    pub imported: u64,
    pub already_there: u64,
    /// Messages that are no posts.
    pub skipped: u64,
    pub bad: u64,
    pub files: Vec<Understood>,
    /// The accounts are left to the caller to show.
    #[serde(skip)]
    pub is_preview: bool,
    #[serde(skip)]
    file: String,
    #[serde(skip)]
    part: Option<String>,
    /// Of the bad records that have not been told yet.
    #[serde(skip)]
    causes: Vec<Cause>,
}

#[derive(Debug, Serialize)]
pub struct Understood {
    pub file: String,
    /// The file of a zip, or the sheet.
    pub part: Option<String>,
    #[serde(flatten)]
    pub account: Account,
}

#[derive(Debug)]
struct Cause {
    key: String,
    first_problem: String,
    first_lines: Vec<u64>,
    records: u64,
}

fn place(file: &str, part: Option<&str>) -> String {
    part.map_or(file.into(), |part| format!("{file}, {part}"))
}

impl Understood {
    pub fn place(&self) -> String {
        place(&self.file, self.part.as_deref())
    }

    fn in_one_line(&self) -> String {
        let column = |column: &import::Taken| {
            let type_name = column.type_name.map(|name| format!(" {name}")).unwrap_or_default();
            // A table's own names are in the preview, and would make this line too long to read.
            let origin =
                if column.type_name.is_some() { column.notes.join(", ") } else { column.origin() };
            format!(
                "; {}{type_name}{}{origin}",
                column.name,
                if origin.is_empty() { "" } else { ": " }
            )
        };
        let columns: String = self.account.columns.iter().map(column).collect();
        format!("{}: {}{columns}", self.place(), self.account.format_and_encoding())
    }
}

impl Report {
    pub fn preview() -> Report {
        Report { is_preview: true, ..Report::default() }
    }

    pub fn begin(&mut self, file: &Path) {
        self.tell_bad_records();
        self.file = import::input::name(file).into();
        self.part = None;
    }

    /// Takes note of an item, and gives it back if it is a row.
    pub fn note<Row>(&mut self, line: u64, item: Item<Row>) -> Option<Row> {
        match item {
            Item::Row(row) => return Some(row),
            Item::Notice => self.skipped += 1,
            Item::Bad(problem) => self.note_bad(line, &problem),
            Item::Warning(warning) => tracing::warn!("{}: {warning}", self.file),
            Item::Part(part) => {
                self.tell_bad_records();
                self.part = part;
            }
            Item::Understood(account) => {
                let understood =
                    Understood { file: self.file.clone(), part: self.part.clone(), account };
                if !self.is_preview {
                    tracing::info!("{}", understood.in_one_line());
                }
                for warning in &understood.account.warnings {
                    tracing::warn!("{}: {warning}", understood.place());
                }
                self.files.push(understood);
            }
        }
        None
    }

    pub fn note_bad(&mut self, line: u64, problem: &str) {
        self.bad += 1;
        // Skipping the rest of such a record may take long.
        if problem == TOO_LARGE {
            return tracing::error!(
                "{}, line {line}: {problem}",
                place(&self.file, self.part.as_deref())
            );
        }
        let key = cause_of(problem);
        if let Some(cause) = self.causes.iter_mut().find(|cause| cause.key == key) {
            cause.records += 1;
            cause.first_lines.extend((cause.first_lines.len() < LISTED_LINES).then_some(line));
        } else if self.causes.len() < MAX_CAUSES {
            let first_problem = cut(problem, 1000).into();
            self.causes.push(Cause { key, first_problem, first_lines: vec![line], records: 1 });
        }
    }

    /// One message for each cause.
    pub fn tell_bad_records(&mut self) {
        let place = place(&self.file, self.part.as_deref());
        for Cause { first_problem, first_lines, records, .. } in self.causes.drain(..) {
            let lines: Vec<String> =
                first_lines.iter().map(|line| format!("line {line}")).collect();
            let more = if records > lines.len() as u64 { ", …" } else { "" };
            let count = (records > 1)
                .then(|| format!(" ({records} records like this: {}{more})", lines.join(", ")));
            tracing::error!("{place}, {}: {first_problem}{}", lines[0], count.unwrap_or_default());
        }
    }
}

/// The problem of a record that the table refuses. Nothing retries a bad record, so one that may
/// yet go in must not be called that.
pub fn refusal(error: db::Error) -> db::Result<String> {
    if error.is_passing() {
        Err(error)
    } else {
        Ok(format!("the table refuses it: {}", error.cause()))
    }
}

/// A problem without the numbers and quoted values that differ from record to record.
fn cause_of(problem: &str) -> String {
    let unquoted = problem.replace("\\\"", "");
    let outside_quotes = unquoted.split(['"', '`']).step_by(2);
    let words = outside_quotes
        .flat_map(str::split_whitespace)
        .filter(|word| !word.contains(char::is_numeric));
    words.flat_map(|word| word.trim_end_matches('s').chars()).take(CAUSE_LETTERS).collect()
}
