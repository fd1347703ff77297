//! The way from the threads that wait for the database to those that classify and learn.

use anyhow::{Context, Result};

/// Runs work that needs a processor on the classifying threads, off the ones that wait for I/O.
pub async fn compute<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Result<T> {
    let (sender, receiver) = tokio::sync::oneshot::channel();
    rayon::spawn(move || _ = sender.send(work()));
    receiver.await.context("a classifying thread stopped")
}
