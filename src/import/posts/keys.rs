//! Finds a post's fields among the keys of one JSON object.

use std::cell::RefCell;
use std::collections::{HashMap, HashSet};

use super::networks;
use crate::import::json::Json;
use crate::import::names::{self, Meaning, Rank};
use crate::import::options::{Options, Role};
use crate::import::{dates, looks};

/// Keys may be data, such as ids, and so be endless.
const MAX_REMEMBERED_KEYS: usize = 10_000;

/// A field of a post.
#[derive(Clone)]
pub struct Keyed {
    pub key: String,
    pub rank: Rank,
    /// Nothing for `null`.
    pub value: Option<String>,
}

pub struct Keys<'o> {
    pub options: &'o Options,
    /// Their values have shown that they are not what their names say.
    pub banned: HashSet<String>,
    meanings: RefCell<HashMap<String, Option<Meaning>>>,
}

impl<'o> Keys<'o> {
    pub fn new(options: &'o Options) -> Keys<'o> {
        Keys { options, banned: HashSet::new(), meanings: RefCell::default() }
    }

    pub fn meaning(&self, key: &str) -> Option<Meaning> {
        let mut meanings = self.meanings.borrow_mut();
        if let Some(meaning) = meanings.get(key) {
            return *meaning;
        }
        let meaning = names::meaning(key, self.options.labels);
        if meanings.len() < MAX_REMEMBERED_KEYS {
            meanings.insert(key.into(), meaning);
        }
        meaning
    }

    /// `path` leads to the object.
    pub fn find(&self, role: Role, object: &Json, path: &[&str]) -> Option<Keyed> {
        match self.options.fields[role].as_deref() {
            Some("") => None,
            Some(given) => given_field(given, role, object, path),
            None => self.best(role, object),
        }
    }

    fn best(&self, role: Role, object: &Json) -> Option<Keyed> {
        let keyed = |(key, value): &(String, Json)| {
            let rank = self.meaning(key).filter(|meaning| meaning.role == role)?.rank;
            let text = match (role, value) {
                _ if self.banned.contains(key) => return None,
                // Bluesky's records point at a post by its address.
                (Role::Text, Json::String(address))
                    if key == "post" && address.starts_with("at://") =>
                {
                    return None;
                }
                (_, Json::Null) if rank.is_usual() => None,
                (Role::Label, Json::Array(list)) => Some(list.first()?.scalar()?),
                (Role::Text, Json::Array(_)) => Some(networks::joined_pieces(value)?),
                _ => Some(value.scalar()?),
            };
            let fits = match (role, text.as_deref()) {
                (Role::Text, Some(text)) => value.as_str().is_some() && !looks::is_number(text),
                (Role::Date, Some(text)) => rank.is_usual() || dates::read(text, None).is_some(),
                _ => true,
            };
            (rank.is_usual() || fits).then(|| Keyed { key: key.clone(), rank, value: text })
        };
        // An export may have the better name with nothing in it, beside the other.
        let all = object.members().iter().filter_map(keyed);
        all.min_by(|a, b| {
            (a.value.is_none(), a.rank, &a.key).cmp(&(b.value.is_none(), b.rank, &b.key))
        })
    }
}

/// The field that a flag names. A dotted path may start above the object, and for any field but
/// the text, it may lead below it.
fn given_field(given: &str, role: Role, object: &Json, path: &[&str]) -> Option<Keyed> {
    let keyed = |key: &str, value: &Json| {
        let text = value.scalar();
        (text.is_some() || *value == Json::Null).then(|| Keyed {
            key: key.into(),
            rank: Rank::Usual(0),
            value: text,
        })
    };
    let named = |name: &str| {
        let simplified = names::simplify(name);
        let is_alike = |(key, _): &&(String, Json)| names::simplify(key) == simplified;
        let exact = object.get(name).and_then(|value| keyed(name, value));
        exact.or_else(|| {
            object.members().iter().filter(is_alike).find_map(|(key, value)| keyed(key, value))
        })
    };
    let by_path = || {
        let steps: Vec<&str> = given.split('.').filter(|step| !step.is_empty()).collect();
        (0..steps.len()).rev().find_map(|above| {
            let below = steps[above..].join(".");
            let is_own =
                role != Role::Text || steps[above + 1..].iter().all(|step| looks::is_digits(step));
            keyed(&below, object.at(&below).filter(|_| is_own && path.ends_with(&steps[..above]))?)
        })
    };
    by_path().or_else(|| named(given))
}
