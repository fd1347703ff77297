//! Deals with *orphans*: predictions whose source row is gone.
//!
//! They are deleted. A group that is to be kept gets the answer to no rows instead, or it would
//! never follow a new model.

use anyhow::Result;

use super::{Listed, Outcome, Pipeline};
use crate::config::OnDelete;
use crate::db::{self, Tables};
use crate::service::blame::{Experiment, Pass, run_around_bad_rows};

/// A page of the output, once its orphans are deleted.
pub struct Cleared {
    pub deleted: u64,
    /// Where to go on; nothing at the end.
    pub next: Option<String>,
}

/// A group is present if a row of it matches the filter, and that can fail for one row.
struct Seeking<'a> {
    tables: &'a Tables,
    orphans: Vec<String>,
}

impl Experiment for Seeking<'_> {
    type Row = String;

    async fn run(&mut self, ids: &[String]) -> db::Result<Pass> {
        self.orphans.extend(self.tables.orphans(ids).await?);
        Ok(Pass::Proven)
    }

    /// It has a row, so it is no orphan. Reading that row lists it as failed.
    async fn blame(&mut self, _: &String, error: db::Error) -> db::Result<()> {
        if error.is_passing() { Err(error) } else { Ok(()) }
    }
}

impl Pipeline {
    /// For a page of the predictions that follow `after`.
    pub async fn clear_orphans_after(&self, after: Option<&String>) -> Result<Cleared> {
        let suspects = self.tables.suspects(after, self.job.batch_size).await?;
        let mut outcome = Outcome::default();
        let deleted = self.clear_orphans(&suspects.ids, Listed::Skip, &mut outcome).await?;
        Ok(Cleared { deleted, next: suspects.next })
    }

    /// For those among `ids`. Returns how many it deleted.
    pub(super) async fn clear_orphans(
        &self,
        ids: &[String],
        listed: Listed,
        outcome: &mut Outcome,
    ) -> Result<u64> {
        let orphans = self.find_orphans(ids).await?;
        if orphans.is_empty() {
            return Ok(0);
        }
        if self.job.on_delete == OnDelete::Keep {
            self.empty_groups(&orphans, listed, outcome).await?;
            return Ok(0);
        }
        self.mark_unpublished();
        let deleted = self.writer().delete(&orphans).await?;
        self.settle_returned(&orphans).await?;
        Ok(deleted)
    }

    async fn find_orphans(&self, ids: &[String]) -> Result<Vec<String>> {
        let mut seeking = Seeking { tables: &self.tables, orphans: Vec::new() };
        if !ids.is_empty() {
            run_around_bad_rows(&mut seeking, ids).await?;
        }
        Ok(seeking.orphans)
    }

    async fn empty_groups(
        &self,
        orphans: &[String],
        listed: Listed,
        outcome: &mut Outcome,
    ) -> Result<()> {
        let page = self.tables.empty_groups(orphans).await?;
        let emptied: Vec<String> = page.rows.iter().map(|row| row.id.clone()).collect();
        self.answer_page(page, listed, outcome).await?;
        self.settle_returned(&emptied).await
    }

    /// A group may have come back since it was missed, and another worker's answer been undone.
    async fn settle_returned(&self, cleared: &[String]) -> Result<()> {
        if self.job.layout.shape.is_grouped && !cleared.is_empty() {
            self.publish().await?;
            self.settle(self.select(cleared)).await?;
        }
        Ok(())
    }
}
