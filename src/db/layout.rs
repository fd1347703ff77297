//! Which tables and columns a job uses.

use super::TableName;

/// The names that the user gave.
#[derive(Clone, Debug)]
pub struct Layout {
    pub job: String,
    pub source: TableName,
    pub output: TableName,
    pub id: String,
    pub text: String,
    /// By default `created_at`, if it exists; none if empty.
    pub created_at: Option<String>,
    /// By default `lang` or `label`, if it exists; none if empty.
    pub label: Option<String>,
    pub default_label: &'static str,
    /// predictd itself labels the rows that have no label.
    pub fills_labels: bool,
    /// An SQL condition on the source, from the operator's own configuration.
    pub filter: Option<String>,
}

impl Layout {
    pub(super) fn created_at_name(&self) -> &str {
        self.created_at.as_deref().unwrap_or("created_at")
    }

    pub(super) fn label_name(&self) -> &str {
        self.label.as_deref().unwrap_or(self.default_label)
    }
}
