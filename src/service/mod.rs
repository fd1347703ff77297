//! Finding pending rows, the batch pipeline, training runs and the daemon's life.

mod backoff;
mod blame;
pub mod daemon;
mod failed_rows;
mod gather;
pub mod learn;
pub mod load;
pub mod monitor;
mod pipeline;
pub mod predict;
pub mod predictor;
mod reader;
mod schedule;
pub mod scratch_server;
pub mod status;
mod teacher;
mod walk;
mod writer;

/// Whether waiting may mend it.
fn is_passing(error: &anyhow::Error) -> bool {
    error.downcast_ref::<crate::db::Error>().is_some_and(crate::db::Error::is_passing)
}
