//! Intervals around a regression's means, from the misses on held-out rows.
//!
//! The family's own distribution would be too narrow for most real counts, and too even for skewed
//! amounts.

use serde::{Deserialize, Serialize};

use super::family::Outcome;
use crate::model::table::ensemble::Answers;
use crate::model::table::intervals::COVERAGE;

/// How far an interval reaches, in the family's standard deviations.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Margins {
    down: f64,
    up: f64,
}

impl Margins {
    pub fn fit(outcome: Outcome, means: &[f64], labels: &[f64]) -> Margins {
        let miss = |(&mean, &label): (&f64, &f64)| {
            (outcome.of_label(label) - mean) / outcome.variance(mean).sqrt()
        };
        let mut misses: Vec<f64> = means.iter().zip(labels).map(miss).collect();
        misses.retain(|miss| miss.is_finite());
        misses.sort_unstable_by(f64::total_cmp);
        let beyond = ((1.0 - COVERAGE) / 2.0 * (misses.len() + 1) as f64) as usize;
        let beyond = beyond.saturating_sub(1);
        Margins {
            down: misses.get(beyond).map_or(0.0, |miss| -miss.min(0.0)),
            up: misses.iter().nth_back(beyond).map_or(0.0, |miss| miss.max(0.0)),
        }
    }

    pub(super) fn answers(self, outcome: Outcome, means: &[f64]) -> Answers {
        let floor = if outcome == Outcome::Count { 0.0 } else { f64::MIN };
        let around = |&mean: &f64| {
            let spread = outcome.variance(mean).sqrt();
            [(mean - self.down * spread).max(floor), mean + self.up * spread]
                .map(|end| outcome.value(end))
        };
        Answers {
            values: means.iter().map(|&mean| outcome.value(mean)).collect(),
            intervals: means.iter().filter(|_| !outcome.task().has_classes()).map(around).collect(),
        }
    }

    /// The answers to the held-out rows themselves. Each half gets the margins of the other.
    pub fn cross_fitted(outcome: Outcome, means: &[f64], labels: &[f64]) -> Answers {
        let halves = [0..means.len() / 2, means.len() / 2..means.len()];
        let mut all = Answers::default();
        for (own, other) in halves.iter().zip(halves.iter().rev()) {
            let margins = Margins::fit(outcome, &means[other.clone()], &labels[other.clone()]);
            let answers = margins.answers(outcome, &means[own.clone()]);
            all.values.extend(answers.values);
            all.intervals.extend(answers.intervals);
        }
        all
    }
}
