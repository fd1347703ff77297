//! Intervals that hold nine labels in ten, by conformal prediction.
//!
//! A small booster learns how large the held-out rows' misses are. An interval reaches a multiple of
//! that *spread* down and another up. The two are the narrowest that cover enough held-out rows.

use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::learner::{Allowance, validate};
use super::matrix::{Column, Fold, Matrix, Outline};
use super::member::{Fitted, Member};
use super::task::Task;
use super::trees::{Booster, Settings};

pub const COVERAGE: f64 = 0.9;
const SPREAD_MODEL: Settings =
    Settings { depth: 4, rate: 0.1, least_share: 0.005, signals: usize::MAX };
/// In how many ways the misses that are left out are tried between the two sides.
const DIVISIONS: usize = 10;

#[derive(Clone, Serialize, Deserialize)]
pub struct Intervals {
    spread: Member,
    reach: Reach,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Reach {
    down: f32,
    up: f32,
    /// No interval starts below it.
    floor: f32,
}

#[derive(Clone, Copy)]
pub struct Interval {
    pub low: f32,
    pub high: f32,
}

impl Reach {
    fn around(self, mean: f32, spread: f32) -> Interval {
        let low = (mean - self.down * spread).max(self.floor).min(mean);
        Interval { low, high: mean + self.up * spread }
    }

    fn fit(means: &[f32], spreads: &[f32], labels: &[f32], floor: f32) -> Reach {
        let rows = || means.iter().zip(spreads);
        let mut misses: Vec<f32> =
            rows().zip(labels).map(|((mean, spread), label)| (label - mean) / spread).collect();
        misses.sort_unstable_by(f32::total_cmp);
        // A new row falls into each of the gaps between them with the same chance.
        let left_out = ((1.0 - COVERAGE) * (misses.len() + 1) as f64) as usize;
        let left_out = left_out.saturating_sub(2);
        let reach_for = |division: usize| {
            let below = left_out * division / DIVISIONS;
            let above = left_out - below;
            Reach {
                down: misses.get(below).map_or(0.0, |miss| -miss.min(0.0)),
                up: misses.iter().nth_back(above).map_or(0.0, |miss| miss.max(0.0)),
                floor,
            }
        };
        let width = |reach: &Reach| -> f64 {
            let intervals = rows().map(|(&mean, &spread)| reach.around(mean, spread));
            intervals.map(|Interval { low, high }| f64::from(high - low)).sum()
        };
        let narrowest = (0..=DIVISIONS).map(reach_for).min_by(|a, b| width(a).total_cmp(&width(b)));
        narrowest.unwrap_or(reach_for(0))
    }
}

/// The held-out rows of all folds as one matrix.
fn held_out_columns(folds: &[Fold]) -> Vec<Arc<Column>> {
    let join = |signal: usize| {
        let outline = folds[0].columns[signal].outline;
        let mut joined = Column { outline, bins: Vec::new(), values: Vec::new() };
        for fold in folds {
            joined.bins.extend_from_slice(&fold.columns[signal].bins[fold.held_out.clone()]);
        }
        Arc::new(joined)
    };
    (0..folds[0].columns.len()).map(join).collect()
}

impl Intervals {
    /// `means` and `labels` are those of the folds' held-out rows. Also returns an interval for
    /// each of those rows, made from the other half of them.
    pub fn fit(
        folds: &[Fold],
        means: &[f32],
        labels: &[f32],
        floor: f32,
        allowance: Allowance,
    ) -> (Intervals, Vec<Interval>) {
        let mut sizes: Vec<f32> = means.iter().zip(labels).map(|(a, b)| (a - b).abs()).collect();
        // One wild label must not set the scale for its whole half.
        let place = (sizes.len() - 1) * 99 / 100;
        let limit = 3.0 * *sizes.clone().select_nth_unstable_by(place, f32::total_cmp).1;
        sizes.iter_mut().for_each(|size| *size = size.min(limit));
        let usual = sizes.iter().sum::<f32>() / sizes.len() as f32;
        sizes.iter_mut().for_each(|size| *size /= usual.max(f32::MIN_POSITIVE));
        let columns = held_out_columns(folds);
        let halves = [0..labels.len() / 2, labels.len() / 2..labels.len()];
        let of_halves =
            halves.clone().map(|half| Fold::new(Task::Poisson, columns.clone(), &sizes, half));
        let validated = validate(&of_halves, |fold| Booster::new(fold, SPREAD_MODEL), allowance);
        let spreads = &validated.responses;
        let reach_of = |rows: Range<usize>| {
            Reach::fit(&means[rows.clone()], &spreads[rows.clone()], &labels[rows], floor)
        };
        let checked = halves.iter().zip(halves.iter().rev()).flat_map(|(own, other)| {
            let reach = reach_of(other.clone());
            own.clone().map(move |row| reach.around(means[row], spreads[row]))
        });
        let checked = checked.collect();
        let reach = reach_of(0..labels.len());
        let models = validated.models.into_iter().map(Fitted::Trees).collect();
        (Intervals { spread: Member { weight: 1.0, models }, reach }, checked)
    }

    pub fn around(&self, means: &[f32], columns: &Matrix) -> Vec<Interval> {
        let mut spreads = vec![0.0; means.len()];
        self.spread.add_to(&mut spreads, Task::Poisson, columns, 0..means.len());
        means.iter().zip(spreads).map(|(&mean, spread)| self.reach.around(mean, spread)).collect()
    }

    pub fn is_sound(&self, outlines: &[Outline]) -> bool {
        self.spread.is_sound(outlines, 1)
    }
}
