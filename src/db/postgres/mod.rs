//! PostgreSQL, where the server compares the source with the output, and has transactions.

mod catalog;
mod ddl;
mod models;
mod syntax;
mod visibility;

use super::{Dialect, Product};

pub struct Postgres;

impl Dialect for Postgres {
    fn name(&self) -> &'static str {
        "PostgreSQL"
    }

    fn product(&self) -> Product {
        Product::Postgres
    }
}
