//! What the database tells of transactions and of changed rows. See `tracker.rs`.

use std::sync::atomic::Ordering;

use super::tracker::{Look, Tracker, Trust};
use super::{Axis, Result, Share, Snapshot, Source, Tables};

impl Source {
    /// Nothing if the database has no transactions, or does not tell.
    pub async fn snapshot(&self) -> Result<Option<Snapshot>> {
        if self.lacks_snapshots.load(Ordering::Relaxed) {
            return Ok(None);
        }
        match self.db.dialect.snapshot(&self.db.client).await {
            Err(error) if !error.is_passing() => {
                tracing::warn!(
                    "the rows of long transactions will be found late, because this server does not say which are open: {}",
                    error.cause()
                );
                self.lacks_snapshots.store(true, Ordering::Relaxed);
                Ok(None)
            }
            outcome => outcome,
        }
    }

    /// The name under which a `Look::mark` of this very table is stored.
    pub fn name_of_mark(&self) -> String {
        format!("changes {}", self.describe_axis(Axis::Id))
    }

    /// Without a mark, it finds what changes after its first look.
    pub fn changes(&self, mark: Option<&str>) -> Changes {
        Changes(self.db.dialect.tracker(mark))
    }
}

/// The dialect's tracker, if it has one.
pub struct Changes(Option<Box<dyn Tracker>>);

impl Changes {
    pub async fn look(&mut self, tables: &Tables, trust: Trust) -> Result<Option<Look>> {
        let Some(tracker) = &mut self.0 else { return Ok(None) };
        tracker.look(&tables.db().client, &tables.source.table, &tables.output, trust).await
    }

    /// Each id comes once in a call.
    pub async fn next_ids(&mut self, source: &Source, share: Share) -> Result<Option<Vec<String>>> {
        let Some(tracker) = &mut self.0 else { return Ok(None) };
        let id = source.table.id.sql();
        let in_share = source.db.is_in_share(&id, share).unwrap_or("true".into());
        let condition = format!("{id} is not null and {in_share}");
        let mut found = tracker.next_ids(&source.db.client, &source.table, &condition).await?;
        if let Some(ids) = &mut found {
            ids.sort_unstable();
            ids.dedup();
        }
        Ok(found)
    }

    pub fn accept(&mut self) {
        if let Some(tracker) = &mut self.0 {
            tracker.accept();
        }
    }
}
