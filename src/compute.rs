//! The way from the threads that wait for the database to those that answer and learn.

use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Context, Result};

const NICENESS: i32 = 10;

static TRAINING_GIVES_WAY: AtomicBool = AtomicBool::new(false);

/// For a process that answers rows while it trains.
pub fn let_training_give_way() {
    TRAINING_GIVES_WAY.store(true, Ordering::Relaxed);
}

/// Only Linux has a priority for each thread.
fn give_way() {
    if cfg!(target_os = "linux") && TRAINING_GIVES_WAY.load(Ordering::Relaxed) {
        // Where that is forbidden, the threads simply share the cores evenly.
        let _ = rustix::process::nice(NICENESS);
    }
}

/// Runs work that needs a processor on the answering threads, off the ones that wait for I/O.
pub async fn compute<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Result<T> {
    let (sender, receiver) = tokio::sync::oneshot::channel();
    rayon::spawn(move || _ = sender.send(work()));
    receiver.await.context("an answering thread stopped")
}

/// The same on as many threads of its own, so that no batch waits in line behind long work.
pub async fn train<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Result<T> {
    let threads = rayon::ThreadPoolBuilder::new()
        .num_threads(rayon::current_num_threads())
        .thread_name(|number| format!("learn-{number}"))
        .start_handler(|_| give_way())
        // The receiver reports it. Without a handler, the whole daemon would end.
        .panic_handler(drop)
        .build()?;
    let (sender, receiver) = tokio::sync::oneshot::channel();
    threads.spawn(move || _ = sender.send(work()));
    receiver.await.context("a learning thread stopped")
}
