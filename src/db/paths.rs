//! Values that are not plain columns: a path into JSON or an object, and CrateDB's `_id`.

use std::sync::LazyLock;

use regex::Regex;

use super::Dialect;
use super::catalog::{Column, Table};
use super::names::{literal, quote};

/// `['key']`, `[0]`, `->'key'`, `->>'key'`, `->0` or `.key`, at the start of a text.
static STEP: LazyLock<Option<Regex>> = LazyLock::new(|| {
    let key = r"'(?:[^']|'')*'|\d{1,9}";
    Regex::new(&format!(r"^\s*(?:\[({key})\]|->>?\s*({key})|\.([\w@$]+))")).ok()
});

enum Step {
    Key(String),
    Index(String),
}

impl Step {
    fn sql(&self) -> String {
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

/// What a user's name for a column stands for. A column of that very name comes first.
pub fn resolve(dialect: Dialect, table: &Table, name: &str) -> Option<Column> {
    if let Some(column) = table.column(name) {
        return Some(column.clone());
    }
    if dialect == Dialect::CrateDb && name == "_id" && !table.is_view {
        return Some(Column { unique: true, has_default: true, ..Column::new(name, "text") });
    }
    table.columns.iter().find_map(|parent| {
        let rest = name.strip_prefix(&parent.name).or(name.strip_prefix(&quote(&parent.name)))?;
        let steps = steps(rest)?;
        let (path, sql_type) = match (dialect, &parent.sql_type[..]) {
            (Dialect::Postgres, "json" | "jsonb") => (json_path(&steps)?, "text"),
            (Dialect::CrateDb, "object") => object_path(table, parent, &steps),
            _ => return None,
        };
        Some(Column { path, ..Column::new(&parent.name, sql_type) })
    })
}

/// In the form that people index, so that such an index is used.
fn json_path(steps: &[Step]) -> Option<String> {
    let (last, before) = steps.split_last()?;
    let before: String = before.iter().map(|step| format!(" -> {}", step.sql())).collect();
    Some(format!("{before} ->> {}", last.sql()))
}

/// With its type. A key that the catalog does not list, as in an ignored object, is read as text.
fn object_path<'t>(table: &'t Table, parent: &Column, steps: &[Step]) -> (String, &'t str) {
    let path: String = steps.iter().map(|step| format!("[{}]", step.sql())).collect();
    let name = format!("{}{path}", parent.name);
    match table.nested.iter().find(|column| column.name == name) {
        Some(listed) => (path, &listed.sql_type),
        None => (format!("{path}::text"), "text"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_of_a_path_stays_a_path() {
        let table = Table::with(vec![Column::new("doc", "jsonb"), Column::new("doc.a", "text")]);
        let sql = |name| resolve(Dialect::Postgres, &table, name).map(|column| column.sql());
        for name in ["doc['a']['b']", "doc->'a' ->> 'b'", "doc.a.b", "\"doc\"['a'].b"] {
            assert_eq!(sql(name).unwrap(), r#"("doc" -> 'a' ->> 'b')"#);
        }
        assert_eq!(sql("doc.a").unwrap(), r#""doc.a""#);
        assert_eq!(sql("doc['it''s'][0]").unwrap(), r#"("doc" -> 'it''s' ->> 0)"#);
        for name in ["doc['a'] || 'x'", "doc['a'); drop table t; --']x", "docs", "doc[", "_id"] {
            assert_eq!(sql(name), None, "{name}");
        }
    }
}
