//! Reads around rows that spoil a read: by a byte with no meaning, or a cast in a view or filter.

use super::blame::{Experiment, Pass, run_around_bad_rows};
use super::failed_rows::FailedRows;
use super::monitor::{Monitor, Stage};
use crate::db::registry::NO_VERSION;
use crate::db::{Error, Page, Result, Selection, Share, SourceRow, Tables, Wanted};

/// What a failed page falls into.
#[derive(Default)]
pub struct Salvage {
    /// Groups of ids, each of which could be read together.
    pub readable: Vec<Vec<String>>,
    pub failed: Vec<String>,
}

struct Reading<'a> {
    reader: Reader<'a>,
    salvage: Salvage,
}

#[derive(Clone, Copy)]
pub struct Reader<'a> {
    pub tables: &'a Tables,
    pub monitor: &'a Monitor,
    pub failed_rows: &'a FailedRows,
}

impl Reader<'_> {
    pub async fn pending(&self, selection: &Selection, wanted: &Wanted) -> Result<Page> {
        self.monitor.time(Stage::Read, self.tables.pending(selection, wanted)).await
    }

    /// Lists those of `ids` that cannot be read as failed.
    pub async fn salvage(&self, ids: &[String]) -> Result<Salvage> {
        let mut reading = Reading { reader: *self, salvage: Salvage::default() };
        let layout = self.tables.layout();
        let through = if layout.filter.is_some() { " with the job's filter" } else { "" };
        let explain = |error: Error| {
            error.during(&format!("no row of {} can be read{through}", layout.source))
        };
        run_around_bad_rows(&mut reading, ids).await.map_err(explain)?;
        Ok(reading.salvage)
    }

    /// The rows of these ids that match the filter, whether they are pending or not.
    pub async fn read_anyway(&self, ids: &[String]) -> Result<Vec<SourceRow>> {
        let wanted = Wanted::new(Share::ALL, ids.len().max(1), Some(NO_VERSION));
        Ok(self.pending(&Selection::Ids(ids.into()), &wanted).await?.rows)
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
        self.reader.failed_rows.add(id, "", &error).await
    }

    async fn rehearse(&mut self, ids: &[String]) -> Result<Pass> {
        let rows = self.reader.read_anyway(ids).await?;
        Ok(if rows.is_empty() { Pass::Idle } else { Pass::Proven })
    }

    async fn strangers(&mut self, batch: &[String]) -> Result<Vec<String>> {
        let mut ids = self.reader.tables.ids_for_comparison().await?;
        ids.retain(|id| !batch.contains(id));
        Ok(ids)
    }
}
