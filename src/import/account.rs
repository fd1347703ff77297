//! What was understood of a file, for the user to check.

use serde::Serialize;

#[derive(Clone, Debug, Default, Serialize)]
pub struct Account {
    pub format: String,
    /// Nothing for a format that is not text.
    pub encoding: Option<&'static str>,
    pub columns: Vec<Taken>,
    /// What the user may well want otherwise, each with its cure.
    pub warnings: Vec<String>,
}

/// A column of the result.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Taken {
    pub name: String,
    /// In a plain table.
    #[serde(rename = "type", skip_serializing_if = "Option::is_none")]
    pub type_name: Option<&'static str>,
    /// Where the file has it; nothing if it is derived or left empty.
    pub from: Option<String>,
    pub notes: Vec<String>,
}

impl Account {
    pub fn format_and_encoding(&self) -> String {
        let encoding = self.encoding.map(|encoding| format!(", {encoding}"));
        format!("{}{}", self.format, encoding.unwrap_or_default())
    }
}

impl Taken {
    pub fn origin(&self) -> String {
        self.from.iter().chain(&self.notes).cloned().collect::<Vec<_>>().join(", ")
    }
}

/// A user's value or name in a message.
pub fn shown(text: &str) -> String {
    format!("{:?}", crate::wording::cut(text, 60))
}

/// The first few of a list.
pub fn listed(items: impl IntoIterator<Item = String>) -> String {
    const LISTED: usize = 12;
    let mut items: Vec<String> = items.into_iter().collect();
    if items.len() > LISTED {
        let more = format!("and {} more", items.len() - LISTED);
        items.splice(LISTED.., [more]);
    }
    items.join(", ")
}

/// The file is fine, but is not what was asked for. In a zip, its neighbours may be.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Unsuitable(pub String);
