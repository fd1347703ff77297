//! Decides what a worker does next. It has no clock and no connection: it is handed the time and
//! the result of the last step, so `simulation.rs` can drive it through minutes in a moment.
//!
//! A worker's life is a row of *turns*. In each it does what is due, in this order:
//!
//! 1. It sends its heartbeat, and looks which share of the rows is its own (`team.rs`).
//! 2. It takes what the trigger has queued.
//! 3. It polls each *tail*: the end of a column, where new rows appear (`tail.rs`).
//! 4. It moves the *watch* on, which asks the database which other rows have changed (`watch.rs`).
//! 5. It moves the *sweep* on: a paced pass over all rows, for whatever those miss (`sweep.rs`).
//!
//! Only the sweep is needed for the guarantee. The rest makes it fast.

mod look_back;
mod pace;
mod scan;
#[cfg(test)]
mod simulation;
mod sweep;
mod tail;
mod team;
mod watch;

use std::time::{Duration, Instant};

pub use look_back::LookBack;
pub use pace::Pace;
pub use scan::{Cursor, PageEnd, Scan, Stretch};
use sweep::Review;
pub use sweep::{Sweep, SweepPhase};
pub use tail::{ALWAYS_CHECKED, Tail, TailStep};
pub use team::Team;
pub use watch::{Watch, WatchStep, Went};

use crate::db::{Look, Share, Snapshot};

pub const BEAT_EVERY: Duration = Duration::from_secs(2);
const HOUSEKEEPING_EVERY: Duration = Duration::from_secs(10);

pub struct Schedule {
    pub tails: Vec<Tail>,
    pub watch: Watch,
    pub sweep: Sweep,
    has_trigger: bool,
    /// The queue is known or likely to hold rows.
    pub has_queued: bool,
    share: Share,
    pace: Pace,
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
        watch: Watch,
        sweep: Sweep,
    ) -> Schedule {
        Schedule {
            tails,
            watch,
            sweep,
            has_trigger: false,
            has_queued: false,
            share,
            pace,
            next_beat: start,
            next_housekeeping: start,
            next_poll: start,
        }
    }

    pub fn record_trigger(&mut self, is_installed: bool) {
        self.has_trigger = is_installed;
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
    /// before it answered them, so the tails and the watch go back, and the sweep hurries.
    pub fn take_share(&mut self, now: Instant, share: Share) -> bool {
        let has_gained = !self.share.covers(share);
        self.share = share;
        if has_gained {
            for tail in &mut self.tails {
                tail.rewind(now);
            }
            self.watch.rewind(now);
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

    /// Must come before the tails are polled.
    pub fn record_snapshot(&mut self, snapshot: &Snapshot) {
        for tail in &mut self.tails {
            tail.record_snapshot(snapshot);
        }
    }

    /// The places in `tails` of those to poll.
    pub fn due_tails(&self, now: Instant) -> Vec<usize> {
        let is_due = |&place: &usize| self.poll_is_due(now) || self.tails[place].is_behind();
        (0..self.tails.len()).filter(is_due).collect()
    }

    /// For a poll without an error. After one with an error, the next stays due.
    pub fn record_poll(&mut self, began: Instant) {
        self.next_poll = (self.next_poll + self.pace.poll_interval).max(began);
    }

    /// While a tail is behind, the watch would only find that tail's rows, and answer them more slowly.
    pub fn watch_is_due(&self, now: Instant) -> bool {
        now >= self.watch.due() && !self.tails.iter().any(Tail::is_catching_up)
    }

    pub fn begin_watching(&mut self, now: Instant) -> WatchStep {
        self.watch.begin(now, self.has_trigger)
    }

    pub fn record_look(&mut self, now: Instant, look: Option<Look>) {
        if look.as_ref().is_some_and(|look| look.has_lost_answers) {
            self.sweep.stay_alert(now);
            self.tails.iter_mut().for_each(Tail::wake);
        }
        if let Some(look) = look.as_ref().filter(|look| self.pace.is_grouped && look.has_removals) {
            let is_told = self.has_trigger && !look.has_silent_removals;
            self.sweep.ask_for(if is_told { Review::Precaution } else { Review::Needed });
        }
        self.watch.record_look(now, look);
    }

    /// Hurries the sweep if a tail has stepped over rows, and lets both relax if the watch allows.
    pub fn sweep_is_due(&mut self, now: Instant) -> bool {
        let may_relax = self.watch.sees_all() && !self.pace.has_filter;
        self.sweep.may_relax = may_relax;
        for tail in &mut self.tails {
            tail.may_rest = may_relax;
            if tail.take_skipped() {
                self.sweep.hurry(now);
            }
        }
        self.sweep.review_if_rested(now);
        now >= self.sweep.due()
    }

    pub fn next_turn(&self, now: Instant) -> Instant {
        // A watch that is resting has no turn of its own, which would cost more than its look.
        if self.has_queued || self.tails.iter().any(Tail::is_behind) || self.watch_is_due(now) {
            return now;
        }
        self.next_beat.min(self.next_poll).min(self.sweep.due())
    }
}
