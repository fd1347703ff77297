//! Measures drift again whenever a worker has written rows or taken up another model.

use std::time::{Duration, Instant};

use crate::service::drift;
use crate::service::pipeline::Pipeline;

/// Keeps measuring to a small share of the time.
const PAUSE_FACTOR: u32 = 30;
/// A search may show the rows of one write only by and by, so measuring goes on for this long.
const SETTLING: Duration = Duration::from_secs(3);

pub struct DriftGauge {
    not_before: Instant,
    standing: Option<Standing>,
    /// Nothing once a measurement has begun after that moment.
    settles_at: Option<Instant>,
}

#[derive(PartialEq, Eq)]
struct Standing {
    model_version: i32,
    rows_written: u64,
}

impl DriftGauge {
    pub fn new(now: Instant) -> DriftGauge {
        DriftGauge { not_before: now, standing: None, settles_at: None }
    }

    /// The predictions do not depend on it, and meet any error that matters themselves.
    pub async fn refresh(&mut self, pipeline: &Pipeline) {
        let Pipeline { tables, predictor, monitor, .. } = pipeline;
        let start = Instant::now();
        let rows_written = monitor.state().rows_written;
        let standing = Some(Standing { model_version: predictor.version, rows_written });
        if standing != self.standing {
            self.standing = standing;
            self.settles_at = Some(start + SETTLING);
        }
        if self.settles_at.is_none() || start < self.not_before {
            return;
        }
        match drift::measure(tables, predictor).await {
            Ok(drift) => {
                monitor.state().drift = drift;
                self.settles_at.take_if(|settles_at| start >= *settles_at);
            }
            Err(error) => tracing::debug!("drift was not measured: {error:#}"),
        }
        self.not_before = start + start.elapsed() * PAUSE_FACTOR;
    }
}
