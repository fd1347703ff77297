//! A paced pass over every row, which catches whatever the tails cannot see.
//!
//! It runs at full speed while it finds a backlog, and while it has an *allowance* of time.
//! Otherwise each step is followed by a pause: one that spreads the pass over the job's
//! `sweep_period`, or without one, `IDLE_FACTOR` times as long as the step took. While the
//! watch sees every change, the sweep is *relaxed*, and pauses longer still.

use std::time::{Duration, Instant};

use super::pace::{Pace, SLICE};
use super::scan::{Cursor, Scan, Stretch};
use crate::config::OnDelete;

const IDLE_FACTOR: u32 = 125;
const RELAXED_FACTOR: u32 = 1000;
/// A step that waited for a lock must not switch the sweep off.
const LONGEST_PAUSE: Duration = Duration::from_secs(60);
/// Nor must it put off the next review, so a longer hurry earns its rest only if the last was as long.
const USUAL_HURRY: Duration = Duration::from_secs(5);
const SHORTEST_AUTOMATIC_PERIOD: Duration = Duration::from_secs(10);
/// The allowance after a start and after finding a backlog, since more of it is likely near.
const HEAD_START: Duration = Duration::from_millis(500);
/// The allowance for finding what another worker or a tail left.
const HURRY: Duration = Duration::from_secs(20);
/// The allowance for groups, which a new model makes all pending. It ends with the pass.
const WHOLE_PASS: Duration = Duration::from_secs(24 * 3600);
/// One pending row in this many is a backlog.
const ROWS_PER_PENDING: u64 = 500;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum SweepPhase {
    /// Looking for pending rows.
    Source,
    /// Looking for predictions whose source row is gone.
    Output,
}

/// A whole pass, for the groups that rows may have left. The more pressing is the greater.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Review {
    /// The trigger has most likely told of them already.
    Precaution,
    Needed,
}

impl Review {
    /// It waits so many times as long as the last hurry took in vain.
    fn rest_factor(self) -> u32 {
        match self {
            Review::Precaution => 99,
            Review::Needed => 9,
        }
    }
}

/// Go through pages of ids, starting none after the deadline, and call `record`.
pub struct SweepStep {
    pub phase: SweepPhase,
    pub from: Cursor,
    pub deadline: Instant,
    pub begins_pass: bool,
}

pub struct Sweep {
    pace: Pace,
    phase: SweepPhase,
    scan: Scan,
    due: Instant,
    pass_began: Instant,
    step_began: Instant,
    allowance: Duration,
    /// This pass has not covered all of our share, so the next follows at once.
    is_partial: bool,
    pages: u64,
    pages_last_time: u64,
    finished_passes: u64,
    pub(super) may_relax: bool,
    /// So many passes must end before it does.
    alert_passes: u8,
    review: Option<Review>,
    /// The time that steps without a backlog have taken in this hurry.
    hurried_in_vain: Duration,
    /// The same for the last hurry, and when that ended.
    last_hurry: Duration,
    last_hurry_ended: Instant,
    /// The same for the one before it.
    earlier_hurry: Duration,
}

impl Sweep {
    pub fn new(now: Instant, position: Cursor, pace: Pace) -> Sweep {
        Sweep {
            pace,
            phase: SweepPhase::Source,
            is_partial: position.is_some(),
            scan: Scan::new(position),
            due: now,
            pass_began: now,
            step_began: now,
            allowance: if pace.is_grouped { WHOLE_PASS } else { HEAD_START },
            pages: 0,
            pages_last_time: 0,
            finished_passes: 0,
            may_relax: false,
            alert_passes: 0,
            review: None,
            hurried_in_vain: Duration::ZERO,
            last_hurry: Duration::ZERO,
            last_hurry_ended: now,
            earlier_hurry: Duration::ZERO,
        }
    }

    pub(super) fn due(&self) -> Instant {
        self.due
    }

    /// Where a worker that starts anew should take it up, while it is in the source.
    pub fn position(&self) -> Option<&Cursor> {
        (self.phase == SweepPhase::Source).then_some(&self.scan.position)
    }

    /// How many whole passes have ended since the last call.
    pub fn take_finished_passes(&mut self) -> u64 {
        std::mem::take(&mut self.finished_passes)
    }

    /// Makes a whole pass now, without pauses for a while.
    pub fn hurry(&mut self, now: Instant) {
        self.is_partial |= self.pages > 0;
        self.due = now;
        self.allowance = if self.pace.is_grouped { WHOLE_PASS } else { HURRY };
    }

    pub(super) fn ask_for(&mut self, review: Review) {
        self.review = self.review.max(Some(review));
    }

    /// Hurries for a review, once the last hurry has ended and had its rest.
    pub(super) fn review_if_rested(&mut self, now: Instant) {
        let Some(review) = self.review else { return };
        let cost = self.last_hurry.min(self.earlier_hurry.max(USUAL_HURRY));
        let is_rested = now >= self.last_hurry_ended + cost * review.rest_factor();
        if self.allowance <= HEAD_START && is_rested {
            self.review = None;
            self.hurry(now);
        }
    }

    /// Does not relax until it has made a whole pass from now on.
    pub(super) fn stay_alert(&mut self, now: Instant) {
        if self.pause_factor() == RELAXED_FACTOR && self.pace.sweep_period.is_none() {
            self.due = self.due.min(now);
        }
        self.alert_passes = 2;
    }

    fn pause_factor(&self) -> u32 {
        if self.may_relax && self.alert_passes == 0 { RELAXED_FACTOR } else { IDLE_FACTOR }
    }

    pub fn begin(&mut self, now: Instant) -> SweepStep {
        self.step_began = now;
        if self.scan.is_stuck_at_end() {
            self.is_partial = true;
            self.end_phase();
        }
        self.is_partial |= self.scan.skip_if_stuck();
        let begins_pass = self.pages == 0;
        if begins_pass {
            self.pass_began = now;
        }
        // Busy polls leave few turns, and at a page a turn the period would not be kept.
        let is_late = self.pace.sweep_period.is_some_and(|period| now > self.pass_began + period);
        let length = if is_late { SLICE } else { SLICE.min(self.allowance) };
        SweepStep {
            phase: self.phase,
            from: self.scan.position.clone(),
            deadline: now + length,
            begins_pass,
        }
    }

    /// For a step that ended in an error. It stays due.
    pub fn record_failure(&mut self, stretch: &Stretch) {
        self.scan.record(stretch);
    }

    pub fn record(&mut self, now: Instant, stretch: &Stretch) {
        self.scan.record(stretch);
        self.pages += stretch.pages;
        let spent = now - self.step_began;
        let beyond_allowance = spent.saturating_sub(self.allowance);
        let rows = stretch.pages * self.pace.page_rows as u64;
        self.allowance = if stretch.settled * ROWS_PER_PENDING >= rows {
            self.allowance.max(HEAD_START)
        } else {
            self.hurried_in_vain += spent.min(self.allowance);
            self.allowance.saturating_sub(spent)
        };
        self.due = match self.pace.sweep_period {
            _ if !self.allowance.is_zero() => now,
            None => now + LONGEST_PAUSE.min(beyond_allowance * self.pause_factor()),
            Some(_) if self.pages >= self.pages_last_time => now,
            Some(period) => {
                let done = self.pages as f64 / self.pages_last_time as f64;
                self.pass_began + period.mul_f64(0.9 * done)
            }
        };
        if stretch.reached_end() {
            self.end_phase();
        }
    }

    fn end_phase(&mut self) {
        self.scan = Scan::new(None);
        let follows_deletes = self.pace.on_delete == OnDelete::Delete || self.pace.is_grouped;
        if self.phase == SweepPhase::Source && follows_deletes {
            self.phase = SweepPhase::Output;
            return;
        }
        self.phase = SweepPhase::Source;
        let pages = std::mem::take(&mut self.pages);
        if !std::mem::take(&mut self.is_partial) {
            let period = self.pace.sweep_period.unwrap_or(SHORTEST_AUTOMATIC_PERIOD);
            self.due = self.due.max(self.pass_began + period);
            self.pages_last_time = pages;
            self.allowance = Duration::ZERO;
            if !self.hurried_in_vain.is_zero() {
                self.earlier_hurry = self.last_hurry;
                self.last_hurry = std::mem::take(&mut self.hurried_in_vain);
                self.last_hurry_ended = self.step_began;
            }
            self.finished_passes += 1;
            self.alert_passes = self.alert_passes.saturating_sub(1);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::scan::PageEnd;
    use super::*;

    const SECOND: Duration = Duration::from_secs(1);

    fn sweep_of_groups(start: Instant) -> Sweep {
        let pace = Pace {
            poll_interval: SECOND,
            overlap: SECOND,
            sweep_period: None,
            page_rows: 1000,
            on_delete: OnDelete::Keep,
            has_filter: false,
            is_grouped: true,
        };
        Sweep::new(start, None, pace)
    }

    /// A step that finds nothing in its one page.
    fn step(sweep: &mut Sweep, now: Instant, takes: Duration, next: Cursor) {
        sweep.begin(now);
        let mut stretch = Stretch::default();
        stretch.add_page(PageEnd::from(next), 0);
        sweep.record(now + takes, &stretch);
    }

    /// Of 3,000 seconds with endless deletes, where a pass takes 30.
    fn seconds_of_reviews(review: Review, least_passes: u64) -> u32 {
        let start = Instant::now();
        let mut sweep = sweep_of_groups(start);
        let mut steps = 0;
        for now in (0..3000).map(|seconds| start + seconds * SECOND) {
            sweep.ask_for(review);
            sweep.review_if_rested(now);
            if now >= sweep.due() {
                steps += 1;
                step(&mut sweep, now, SECOND, (steps % 15 > 0).then(|| steps.to_string()));
            }
        }
        assert!(sweep.take_finished_passes() >= least_passes);
        steps
    }

    #[test]
    fn endless_deletes_keep_reviews_to_a_share_of_the_time() {
        let needed = seconds_of_reviews(Review::Needed, 7);
        assert!((200..700).contains(&needed), "{needed}");
        let precaution = seconds_of_reviews(Review::Precaution, 1);
        assert!((30..150).contains(&precaution), "{precaution}");
    }

    /// Whether a review has begun, so many seconds after the last hurry.
    fn reviews_after(sweep: &mut Sweep, seconds: [u32; 2]) -> [bool; 2] {
        sweep.ask_for(Review::Needed);
        seconds.map(|seconds| {
            sweep.review_if_rested(sweep.last_hurry_ended + seconds * SECOND);
            sweep.review.is_none()
        })
    }

    #[test]
    fn a_review_that_is_always_slow_earns_its_whole_rest() {
        let start = Instant::now();
        let mut sweep = sweep_of_groups(start);
        for began in [start, start + 60 * SECOND] {
            sweep.hurry(began);
            step(&mut sweep, began, 15 * SECOND, None);
            step(&mut sweep, began + 15 * SECOND, 15 * SECOND, None);
        }
        assert_eq!(reviews_after(&mut sweep, [260, 280]), [false, true]);
    }

    #[test]
    fn a_step_that_waited_for_a_lock_puts_off_a_review_by_a_minute_at_most() {
        let start = Instant::now();
        let mut sweep = sweep_of_groups(start);
        let unlocked = start + 600 * SECOND;
        step(&mut sweep, start, unlocked - start, None);
        step(&mut sweep, unlocked, SECOND, None);
        assert_eq!(reviews_after(&mut sweep, [30, 60]), [false, true]);
    }
}
