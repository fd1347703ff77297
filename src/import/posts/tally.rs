//! Counts what became of a file's posts, and puts that into words.

use std::collections::BTreeMap;

use super::repair::Repair;
use crate::import::account::Taken;
use crate::import::options::{ByRole, Options, Role};
use crate::wording::count;

/// JSON may have a field in many places; so many are named.
const MAX_SOURCES: usize = 4;

#[derive(Default)]
pub struct Tally {
    /// Where the file has each field.
    sources: ByRole<Vec<String>>,
    pub rows: u64,
    /// How many rows have none.
    pub lacking: ByRole<u64>,
    pub repairs: BTreeMap<Repair, u64>,
}

impl Tally {
    pub fn note_source(&mut self, role: Role, source: &str) {
        let sources = &mut self.sources[role];
        if sources.len() < MAX_SOURCES && !sources.iter().any(|known| known == source) {
            sources.push(source.into());
        }
    }

    pub fn columns(&self, options: &Options) -> Vec<Taken> {
        let is_used = |role: &Role| !options.text_only || matches!(role, Role::Text | Role::Label);
        Role::ALL.into_iter().filter(is_used).map(|role| self.column(role)).collect()
    }

    fn column(&self, role: Role) -> Taken {
        let from = Some(self.sources[role].join(" or ")).filter(|from| !from.is_empty());
        let fate = if role == Role::Id { "derived from the text and date" } else { "left empty" };
        let mut notes = Vec::new();
        if from.is_none() {
            notes.push(fate.into());
        } else if self.lacking[role] > 0 {
            notes.push(format!("{fate} in {}", count(self.lacking[role], "row")));
        }
        if role == Role::Text {
            let describe = |(repair, rows): (&Repair, _)| {
                format!("{} in {}", repair.describe(), count(rows, "row"))
            };
            notes.extend(self.repairs.iter().map(describe));
        }
        Taken { name: role.name().into(), type_name: None, from, notes }
    }
}
