//! Polls the end of one column, at a cost that depends on what is new and not on what is stored.
//!
//! A poll notes where the end is, and then looks at every row above the *floor*. A row can commit
//! after others that follow it in the column, so the floor is an end that was noted at least
//! `overlap` ago. `look_back.rs` is for the rows that take longer than that.
//!
//! A tail that is at rest only counts its rows, as long as the watch would catch what that misses.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use super::look_back::{LookBack, LookBacks};
use super::pace::{Pace, SLICE};
use super::scan::{Cursor, Scan, Stretch};
use crate::db::{Axis, Snapshot};

/// The end counts as lying this many rows before the last, for those that arrive out of order.
pub const ALWAYS_CHECKED: usize = 100;
/// How far back a worker looks when it takes over from another.
const REWIND: Duration = Duration::from_secs(30);
/// The end is sought above the floor. This often, it is checked that the table has not shrunk below it.
const FULL_SEARCH_EVERY: Duration = Duration::from_secs(60);
/// A poll without an index that takes longer than this is followed by a pause of `PAUSE_FACTOR`
/// times as long.
const CHEAP: Duration = Duration::from_millis(10);
const PAUSE_FACTOR: u32 = 500;
const LONGEST_PAUSE: Duration = Duration::from_secs(600);
const RETRY_SEARCH_AFTER: Duration = Duration::from_secs(10);

pub enum TailStep {
    /// Count the rows above this, unless there are `most` or more, and call `record_count`.
    Count { above: Cursor, most: usize },
    /// See whether any row is above this, and call `record_rows_above`.
    CheckFloor { floor: Cursor },
    /// Find the value that has `ALWAYS_CHECKED` rows above it, and call `record_end`.
    FindEnd { above: Cursor },
    /// Settle the rows above this, which are too few to need paging, and call `record_check`.
    Check { above: Cursor },
    /// Settle pages, starting none after the deadline, and call `record_walk`.
    Walk { from: Cursor, deadline: Instant },
}

struct End {
    cursor: Cursor,
    since: Instant,
}

/// A poll that has not reached the end yet.
struct Unfinished {
    scan: Scan,
    began: Instant,
}

/// What is known of a tail whose last poll needed no walk.
#[derive(Default)]
struct Rest {
    /// How many rows it had before they were last checked.
    checked: Option<usize>,
    /// The same for the check that is under way.
    counted: Option<usize>,
}

pub struct Tail {
    pub axis: Axis,
    /// Without an index, each poll reads the whole table.
    pub is_indexed: bool,
    overlap: Duration,
    floor: Cursor,
    /// The oldest first.
    ends: VecDeque<End>,
    unfinished: Option<Unfinished>,
    look_backs: LookBacks,
    rest: Option<Rest>,
    pub(super) may_rest: bool,
    /// When `begin` was last called.
    turn_began: Instant,
    paused_until: Instant,
    next_full_search: Instant,
    has_skipped: bool,
    cannot_search: bool,
}

impl Tail {
    pub fn new(now: Instant, axis: Axis, floor: Cursor, pace: Pace) -> Tail {
        Tail {
            axis,
            is_indexed: true,
            overlap: pace.overlap,
            ends: VecDeque::from([End { cursor: floor.clone(), since: now }]),
            floor,
            unfinished: None,
            look_backs: LookBacks::default(),
            rest: None,
            may_rest: false,
            turn_began: now,
            paused_until: now,
            next_full_search: now,
            has_skipped: false,
            cannot_search: false,
        }
    }

    /// Where a worker that starts anew should take it up.
    pub fn floor(&self) -> &Cursor {
        &self.floor
    }

    pub(super) fn is_behind(&self) -> bool {
        self.unfinished.is_some()
    }

    pub(super) fn is_catching_up(&self) -> bool {
        self.unfinished.as_ref().is_some_and(|unfinished| !unfinished.scan.is_failing())
    }

    /// The first step of this turn; nothing during a pause.
    pub fn begin(&mut self, now: Instant) -> Option<TailStep> {
        self.turn_began = now;
        if now < self.paused_until {
            None
        } else if self.is_behind() {
            Some(self.walk())
        } else if self.floor.is_some() && now >= self.next_full_search {
            Some(TailStep::CheckFloor { floor: self.floor.clone() })
        } else if self.may_rest && self.rest.is_some() {
            Some(TailStep::Count { above: self.floor.clone(), most: 2 * ALWAYS_CHECKED })
        } else {
            Some(TailStep::FindEnd { above: self.start_of_search() })
        }
    }

    /// Returns the next step; nothing if no row has come.
    pub fn record_count(&mut self, count: Option<usize>) -> Option<TailStep> {
        let rest = self.rest.get_or_insert_default();
        if count.is_some() && count == rest.checked {
            return None;
        }
        *rest = Rest { checked: None, counted: count };
        Some(TailStep::FindEnd { above: self.start_of_search() })
    }

    pub fn record_check(&mut self) {
        let rest = self.rest.get_or_insert_default();
        rest.checked = rest.counted.take();
    }

    /// The next poll compares its rows, however many they are.
    pub(super) fn wake(&mut self) {
        self.rest = None;
    }

    /// Returns the next step. Some databases visit every row to find the end of a whole table.
    pub fn record_rows_above(&mut self, has_rows_above: bool) -> TailStep {
        if has_rows_above {
            self.next_full_search = self.turn_began + FULL_SEARCH_EVERY;
        }
        TailStep::FindEnd { above: self.start_of_search() }
    }

    fn start_of_search(&self) -> Cursor {
        self.floor.clone().filter(|_| self.turn_began < self.next_full_search)
    }

    /// Returns the next step.
    pub fn record_end(&mut self, found: Cursor) -> TailStep {
        let now = self.turn_began;
        let above = self.start_of_search();
        if above.is_none() {
            self.next_full_search = now + FULL_SEARCH_EVERY;
        }
        let cursor = found.or(above);
        let is_at_floor = cursor == self.floor;
        if self.ends.back().is_none_or(|last| last.cursor != cursor) {
            self.ends.push_back(End { cursor, since: now });
        }
        while self.ends.get(1).is_some_and(|second| second.since + REWIND + self.overlap < now) {
            self.ends.pop_front();
        }
        self.cannot_search = false;
        if is_at_floor && self.is_indexed {
            TailStep::Check { above: self.floor.clone() }
        } else {
            self.walk()
        }
    }

    /// Pauses it. Returns whether that is news.
    pub fn record_failed_search(&mut self) -> bool {
        self.paused_until = self.turn_began + RETRY_SEARCH_AFTER;
        !std::mem::replace(&mut self.cannot_search, true)
    }

    fn walk(&mut self) -> TailStep {
        self.wake();
        // It cannot step over its last page, and meanwhile rows commit in the pages before.
        self.unfinished.take_if(|unfinished| unfinished.scan.is_stuck_at_end());
        let Unfinished { scan, .. } = self.unfinished.get_or_insert_with(|| Unfinished {
            scan: Scan::new(self.floor.clone()),
            began: self.turn_began,
        });
        self.has_skipped |= scan.skip_if_stuck();
        TailStep::Walk { from: scan.position.clone(), deadline: self.turn_began + SLICE }
    }

    pub fn record_walk(&mut self, now: Instant, stretch: &Stretch) {
        let Some(Unfinished { scan, began }) = &mut self.unfinished else { return };
        scan.record(stretch);
        if !stretch.reached_end() {
            return;
        }
        // Rows below such an end have had the whole overlap to commit, and were looked at after it.
        if let Some(end) = self.ends.iter().rfind(|end| end.since + self.overlap <= *began) {
            self.floor.clone_from(&end.cursor);
        }
        self.unfinished = None;
        let spent = now - self.turn_began;
        if !self.is_indexed && spent > CHEAP && stretch.settled == 0 {
            self.paused_until = self.turn_began + LONGEST_PAUSE.min(spent * PAUSE_FACTOR);
        }
    }

    pub(super) fn record_snapshot(&mut self, snapshot: &Snapshot) {
        self.look_backs.record_snapshot(snapshot, &self.floor);
    }

    /// Rows below the floor that a commit may have added to. Settle pages of them, starting none
    /// after the deadline, and call `record_look_back`. They get what is left of the poll's slice.
    pub fn next_look_back(&mut self, now: Instant) -> Option<(LookBack, Instant)> {
        let deadline = self.turn_began + 2 * SLICE;
        let has_time = (self.paused_until..deadline).contains(&now) && !self.is_behind();
        self.look_backs.next().filter(|_| has_time).map(|look_back| (look_back, deadline))
    }

    pub fn record_look_back(&mut self, stretch: &Stretch) {
        self.look_backs.record(stretch);
    }

    /// Whether it has stepped over a page since the last call.
    pub(super) fn take_skipped(&mut self) -> bool {
        std::mem::take(&mut self.has_skipped)
    }

    pub(super) fn rewind(&mut self, now: Instant) {
        self.floor = self.ends.front().and_then(|oldest| oldest.cursor.clone());
        self.unfinished = None;
        self.wake();
        self.paused_until = now;
    }
}
