//! The kinds `language` and `text`.

pub mod columns;
pub mod reports;
