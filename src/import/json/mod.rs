//! JSON in any layout: one value a line, indented, or one array or wrapper of any size.

mod cutter;
mod rows;
mod scanner;
mod value;

pub use cutter::{Cut, Cutter, Piece};
pub use rows::{LIST_KEYS, grid, is_frame};
pub use value::Json;

use super::options::{Format, Options};

/// `head` is the start of the file.
pub fn is_json(head: &str, options: &Options) -> bool {
    match options.format {
        Some(format) => format == Format::Json,
        None => cutter::is_json(head),
    }
}
