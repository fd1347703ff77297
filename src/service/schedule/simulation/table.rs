//! A source and its predictions, as the statements of a worker see them. A row's id is its place.

use std::time::{Duration, Instant};

use fastrand::Rng;

use crate::db::Share;
use crate::service::schedule::{ALWAYS_CHECKED, Cursor, PageEnd, Stretch, SweepPhase};

const SLOTS: usize = 256;

/// Each row needs at most one piece of work.
pub struct Row {
    /// When it drew its id, which is also the number of its transaction.
    pub begins_at: Instant,
    pub commits_at: Instant,
    /// When that work arises: at its commit, its edit or its deletion.
    pub changes_at: Instant,
    pub is_deleted: bool,
    /// It commits within the overlap, so a tail must find it.
    pub is_prompt: bool,
    /// Until then, a page in which it is pending fails.
    pub fails_until: Option<Instant>,
    pub settled_at: Option<Instant>,
}

impl Row {
    pub fn pending(begins_at: Instant, commits_at: Instant, is_prompt: bool) -> Row {
        Row {
            begins_at,
            commits_at,
            changes_at: commits_at,
            is_deleted: false,
            is_prompt,
            fails_until: None,
            settled_at: None,
        }
    }

    pub fn answered(commits_at: Instant) -> Row {
        Row { settled_at: Some(commits_at), ..Row::pending(commits_at, commits_at, false) }
    }

    pub fn edited(commits_at: Instant, changes_at: Instant) -> Row {
        Row { changes_at, ..Row::pending(commits_at, commits_at, false) }
    }

    pub fn deleted(commits_at: Instant, changes_at: Instant) -> Row {
        Row { is_deleted: true, ..Row::edited(commits_at, changes_at) }
    }

    pub fn is_inserted(&self) -> bool {
        self.changes_at == self.commits_at
    }

    fn shows(&self, now: Instant) -> bool {
        self.commits_at <= now && !(self.is_deleted && self.changes_at <= now)
    }
}

pub struct Table {
    pub rows: Vec<Row>,
    page_rows: usize,
    random: Rng,
}

/// The place of the first row above a cursor.
fn above(cursor: &Cursor) -> usize {
    cursor.as_ref().map_or(0, |id| id.parse::<usize>().unwrap() + 1)
}

impl Table {
    pub fn new(rows: Vec<Row>, page_rows: usize, random: Rng) -> Table {
        Table { rows, page_rows, random }
    }

    pub fn is_near_failing_row(&self, place: usize) -> bool {
        // A page grows by the rows that commit late inside it, and a check has no pages.
        let reach = 2 * self.page_rows.max(ALWAYS_CHECKED);
        self.rows
            .iter()
            .take(place + reach)
            .skip(place.saturating_sub(reach))
            .any(|row| row.fails_until.is_some())
    }

    /// Lets the time of one statement pass.
    pub fn wait(&mut self, now: &mut Instant) {
        *now += Duration::from_millis(self.random.u64(1..15));
    }

    fn showing(&self, from: &Cursor, now: Instant) -> impl DoubleEndedIterator<Item = usize> {
        (above(from)..self.rows.len()).filter(move |&place| self.rows[place].shows(now))
    }

    pub fn near_end(&mut self, from: &Cursor, now: &mut Instant) -> Cursor {
        let found = self.showing(from, *now).nth_back(ALWAYS_CHECKED);
        self.wait(now);
        found.map(|place| place.to_string())
    }

    pub fn count(&self, floor: &Cursor, now: Instant) -> usize {
        self.showing(floor, now).count()
    }

    /// Returns how many rows it dealt with; nothing if it failed.
    pub fn settle(
        &mut self,
        phase: SweepPhase,
        places: impl Iterator<Item = usize>,
        share: Share,
        now: &mut Instant,
    ) -> Option<u64> {
        let read_at = *now;
        self.wait(now);
        let needs_work = |&place: &usize| {
            let row = &self.rows[place];
            row.settled_at.is_none()
                && row.changes_at <= read_at
                && row.is_deleted == (phase == SweepPhase::Output)
                && (row.is_deleted || share.covers(Share::of(place * 101 % SLOTS, SLOTS)))
        };
        let pending: Vec<usize> = places.filter(needs_work).collect();
        if pending.iter().any(|&place| self.rows[place].fails_until > Some(read_at)) {
            return None;
        }
        for &place in &pending {
            self.rows[place].settled_at = Some(*now);
        }
        Some(pending.len() as u64)
    }

    /// Returns whether it succeeded.
    pub fn check(&mut self, from: &Cursor, share: Share, now: &mut Instant) -> bool {
        self.settle(SweepPhase::Source, above(from)..self.rows.len(), share, now).is_some()
    }

    pub fn walk(
        &mut self,
        phase: SweepPhase,
        mut from: Cursor,
        until: &Cursor,
        deadline: Instant,
        share: Share,
        now: &mut Instant,
    ) -> Stretch {
        let mut stretch = Stretch::default();
        let end = if until.is_some() { above(until) } else { self.rows.len() };
        loop {
            let last = self.showing(&from, *now).nth(self.page_rows - 1).filter(|&last| last < end);
            let places = above(&from)..last.map_or(end, |last| last + 1);
            from = last.map(|place| place.to_string());
            match self.settle(phase, places, share, now) {
                Some(settled) => stretch.add_page(from.clone().into(), settled),
                None => stretch.failed = Some(PageEnd::from(from.clone())),
            }
            if stretch.failed.is_some() || stretch.reached_end() || *now >= deadline {
                return stretch;
            }
        }
    }
}
