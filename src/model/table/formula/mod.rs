//! R's notation for the terms of a regression, as in `log(y) ~ . - a + b * c`.
//!
//! `parser.rs` reads it without knowing the table, and `terms.rs` multiplies it out.

mod arithmetic;
mod mistake;
mod parser;
mod scanner;
mod syntax;
mod terms;

#[cfg(test)]
mod tests;

pub use arithmetic::{Step, evaluate};
pub use syntax::{Formula, Transform, Variable};
pub use terms::{MAX_TERMS, Terms};
