//! Adds groups of rows up into a table.

use foldhash::HashMap;

use super::axis::Axis;
use super::grid::{Grid, MAX_CELLS, Tally};
use super::thresholds::{Rule, Thresholds};
use super::{Bins, Group};
use crate::model::table::cell::Cell;

pub struct Counting {
    /// With every bin that may turn out to be needed.
    axes: Vec<Axis>,
    /// The feature that thresholds are sought on.
    vary: Option<usize>,
    /// By each feature's bin.
    cells: HashMap<Vec<usize>, Counted>,
}

#[derive(Default)]
struct Counted {
    tally: Tally,
    /// By the varied feature's value.
    points: HashMap<Cell, Tally>,
}

impl Counting {
    pub fn new(axes: Vec<Axis>, vary: Option<usize>) -> Counting {
        Counting { axes, vary, cells: HashMap::default() }
    }

    pub fn add(&mut self, Group { cells, tally }: Group) {
        // No bin has been given up yet, so every value has one.
        let bins = self.axes.iter().zip(cells).filter_map(|(axis, &cell)| axis.place_of(cell));
        let counted = self.cells.entry(bins.collect()).or_default();
        counted.tally.add(tally);
        if let Some(value) = self.vary.map(|vary| cells[vary]).filter(|value| !value.is_null()) {
            counted.points.entry(value).or_default().add(tally);
        }
    }

    /// `probability` is what the thresholds are for. The error is the grid, if that is too large.
    pub fn finish(mut self, positive: usize, probability: f64) -> Result<Bins, Grid> {
        let trim = |(feature, axis): (usize, &mut Axis)| {
            axis.trim(|bin| self.cells.keys().any(|bins| bins[feature] == bin))
        };
        let former_bins: Vec<Vec<usize>> = self.axes.iter_mut().enumerate().map(trim).collect();
        let grid = Grid { axes: self.axes };
        if grid.cell_count() > MAX_CELLS {
            return Err(grid);
        }
        let take = |cell: usize| {
            let bins =
                former_bins.iter().enumerate().map(|(axis, own)| own[grid.bin_of(cell, axis)]);
            self.cells.remove(&bins.collect::<Vec<_>>()).unwrap_or_default()
        };
        let counted: Vec<Counted> = (0..grid.cell_count()).map(take).collect();
        let thresholds = self.vary.map(|vary| {
            let rule_of = |first: usize| {
                let line = counted[first..].iter().step_by(grid.stride(vary));
                let points = line.take(grid.axes[vary].bin_count()).flat_map(|own| &own.points);
                Rule::find(
                    points.map(|(value, &tally)| (value.number(), tally)).collect(),
                    grid.axes[vary].edges().unwrap_or_default(),
                    probability,
                )
            };
            let rules = grid.lines_along(vary).into_iter().map(rule_of).collect();
            Thresholds { vary, probability, rules }
        });
        let tallies = counted.iter().map(|own| own.tally).collect();
        Ok(Bins { thresholds, ..Bins::new(grid, positive, tallies) })
    }
}
