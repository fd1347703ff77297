//! PostgreSQL, where the server compares the source with the output, and has transactions.

mod catalog;
mod ddl;
mod models;
mod queue;
mod syntax;
mod trigger;
mod trigger_function;
mod visibility;

use super::dialect::Trigger;
use super::{Dialect, Product};

pub struct Postgres;

impl Dialect for Postgres {
    fn name(&self) -> &'static str {
        "PostgreSQL"
    }

    fn product(&self) -> Product {
        Product::Postgres
    }

    fn trigger(&self) -> Option<&dyn Trigger> {
        Some(self)
    }
}
