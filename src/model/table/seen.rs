//! Which rows a model was trained on, so that it is never scored on them.

use serde::{Deserialize, Serialize};

/// The low bits of a mark, which come from the row's features.
const CONTENT: u64 = 0xffff;

/// A mark for each row, in order: 48 bits of the hash of its id, and 16 of the hash of its features.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Seen(Vec<u64>);

fn mark(id: u64, content: u64) -> u64 {
    id & !CONTENT | content & CONTENT
}

impl Seen {
    /// Each row is given by those two hashes.
    pub fn new(rows: impl Iterator<Item = (u64, u64)>) -> Seen {
        let mut marks: Vec<u64> = rows.map(|(id, content)| mark(id, content)).collect();
        marks.sort_unstable();
        Seen(marks)
    }

    pub fn has_id(&self, id: u64) -> bool {
        let first = self.0.partition_point(|&other| other < mark(id, 0));
        self.0.get(first).is_some_and(|&other| other <= mark(id, CONTENT))
    }

    /// Whether it saw the row, and with these very features.
    pub fn has_row(&self, id: u64, content: u64) -> bool {
        self.0.binary_search(&mark(id, content)).is_ok()
    }

    pub fn count(&self) -> usize {
        self.0.len()
    }
}
