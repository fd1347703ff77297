//! The place of a walk along a column, and what to do about a page that keeps failing.

/// So many failures of one page in a row.
const STUCK_AFTER: u32 = 2;

/// A value of the column, as text. Nothing stands for the place before the first.
pub type Cursor = Option<String>;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum PageEnd {
    At(String),
    /// The last page is open-ended, or ends with the span that is walked.
    EndOfTable,
}

impl From<Option<String>> for PageEnd {
    fn from(until: Option<String>) -> PageEnd {
        until.map_or(PageEnd::EndOfTable, PageEnd::At)
    }
}

/// What some pages of a walk came to.
#[derive(Default)]
pub struct Stretch {
    pub pages: u64,
    /// How many rows were dealt with.
    pub settled: u64,
    /// The end of the last of `pages`, which are all settled.
    pub reached: Option<PageEnd>,
    /// The end of the page that followed them, if it failed.
    pub failed: Option<PageEnd>,
}

impl Stretch {
    pub fn add_page(&mut self, end: PageEnd, settled: u64) {
        self.pages += 1;
        self.settled += settled;
        self.reached = Some(end);
    }

    pub fn reached_end(&self) -> bool {
        self.reached == Some(PageEnd::EndOfTable)
    }
}

pub struct Scan {
    /// Everything up to here is settled. At the end of the table, it is the start again.
    pub position: Cursor,
    /// The end of the page that failed last.
    failing: Option<PageEnd>,
    /// How often in a row it has.
    failures: u32,
}

impl Scan {
    pub fn new(position: Cursor) -> Scan {
        Scan { position, failing: None, failures: 0 }
    }

    pub fn record(&mut self, stretch: &Stretch) {
        match &stretch.reached {
            Some(PageEnd::At(cursor)) => *self = Scan::new(Some(cursor.clone())),
            Some(PageEnd::EndOfTable) => *self = Scan::new(None),
            None => {}
        }
        if stretch.failed.is_some() {
            self.failing.clone_from(&stretch.failed);
            self.failures += 1;
        }
    }

    /// Steps over a page that keeps failing, so that it does not hold up the rest, and returns
    /// whether it did. The next sweep comes back to it.
    pub fn skip_if_stuck(&mut self) -> bool {
        let (Some(PageEnd::At(end)), STUCK_AFTER..) = (&self.failing, self.failures) else {
            return false;
        };
        *self = Scan::new(Some(end.clone()));
        true
    }

    pub fn is_failing(&self) -> bool {
        self.failing.is_some()
    }

    /// Whether the last page keeps failing, which has no end to step to.
    pub fn is_stuck_at_end(&self) -> bool {
        self.failing == Some(PageEnd::EndOfTable) && self.failures >= STUCK_AFTER
    }
}
