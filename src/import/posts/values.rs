//! Posts from JSON.

use std::collections::BTreeMap;

use anyhow::Result;

use super::fields::Found;
use super::nested::{Finder, Hit};
use super::post::Post;
use super::sink::Sink;
use super::{ids, labels, networks};
use crate::import::account::{Account, listed, shown};
use crate::import::json::{self, Cut, Cutter, Piece};
use crate::import::limits::TOO_LARGE;
use crate::import::looks;
use crate::import::options::{Labels, Options, Role};

/// A finder that has learned from the first values which keys mislead.
pub struct Fitted<'o> {
    finder: Finder<'o>,
    warnings: Vec<String>,
}

/// Nothing if no key there names a text. The file may then be read as a table.
pub fn fitted_finder<'o>(cutter: &Cutter, options: &'o Options) -> Option<Fitted<'o>> {
    if json::is_frame(cutter) {
        return None;
    }
    let mut fitted = Fitted { finder: Finder::new(options), warnings: Vec::new() };
    loop {
        let hits: Vec<Hit> = cutter.sample().iter().flat_map(|piece| fitted.hits(piece)).collect();
        let is_understood = |hit: &Hit| !matches!(hit, Hit::Other(Found::Bad(_)));
        let has_values = cutter.sample().iter().any(|piece| matches!(piece.content, Cut::Value(_)));
        if has_values && !hits.iter().any(is_understood) {
            return None;
        }
        let posts: Vec<Box<Post>> = hits
            .into_iter()
            .filter_map(|hit| if let Hit::Post(post) = hit { Some(post) } else { None })
            .collect();
        if !fitted.ban_misleading_key(&posts, options) {
            return Some(fitted);
        }
    }
}

impl Fitted<'_> {
    fn hits(&mut self, piece: &Piece) -> Vec<Hit> {
        let bad = |problem: &str| vec![Hit::Other(Found::Bad(problem.into()))];
        match &piece.content {
            Cut::Value(value) => self.finder.find(value, &piece.path, piece.is_in_array),
            Cut::Shell(shell) if self.finder.is_post(shell) => bad(TOO_LARGE),
            Cut::Shell(_) => Vec::new(),
            Cut::Bad(problem) => bad(problem),
        }
    }

    /// Returns whether there was one.
    fn ban_misleading_key(&mut self, posts: &[Box<Post>], options: &Options) -> bool {
        for role in
            [Role::Id, Role::Label].into_iter().filter(|&role| options.fields[role].is_none())
        {
            let mut by_key: BTreeMap<(&str, bool), Vec<(&str, &str)>> = BTreeMap::new();
            for post in posts {
                let Some(source) = &post.sources[role] else { continue };
                let value = if role == Role::Id { &post.fields.id } else { &post.fields.label };
                let Some(value) = value.as_deref().filter(|value| !looks::is_missing(value)) else {
                    continue;
                };
                let key = &source.key[..];
                by_key
                    .entry((key, source.rank.is_usual()))
                    .or_default()
                    .push((value, &post.fields.text));
            }
            for ((key, is_usual), pairs) in by_key {
                let values: Vec<&str> = pairs.iter().map(|(value, _)| *value).collect();
                let warning = match role {
                    Role::Id if !is_usual && !ids::could_be_own(&values) => None,
                    Role::Id if ids::repeats_too_often(&pairs, is_usual) => {
                        Some(ids::not_ids(&shown(key)))
                    }
                    Role::Label
                        if options.labels == Labels::Languages
                            && !labels::are_languages(key, &values) =>
                    {
                        Some(labels::not_languages(&shown(key), &values))
                    }
                    _ => continue,
                };
                if self.finder.keys.banned.insert(key.into()) {
                    self.warnings.extend(warning);
                    return true;
                }
            }
        }
        false
    }
}

pub fn read(
    mut cutter: Cutter,
    mut fitted: Fitted,
    sink: &mut Sink,
    account: &mut Account,
) -> Result<()> {
    account.format = "JSON".into();
    account.warnings.append(&mut fitted.warnings);
    let mut has_hits = false;
    while let Some(piece) = cutter.next_piece()? {
        let mut hits = fitted.hits(&piece);
        has_hits |= !hits.is_empty();
        // A value at the top has ended. A large one, in which nothing was found, must not vanish.
        if piece.path.is_empty() && !std::mem::take(&mut has_hits) {
            hits.push(Hit::Other(Found::Bad(TOO_LARGE.into())));
        }
        for hit in hits {
            let found = match hit {
                Hit::Post(mut post) => {
                    for role in Role::ALL {
                        if let Some(source) = post.sources[role].take() {
                            sink.tally.note_source(role, &source.path);
                        }
                    }
                    Found::Post(post.fields)
                }
                Hit::Event(found) => {
                    for (role, source) in Role::ALL.into_iter().zip(networks::JETSTREAM_SOURCES) {
                        sink.tally.note_source(role, source);
                    }
                    found
                }
                Hit::Other(found) => found,
            };
            sink.put(piece.line, found)?;
        }
    }
    let places = listed(fitted.finder.left_out.iter().map(|place| shown(place)));
    account.warnings.extend(
        (!places.is_empty()).then(|| {
            format!("left out the texts under {places}; a path in --text-field reads them")
        }),
    );
    Ok(())
}
