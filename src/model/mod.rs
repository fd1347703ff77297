//! Learning, answering and the file formats, with no input or output. `table/` is for tables,
//! `recommend/` for interactions, and the rest is Naive Bayes for texts.

mod answer;
mod bounded;
mod calibration;
mod classifier;
mod envelope;
mod error;
pub mod evaluation;
mod forms;
pub mod hashing;
pub mod languages;
pub mod recommend;
mod rows;
mod summed;
pub mod table;
pub mod train;
pub mod watch;

#[cfg(test)]
mod tests;

pub use answer::{Policy, Prediction, Prior, UNDETERMINED};
pub use classifier::Classifier;
pub use error::Error;
pub use forms::{BUNDLED_BYTES, BUNDLED_EDITION, Model};
