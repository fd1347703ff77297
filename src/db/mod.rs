//! Everything that speaks SQL.
//!
//! What differs between databases is behind the trait in `dialect.rs`, with an implementation in
//! each of `postgres/` and `cratedb/`. The other files write SQL that every database takes.

/// Declares statements that CrateDB runs, so that the grammar check finds them all.
macro_rules! statements {
    ($($name:ident = $sql:expr;)*) => {
        $(const $name: &str = $sql;)*

        #[cfg(test)]
        pub(in crate::db) const STATEMENTS: &[&str] = &[$($name),*];
    };
}

mod catalog;
mod catalogue;
mod changes;
mod client;
mod connect;
mod counting;
mod cratedb;
mod database;
mod dates;
mod dialect;
mod error;
pub mod failures;
mod features;
mod feed;
mod fingerprint;
mod groups;
mod ingest;
mod job_tables;
mod keys;
mod layout;
mod names;
pub mod notes;
mod output;
mod output_key;
mod output_table;
mod page;
mod paging;
mod paths;
mod pending;
mod plain;
mod plain_table;
mod pool;
mod postgres;
pub mod progress;
mod reading;
mod recent;
pub mod registry;
pub mod reports;
mod rows;
mod sampling;
pub mod schema;
mod selection;
mod setup;
mod snapshot;
mod source;
mod source_table;
mod tables;
mod tracker;
pub mod trainings;
pub mod trigger;
mod upsert;
mod values;
mod version;
mod visibility;
pub mod workers;

pub use changes::Changes;
pub use connect::{Connector, Params, split_host_and_port};
pub use counting::{Group, Grouping};
pub use cratedb::CrateDb;
pub use database::Db;
pub use dialect::Dialect;
pub use error::{Error, Fault, Result};
pub use features::{LabelForm, Nature, SourceColumn};
pub use layout::{AnswerColumn, DEFAULT_JOB, Input, Layout, NoteTable, Period, Shape};
pub use names::TableName;
pub use plain::{PlainRows, PlainType};
pub use plain_table::{Filling, NewColumn, PlainTable};
pub use postgres::Postgres;
pub use recent::SAMPLE_ROWS;
pub use rows::{Answer, Change, LockWait, NewRow, OutputRow, Page, SourceRow, Stored, size_of_row};
pub use sampling::{Draw, RowCounts};
pub use selection::{Axis, Selection, Share, Span, Wanted};
pub use snapshot::Snapshot;
pub use source::Source;
pub use tables::Tables;
pub use tracker::{Look, Trust};
pub use values::{Instant, Value, ValueType, Values};
