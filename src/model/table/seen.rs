//! Which rows a model was trained on, so that it is never scored on them.

use serde::{Deserialize, Serialize};

const LABEL: u64 = 0x000ff;
const FEATURES: u64 = 0xfff00;
const ID: u64 = !(FEATURES | LABEL);

/// A mark for each row, in order. It has bits from the hashes of its id, features and label.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Seen(Vec<u64>);

impl Seen {
    /// Each row is given by those three hashes.
    pub fn new(rows: impl Iterator<Item = [u64; 3]>) -> Seen {
        Seen::of_marks(rows.map(Seen::mark).collect())
    }

    pub fn mark([id, features, label]: [u64; 3]) -> u64 {
        id & ID | features & FEATURES | label & LABEL
    }

    pub fn of_marks(mut marks: Vec<u64>) -> Seen {
        marks.sort_unstable();
        Seen(marks)
    }

    fn mark_of(&self, id: u64) -> Option<u64> {
        let first = self.0.partition_point(|&other| other < id & ID);
        self.0.get(first).copied().filter(|mark| mark & ID == id & ID)
    }

    pub fn has_id(&self, id: u64) -> bool {
        self.mark_of(id).is_some()
    }

    /// Whether it saw the row, and with these very features.
    pub fn has_row(&self, id: u64, features: u64) -> bool {
        self.mark_of(id).is_some_and(|mark| mark & FEATURES == features & FEATURES)
    }

    /// Whether it saw the row with another label.
    pub fn has_other_label(&self, id: u64, label: u64) -> bool {
        self.mark_of(id).is_some_and(|mark| mark & LABEL != label & LABEL)
    }

    pub fn count(&self) -> usize {
        self.0.len()
    }
}
