//! Everything that speaks SQL, in the dialects of PostgreSQL and CrateDB.

/// Declares statements that CrateDB runs, so that the grammar check finds them all.
macro_rules! statements {
    ($($name:ident = $sql:expr;)*) => {
        $(const $name: &str = $sql;)*

        #[cfg(test)]
        pub(super) const STATEMENTS: &[&str] = &[$($name),*];
    };
}

mod blob_table;
mod blobs;
mod bulk;
mod catalog;
mod client;
mod connect;
mod dates;
mod error;
pub mod failures;
#[cfg(test)]
mod grammar;
pub mod ingest;
mod keys;
mod names;
mod output;
mod paging;
mod paths;
mod pending;
mod pool;
pub mod progress;
pub mod queue;
pub mod registry;
pub mod reports;
pub mod schema;
mod source;
mod tables;
pub mod trainings;
pub mod trigger;
mod values;
mod visibility;
pub mod workers;

use std::time::Duration;

pub use client::Db;
pub use connect::{Connector, Params, split_host_and_port};
pub use error::{Error, Fault, Result};
pub use names::TableName;
pub use output::{Answer, LockWait};
pub use paging::{Axis, Span};
pub use source::{Page, Selection, SourceRow, Wanted};
pub use tables::{Layout, Source, Tables};
pub use values::Instant;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    Postgres,
    CrateDb,
}

const DEFAULT_CRATEDB_SCHEMA: &str = "doc";

statements! {
    VERSION = "select version()";
    CURRENT_SCHEMA = "select current_schema()::text";
}

impl Db {
    /// Connects and recognises the server. `sources` are the tables that the caller is after.
    pub async fn connect(
        connector: &Connector,
        timeout: Duration,
        sources: &[&TableName],
    ) -> Result<Db> {
        let mut db = Db::new(connector.clone(), Dialect::Postgres, timeout);
        if !db.script(VERSION).await?.concat().starts_with("CrateDB") {
            return Ok(db);
        }
        db.dialect = Dialect::CrateDb;
        // CrateDB takes the database name for a schema, which hides the tables in `doc`.
        let mut found_in_default = false;
        for source in sources.iter().filter(|source| source.schema.is_none()) {
            if catalog::describe(&db, source).await?.is_some() {
                return Ok(db);
            }
            let in_default = TableName {
                schema: Some(DEFAULT_CRATEDB_SCHEMA.into()),
                name: source.name.clone(),
            };
            found_in_default |= catalog::describe(&db, &in_default).await?.is_some();
        }
        if !found_in_default {
            return Ok(db);
        }
        tracing::info!(
            "CrateDB takes the database name for a schema, and {:?} has no source table; using the schema doc, which has",
            db.current_schema().await?
        );
        Ok(Db::new(connector.with_dbname(DEFAULT_CRATEDB_SCHEMA), Dialect::CrateDb, timeout))
    }

    pub fn dialect(&self) -> Dialect {
        self.dialect
    }

    async fn current_schema(&self) -> Result<String> {
        Ok(self.value(CURRENT_SCHEMA, &[]).await?.unwrap_or_default())
    }
}
