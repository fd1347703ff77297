//! Measures drift again whenever a worker has written rows or taken up another model.

use std::time::Instant;

use crate::service::drift;
use crate::service::pipeline::Pipeline;

/// Keeps measuring to a small share of the time.
const PAUSE_FACTOR: u32 = 30;

pub struct DriftGauge {
    not_before: Instant,
    measured_at: Option<Standing>,
}

#[derive(PartialEq, Eq)]
struct Standing {
    model_version: i32,
    rows_written: u64,
}

impl DriftGauge {
    pub fn new(now: Instant) -> DriftGauge {
        DriftGauge { not_before: now, measured_at: None }
    }

    /// The predictions do not depend on it, and meet any error that matters themselves.
    pub async fn refresh(&mut self, pipeline: &Pipeline) {
        let Pipeline { tables, predictor, monitor, .. } = pipeline;
        let start = Instant::now();
        let rows_written = monitor.state().rows_written;
        let standing = Some(Standing { model_version: predictor.version, rows_written });
        if !predictor.has_own_inputs() || start < self.not_before || standing == self.measured_at {
            return;
        }
        let measure = async {
            tables.source.catch_up().await?;
            drift::measure(tables, predictor).await
        };
        match measure.await {
            Ok(drift) => {
                monitor.state().drift = drift;
                self.measured_at = standing;
            }
            Err(error) => tracing::debug!("drift was not measured: {error:#}"),
        }
        self.not_before = start + start.elapsed() * PAUSE_FACTOR;
    }
}
