//! Naive Bayes: weights, scoring, training, evaluation and the file formats. Pure.

mod answer;
mod bounded;
mod calibration;
mod classifier;
mod envelope;
mod error;
pub mod evaluation;
mod forms;
pub mod languages;
mod rows;
mod summed;
pub mod train;

#[cfg(test)]
mod tests;

pub use answer::{Policy, Prediction, Prior, UNDETERMINED};
pub use classifier::Classifier;
pub use error::Error;
pub use forms::{BUNDLED_BYTES, BUNDLED_EDITION, Model};
