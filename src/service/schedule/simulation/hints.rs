//! What PostgreSQL would tell of the table. A mark is a number of seconds since the run's start.

use std::time::Instant;

use super::seconds;
use super::table::{Row, Table};
use crate::db::{Look, Snapshot};

/// The latest that a commit shows in the counters.
pub const COUNTED_WITHIN: f64 = 10.0;

pub fn snapshot(table: &Table, now: Instant) -> Snapshot {
    let begun = &table.rows[..table.rows.partition_point(|row| row.begins_at <= now)];
    let horizon = begun.iter().rposition(|row| row.commits_at <= now).map_or(0, |last| last + 1);
    let open = (0..horizon).filter(|&place| begun[place].commits_at > now);
    Snapshot {
        horizon: horizon as u64,
        open: open.map(|place| place as u64).collect(),
        next: begun.len() as u64,
    }
}

pub struct Tracker {
    start: Instant,
    /// When the look that was last accepted was made; nothing before the first.
    counted: Option<Instant>,
    /// The same for the last that scanned the rows.
    scanned: Option<Instant>,
    looked: Instant,
    /// The places of the rows that the last look is about; nothing if it scanned none.
    pub written: Option<Vec<usize>>,
}

impl Tracker {
    pub fn new(table: &Table, mark: Option<&str>) -> Tracker {
        let start = table.rows[0].begins_at;
        let scanned = mark.map(|mark| start + seconds(mark.parse().unwrap()));
        Tracker { start, counted: None, scanned, looked: start, written: None }
    }

    pub fn look(&mut self, table: &Table, now: Instant) -> Look {
        let is_newly_counted = |(place, row): &(usize, &Row)| {
            let counted_at = row.changes_at + seconds(COUNTED_WITHIN) * (*place as u32 % 5) / 4;
            self.counted.is_none_or(|counted| counted < counted_at && counted_at <= now)
        };
        let mut look = Look { sees_all: true, ..Look::default() };
        for (_, row) in table.rows.iter().enumerate().filter(is_newly_counted) {
            *(if row.is_deleted { &mut look.has_removals } else { &mut look.has_writes }) = true;
        }
        let since = self.scanned.unwrap_or(now);
        let is_new = |&place: &usize| (since..=now).contains(&table.rows[place].changes_at);
        self.written = look.has_writes.then(|| (0..table.rows.len()).filter(is_new).collect());
        look.mark = look.has_writes.then(|| (now - self.start).as_secs_f64().to_string());
        self.looked = now;
        look
    }

    pub fn accept(&mut self) {
        self.counted = Some(self.looked);
        if self.written.is_some() {
            self.scanned = Some(self.looked);
        }
    }
}
