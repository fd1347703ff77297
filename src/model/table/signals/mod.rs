//! Turns features into *signals*, the numbers and levels that the methods learn from.
//!
//! `basics.rs` gives each feature the signals of its type. A rough model is then trained on those,
//! and `screening.rs` looks for values and combinations of values that it gets wrong again and
//! again. Each of those gets a target statistic.

mod basics;
mod binning;
mod evidence;
mod keys;
mod plan;
mod reading;
mod screening;
mod source;
mod statistic;

pub use binning::{bin, quantile_edges};
pub use keys::Levels;
pub use plan::{Plan, Planning};
pub use reading::SECONDS_PER_DAY;
pub use source::{MAX_LEVELS, Source};
