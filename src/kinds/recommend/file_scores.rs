//! Scores the stored lists on the pairs of a file.

use std::collections::{BTreeMap, HashSet};

use anyhow::{Context, Result, ensure};
use serde_json::json;

use super::reports::items_of;
use super::settings::RecommendKind;
use super::shape::USUAL_WEIGHT;
use crate::db::{PlainRows, Source, Tables, registry};
use crate::kinds::Report;
use crate::model::recommend::{Marks, Pair, add_up};
use crate::wording::{count, cut};

const USERS_AT_ONCE: usize = 2000;

/// Gives ids that a column takes for the same, as 7 and 7.0, one spelling.
type Spell = fn(&str) -> String;

pub struct FilePairs {
    /// The places of the columns.
    user: usize,
    item: usize,
    weight: Option<usize>,
    spell_user: Spell,
    spell_item: Spell,
    /// For each user, each row's item and weight.
    rows: BTreeMap<String, Vec<(String, f64)>>,
}

fn spelling_of(source: &Source, column: &str) -> Spell {
    match source.column(column).as_ref().map_or("", |column| &column.sql_type) {
        "smallint" | "integer" | "bigint" | "numeric" | "real" | "double precision" => spell_number,
        "citext" | "uuid" => str::to_lowercase,
        _ => str::to_owned,
    }
}

fn spell_number(id: &str) -> String {
    let whole = match id.split_once('.') {
        Some((whole, decimals)) if decimals.bytes().all(|digit| digit == b'0') => whole,
        _ => id,
    };
    match (whole.parse::<i128>(), id.parse::<f64>()) {
        (Ok(number), _) => number.to_string(),
        (_, Ok(number)) => number.to_string(),
        _ => id.into(),
    }
}

/// NaN if there is none.
fn read_weight(value: Option<&str>) -> Result<f64> {
    match value {
        None => Ok(f64::NAN),
        Some("true") => Ok(1.0),
        Some("false") => Ok(0.0),
        Some(text) => text.parse().ok().with_context(|| {
            format!(
                "the weight {:?} is no number; mend it, or give --weight-column ''",
                cut(text, 60)
            )
        }),
    }
}

impl FilePairs {
    /// `names` are the file's columns, which are guessed if it has no header.
    pub async fn new(
        job: &RecommendKind,
        tables: &Tables,
        names: &[&str],
        has_header: bool,
    ) -> Result<FilePairs> {
        let source = &tables.source;
        let versions = registry::list(tables.db(), tables.job()).await?;
        let active = versions.iter().find(|version| version.active);
        let remembered = active.and_then(|active| active.parameters["weight_column"].as_str());
        let place = |name: &str| names.iter().position(|own| *own == name);
        let needed = |name: &str| {
            place(name).with_context(|| {
                format!("the job needs a column {name:?}, and the file has only {names:?}; add it, or name them with --columns")
            })
        };
        let weight = match job.weight_column.as_deref().or(remembered) {
            None => place(USUAL_WEIGHT),
            Some("") => None,
            Some(name) => {
                let found = place(name).or(place(USUAL_WEIGHT).filter(|_| !has_header));
                if found.is_none() {
                    tracing::warn!("the file has no column {name:?}, so each row counts as one");
                }
                found
            }
        };
        Ok(FilePairs {
            user: needed(&job.user_column)?,
            item: needed(&job.item_column)?,
            weight,
            spell_user: spelling_of(source, &job.user_column),
            spell_item: spelling_of(source, &job.item_column),
            rows: BTreeMap::new(),
        })
    }

    pub fn add(&mut self, rows: &PlainRows) -> Result<()> {
        for row in 0..rows.len() {
            let Some((user, item)) = rows.value(row, self.user).zip(rows.value(row, self.item))
            else {
                continue;
            };
            let weight = read_weight(self.weight.and_then(|place| rows.value(row, place)))?;
            let pair = ((self.spell_item)(item), weight);
            self.rows.entry((self.spell_user)(user)).or_default().push(pair);
        }
        Ok(())
    }

    /// The items of interest, for each user who has any.
    fn wanted(&self) -> BTreeMap<&str, HashSet<&str>> {
        let mut wanted = BTreeMap::<&str, HashSet<&str>>::new();
        for (user, rows) in &self.rows {
            let pairs =
                rows.iter().map(|(item, weight)| Pair { item, weight: *weight, time: f64::NAN });
            for pair in add_up(pairs.collect()).iter().filter(|pair| pair.interest().is_some()) {
                wanted.entry(user).or_default().insert(pair.item);
            }
        }
        wanted
    }

    /// A user without a list scores zero.
    pub async fn report(&self, tables: &Tables) -> Result<Report> {
        tables.catch_up().await?;
        let wanted = self.wanted();
        ensure!(!wanted.is_empty(), "the file has no pair with a weight above zero; give another");
        let users: Vec<&str> =
            wanted.keys().copied().filter(|user| tables.source.could_have(user)).collect();
        let mut marks = Vec::new();
        for users in users.chunks(USERS_AT_ONCE) {
            for (user, answer) in tables.stored_answers(users.into()).await? {
                let Some(wanted) = wanted.get(&(self.spell_user)(&user)[..]) else { continue };
                let is_wanted = |item: &String| wanted.contains(&(self.spell_item)(item)[..]);
                marks.push(Marks::of(items_of(&answer).iter().map(is_wanted), wanted.len()));
            }
        }
        ensure!(
            !marks.is_empty(),
            "no user of the file has a list; check the file, or run `predictd predict`"
        );
        let user_count = wanted.len();
        let mean = |of: fn(&Marks) -> f64| marks.iter().map(of).sum::<f64>() / user_count as f64;
        let [ndcg, recall] = [mean(|own| own.ndcg), mean(|own| own.recall)];
        if recall == 0.0 {
            tracing::warn!(
                "no list has any of its user's items; check that the file spells the items as the table does, and that its pairs are not in the table"
            );
        }
        let without_list = user_count - marks.len();
        let json = json!({ "ndcg": ndcg, "recall": recall, "row_count": user_count, "without_list": without_list });
        let mut text =
            format!("NDCG@10 {ndcg:.4}, recall@40 {recall:.4}, on {}", count(user_count, "user"));
        text.extend((without_list > 0).then(|| format!(", of whom {without_list} have no list")));
        Ok(Report { json: serde_json::value::to_raw_value(&json)?, text })
    }
}
