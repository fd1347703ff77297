//! How ids travel between the database and us: as text, whatever their type.
//!
//! A database whose encoding is not UTF-8 can hold bytes that it refuses to send, and a single id
//! with one would stop all paging. There, ids travel with every byte above 127 written as `\351`.

use super::names::literal;

#[derive(Clone, Debug, Default)]
pub struct Keys {
    /// The server's encoding, if ids travel escaped.
    escaped_from: Option<String>,
}

impl Keys {
    pub fn escaped_from(encoding: &str) -> Keys {
        Keys { escaped_from: Some(literal(encoding)) }
    }

    /// The travelling form of an id.
    pub fn sent(&self, id: &str) -> String {
        match &self.escaped_from {
            None => format!("{id}::text"),
            Some(encoding) => format!("encode(convert_to({id}::text, {encoding}), 'escape')"),
        }
    }

    /// The id that a travelling form stands for.
    pub fn received(&self, text: &str, id_type: &str) -> String {
        match self.unescaped(text) {
            None => format!("{text}::{id_type}"),
            Some(select) => format!("({select})::{id_type}"),
        }
    }

    /// The same for an array.
    pub fn all_received(&self, texts: &str, id_type: &str) -> String {
        match self.unescaped("sent") {
            None => format!("{texts}::{id_type}[]"),
            Some(select) => format!("array({select} from unnest({texts}) sent)::{id_type}[]"),
        }
    }

    /// A subquery, so that the collation gives way to that of the column it is compared with.
    fn unescaped(&self, text: &str) -> Option<String> {
        let encoding = self.escaped_from.as_ref()?;
        Some(format!(
            "select convert_from(decode({text}, 'escape'), {encoding}) collate \"default\""
        ))
    }

    /// Whether the travelling form is the id itself.
    pub fn is_verbatim(&self, text: &str) -> bool {
        self.escaped_from.is_none() || !text.contains('\\')
    }

    /// Whether the server can turn it into an id. The first release stored ids without escapes.
    pub fn is_well_formed(&self, text: &str) -> bool {
        let is_octal =
            |rest: &str| matches!(rest.as_bytes(), [b'1'..=b'3', b'0'..=b'7', b'0'..=b'7', ..]);
        self.is_verbatim(text) || text.replace("\\\\", "/").split('\\').skip(1).all(is_octal)
    }
}
