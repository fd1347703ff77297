//! Rows on their way between the database and the engine.

use super::{Instant, Value, Values};

/// An `OutputRow` holds this many characters of each input.
pub(super) const SHOWN_CHARS: usize = 280;

/// How long a write waits for a row that someone keeps locked.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum LockWait {
    Normal,
    /// For finding the locked rows, once a wait was in vain.
    Brief,
}

/// What a write does to the output. A table can refuse the one and allow the other.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Change {
    Insert,
    Update,
}

pub struct SourceRow {
    pub id: String,
    pub created_at: Option<Instant>,
    /// Of a very long string, its start.
    pub inputs: Values,
    pub label: Option<String>,
    pub stored: Stored,
    /// That which the output has, if any.
    pub(super) stored_fingerprint: Option<i64>,
    /// If a string was not read as it is, the checksum of what was read. The server then copies
    /// the string to the output itself, provided that the checksum still holds.
    pub(super) checksum: Option<String>,
    /// Of its features, if it is pending.
    pub fingerprint: Option<i64>,
}

impl SourceRow {
    /// More than one for a group.
    pub fn row_count(&self) -> u64 {
        self.inputs
            .iter()
            .flatten()
            .find_map(Value::as_strings)
            .map_or(1, |members| members.len() as u64)
    }
}

/// What the output has for a row.
#[derive(PartialEq, Eq)]
pub enum Stored {
    Nothing,
    /// An answer to other inputs, or one that is to be redone.
    Outdated,
    /// An answer in another partition than the row's date belongs to, or several answers.
    Misplaced,
    /// An answer that stands, so that only the label may have changed.
    Current {
        label: Option<String>,
    },
}

impl Stored {
    pub fn is_current(&self) -> bool {
        matches!(self, Stored::Current { .. })
    }
}

pub struct Answer {
    pub row: SourceRow,
    pub values: Values,
}

impl Answer {
    pub fn change(&self) -> Change {
        match self.row.stored {
            Stored::Nothing | Stored::Misplaced => Change::Insert,
            Stored::Outdated | Stored::Current { .. } => Change::Update,
        }
    }

    /// The server must copy a string for it, so it needs a statement of its own.
    pub fn goes_alone(&self) -> bool {
        self.row.checksum.is_some()
    }

    /// As [`Tables::sample`](super::Tables::sample) would read it back.
    pub fn to_output_row(&self) -> OutputRow {
        let shown = |input: &Value| match input {
            Value::String(string) => Value::String(string.chars().take(SHOWN_CHARS).collect()),
            Value::Strings(_) => Value::Strings(Vec::new()),
            Value::Doubles(_) => Value::Doubles(Vec::new()),
            other => other.clone(),
        };
        OutputRow {
            id: self.row.id.clone(),
            created_at: self.row.created_at,
            inputs: self.row.inputs.iter().map(|input| input.as_ref().map(shown)).collect(),
            answer: self.values.clone(),
            label: self.row.label.clone(),
        }
    }
}

/// A row of the output, for showing.
#[derive(Clone)]
pub struct OutputRow {
    pub id: String,
    pub created_at: Option<Instant>,
    /// Those that the output has a copy of, and of a string its start.
    pub inputs: Values,
    pub answer: Values,
    pub label: Option<String>,
}

/// A row for the source, from a file.
#[derive(Clone)]
pub struct NewRow {
    pub id: String,
    pub created_at: Option<jiff::Timestamp>,
    pub inputs: Values,
    pub label: Option<String>,
}

/// About how much memory a row takes, in bytes.
pub fn size_of_row(id: &str, inputs: &Values) -> usize {
    id.len() + inputs.iter().flatten().map(Value::size).sum::<usize>()
}

#[derive(Default)]
pub struct Page {
    pub rows: Vec<SourceRow>,
    /// The last id read, if the selection has more.
    pub(super) resume_after: Option<String>,
    pub(super) rows_read: usize,
    /// Ids that came more than once.
    pub(super) repeated: Vec<String>,
}

/// The ids of a page of the output that the source may lack.
pub struct Suspects {
    pub ids: Vec<String>,
    /// Where to go on; nothing at the end.
    pub next: Option<String>,
}

/// Ids from the trigger's queue. They stay queued until `acknowledge`, so a crash loses none.
#[derive(Default)]
pub struct Queued {
    pub ids: Vec<String>,
    pub(super) places: Vec<i64>,
}
