//! Which rows of a source are meant.

use std::ops::Range;

use super::Page;

const SLOTS: usize = 256;

/// A column to page along. Its values travel as text, and are then called cursors.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Axis {
    Id,
    /// Dates more than a minute ahead are left out, so that they drag no cursor along.
    CreatedAt,
}

/// The values above `after`, up to and including `until`.
#[derive(Clone, Debug)]
pub struct Span {
    pub axis: Axis,
    pub after: Option<String>,
    pub until: Option<String>,
}

impl Span {
    /// To the end of the table.
    pub fn above(axis: Axis, after: Option<String>) -> Span {
        Span { axis, after, until: None }
    }
}

/// A range of the slots that ids hash into.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Share {
    start: usize,
    end: usize,
}

impl Share {
    pub const ALL: Share = Share { start: 0, end: SLOTS };
    pub const NONE: Share = Share { start: 0, end: 0 };

    /// The smallest that has `wanted` of so many rows.
    pub fn with_at_least(wanted: u64, rows: u64) -> Share {
        let slots = (wanted * SLOTS as u64).div_ceil(rows.max(1));
        Share { start: 0, end: SLOTS.min(slots as usize) }
    }

    /// From 0 to 1.
    pub fn size(self) -> f64 {
        (self.end - self.start) as f64 / SLOTS as f64
    }

    /// The share of the worker at `rank` among `count`.
    pub fn of(rank: usize, count: usize) -> Share {
        Share { start: rank * SLOTS / count, end: (rank + 1) * SLOTS / count }
    }

    pub fn covers(self, other: Share) -> bool {
        self.start <= other.start && other.end <= self.end
    }

    /// Nothing if it is all of them.
    pub(super) fn slots(self) -> Option<Range<usize>> {
        (self != Share::ALL).then_some(self.start..self.end)
    }
}

#[derive(Clone, Debug)]
pub enum Selection {
    Span(Span),
    Ids(Vec<String>),
    /// For each of these ids, the one that counts among the rows that share it.
    Chosen(Vec<String>),
}

impl Selection {
    pub fn is_span_of_dates(&self) -> bool {
        matches!(self, Selection::Span(Span { axis: Axis::CreatedAt, .. }))
    }
}

/// Which rows of a selection to read.
#[derive(Clone, Debug)]
pub struct Wanted {
    pub share: Share,
    /// Continues a page that ended early.
    pub after_id: Option<String>,
    pub(super) limit: usize,
    pub(super) most: usize,
    pub pages_read: usize,
    /// Also the rows that another model version answered.
    pub redo_unless: Option<i32>,
}

impl Wanted {
    /// From the start, `limit` rows a page.
    pub fn new(share: Share, limit: usize, redo_unless: Option<i32>) -> Wanted {
        Wanted { share, after_id: None, limit, most: limit, pages_read: 0, redo_unless }
    }

    /// Moves on past `page`, and returns whether the selection has more.
    pub fn continue_after(&mut self, page: &Page) -> bool {
        // Long rows fill a page early, and asking for as many again would only fetch more to drop.
        self.limit = (2 * page.rows_read).clamp(1, self.most);
        self.pages_read += 1;
        self.after_id.clone_from(&page.resume_after);
        self.after_id.is_some()
    }

    /// The same for a page of which only the ids were read.
    pub fn continue_after_ids(&mut self, ids: &[String]) -> bool {
        self.pages_read += 1;
        self.after_id = ids.last().filter(|_| ids.len() >= self.most).cloned();
        self.after_id.is_some()
    }
}
