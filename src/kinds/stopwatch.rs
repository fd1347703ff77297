//! The clock of a training, which also ends it early when nobody waits for it any more.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio_util::sync::CancellationToken;

use super::Progress;
use crate::model::watch::Watch;

/// The rest of the budget is for judging and storing the model.
const SHARE_OF_TRAINING: f64 = 0.88;
/// However long reading took.
const LEAST_SHARE: f64 = 0.4;

#[derive(Clone)]
pub struct Stopwatch {
    start: Instant,
    end: Instant,
    called_off: CancellationToken,
    progress: Arc<Progress>,
}

impl Stopwatch {
    pub fn new(
        start: Instant,
        budget: Duration,
        called_off: CancellationToken,
        progress: Arc<Progress>,
    ) -> Stopwatch {
        let end = start + budget.mul_f64(SHARE_OF_TRAINING);
        Stopwatch {
            start,
            end: end.max(Instant::now() + budget.mul_f64(LEAST_SHARE)),
            called_off,
            progress,
        }
    }
}

impl Watch for Stopwatch {
    fn time_left(&self) -> Duration {
        match self.is_called_off() {
            true => Duration::ZERO,
            false => self.end.saturating_duration_since(Instant::now()),
        }
    }

    fn elapsed(&self) -> Duration {
        self.start.elapsed()
    }

    fn is_called_off(&self) -> bool {
        self.called_off.is_cancelled()
    }

    fn note(&self, stage: &str) {
        self.progress.set_stage(stage);
    }
}
