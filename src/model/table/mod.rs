//! Predicts one column of a table from its others.
//!
//! | Step | Where |
//! |---|---|
//! | Values become cells, and columns a frame | `cell.rs`, `frame.rs` |
//! | Ids, constants and leaks are found | `vetting.rs` |
//! | Rows are dealt into parts, and each fold holds one out | `parts.rs` |
//! | Features become signals, target statistics among them | `signals/`, `matrix.rs` |
//! | Each method trains on the folds until they stop improving | `learner.rs`, `member.rs`, `trees/`, `neural/`, `linear/` |
//! | The held-out rows give weights, calibration, intervals and scores | `blend.rs`, `calibration.rs`, `intervals.rs`, `scores.rs` |
//! | The ensemble answers, and is explained and watched | `ensemble.rs`, `reasons.rs`, `profile.rs` |
//!
//! `training.rs` runs the steps from the signals to the scores. `glm/` with its `formula/`, and `bins/`,
//! take the place of those steps for a model that people can read. `form.rs` answers with either.

pub mod bins;
mod blend;
mod calibration;
mod cell;
mod ensemble;
mod file;
mod form;
pub mod formula;
mod frame;
pub mod glm;
mod intervals;
mod learner;
mod linear;
mod matrix;
mod member;
mod neural;
mod parts;
mod profile;
pub mod reasons;
mod scale;
pub mod scores;
mod seen;
mod signals;
mod task;
mod training;
mod trees;
pub mod vetting;

#[cfg(test)]
mod tests;

pub use cell::{Cell, hash_text};
pub use ensemble::Answers;
pub use file::{Label, Record, TableModel};
pub use form::{Form, Readable, Table, Unlisted};
pub use frame::{Feature, FeatureType, Frame, select, spread};
pub use member::Method;
pub use parts::{Dealing, Parts};
pub use profile::Profile;
pub use seen::Seen;
pub use signals::{Levels, MAX_LEVELS, SECONDS_PER_DAY};
pub use task::Task;
pub use training::{Candidate, Trained, Training};
