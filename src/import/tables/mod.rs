//! Takes every column from a file, each with the narrowest type that loses nothing.
//!
//! The file is read twice. The first pass, the [`Survey`], sees every value before a type is chosen,
//! so a late one cannot be cut to fit. The second spells each value for its column. Neither keeps
//! more than a batch of rows in memory.

mod evidence;
mod interactions;
mod keys;
mod naming;
mod numbers;
mod rows;
mod spelling;
mod survey;
mod visit;

pub use naming::sql_name;
pub use rows::{Target, read};
pub use survey::{Column, Key, Survey};
