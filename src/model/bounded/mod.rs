//! Format 2: Naive Bayes for languages, in which no few words decide alone.
//!
//! Each word is scored by itself, as the sum of its features' weights under each class
//! (`evidence.rs`). What it then *costs* a class is how far that class is behind the word's best,
//! but at most the word's *say* (`say.rs`). Names, titles and quotations are *asides*: their say is
//! small, and bounded again for all of them together. The answer is the class with the best prior
//! less costs.
//!
//! A class is a language in one script, so Hindi has two. Classes in Latin letters and the others
//! have tables of their own (`table.rs`), and a word is looked up only in that of its script.
//!
//! Most texts never need their n-grams: a glance at their whole words settles them (`glance.rs`).

mod costs;
mod doubt;
mod evidence;
mod file;
mod glance;
pub mod layout;
mod say;
mod scorer;
pub mod spec;
pub mod table;

pub use file::FORMAT;
pub use scorer::Scorer;
pub use table::BoundedModel;
