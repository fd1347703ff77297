//! How much a pair counts, by its weight.

use serde::{Deserialize, Serialize};

use super::sparse::Sparse;

/// As a multiple of the mean. No one pair may outweigh a whole history.
const STRONGEST: f32 = 6.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Weighting {
    /// All count the same.
    Binary,
    /// By ln(1 + weight).
    Log,
}

/// A weighting, scaled so that the mean strength is one.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Strengths {
    weighting: Weighting,
    mean_log: f32,
}

impl Weighting {
    pub fn name(self) -> &'static str {
        match self {
            Weighting::Binary => "binary",
            Weighting::Log => "log",
        }
    }
}

impl Strengths {
    pub fn fit(weighting: Weighting, matrix: &Sparse) -> Strengths {
        let logs = matrix.entries().iter().map(|&(_, weight)| f64::from(weight.ln_1p()));
        let mean_log = logs.sum::<f64>() / matrix.entries().len() as f64;
        Strengths { weighting, mean_log: mean_log as f32 }
    }

    pub fn of(self, weight: f32) -> f32 {
        match self.weighting {
            Weighting::Binary => 1.0,
            Weighting::Log => (weight.ln_1p() / self.mean_log).min(STRONGEST),
        }
    }
}
