//! What reading a file gives, one after another.

use anyhow::Result;

use super::account::Account;

pub enum Item<Row> {
    /// What follows comes from this file of a zip, or this sheet.
    Part(Option<String>),
    Row(Row),
    /// A message of the stream that is no post, such as a delete notice.
    Notice,
    /// The cause and the cure.
    Bad(String),
    /// It ends a part.
    Understood(Account),
    /// About the file as a whole.
    Warning(String),
}

/// It is handed each item with its line.
pub type Take<'a, Row> = &'a mut dyn FnMut(u64, Item<Row>) -> Result<()>;
