//! A job's two tables, as they really are. `pending.rs` compares them, and `output.rs` writes.

use std::sync::atomic::AtomicBool;

use super::catalog::Table;
use super::output_table::OutputTable;
use super::{Db, Error, Layout, Result, Source};

pub struct Tables {
    pub source: Source,
    pub(super) output: OutputTable,
    pub(super) has_warned_of_shared_ids: AtomicBool,
}

impl Tables {
    /// Changes nothing.
    pub async fn open(db: &Db, layout: &Layout) -> Result<Tables> {
        Tables::with_source(Source::open(db, layout).await?).await
    }

    pub(super) async fn with_source(source: Source) -> Result<Tables> {
        let name = &source.table.layout.output;
        match source.db.describe(name).await? {
            Some(output) => Tables::described(source, &output),
            None => Err(Error::setup(format!(
                "there is no table {name} yet; run `predictd predict` or `predictd init`"
            ))),
        }
    }

    pub(super) fn described(source: Source, output: &Table) -> Result<Tables> {
        let output = OutputTable::new(&source.table, output)?;
        Ok(Tables { source, output, has_warned_of_shared_ids: AtomicBool::new(false) })
    }

    pub fn db(&self) -> &Db {
        &self.source.db
    }

    pub fn layout(&self) -> &Layout {
        &self.source.table.layout
    }

    pub fn job(&self) -> &str {
        &self.layout().job
    }

    pub fn keeps_versions(&self) -> bool {
        self.output.has("model_version")
    }
}
