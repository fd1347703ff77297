//! Decides what a worker does next. It has no clock and no connection: it is handed the time and
//! the result of the last step, so `simulation.rs` can drive it through minutes in a moment.
//!
//! A worker's life is a row of *turns*. In each it does what is due, in this order:
//!
//! 1. It sends its heartbeat, and looks which share of the rows is its own (`team.rs`).
//! 2. It takes what the trigger has queued.
//! 3. It polls each *tail*: the end of a column, where new rows appear (`tail.rs`).
//! 4. It moves the *sweep* on: a paced pass over all rows, for whatever the tails miss (`sweep.rs`).
//!
//! Only the sweep is needed for the guarantee. The rest makes it fast.

mod pace;
mod scan;
#[cfg(test)]
mod simulation;
mod sweep;
mod tail;
mod team;

use std::time::{Duration, Instant};

pub use pace::Pace;
pub use scan::{Cursor, PageEnd, Scan, Stretch};
pub use sweep::{Sweep, SweepPhase};
pub use tail::{ALWAYS_CHECKED, Tail, TailStep};
pub use team::Team;

use crate::db::Share;

pub const BEAT_EVERY: Duration = Duration::from_secs(2);
const HOUSEKEEPING_EVERY: Duration = Duration::from_secs(10);

pub struct Schedule {
    pub tails: Vec<Tail>,
    pub sweep: Sweep,
    pub has_trigger: bool,
    /// The queue is known or likely to hold rows.
    pub has_queued: bool,
    share: Share,
    poll_interval: Duration,
    next_beat: Instant,
    next_housekeeping: Instant,
    next_poll: Instant,
}

impl Schedule {
    /// Everything is first due at `start`.
    pub fn new(
        start: Instant,
        pace: Pace,
        share: Share,
        tails: Vec<Tail>,
        sweep: Sweep,
    ) -> Schedule {
        Schedule {
            tails,
            sweep,
            has_trigger: false,
            has_queued: false,
            share,
            poll_interval: pace.poll_interval,
            next_beat: start,
            next_housekeeping: start,
            next_poll: start,
        }
    }

    pub fn beat_is_due(&self, now: Instant) -> bool {
        now >= self.next_beat
    }

    pub fn record_beat(&mut self, began: Instant) {
        self.next_beat = began + BEAT_EVERY;
    }

    /// The next heartbeat tells the others at once.
    pub fn record_error(&mut self, now: Instant) {
        self.next_beat = now;
    }

    pub fn housekeeping_is_due(&self, now: Instant) -> bool {
        now >= self.next_housekeeping
    }

    pub fn record_housekeeping(&mut self, now: Instant) {
        self.next_housekeeping = now + HOUSEKEEPING_EVERY;
    }

    /// Returns whether the share has rows that the last one lacked. Their worker may have died
    /// before it answered them, so the tails go back and the sweep hurries.
    pub fn take_share(&mut self, now: Instant, share: Share) -> bool {
        let has_gained = !self.share.covers(share);
        self.share = share;
        if has_gained {
            for tail in &mut self.tails {
                tail.rewind(now);
            }
            self.sweep.hurry(now);
        }
        has_gained
    }

    pub fn poll_is_due(&self, now: Instant) -> bool {
        now >= self.next_poll
    }

    pub fn queue_is_due(&self, now: Instant) -> bool {
        self.has_queued || (self.has_trigger && self.poll_is_due(now))
    }

    /// The places in `tails` of those to poll.
    pub fn due_tails(&self, now: Instant) -> Vec<usize> {
        let is_due = |&place: &usize| self.poll_is_due(now) || self.tails[place].is_behind();
        (0..self.tails.len()).filter(is_due).collect()
    }

    /// For a poll without an error. After one with an error, the next stays due.
    pub fn record_poll(&mut self, began: Instant) {
        self.next_poll = (self.next_poll + self.poll_interval).max(began);
    }

    /// Hurries the sweep if a tail has stepped over rows.
    pub fn sweep_is_due(&mut self, now: Instant) -> bool {
        for tail in &mut self.tails {
            if tail.take_skipped() {
                self.sweep.hurry(now);
            }
        }
        now >= self.sweep.due()
    }

    pub fn next_turn(&self, now: Instant) -> Instant {
        if self.has_queued || self.tails.iter().any(Tail::is_behind) {
            return now;
        }
        self.next_beat.min(self.next_poll).min(self.sweep.due())
    }
}
