//! Waits longer after each failure, and keeps an outage to a few lines of log.

use std::time::{Duration, Instant};

const FIRST_DELAY: Duration = Duration::from_millis(100);
const MAX_DELAY: Duration = Duration::from_secs(5);
/// An outage is logged again after this long, then after twice as long each time.
const FIRST_REMINDER: Duration = Duration::from_secs(15);
const MAX_REMINDER: Duration = Duration::from_secs(1800);

#[derive(Default)]
pub struct Backoff(Option<Outage>);

struct Outage {
    began: Instant,
    failures: u32,
    next_log: Instant,
    was_passing: bool,
}

impl Backoff {
    /// Returns how long to wait. The jitter keeps workers from returning all at once.
    pub fn fail(&mut self, error: &anyhow::Error) -> Duration {
        let (now, passing) = (Instant::now(), super::is_passing(error));
        let outage = self.0.get_or_insert(Outage {
            began: now,
            failures: 0,
            next_log: now,
            was_passing: passing,
        });
        outage.failures += 1;
        if now >= outage.next_log || (outage.was_passing && !passing) {
            let attempt = outage.failures;
            match passing {
                true => tracing::warn!(attempt, "{error:#}; trying again"),
                false => tracing::error!(attempt, "{error:#}; trying again"),
            }
            outage.next_log = now + (now - outage.began).clamp(FIRST_REMINDER, MAX_REMINDER);
            outage.was_passing &= passing;
        }
        (FIRST_DELAY * (1 << (outage.failures - 1).min(10)))
            .min(MAX_DELAY)
            .mul_f64(0.5 + fastrand::f64() / 2.0)
    }

    pub fn succeed(&mut self) {
        if let Some(outage) = self.0.take() {
            tracing::info!("working again after {:.1} s", outage.began.elapsed().as_secs_f64());
        }
    }

    /// How long it has been failing.
    pub fn outage(&self) -> Duration {
        self.0.as_ref().map_or(Duration::ZERO, |outage| outage.began.elapsed())
    }
}
