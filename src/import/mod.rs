//! Reads the files that people have, recognising everything about them by content.
//!
//! `packed` takes a file apart into zip entries and sheets. A part is JSON, which `json` cuts into
//! values, or has rows and columns, which `grid` reads. From either, `posts` takes the id, date,
//! text and label of each post, and `tables` takes every column. Both give an [`Account`] of what
//! they understood, and neither guesses without saying so there.

mod account;
mod charset;
mod dates;
mod grid;
pub mod input;
mod item;
mod json;
mod limits;
pub mod lines;
mod looks;
mod names;
mod options;
mod packed;
pub mod posts;
pub mod tables;
mod zones;

pub use account::{Account, Taken, listed};
pub use dates::DateOrder;
pub use item::{Item, Take};
pub use limits::TOO_LARGE;
pub use options::{ByRole, DecimalMark, Format, Labels, Options, Wanted};
pub use packed::Origin;
