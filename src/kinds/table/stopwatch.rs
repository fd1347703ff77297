//! The clock of a training, which also ends it early when nobody waits for it any more.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio_util::sync::CancellationToken;

use crate::kinds::Progress;
use crate::model::table::Watch;

/// The rest of the budget is for judging and storing the model.
const SHARE_OF_TRAINING: f64 = 0.88;
/// However long reading took.
const LEAST_SHARE: f64 = 0.4;

pub struct Stopwatch {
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
            end: end.max(Instant::now() + budget.mul_f64(LEAST_SHARE)),
            called_off,
            progress,
        }
    }

    pub fn is_called_off(&self) -> bool {
        self.called_off.is_cancelled()
    }
}

impl Watch for Stopwatch {
    fn time_left(&self) -> Duration {
        match self.is_called_off() {
            true => Duration::ZERO,
            false => self.end.saturating_duration_since(Instant::now()),
        }
    }

    fn note(&self, stage: &str) {
        self.progress.set_stage(stage);
    }
}
