//! Rows on their way between the database and the engine.

use super::Instant;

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
    /// Of a very long text, its start.
    pub text: Option<String>,
    pub label: Option<String>,
    /// The stored label, if the prediction stands and only the label may have changed.
    pub relabel_from: Option<Option<String>>,
    /// It has no prediction.
    pub is_new: bool,
    /// For a text that the server must copy itself, the checksum of the part that was read.
    pub(super) copy_if: Option<String>,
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

/// Ids from the trigger's queue. They stay queued until `acknowledge`, so a crash loses none.
#[derive(Default)]
pub struct Queued {
    pub ids: Vec<String>,
    pub(super) places: Vec<i64>,
}
