//! R's notation for the terms of a regression, as in `log(y) ~ . - a + b * c`.
//!
//! `parser.rs` reads it without knowing the table, and `terms.rs` multiplies it out.

mod arithmetic;
mod parser;
mod scanner;
mod terms;

#[cfg(test)]
mod tests;

use std::fmt;

use serde::{Deserialize, Serialize};
use unicode_width::UnicodeWidthStr;

pub use arithmetic::{Step, evaluate};
pub use terms::{MAX_TERMS, Terms};

#[derive(Clone, Debug)]
pub struct Formula {
    text: String,
    /// The column before the `~`, if there is one.
    pub label: Option<Mention>,
    pub transform: Transform,
    /// Every column after it.
    pub mentions: Vec<Mention>,
    pub has_dot: bool,
    has_intercept: bool,
    right_side: Node,
}

/// A column's name in a formula.
#[derive(Clone, Debug)]
pub struct Mention {
    pub name: String,
    /// In bytes.
    place: usize,
}

/// What is fitted in the place of a label that is a number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Transform {
    None,
    Log,
    Sqrt,
}

/// A column, or a number that is worked out from columns.
#[derive(Clone, Debug, PartialEq)]
pub struct Variable {
    pub name: String,
    pub steps: Vec<Step<String>>,
    /// Its numbers are to be taken as categories.
    pub is_factor: bool,
}

#[derive(Clone, Debug)]
enum Node {
    /// The dot.
    Rest,
    Variable(Variable),
    Sum(Vec<(Sign, Node)>),
    /// With `*`.
    Crossing(Vec<Node>),
    /// With `:`.
    Interaction(Vec<Node>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Sign {
    Plus,
    Minus,
}

#[derive(Debug)]
pub struct Mistake {
    text: String,
    /// In bytes.
    place: usize,
    problem: String,
}

impl Formula {
    pub fn parse(text: &str) -> Result<Formula, Mistake> {
        parser::parse(text)
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    /// For what only the table shows to be wrong.
    pub fn mistake_at(&self, mention: &Mention, problem: String) -> Mistake {
        Mistake { text: self.text.clone(), place: mention.place, problem }
    }
}

impl Transform {
    pub fn apply(self, label: f64) -> f64 {
        match self {
            Transform::None => label,
            Transform::Log => label.ln(),
            Transform::Sqrt => label.sqrt(),
        }
    }

    pub fn undo(self, fitted: f64) -> f64 {
        match self {
            Transform::None => fitted,
            Transform::Log => fitted.exp(),
            Transform::Sqrt => fitted.max(0.0).powi(2),
        }
    }

    pub fn name_of(self, label: &str) -> String {
        match self {
            Transform::None => label.into(),
            Transform::Log => format!("log({label})"),
            Transform::Sqrt => format!("sqrt({label})"),
        }
    }
}

impl Variable {
    pub fn of_column(name: &str) -> Variable {
        Variable { name: name.into(), steps: vec![Step::Column(name.into())], is_factor: false }
    }

    /// Its column, if it does no arithmetic.
    pub fn plain_column(&self) -> Option<&str> {
        if let [Step::Column(name)] = &self.steps[..] { Some(name) } else { None }
    }

    pub fn columns(&self) -> impl Iterator<Item = &String> {
        self.steps.iter().filter_map(Step::column)
    }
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
