//! Finds the rows of transactions that took longer than the overlap.
//!
//! Such a row lies below the tail's floor when it commits. So each poll notes where the floor
//! stood when the transactions in flight began to write. When one of them ends, the rows between
//! that place and the present floor are walked again. While it stays open, it costs nothing.

use super::scan::{Cursor, Scan, Stretch};
use crate::db::Snapshot;

/// Beyond this, the longest walk is given up. The watch or the sweep finds its rows.
const MOST_WALKS: usize = 8;

/// Where the floor stood for the transactions below `next`, down to those of the mark before.
struct Mark {
    next: u64,
    floor: Cursor,
}

struct Walk {
    scan: Scan,
    until: String,
    /// The oldest transaction that it is for.
    transaction: u64,
}

/// Rows to walk again.
pub struct LookBack {
    pub from: Cursor,
    pub until: String,
}

#[derive(Default)]
pub struct LookBacks {
    snapshot: Option<Snapshot>,
    /// The oldest first.
    marks: Vec<Mark>,
    /// The shortest is last and goes first, so that it does not wait for an hour's rows.
    walks: Vec<Walk>,
}

impl LookBacks {
    /// The snapshot must be taken before the poll reads.
    pub fn record_snapshot(&mut self, now: &Snapshot, floor: &Cursor) {
        let earlier = self.snapshot.replace(now.clone()).filter(|earlier| now.follows(earlier));
        if earlier.is_none() {
            self.marks.clear();
        }
        self.marks.pop_if(|last| last.floor == *floor);
        self.marks.push(Mark { next: now.next, floor: floor.clone() });
        if let Some(ended) = earlier.and_then(|earlier| now.oldest_ended_since(&earlier)) {
            self.plan_walk(ended, floor);
        }
        self.forget_marks_of_ended(now);
    }

    fn plan_walk(&mut self, transaction: u64, floor: &Cursor) {
        let mark = self.marks.iter().find(|mark| transaction < mark.next);
        let Some((mark, until)) = mark.filter(|mark| mark.floor != *floor).zip(floor.clone())
        else {
            return;
        };
        self.walks.push(Walk { scan: Scan::new(mark.floor.clone()), until, transaction });
        self.walks.sort_by_key(|walk| walk.transaction);
        if self.walks.len() > MOST_WALKS {
            self.walks.remove(0);
        }
    }

    fn forget_marks_of_ended(&mut self, now: &Snapshot) {
        let open_below = |number: u64| now.open.partition_point(|&open| open < number);
        let mut first = 0;
        self.marks.retain(|mark| {
            let has_open = mark.next > now.horizon || open_below(mark.next) > open_below(first);
            first = mark.next;
            has_open
        });
    }

    /// Settle pages of it, and call `record`.
    pub fn next(&mut self) -> Option<LookBack> {
        self.walks.pop_if(|walk| walk.scan.is_stuck_at_end());
        let Walk { scan, until, .. } = self.walks.last_mut()?;
        scan.skip_if_stuck();
        Some(LookBack { from: scan.position.clone(), until: until.clone() })
    }

    pub fn record(&mut self, stretch: &Stretch) {
        if stretch.reached_end() {
            self.walks.pop();
        } else if let Some(walk) = self.walks.last_mut() {
            walk.scan.record(stretch);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_open_transaction_costs_nothing_until_it_ends() {
        let mut look_backs = LookBacks::default();
        let mut poll = |number: u64, open: &[u64]| {
            let now = Snapshot { horizon: 10 * number, open: open.into(), next: 10 * number };
            look_backs.record_snapshot(&now, &Some(number.to_string()));
            (look_backs.marks.len(), look_backs.next().map(|walk| (walk.from, walk.until)))
        };
        assert_eq!(poll(1, &[]), (0, None));
        for number in 2..10_000 {
            assert_eq!(poll(number, &[15]), (1, None));
        }
        assert_eq!(poll(10_000, &[]), (0, Some((Some("2".into()), "10000".into()))));
    }
}
