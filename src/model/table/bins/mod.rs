//! A table of how often a class occurs, with a cell for each combination of the features' bins.
//!
//! The rows arrive already grouped and counted. `axis.rs` cuts a feature into bins, `counting.rs`
//! adds the groups up, `smoothing.rs` gives the probabilities, and `thresholds.rs` the rules.

mod axis;
mod counting;
mod grid;
mod smoothing;
mod thresholds;

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use super::cell::Cell;
use super::ensemble::Answers;
use super::frame::Frame;
pub use axis::{Axis, Bin, ValueCounts};
pub use counting::Counting;
pub use grid::{Grid, MAX_CELLS, Tally};
pub use thresholds::{Course, Rule, Thresholds};

#[derive(Serialize, Deserialize)]
pub struct Bins {
    pub grid: Grid,
    /// The place of the class that is counted.
    pub positive: usize,
    /// One for each cell.
    pub tallies: Vec<Tally>,
    /// Likewise.
    pub probabilities: Vec<f64>,
    pub thresholds: Option<Thresholds>,
}

impl Bins {
    /// A value that has no bin leaves its feature open, and the row gets the mean of all the cells
    /// that it may be in.
    pub fn answer(&self, frame: &Frame) -> Answers {
        let mut of_open_rows: HashMap<Vec<Option<usize>>, f64> = HashMap::default();
        let value_of = |row: usize| {
            let probability = match self.grid.cell_of(frame.row(row)) {
                Some(cell) => self.probabilities[cell],
                None => {
                    let bins = self.grid.bins_of(frame.row(row)).collect();
                    *of_open_rows.entry(bins).or_insert_with_key(|bins| self.mean_among(bins))
                }
            };
            if self.positive == 1 { probability } else { 1.0 - probability }
        };
        Answers { values: (0..frame.rows()).map(value_of).collect(), intervals: Vec::new() }
    }

    fn mean_among(&self, bins: &[Option<usize>]) -> f64 {
        // Empty cells count only if all are empty.
        let weight = |cell: usize| self.tallies[cell].rows as f64 + 1e-6;
        let cells = self.grid.cells_with(bins);
        let total: f64 = cells.iter().map(|&cell| weight(cell) * self.probabilities[cell]).sum();
        total / cells.iter().map(|&cell| weight(cell)).sum::<f64>()
    }

    /// The table as it would be if these rows had not been counted. Labels are places of classes.
    pub fn without(&self, frame: &Frame, labels: &[f64]) -> Bins {
        let mut tallies = self.tallies.clone();
        for (row, &label) in labels.iter().enumerate() {
            if let Some(cell) = self.grid.cell_of(frame.row(row)) {
                tallies[cell].remove(label == self.positive as f64);
            }
        }
        Bins::new(self.grid.clone(), self.positive, tallies)
    }

    fn new(grid: Grid, positive: usize, tallies: Vec<Tally>) -> Bins {
        let probabilities = smoothing::probabilities(&grid, &tallies);
        Bins { grid, positive, tallies, probabilities, thresholds: None }
    }

    pub fn row_count(&self) -> u64 {
        self.tallies.iter().fold(0, |sum, tally| sum.saturating_add(tally.rows))
    }

    pub fn is_sound(&self, features: usize) -> bool {
        let cells = self.grid.cell_count();
        features > 0
            && self.grid.axes.len() == features
            && (1..=MAX_CELLS).contains(&cells)
            && [self.tallies.len(), self.probabilities.len()] == [cells; 2]
            && self.thresholds.as_ref().is_none_or(|own| own.is_sound(&self.grid))
    }
}

/// Rows that agree in every bin and in their class.
pub struct Group<'a> {
    /// Any one value of each feature among them.
    pub cells: &'a [Cell],
    pub tally: Tally,
}
