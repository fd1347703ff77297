//! Quoting. A user's names reach SQL only through here.

use std::fmt;
use std::str::FromStr;

pub fn quote(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

/// A PostgreSQL string that reads the same whatever `standard_conforming_strings` says.
pub fn literal(text: &str) -> String {
    let prefix = if text.contains('\\') { "E" } else { "" };
    format!("{prefix}'{}'", text.replace('\\', "\\\\").replace('\'', "''"))
}

/// `table` or `schema.table`. Case is kept; a part in double quotes may hold dots.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TableName {
    pub schema: Option<String>,
    pub name: String,
}

impl TableName {
    pub(super) fn quoted(&self) -> String {
        self.schema.iter().chain([&self.name]).map(|part| quote(part)).collect::<Vec<_>>().join(".")
    }
}

impl FromStr for TableName {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let read = || {
            let (first, rest) = read_part(text)?;
            if rest.is_empty() {
                return Some(TableName { schema: None, name: first });
            }
            let (name, rest) = read_part(rest.strip_prefix('.')?)?;
            rest.is_empty().then_some(TableName { schema: Some(first), name })
        };
        let problem = || {
            format!(
                "{text:?} is not a table name; write table or schema.table, with a part that has a dot in double quotes"
            )
        };
        read().filter(|_| !text.contains('\0')).ok_or_else(problem)
    }
}

fn read_part(text: &str) -> Option<(String, &str)> {
    let Some(mut rest) = text.strip_prefix('"') else {
        let (part, rest) = text.split_at(text.find('.').unwrap_or(text.len()));
        return (!part.is_empty()).then(|| (part.into(), rest));
    };
    let mut part = String::new();
    loop {
        let (piece, after) = rest.split_once('"')?;
        part.push_str(piece);
        let Some(after) = after.strip_prefix('"') else {
            return (!part.is_empty()).then_some((part, after));
        };
        part.push('"');
        rest = after;
    }
}

impl fmt::Display for TableName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.quoted())
    }
}

#[cfg(test)]
mod tests {
    use super::TableName;

    #[test]
    fn names_are_quoted_whatever_they_hold() {
        for (text, quoted) in
            [("Raw.Tweets", r#""Raw"."Tweets""#), (r#""a.""b".c"; drop"#, r#""a.""b"."c""; drop""#)]
        {
            assert_eq!(text.parse::<TableName>().unwrap().quoted(), quoted);
        }
        for text in ["", "a.", ".b", "a.b.c", "\"open", "\"a\"b"] {
            assert!(text.parse::<TableName>().is_err(), "{text}");
        }
    }
}
