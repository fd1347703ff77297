//! Gives thin and empty cells a probability.
//!
//! The *margins* are a log-odds for each bin of each feature, fitted together so that related
//! features do not count twice. A cell expects their sum, moved by how far its neighbours are from
//! theirs. It then counts as if it had a few more rows that do as expected.

use super::grid::{Grid, Tally};

const EXPECTED_ROWS: f64 = 10.0;
const ROUNDS: usize = 30;
/// Draws a log-odds to zero as much as four rows at even odds would.
const PENALTY: f64 = 1.0;
/// In log-odds. A Newton step from far away overshoots.
const LONGEST_STEP: f64 = 1.5;

/// How some cells differ from their log-odds.
#[derive(Clone, Copy, Default)]
struct Surplus {
    positives: f64,
    variance: f64,
}

fn probability(log_odds: f64) -> f64 {
    1.0 / (1.0 + (-log_odds).exp())
}

impl Surplus {
    fn add(&mut self, tally: Tally, log_odds: f64) {
        let expected = probability(log_odds);
        self.positives += tally.positives as f64 - tally.rows as f64 * expected;
        self.variance += tally.rows as f64 * expected * (1.0 - expected);
    }

    /// For a log-odds that has already moved by `so_far`.
    fn step(self, so_far: f64) -> f64 {
        let step = (self.positives - PENALTY * so_far) / (self.variance + PENALTY);
        step.clamp(-LONGEST_STEP, LONGEST_STEP)
    }
}

/// The sum for each cell.
fn margins(grid: &Grid, tallies: &[Tally]) -> Vec<f64> {
    let all = Tally::sum(tallies.iter().copied());
    let odds = (all.positives as f64 + 0.5) / ((all.rows - all.positives) as f64 + 0.5);
    let mut sums = vec![odds.ln(); tallies.len()];
    let mut margins: Vec<Vec<f64>> =
        grid.axes.iter().map(|axis| vec![0.0; axis.bin_count()]).collect();
    for _ in 0..ROUNDS {
        for (axis, own) in margins.iter_mut().enumerate() {
            let bins =
                (0..own.len()).flat_map(|bin| std::iter::repeat_n(bin, grid.stride(axis))).cycle();
            let mut surpluses = vec![Surplus::default(); own.len()];
            for ((&tally, &sum), bin) in tallies.iter().zip(&sums).zip(bins.clone()) {
                surpluses[bin].add(tally, sum);
            }
            let steps: Vec<f64> = surpluses
                .iter()
                .zip(&*own)
                .map(|(surplus, &so_far)| surplus.step(so_far))
                .collect();
            own.iter_mut().zip(&steps).for_each(|(margin, step)| *margin += step);
            sums.iter_mut().zip(bins).for_each(|(sum, bin)| *sum += steps[bin]);
        }
    }
    sums
}

/// The cells one bin away along a feature of numbers. NULL has none along its own.
fn neighbours(grid: &Grid, cell: usize) -> impl Iterator<Item = usize> {
    grid.axes.iter().enumerate().flat_map(move |(place, axis)| {
        let last = axis.edges().map_or(0, <[f64]>::len);
        let bin = grid.bin_of(cell, place);
        let before = (1..=last).contains(&bin).then(|| cell - grid.stride(place));
        before.into_iter().chain((bin < last).then(|| cell + grid.stride(place)))
    })
}

pub fn probabilities(grid: &Grid, tallies: &[Tally]) -> Vec<f64> {
    let margins = margins(grid, tallies);
    let smoothed = |(cell, tally): (usize, &Tally)| {
        let mut around = Surplus::default();
        neighbours(grid, cell).for_each(|other| around.add(tallies[other], margins[other]));
        let expected = probability(margins[cell] + around.step(0.0));
        (tally.positives as f64 + EXPECTED_ROWS * expected) / (tally.rows as f64 + EXPECTED_ROWS)
    };
    tallies.iter().enumerate().map(smoothed).collect()
}

#[cfg(test)]
mod tests {
    use super::super::Axis;
    use super::*;

    #[test]
    fn a_thin_cell_leans_on_its_neighbours_and_a_full_one_does_not() {
        let mut axis = Axis::between(vec![1.0, 2.0, 3.0, 4.0, 5.0]);
        axis.trim(|_| false);
        let grid = Grid { axes: vec![axis; 2] };
        // Every margin is even, so only the neighbours can tell.
        let tally = |cell: usize| {
            let is_high = (cell / 6 < 3) == (cell % 6 < 3);
            Tally { rows: 1000, positives: if is_high { 800 } else { 200 } }
        };
        let mut tallies: Vec<Tally> = (0..36).map(tally).collect();
        tallies[7] = Tally::default();
        tallies[10] = Tally { rows: 1, positives: 1 };
        let found = probabilities(&grid, &tallies);
        assert!((0.7..0.9).contains(&found[7]) && (0.2..0.4).contains(&found[10]), "{found:?}");
        assert!((found[0] - 0.8).abs() < 0.002);
    }
}
