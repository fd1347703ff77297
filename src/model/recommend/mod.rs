//! Ranks items for a user, from what that user and all others have interacted with.
//!
//! | Step | Where |
//! |---|---|
//! | A user's rows add up to a history, and all histories to a matrix | `interactions.rs`, `sparse.rs` |
//! | Some pairs are held out | `holdout.rs` |
//! | Each method is fitted with several settings, and the best are mixed | `search/`, `als.rs`, `ease.rs`, `weighting.rs` |
//! | A history gets its list | `ranker.rs`, `lister.rs`, `top.rs` |
//! | Each item gets its like, and its users | `similar.rs`, `audience.rs` |
//!
//! No model knows a user: it answers any history, so a new click needs no training. Items are
//! numbered from the most popular down.

mod als;
mod audience;
mod dense;
mod ease;
mod eigen;
mod file;
mod holdout;
mod interactions;
mod lister;
mod ranker;
mod search;
mod setting;
mod similar;
mod sparse;
mod top;
mod weighting;

#[cfg(test)]
mod tests;

pub use audience::Audience;
pub use file::{Columns, Recommender, Record};
pub use holdout::{Holdout, KnownPairs, Marks, Split};
pub use interactions::{Collector, History, Interactions, Pair, add_up};
pub use lister::{Lister, Request};
pub use ranker::{Plan, Ranker};
pub use search::{Candidate, Found, Grid, MOST_FACTORS, Method, Search};
pub use similar::Similar;
pub use top::Scored;
