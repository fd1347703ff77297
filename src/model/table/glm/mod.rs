//! Unpenalised Gaussian, binomial and Poisson regression, made for reading its coefficients.
//!
//! `census.rs` goes over the rows once, and gives the `design.rs` that turns a row into terms.
//! `fitting.rs` goes over them once for each iteration, and keeps only the `triangle.rs` of a QR
//! factorisation. `summary.rs` makes the table.

mod census;
mod design;
mod family;
mod fitting;
mod margins;
mod summary;
mod triangle;

#[cfg(test)]
mod tests;

use serde::{Deserialize, Serialize};

use super::cell::Cell;
use super::ensemble::Answers;
use super::formula::Transform;
use super::frame::Frame;
use super::task::Task;
pub use census::{Census, Gap};
pub use design::Design;
pub use family::Outcome;
pub use fitting::{BLOCK_ROWS, Fit, Fitting};
pub use margins::Margins;
pub use summary::{Coefficient, Goodness, Summary};

/// Like a label, an answer must bear being squared.
const GREATEST_VALUE: f64 = 1e100;

#[derive(Serialize, Deserialize)]
pub struct Glm {
    pub outcome: Outcome,
    pub design: Design,
    /// One for each of the design's columns, and zero for one that was dropped.
    pub estimates: Vec<f64>,
    pub margins: Margins,
    pub summary: Summary,
}

impl Glm {
    pub fn task(&self) -> Task {
        self.outcome.task()
    }

    pub fn answer(&self, frame: &Frame) -> Answers {
        let means = means(self.outcome, &self.design, &self.estimates, frame);
        self.margins.answers(self.outcome, &means)
    }

    pub fn is_sound(&self, features: usize) -> bool {
        self.design.is_sound(features) && self.estimates.len() == self.design.width()
    }
}

/// What is expected of each row's outcome.
pub fn means(outcome: Outcome, design: &Design, estimates: &[f64], frame: &Frame) -> Vec<f64> {
    let mut encoder = design.encoder();
    let mut cells: Vec<Cell> = Vec::new();
    let mean_of = |row: usize| {
        cells.clear();
        cells.extend(frame.row(row));
        let score = triangle::dot(encoder.encode(&cells), estimates);
        // Terms that overflow in both directions say nothing.
        outcome.mean(if score.is_nan() { 0.0 } else { score })
    };
    (0..frame.rows()).map(mean_of).collect()
}

impl Outcome {
    /// A mean as a value of `Answers`.
    fn value(self, mean: f64) -> f64 {
        match self {
            Outcome::Class { positive: 0 } => 1.0 - mean,
            Outcome::Class { .. } | Outcome::Count | Outcome::Number(Transform::None) => mean,
            Outcome::Number(transform) => transform.undo(mean),
        }
        .clamp(-GREATEST_VALUE, GREATEST_VALUE)
    }
}
