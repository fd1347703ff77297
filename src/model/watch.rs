//! A training's link to the outside, which has the clock.

use std::time::Duration;

pub trait Watch: Sync {
    /// Of the time budget. It is zero once the training is called off.
    fn time_left(&self) -> Duration;

    /// Since the training began.
    fn elapsed(&self) -> Duration;

    /// Nobody waits for the result any more.
    fn is_called_off(&self) -> bool;

    /// Is told what the training is busy with.
    fn note(&self, stage: &str);
}

/// Time stands still, so that no result depends on the machine.
#[cfg(test)]
pub struct Stopped(pub Duration);

#[cfg(test)]
impl Watch for Stopped {
    fn time_left(&self) -> Duration {
        self.0
    }

    fn elapsed(&self) -> Duration {
        Duration::ZERO
    }

    fn is_called_off(&self) -> bool {
        false
    }

    fn note(&self, _: &str) {}
}
