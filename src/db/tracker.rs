//! How a dialect tells which rows have changed, without comparing them with the output.
//!
//! All of it is a hint. A row that it names in vain costs one comparison, and one that it misses
//! waits for the sweep.

use std::time::Duration;

use async_trait::async_trait;

use super::Result;
use super::client::Client;
use super::output_table::OutputTable;
use super::source_table::SourceTable;

/// What has happened to a job's tables since the last look that was accepted.
#[derive(Default)]
pub struct Look {
    /// Rows may have been inserted or edited, and `next_ids` names them.
    pub has_writes: bool,
    /// Ids may have left the source.
    pub has_removals: bool,
    /// Some of them past any trigger, as by a truncation or with a partition.
    pub has_silent_removals: bool,
    /// Rows have left the output.
    pub has_lost_answers: bool,
    /// In the ordinary course of things, no change goes unseen.
    pub sees_all: bool,
    /// The source's size, in rows of a tweet's width.
    pub rows: u64,
    /// A new tracker that is given this finds what changes from now on.
    pub mark: Option<String>,
}

impl Look {
    /// The longest that a change waits for a look.
    pub const REST_PER_MILLION_ROWS: Duration = Duration::from_secs(12);
    /// Any smaller table is paced like one of this size.
    const SMALL_TABLE_MILLIONS: f64 = 0.3;

    /// The source's size in millions of rows, and at least that of a small table.
    pub fn millions(&self) -> f64 {
        (self.rows as f64 / 1e6).max(Look::SMALL_TABLE_MILLIONS)
    }
}

/// What a look may go by.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Trust {
    Counters,
    /// The database's counts of writes may be late, so the rows are read whatever those say.
    RowsOnly,
}

/// Follows one source.
#[async_trait]
pub trait Tracker: Send + Sync {
    /// Nothing if this source's changes cannot be told.
    async fn look(
        &mut self,
        client: &Client,
        source: &SourceTable,
        output: &OutputTable,
        trust: Trust,
    ) -> Result<Option<Look>>;

    /// More of the ids that the last look is about and that meet `condition`; nothing at the end.
    /// After an error, it goes on with the next of them.
    async fn next_ids(
        &mut self,
        client: &Client,
        source: &SourceTable,
        condition: &str,
    ) -> Result<Option<Vec<String>>>;

    /// The last look's changes are dealt with. Until this is said, each look reports them again.
    fn accept(&mut self);
}
