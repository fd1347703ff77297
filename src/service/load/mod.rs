//! Loads files into the source table. A bad record does not stop the rest.

mod fitting;
mod posts;
mod reading;
mod report;
mod table;
mod writer;

pub use fitting::as_if_imported;
pub use posts::{Loader, read_posts};
pub use report::Report;
pub use table::{Surveyed, TableLoader};
