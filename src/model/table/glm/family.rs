//! The three families, each with its canonical link.

use serde::{Deserialize, Serialize};

use crate::model::table::formula::Transform;
use crate::model::table::task::Task;

/// Keeps a count's mean within the range of a float, and a probability from 0 and 1.
const GREATEST_LOG_MEAN: f64 = 300.0;
const GREATEST_LOG_ODDS: f64 = 34.0;
/// A row keeps a little weight, so that its miss can be divided by it.
const LEAST_VARIANCE: f64 = 1e-15;

/// What is fitted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Outcome {
    Number(Transform),
    /// 1 for the class at this place, and 0 for the other.
    Class {
        positive: usize,
    },
    Count,
}

impl Outcome {
    pub fn task(self) -> Task {
        match self {
            Outcome::Number(_) => Task::Gaussian,
            Outcome::Class { .. } => Task::Binary,
            Outcome::Count => Task::Poisson,
        }
    }

    /// Of a label, which for classes is the place of one. It is not finite where a log is not.
    pub fn of_label(self, label: f64) -> f64 {
        match self {
            Outcome::Number(transform) => transform.apply(label),
            Outcome::Class { positive } => f64::from(label == positive as f64),
            Outcome::Count => label,
        }
    }

    /// A score is the sum of a row's terms.
    pub(super) fn mean(self, score: f64) -> f64 {
        match self {
            Outcome::Number(_) => score,
            Outcome::Class { .. } => {
                1.0 / (1.0 + (-score.clamp(-GREATEST_LOG_ODDS, GREATEST_LOG_ODDS)).exp())
            }
            Outcome::Count => score.clamp(-GREATEST_LOG_MEAN, GREATEST_LOG_MEAN).exp(),
        }
    }

    /// A score near a row's own outcome, for the first iteration.
    pub(super) fn first_score(self, observed: f64) -> f64 {
        match self {
            Outcome::Number(_) => 0.0,
            Outcome::Class { .. } => ((observed + 0.5) / (1.5 - observed)).ln(),
            Outcome::Count => (observed + 0.1).ln(),
        }
    }

    pub(super) fn variance(self, mean: f64) -> f64 {
        match self {
            Outcome::Number(_) => 1.0,
            Outcome::Class { .. } => (mean * (1.0 - mean)).max(LEAST_VARIANCE),
            Outcome::Count => mean.max(LEAST_VARIANCE),
        }
    }

    pub(super) fn deviance(self, observed: f64, mean: f64) -> f64 {
        match self {
            Outcome::Number(_) => (observed - mean).powi(2),
            Outcome::Class { .. } => -2.0 * (if observed == 0.0 { 1.0 - mean } else { mean }).ln(),
            Outcome::Count => 2.0 * (times_log(observed, observed / mean) - observed + mean),
        }
    }

    /// The log-likelihood of an outcome that is predicted exactly.
    pub(super) fn best_likelihood(self, observed: f64) -> f64 {
        match self {
            Outcome::Count => {
                times_log(observed, observed) - observed - libm::lgamma(observed + 1.0)
            }
            Outcome::Number(_) | Outcome::Class { .. } => 0.0,
        }
    }
}

fn times_log(factor: f64, number: f64) -> f64 {
    if factor == 0.0 { 0.0 } else { factor * number.ln() }
}
