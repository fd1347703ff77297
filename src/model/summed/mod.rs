//! Format 1: plain Naive Bayes, in which every feature's weight is summed.
//!
//! Models of own labels are written in it. Its language models are only read, and must go on
//! giving the answers that they gave in the first release.

pub mod exact;
mod file;
mod kernel;
mod packed;
mod scorer;
mod sketch;
pub mod spec;
pub mod weights;

pub use file::FORMAT;
pub use scorer::Scorer;
pub use weights::SummedModel;
