//! Rows as the methods see them: a column for each signal, with every value also as a bin.

use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::task::Task;

/// The bin of NULL.
pub const MISSING: u8 = 0;

/// What a method may know of a signal.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Outline {
    /// The highest bin.
    pub top: u8,
    /// The bins stand for the levels of a category, and have no order.
    pub is_level: bool,
    /// Training saw a NULL.
    pub has_missing: bool,
}

pub struct Column {
    pub outline: Outline,
    pub bins: Vec<u8>,
    /// Centred and scaled, with zero for NULL. Empty for levels.
    pub values: Vec<f32>,
}

/// Folds share the columns that do not depend on labels.
pub type Matrix = [Arc<Column>];

/// Rows to train on, and rows to check on. The columns know no label of the latter.
pub struct Fold<'a> {
    pub task: Task,
    pub columns: Vec<Arc<Column>>,
    /// Of all rows.
    pub labels: &'a [f32],
    /// In ascending order.
    pub training: Vec<u32>,
    pub held_out: Range<usize>,
}

impl<'a> Fold<'a> {
    /// It trains on all the other rows.
    pub fn new(
        task: Task,
        columns: Vec<Arc<Column>>,
        labels: &'a [f32],
        held_out: Range<usize>,
    ) -> Fold<'a> {
        let training = (0..held_out.start).chain(held_out.end..labels.len());
        Fold { task, columns, labels, training: training.map(|row| row as u32).collect(), held_out }
    }

    /// The best response that ignores the features.
    pub fn constant(&self) -> Vec<f32> {
        self.task.constant(self.training.iter().map(|&row| self.labels[row as usize]))
    }

    /// Each fold draws other numbers, and the same ones in every training.
    pub fn random(&self) -> fastrand::Rng {
        fastrand::Rng::with_seed(self.held_out.end as u64)
    }
}
