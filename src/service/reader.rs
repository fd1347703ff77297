//! Reads around rows that spoil a read: by a byte with no meaning, or a cast in a view or filter.

use super::blame::{Experiment, Pass, run_around_bad_rows};
use super::monitor::Stage;
use super::pipeline::Pipeline;
use crate::db::registry::NO_VERSION;
use crate::db::{Error, Result, Selection, Share, SourceRow, Wanted};

/// What a failed page falls into.
#[derive(Default)]
pub struct Salvage {
    /// Groups of ids, each of which could be read together.
    pub readable: Vec<Vec<String>>,
    pub failed: Vec<String>,
}

struct Reading<'a> {
    pipeline: &'a Pipeline,
    salvage: Salvage,
}

impl Pipeline {
    /// Lists those of `ids` that cannot be read as failed.
    pub(super) async fn salvage(&self, ids: &[String]) -> Result<Salvage> {
        let mut reading = Reading { pipeline: self, salvage: Salvage::default() };
        let layout = &self.job.layout;
        let through = if layout.filter.is_some() { " with the job's filter" } else { "" };
        let explain = |error: Error| {
            error.during(&format!("no row of {} can be read{through}", layout.source))
        };
        run_around_bad_rows(&mut reading, ids).await.map_err(explain)?;
        Ok(reading.salvage)
    }

    /// The rows of these ids that match the filter, whether they are pending or not.
    pub(super) async fn read_anyway(&self, ids: &[String]) -> Result<Vec<SourceRow>> {
        let wanted = Wanted::new(Share::ALL, ids.len().max(1), Some(NO_VERSION));
        let selection = Selection::Ids(ids.into());
        Ok(self.monitor.time(Stage::Read, self.tables.pending(&selection, &wanted)).await?.rows)
    }
}

impl Experiment for Reading<'_> {
    type Row = String;

    async fn run(&mut self, ids: &[String]) -> Result<Pass> {
        let pass = self.rehearse(ids).await?;
        self.salvage.readable.extend((!ids.is_empty()).then(|| ids.into()));
        Ok(pass)
    }

    async fn blame(&mut self, id: &String, error: Error) -> Result<()> {
        self.salvage.failed.push(id.clone());
        self.pipeline.record_failure(id, "", &error).await
    }

    async fn rehearse(&mut self, ids: &[String]) -> Result<Pass> {
        let rows = self.pipeline.read_anyway(ids).await?;
        Ok(if rows.is_empty() { Pass::Idle } else { Pass::Proven })
    }

    async fn strangers(&mut self, batch: &[String]) -> Result<Vec<String>> {
        let mut ids = self.pipeline.tables.ids_for_comparison().await?;
        ids.retain(|id| !batch.contains(id));
        Ok(ids)
    }
}
