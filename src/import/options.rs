//! What the user says about a file.

use encoding_rs::Encoding;

use super::dates::DateOrder;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    /// JSON Lines, an array, or an account archive
    Json,
    /// CSV or TSV with a header
    Csv,
    /// A label, a tab and the text on each line
    Labelled,
    /// A text on each line
    Text,
}

#[derive(Clone, Default)]
pub struct Options {
    pub format: Option<Format>,
    pub encoding: Option<&'static Encoding>,
    pub date_order: Option<DateOrder>,
    /// The user's names for the id, date, text and label fields; empty for none.
    pub names: [Option<String>; 4],
    /// The labels are not languages.
    pub own_labels: bool,
    /// Ids and dates are not needed, so nothing about them can be wrong.
    pub text_only: bool,
    /// Derived ids take the form of a uuid.
    pub uuid_ids: bool,
}
