//! One post in JSON: its fields, and where each was found.

use super::fields::Fields;
use super::keys::{Keyed, Keys};
use super::networks;
use crate::import::json::Json;
use crate::import::names::{self, Rank};
use crate::import::options::{ByRole, Labels, Options, Role};
use crate::import::zones::Zone;

/// Of a longer path, messages show the end.
const SPELLED_STEPS: usize = 3;

pub struct Post {
    pub fields: Fields,
    pub sources: ByRole<Option<Source>>,
    /// The last key on the way to it; empty at the top.
    pub place: String,
    /// No array lies between it and the value that is being searched.
    pub is_alone: bool,
}

pub struct Source {
    pub key: String,
    /// For messages.
    pub path: String,
    pub rank: Rank,
}

/// A key that is an id or a number stands for all its like.
fn general(key: &str) -> &str {
    if key.starts_with(|c: char| c.is_ascii_digit()) { "*" } else { key }
}

impl Source {
    fn new(above: &[&str], key: &str, rank: Rank) -> Source {
        let spelled = &above[above.len().saturating_sub(SPELLED_STEPS)..];
        let steps: Vec<&str> = spelled.iter().map(|step| general(step)).chain([key]).collect();
        let start = if spelled.len() < above.len() { "…" } else { "" };
        Source { key: key.into(), path: format!("{start}{}", steps.join(".")), rank }
    }
}

impl Post {
    /// A string in the list that `path` leads to.
    pub fn from_text(text: &str, path: &[&str]) -> Option<Post> {
        let (key, above) = path.split_last()?;
        Some(Post {
            fields: Fields { text: text.into(), ..Fields::default() },
            sources: ByRole {
                text: Some(Source::new(above, key, Rank::Composed)),
                ..ByRole::default()
            },
            place: general(key).into(),
            is_alone: false,
        })
    }

    /// Nothing if the object has no text of its own.
    pub fn from_object(object: &Json, path: &[&str], keys: &Keys) -> Option<Post> {
        let Keyed { key, rank, value } = keys.find(Role::Text, object, path)?;
        let mut post = Post {
            fields: Fields { text: value.unwrap_or_default(), ..Fields::default() },
            sources: ByRole { text: Some(Source::new(path, &key, rank)), ..ByRole::default() },
            place: path.last().map_or(String::new(), |key| general(key).into()),
            is_alone: true,
        };
        post.complete(object, path, keys);
        if let Some(status) = networks::status(object) {
            let Options { fields: given, labels, verbatim, .. } = keys.options;
            if key == "content" || given.text.is_none() {
                post.fields.text = status.text(*verbatim);
            }
            if let Some((key, code)) =
                status.language().filter(|_| given.label.is_none() && *labels != Labels::Own)
            {
                post.fields.label = Some(code);
                post.sources.label = Some(Source::new(path, key, Rank::Composed));
            }
        }
        Some(post)
    }

    /// Adds what `object` has and the post lacks.
    pub fn complete(&mut self, object: &Json, path: &[&str], keys: &Keys) {
        for role in [Role::Id, Role::Date, Role::Label] {
            let found = self.sources[role].is_none().then(|| keys.find(role, object, path));
            let Some(Keyed { key, rank, value }) = found.flatten() else { continue };
            match role {
                Role::Id => {
                    self.fields.id = value;
                    self.fields.id_is_guessed = !rank.is_usual();
                }
                Role::Date => self.set_date(value, object),
                _ => self.fields.label = value,
            }
            let mut source = Source::new(path, &key, rank);
            if role == Role::Date && self.fields.zone.is_some() {
                source.path += " with its zone";
            }
            self.sources[role] = Some(source);
        }
        if let Some(whole) =
            networks::whole_text(object).filter(|_| keys.options.fields.text.is_none())
        {
            self.fields.text = whole;
        }
    }

    fn set_date(&mut self, date: Option<String>, object: &Json) {
        // Nearly all are, and then the keys need not be searched.
        let is_in_utc =
            date.as_ref().is_none_or(|date| date.ends_with('Z') || date.contains("+00"));
        self.fields.date = date;
        if !is_in_utc {
            let text_of = |is_named: fn(&str) -> bool| {
                object
                    .members()
                    .iter()
                    .find(|(key, _)| is_named(key))
                    .and_then(|(_, value)| value.as_str())
            };
            self.fields.add_time(text_of(names::is_time).unwrap_or_default());
            self.fields.zone = text_of(names::is_zone).and_then(Zone::parse);
        }
    }

    /// A caption or a heading has neither an id nor a date.
    pub fn is_complete(&self) -> bool {
        self.sources.id.is_some() || self.sources.date.is_some()
    }

    /// Its text may be a server's remark on an answer.
    pub fn is_message(&self) -> bool {
        let key = self.sources.text.as_ref().map(|source| source.key.to_lowercase());
        key.is_some_and(|key| key == "message" || key == "msg")
    }
}
