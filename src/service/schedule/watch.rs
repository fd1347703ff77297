//! Paces the search for changed rows, which the database can tell far more cheaply than the sweep.
//!
//! A *pass* begins with a look at what has happened since the last. It then settles the rows that
//! were written and, if some may have been deleted, goes over the output for their predictions.
//! The rest that follows keeps the load low, but is never so long that a change waits more than
//! `Look::REST_PER_MILLION_ROWS`. Going over the output rests longer, and meanwhile passes go
//! without it.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use super::pace::{Pace, SLICE};
use super::scan::{Cursor, Scan, Stretch};
use crate::config::OnDelete;
use crate::db::{Look, Trust};

/// A rest is this many times as long as its pass took, within limits.
const REST_FACTOR: u32 = 200;
/// The same where the watch must do the work of a poll.
const GROUPED_REST_FACTOR: u32 = 8;
const GROUPED_REST_PER_MILLION_ROWS: Duration = Duration::from_secs(1);
/// A hundred megabytes.
const QUICKLY_READ_MILLIONS: f64 = 0.4;
/// Going over the output is the dearest part, and takes no more than its share of the time.
const OUTPUT_REST_FACTOR: u32 = 4;
/// After this much work, a pass pauses `LONG_PASS_FACTOR` times as long as each step that was in vain.
const LONG_PASS: Duration = Duration::from_secs(20);
const LONG_PASS_FACTOR: u32 = 9;
/// How often the rows are read although the database reports no change.
const DOUBT_PER_MILLION_ROWS: Duration = Duration::from_secs(75);
/// A look that failed, perhaps by running out of time, is followed by a rest this many times as long.
const FAILURE_REST_FACTOR: u32 = 20;
/// Between looks at a source whose changes cannot be told.
const BLIND_REST: Duration = Duration::from_secs(60);
/// How far another worker's watch may be behind ours, beside a rest.
const REWIND: Duration = Duration::from_secs(60);

pub enum WatchStep {
    /// Look at the tables, and call `record_look`.
    Look(Trust),
    /// Settle the written rows, starting no more after the deadline, and call `record`.
    Rows { deadline: Instant },
    /// The same for pages of the output.
    Output { from: Cursor, deadline: Instant },
}

/// How a step went.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Went {
    #[default]
    Well,
    /// The next pass must do it all again.
    Badly,
    /// The database would refuse again, so these rows are left to the sweep.
    Refused,
}

/// What is left of a pass.
#[derive(Default)]
struct Pass {
    has_rows: bool,
    output: Option<Scan>,
    mark: Option<String>,
    spent: Duration,
    spent_on_output: Duration,
    /// The worst of its steps.
    went: Went,
}

struct Mark {
    mark: String,
    since: Instant,
}

pub struct Watch {
    pace: Pace,
    pass: Option<Pass>,
    due: Instant,
    step_began: Instant,
    /// The source's size at the last look.
    millions: f64,
    last_doubt: Instant,
    /// Rows may have been deleted since a pass last went over the output.
    has_removals: bool,
    output_due: Instant,
    /// Of finished passes, the oldest first.
    marks: VecDeque<Mark>,
    sees_all: bool,
    has_finished_pass: bool,
    must_rewind: bool,
}

impl Watch {
    pub fn new(now: Instant, mark: Option<String>, pace: Pace) -> Watch {
        Watch {
            pace,
            pass: None,
            due: now,
            step_began: now,
            millions: Look::default().millions(),
            last_doubt: now,
            has_removals: false,
            output_due: now,
            marks: mark.into_iter().map(|mark| Mark { mark, since: now }).collect(),
            sees_all: false,
            has_finished_pass: false,
            must_rewind: false,
        }
    }

    pub(super) fn due(&self) -> Instant {
        self.due
    }

    /// Whether it leaves the sweep next to nothing to find.
    pub(super) fn sees_all(&self) -> bool {
        self.sees_all
    }

    /// Where a worker that starts anew should take it up. It is old enough to serve for any share.
    pub fn mark(&self) -> Option<&str> {
        self.marks.front().map(|oldest| &oldest.mark[..])
    }

    /// Whether a pass has dealt with all of its look's changes since the last call.
    pub fn take_finished_pass(&mut self) -> bool {
        std::mem::take(&mut self.has_finished_pass)
    }

    pub(super) fn rewind(&mut self, now: Instant) {
        if self.mark().is_some() {
            self.must_rewind = true;
            self.marks.truncate(1);
            self.pass = None;
            self.due = now;
        }
    }

    /// The mark from which the next look must start, if it is not to follow the last.
    pub fn take_rewind(&mut self) -> Option<&str> {
        std::mem::take(&mut self.must_rewind).then(|| self.mark()).flatten()
    }

    pub(super) fn begin(&mut self, now: Instant, has_trigger: bool) -> WatchStep {
        self.step_began = now;
        let deadline = now + SLICE;
        match &self.pass {
            Some(Pass { has_rows: true, .. }) => WatchStep::Rows { deadline },
            Some(Pass { output: Some(scan), .. }) => {
                WatchStep::Output { from: scan.position.clone(), deadline }
            }
            _ if self.trusts_counters(now, has_trigger) => WatchStep::Look(Trust::Counters),
            _ => {
                self.last_doubt = now;
                WatchStep::Look(Trust::RowsOnly)
            }
        }
    }

    fn trusts_counters(&self, now: Instant, has_trigger: bool) -> bool {
        // They come up to ten seconds late, and a group may have no column that a poll follows.
        let stands_in_for_polls =
            self.pace.is_grouped && !has_trigger && self.millions <= QUICKLY_READ_MILLIONS;
        !stands_in_for_polls
            && now < self.last_doubt + DOUBT_PER_MILLION_ROWS.mul_f64(self.millions)
    }

    /// With nothing if the changes cannot be told.
    pub(super) fn record_look(&mut self, now: Instant, look: Option<Look>) {
        self.sees_all = look.as_ref().is_some_and(|look| look.sees_all);
        let Some(look) = look else {
            self.due = now + BLIND_REST;
            return;
        };
        self.millions = look.millions();
        // For groups, the sweep reviews both tables, and meanwhile new rows are still found here.
        let is_ours = self.pace.on_delete == OnDelete::Delete && !self.pace.is_grouped;
        self.has_removals |= look.has_removals && is_ours;
        let follows_removals = self.has_removals && now >= self.output_due;
        self.pass = Some(Pass {
            has_rows: look.has_writes,
            output: follows_removals.then(|| Scan::new(None)),
            mark: look.mark,
            spent: now - self.step_began,
            ..Pass::default()
        });
        self.end_pass_if_done(now);
    }

    /// For a look that met an error that may pass.
    pub fn record_failed_look(&mut self, now: Instant) {
        self.due =
            now + ((now - self.step_began) * FAILURE_REST_FACTOR).max(self.pace.poll_interval);
    }

    pub fn record(&mut self, now: Instant, stretch: &Stretch, went: Went) {
        let Some(pass) = &mut self.pass else { return };
        let spent = now - self.step_began;
        pass.spent += spent;
        pass.went = pass.went.max(went);
        if pass.has_rows {
            pass.has_rows = !stretch.reached_end();
        } else if let Some(scan) = &mut pass.output {
            pass.spent_on_output += spent;
            scan.record(stretch);
            if stretch.reached_end() || went != Went::Well {
                pass.output = None;
                self.has_removals = went != Went::Well;
                self.output_due = now + pass.spent_on_output * OUTPUT_REST_FACTOR;
            }
        }
        let goes_gently = pass.spent > LONG_PASS && stretch.settled == 0;
        self.due = if goes_gently { now + spent.min(SLICE) * LONG_PASS_FACTOR } else { now };
        self.end_pass_if_done(now);
    }

    fn end_pass_if_done(&mut self, now: Instant) {
        let Some(pass) = self.pass.take_if(|pass| !pass.has_rows && pass.output.is_none()) else {
            return;
        };
        self.due = now + self.rest_after(pass.spent);
        self.sees_all &= pass.went == Went::Well;
        match pass.went {
            Went::Well => {}
            Went::Badly => return,
            Went::Refused => self.due = self.due.max(now + BLIND_REST),
        }
        self.has_finished_pass = true;
        self.marks.extend(pass.mark.map(|mark| Mark { mark, since: now }));
        let kept_for = REWIND + self.longest_rest();
        while self.marks.get(1).is_some_and(|second| second.since + kept_for < now) {
            self.marks.pop_front();
        }
    }

    fn longest_rest(&self) -> Duration {
        Look::REST_PER_MILLION_ROWS.mul_f64(self.millions)
    }

    fn rest_after(&self, spent: Duration) -> Duration {
        // Half an interval ends before the next poll, whose turn it then shares.
        if self.pace.is_grouped {
            let longest = GROUPED_REST_PER_MILLION_ROWS.mul_f64(self.millions);
            return (spent * GROUPED_REST_FACTOR).min(longest).max(self.pace.poll_interval / 2);
        }
        (spent * REST_FACTOR).min(self.longest_rest()).max(self.pace.poll_interval)
    }
}
