//! Numbers the cells of several axes, with the last running fastest.

use serde::{Deserialize, Serialize};

use super::axis::Axis;
use crate::model::table::cell::Cell;

/// More could neither be read nor filled.
pub const MAX_CELLS: usize = 20_000;

#[derive(Clone, Serialize, Deserialize)]
pub struct Grid {
    /// One for each feature.
    pub axes: Vec<Axis>,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Tally {
    pub rows: u64,
    pub positives: u64,
}

impl Tally {
    pub fn add(&mut self, other: Tally) {
        self.rows += other.rows;
        self.positives += other.positives;
    }

    pub fn sum(tallies: impl IntoIterator<Item = Tally>) -> Tally {
        let mut sum = Tally::default();
        tallies.into_iter().for_each(|tally| sum.add(tally));
        sum
    }

    /// A row that was edited after it was counted may not be here.
    pub(super) fn remove(&mut self, is_positive: bool) {
        let alike = if is_positive { self.positives } else { self.rows - self.positives };
        if alike > 0 {
            self.rows -= 1;
            self.positives -= u64::from(is_positive);
        }
    }

    pub fn share(self) -> f64 {
        self.positives as f64 / self.rows as f64
    }
}

impl Grid {
    pub fn cell_count(&self) -> usize {
        self.axes.iter().map(Axis::bin_count).fold(1, usize::saturating_mul)
    }

    pub(super) fn bins_of(
        &self,
        row: impl Iterator<Item = Cell>,
    ) -> impl Iterator<Item = Option<usize>> {
        self.axes.iter().zip(row).map(|(axis, cell)| axis.place_of(cell))
    }

    pub(super) fn cell_of(&self, row: impl Iterator<Item = Cell>) -> Option<usize> {
        let mut bins = self.axes.iter().zip(self.bins_of(row));
        bins.try_fold(0, |cell, (axis, bin)| Some(cell * axis.bin_count() + bin?))
    }

    /// How far apart two cells are that are neighbours along an axis.
    pub fn stride(&self, axis: usize) -> usize {
        self.axes[axis + 1..].iter().map(Axis::bin_count).product()
    }

    pub fn bin_of(&self, cell: usize, axis: usize) -> usize {
        cell / self.stride(axis) % self.axes[axis].bin_count()
    }

    /// In ascending order. An axis without a bin may have any.
    pub fn cells_with(&self, bins: &[Option<usize>]) -> Vec<usize> {
        self.axes.iter().zip(bins).fold(vec![0], |cells, (axis, bin)| {
            let size = axis.bin_count();
            let own = bin.map_or(0..size, |bin| bin..bin + 1);
            cells.iter().flat_map(|cell| own.clone().map(move |bin| cell * size + bin)).collect()
        })
    }

    /// The first cell of each line that runs along an axis.
    pub fn lines_along(&self, axis: usize) -> Vec<usize> {
        let bins: Vec<_> = (0..self.axes.len()).map(|own| (own == axis).then_some(0)).collect();
        self.cells_with(&bins)
    }
}
