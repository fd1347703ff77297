//! Groups rows by the value of one reading, or of several at once.

use foldhash::{HashMap, HashMapExt};
use serde::{Deserialize, Serialize};

use super::binning::{MAX_BINS, bin};
use super::reading::Reading;
use crate::model::table::cell::mix;
use crate::model::table::frame::Frame;

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Key {
    pub reading: Reading,
    /// Numbers between the same edges count as one value. Without edges, each is its own.
    pub edges: Vec<f64>,
}

impl Key {
    pub fn exact(reading: Reading) -> Key {
        Key { reading, edges: Vec::new() }
    }

    pub fn values(&self, frame: &Frame) -> Vec<u64> {
        let cells = self.reading.cells(frame).into_iter();
        match &self.edges[..] {
            [] => cells.map(|cell| cell.bits()).collect(),
            edges => cells.map(|cell| bin(edges, cell.number()).into()).collect(),
        }
    }

    pub fn is_sound(&self, features: usize) -> bool {
        self.reading.feature < features && self.edges.len() < MAX_BINS
    }
}

/// For each row, a hash of its values of all the keys.
pub fn joint_values(keys: &[Key], frame: &Frame) -> Vec<u64> {
    let mut hashes = vec![0; frame.rows()];
    for key in keys {
        hashes
            .iter_mut()
            .zip(key.values(frame))
            .for_each(|(hash, value)| *hash = mix(*hash, value));
    }
    hashes
}

/// The different values among some rows, numbered from zero.
pub struct Levels {
    pub of_row: Vec<u32>,
    pub values: Vec<u64>,
    pub row_counts: Vec<u32>,
}

impl Levels {
    pub fn of(values: impl IntoIterator<Item = u64>) -> Levels {
        let mut levels = Levels { of_row: Vec::new(), values: Vec::new(), row_counts: Vec::new() };
        let mut known = HashMap::new();
        for value in values {
            let level = *known.entry(value).or_insert_with(|| {
                levels.values.push(value);
                levels.row_counts.push(0);
                levels.values.len() as u32 - 1
            });
            levels.row_counts[level as usize] += 1;
            levels.of_row.push(level);
        }
        levels
    }

    pub fn count(&self) -> usize {
        self.values.len()
    }

    /// At most so many levels, the most frequent first.
    pub fn most_frequent(&self, most: usize) -> Vec<usize> {
        let mut levels: Vec<usize> = (0..self.count()).collect();
        levels.sort_by_key(|&level| std::cmp::Reverse(self.row_counts[level]));
        levels.truncate(most);
        levels
    }
}
