//! Places in a formula, and what is wrong at one.

use std::fmt;

use unicode_width::UnicodeWidthStr;

/// A column's name in a formula.
#[derive(Clone, Debug)]
pub struct Mention {
    pub name: String,
    /// In bytes.
    pub(super) place: usize,
}

#[derive(Debug)]
pub struct Mistake {
    pub(super) text: String,
    /// In bytes.
    pub(super) place: usize,
    pub(super) problem: String,
}

impl Mistake {
    /// The text on both sides of it, as far as it fits on a line.
    fn surroundings(&self) -> [String; 2] {
        const CONTEXT_BYTES: usize = 60;
        let (before, after) = self.text.split_at(self.text.floor_char_boundary(self.place));
        let start = before.floor_char_boundary(before.len().saturating_sub(CONTEXT_BYTES));
        let end = after.floor_char_boundary(CONTEXT_BYTES);
        [&before[start..], &after[..end]].map(|part| part.replace(char::is_control, " "))
    }

    /// With two more lines: the formula, and a mark under the place.
    pub fn marked(&self) -> String {
        let [before, after] = self.surroundings();
        format!("{self}\n    {before}{after}\n    {}^", " ".repeat(before.width()))
    }
}

impl fmt::Display for Mistake {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let before = self.text.char_indices().take_while(|&(place, _)| place < self.place);
        write!(f, "formula, at character {}: {}", before.count() + 1, self.problem)
    }
}
