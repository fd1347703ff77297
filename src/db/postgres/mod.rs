//! PostgreSQL, where the server compares the source with the output, and has transactions.

mod bulk;
mod catalog;
mod comparison;
mod ddl;
mod features;
mod heap_scan;
mod hints;
mod loading;
mod models;
mod orphans;
mod queue;
mod rows;
mod snapshot;
mod syntax;
mod tracker;
mod trigger;
mod trigger_function;
mod visibility;

use super::Dialect;
use super::dialect::Trigger;

pub struct Postgres;

impl Dialect for Postgres {
    fn name(&self) -> &'static str {
        "PostgreSQL"
    }

    fn trigger(&self) -> Option<&dyn Trigger> {
        Some(self)
    }
}
