//! The model that all three methods with trees give.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::tree::{Tree, add_up};
use crate::model::table::matrix::Matrix;
use crate::model::table::task::Task;

#[derive(Clone, Serialize, Deserialize)]
pub enum Trees {
    /// Their values add up to scores.
    Boosted { start: Vec<f32>, trees: Vec<Tree> },
    /// Their values are responses.
    Averaged(Vec<Tree>),
}

impl Trees {
    pub fn responses(&self, task: Task, columns: &Matrix, rows: Range<usize>) -> Vec<f32> {
        match self {
            Trees::Boosted { start, trees } => {
                let mut scores = start.repeat(rows.len());
                add_up(trees, columns, rows, &mut scores);
                task.respond(&mut scores);
                scores
            }
            Trees::Averaged(trees) => {
                let mut sums = vec![0.0; rows.len() * task.outputs()];
                add_up(trees, columns, rows, &mut sums);
                sums.iter().map(|sum| sum / trees.len() as f32).collect()
            }
        }
    }

    pub fn is_sound(&self, signals: usize, outputs: usize) -> bool {
        let (trees, is_whole) = match self {
            Trees::Boosted { start, trees } => (trees, start.len() == outputs),
            Trees::Averaged(trees) => (trees, !trees.is_empty()),
        };
        is_whole && trees.iter().all(|tree| tree.is_sound(signals, outputs))
    }
}
