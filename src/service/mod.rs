//! The engine: finding pending rows, the batch pipeline, training runs and the daemon's life. It is
//! the same for every kind of job.

mod backoff;
mod blame;
pub mod daemon;
mod drift;
pub mod explain;
mod failed_rows;
pub mod gate;
pub mod learn;
pub mod load;
pub mod models;
pub mod monitor;
mod pipeline;
pub mod predict;
pub mod predictor;
mod reader;
mod schedule;
pub mod scratch_server;
pub mod status;
mod walk;
mod writer;

/// Whether waiting may mend it.
fn is_passing(error: &anyhow::Error) -> bool {
    error.downcast_ref::<crate::db::Error>().is_some_and(crate::db::Error::is_passing)
}
