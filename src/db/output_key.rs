//! The key of an output. A table that is partitioned by time must have that time in its key, so the
//! key no longer keeps an id from getting two rows. predictd does that instead: an answer whose key
//! may differ from the stored one's replaces the rows of its id.

use super::catalog::{Column, Family, Table};
use super::names::quote;
use super::{Answer, Stored};

/// What the key has beside the id.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Placement {
    IdAlone,
    /// `created_at`, or what is generated from it, so that the source's row decides the key.
    ByDate,
    /// `predicted_at`, or a time that the table fills in, so that each write may have a new key.
    ByWriting,
}

pub struct OutputKey {
    pub placement: Placement,
    /// Without the id.
    pub others: Vec<String>,
}

impl OutputKey {
    /// Nothing if the table has no key that predictd can write by.
    pub fn of(table: &Table) -> Option<OutputKey> {
        let id = table.column("id")?;
        if id.unique {
            return Some(OutputKey { placement: Placement::IdAlone, others: Vec::new() });
        }
        let others = || table.columns.iter().filter(|column| column.in_key && column.name != "id");
        let follows = |column: &Column, name: &str| {
            column.name == name
                || column.generated_as.as_ref().is_some_and(|sql| sql.contains(name))
        };
        let is_time_of_writing = |column: &Column| {
            let is_time = matches!(column.family(), Family::Timestamp | Family::TimestampWithZone);
            follows(column, "predicted_at") || (is_time && column.has_default)
        };
        let placement = if !id.in_key {
            return None;
        } else if others().all(|column| follows(column, "created_at"))
            && table.column("created_at").is_some()
        {
            Placement::ByDate
        } else if table.is_partitioned && others().all(is_time_of_writing) {
            // Without partitions, such a key is meant to keep a history, which is not ours to delete.
            Placement::ByWriting
        } else {
            return None;
        };
        Some(OutputKey { placement, others: others().map(|column| column.name.clone()).collect() })
    }

    /// As in `on conflict`.
    pub fn sql(&self) -> String {
        self.others.iter().fold("id".into(), |key, name| format!("{key}, {}", quote(name)))
    }

    /// Whether the key depends on a column, so that an upsert must not set it.
    pub fn fixes(&self, column: &str) -> bool {
        self.others.iter().any(|name| name == column)
            || match self.placement {
                Placement::IdAlone => false,
                Placement::ByDate => column == "created_at",
                Placement::ByWriting => column == "predicted_at",
            }
    }

    /// Whether an upsert might leave another row of its id standing.
    pub fn must_replace(&self, answer: &Answer) -> bool {
        match self.placement {
            Placement::IdAlone => false,
            // A row without a date gets that of its writing.
            Placement::ByDate => {
                answer.row.stored == Stored::Misplaced || answer.row.created_at.is_none()
            }
            Placement::ByWriting => true,
        }
    }
}
