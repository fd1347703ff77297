//! Names that lead to a value inside a column, in any of the spellings that users know.

use std::sync::LazyLock;

use regex::Regex;

use super::catalog::{Column, Table};
use super::names::{literal, quote};

/// `['key']`, `[0]`, `->'key'`, `->>'key'`, `->0` or `.key`, at the start of a text.
static STEP: LazyLock<Option<Regex>> = LazyLock::new(|| {
    let key = r"'(?:[^']|'')*'|\d{1,9}";
    Regex::new(&format!(r"^\s*(?:\[({key})\]|->>?\s*({key})|\.([\w@$]+))")).ok()
});

pub enum Step {
    Key(String),
    Index(String),
}

impl Step {
    pub fn sql(&self) -> String {
        match self {
            Step::Key(key) => literal(key),
            Step::Index(index) => index.clone(),
        }
    }
}

fn steps(mut text: &str) -> Option<Vec<Step>> {
    let mut steps = Vec::new();
    while !text.is_empty() {
        let found = STEP.as_ref()?.captures(text)?;
        steps.push(match (found.get(1).or(found.get(2)).map(|step| step.as_str()), found.get(3)) {
            (Some(quoted), _) if quoted.starts_with('\'') => {
                Step::Key(quoted[1..quoted.len() - 1].replace("''", "'"))
            }
            (Some(index), _) => Step::Index(index.into()),
            (None, key) => Step::Key(key?.as_str().into()),
        });
        text = &text[found[0].len()..];
    }
    (!steps.is_empty()).then_some(steps)
}

/// A column, and the steps into it.
pub struct Path<'t> {
    pub column: &'t Column,
    pub steps: Vec<Step>,
}

/// Reads `name` as a path into a column of one of these types.
pub fn find<'t>(table: &'t Table, name: &str, sql_types: &[&str]) -> Option<Path<'t>> {
    let mut columns =
        table.columns.iter().filter(|column| sql_types.contains(&&column.sql_type[..]));
    columns.find_map(|column| {
        let rest = name.strip_prefix(&column.name).or(name.strip_prefix(&quote(&column.name)))?;
        Some(Path { column, steps: steps(rest)? })
    })
}
