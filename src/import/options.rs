//! What the user says about a file.

use encoding_rs::Encoding;

use super::dates::DateOrder;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    /// JSON Lines, an array, a page of an API, or an account archive
    Json,
    /// CSV or TSV
    Csv,
    /// A label, a tab and the text on each line
    Labelled,
    /// A text on each line
    Text,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum DecimalMark {
    /// 1,234.5
    Point,
    /// 1.234,5
    Comma,
}

/// What a file is read for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Wanted {
    /// The id, date, text and label of each post.
    #[default]
    Posts,
    /// Every column.
    Table,
    /// Every column, of which two are a user and an item.
    Interactions,
}

/// What the labels of posts should be.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Labels {
    #[default]
    Languages,
    /// Whatever a text job learns.
    Own,
    /// Languages by name, but their column in the database is called something else.
    Unchecked,
}

/// What a post is made of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Id,
    Date,
    Text,
    Label,
}

impl Role {
    pub const ALL: [Role; 4] = [Role::Id, Role::Date, Role::Text, Role::Label];

    pub fn name(self) -> &'static str {
        match self {
            Role::Id => "id",
            Role::Date => "date",
            Role::Text => "text",
            Role::Label => "label",
        }
    }
}

/// A value for each role.
#[derive(Clone, Debug, Default)]
pub struct ByRole<T> {
    pub id: T,
    pub date: T,
    pub text: T,
    pub label: T,
}

impl<T> std::ops::Index<Role> for ByRole<T> {
    type Output = T;

    fn index(&self, role: Role) -> &T {
        match role {
            Role::Id => &self.id,
            Role::Date => &self.date,
            Role::Text => &self.text,
            Role::Label => &self.label,
        }
    }
}

impl<T> std::ops::IndexMut<Role> for ByRole<T> {
    fn index_mut(&mut self, role: Role) -> &mut T {
        match role {
            Role::Id => &mut self.id,
            Role::Date => &mut self.date,
            Role::Text => &mut self.text,
            Role::Label => &mut self.label,
        }
    }
}

#[derive(Clone, Default)]
pub struct Options {
    pub wanted: Wanted,
    pub format: Option<Format>,
    pub encoding: Option<&'static Encoding>,
    pub delimiter: Option<String>,
    pub has_header: Option<bool>,
    /// In place of the file's own.
    pub column_names: Option<Vec<String>>,
    /// Of interactions: the job's names for the user and the item.
    pub id_columns: Vec<String>,
    /// A file in a zip, or a sheet of a workbook.
    pub part: Option<String>,
    pub date_order: Option<DateOrder>,
    pub decimal_mark: Option<DecimalMark>,
    /// Each a name, a path or a number; empty for none.
    pub fields: ByRole<Option<String>>,
    pub labels: Labels,
    /// An exporter's escapes and markup stay in the text.
    pub verbatim: bool,
    /// Ids and dates are not needed, so nothing about them can be wrong.
    pub text_only: bool,
    /// Derived ids take the form of a uuid.
    pub uuid_ids: bool,
}
