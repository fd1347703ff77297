//! Finds the value of one feature at which the probability crosses a given one.
//!
//! The shares at its single values are noisy, so they are first made monotone by pooling adjacent
//! violators: once falling and once rising, of which the closer fit counts.

use serde::{Deserialize, Serialize};

use super::grid::{Grid, Tally};

/// A monotone fit ends in its last few rows, whatever they are. So each side of a crossing must be
/// this much likelier at its own share than at the given one, as a logarithm.
const LEAST_EVIDENCE: f64 = 3.0;
/// The probability stays on one side if no more of the rows than this seem to be on the other.
const STRAY_SHARE: f64 = 0.1;
/// For a bin to overthrow the fit. It is high because each bin gets a try.
const CONTRADICTION: f64 = 8.0;

#[derive(Serialize, Deserialize)]
pub struct Thresholds {
    /// The feature's place.
    pub vary: usize,
    pub probability: f64,
    /// One for each of the grid's lines along that feature.
    pub rules: Vec<Rule>,
}

#[derive(Serialize, Deserialize)]
pub struct Rule {
    /// Of the rows that have a value.
    pub row_count: u64,
    pub course: Course,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Course {
    /// It is below from this value on.
    Falls(f64),
    /// It is at least as high from this value on.
    Rises(f64),
    StaysAbove,
    StaysBelow,
    /// The rows are too few to tell.
    Unknown,
    /// It crosses more than once.
    Wavers,
}

/// Adjacent values that the fit gives the same share.
struct Pool {
    first: f64,
    tally: Tally,
}

fn pools(points: &[(f64, Tally)], is_in_order: fn(f64, f64) -> bool) -> Vec<Pool> {
    let mut pools: Vec<Pool> = Vec::new();
    for &(first, tally) in points {
        let mut pool = Pool { first, tally };
        while let Some(last) =
            pools.pop_if(|last| !is_in_order(last.tally.share(), pool.tally.share()))
        {
            pool = Pool { first: last.first, tally: Tally::sum([last.tally, pool.tally]) };
        }
        pools.push(pool);
    }
    pools
}

fn sum(pools: &[Pool]) -> Tally {
    Tally::sum(pools.iter().map(|pool| pool.tally))
}

fn evidence(tally: Tally, probability: f64) -> f64 {
    let part = |count: u64, expected: f64| match count as f64 {
        0.0 => 0.0,
        count => count * (count / (tally.rows as f64 * expected)).ln(),
    };
    part(tally.positives, probability) + part(tally.rows - tally.positives, 1.0 - probability)
}

impl Rule {
    /// Each value comes once. `edges` are those of the feature's bins.
    pub(super) fn find(mut points: Vec<(f64, Tally)>, edges: &[f64], probability: f64) -> Rule {
        points.sort_unstable_by(|(a, _), (b, _)| a.total_cmp(b));
        // The larger it is, the smaller is the squared error.
        let closeness = |pools: &[Pool]| -> f64 {
            pools.iter().map(|pool| pool.tally.positives as f64 * pool.tally.share()).sum()
        };
        let falling = pools(&points, |before, after| before > after);
        let rising = pools(&points, |before, after| before < after);
        let falls = closeness(&falling) >= closeness(&rising);
        let fit = if falls { falling } else { rising };
        let is_below = |tally: Tally| tally.share() < probability;
        let (before, after) =
            fit.split_at(fit.partition_point(|pool| is_below(pool.tally) != falls));
        let row_count = sum(&fit).rows;
        let lesser_side = sum(before).rows.min(sum(after).rows) as f64;
        let is_after = |value: f64| after.first().is_some_and(|pool| value >= pool.first);
        let stretch = |value: f64| (edges.partition_point(|&edge| edge <= value), is_after(value));
        let wavers = points.chunk_by(|a, b| stretch(a.0) == stretch(b.0)).any(|own| {
            let tally = Tally::sum(own.iter().map(|&(_, tally)| tally));
            is_below(tally) != (is_after(own[0].0) == falls)
                && evidence(tally, probability) >= CONTRADICTION
        });
        let course =
            match [before, after].map(|side| evidence(sum(side), probability) >= LEAST_EVIDENCE) {
                _ if wavers => Course::Wavers,
                [true, true] if falls => Course::Falls(after[0].first),
                [true, true] => Course::Rises(after[0].first),
                [false, false] => Course::Unknown,
                _ if lesser_side > STRAY_SHARE * row_count as f64 => Course::Unknown,
                [is_before, _] if is_before == falls => Course::StaysAbove,
                _ => Course::StaysBelow,
            };
        Rule { row_count, course }
    }
}

impl Thresholds {
    pub(super) fn is_sound(&self, grid: &Grid) -> bool {
        self.vary < grid.axes.len() && self.rules.len() == grid.lines_along(self.vary).len()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn course(tallies: &[(u64, u64)]) -> Course {
        let point = |(value, &(positives, rows))| (f64::from(value), Tally { rows, positives });
        Rule::find((0..).zip(tallies).map(point).collect::<Vec<(f64, _)>>(), &[1.0, 2.0], 0.7)
            .course
    }

    #[test]
    fn a_crossing_is_on_the_monotone_fit_and_not_in_the_noise() {
        let dip = [(95, 100), (68, 100), (78, 100), (60, 100), (10, 100)];
        assert_eq!(course(&dip), Course::Falls(3.0));
        assert_eq!(course(&[(10, 100), (70, 100), (99, 100)]), Course::Rises(1.0));
        assert_eq!(course(&[(95, 100), (85, 100), (0, 1)]), Course::StaysAbove);
        assert_eq!(course(&[(10, 100), (50, 100), (2, 2)]), Course::StaysBelow);
        assert_eq!(course(&[(95, 100), (69, 100)]), Course::Unknown);
        assert_eq!(course(&[(950, 1000), (30, 100), (950, 1000)]), Course::Wavers);
        assert_eq!([course(&[]), course(&[(1, 1), (0, 1)])], [Course::Unknown; 2]);
    }
}
