//! Scores the stored lists on the pairs of a file.

use std::collections::{BTreeMap, HashSet};

use anyhow::{Context, Result, ensure};
use serde_json::json;

use super::reports::items_of;
use super::settings::RecommendKind;
use crate::db::{PlainRows, Tables};
use crate::kinds::Report;
use crate::model::recommend::Marks;
use crate::wording::count;

const USERS_AT_ONCE: usize = 2000;

pub struct FilePairs {
    /// The places of the two columns.
    user: usize,
    item: usize,
    wanted: BTreeMap<String, HashSet<String>>,
}

impl FilePairs {
    /// `names` are the file's columns.
    pub fn new(job: &RecommendKind, names: &[&str]) -> Result<FilePairs> {
        let place = |name: &str| {
            let missing = || {
                format!("the job needs a column {name:?}, and the file has only {names:?}; add it")
            };
            names.iter().position(|own| *own == name).with_context(missing)
        };
        Ok(FilePairs {
            user: place(&job.user_column)?,
            item: place(&job.item_column)?,
            wanted: BTreeMap::new(),
        })
    }

    pub fn add(&mut self, rows: &PlainRows) {
        let pairs = (0..rows.len())
            .filter_map(|row| rows.value(row, self.user).zip(rows.value(row, self.item)));
        for (user, item) in pairs {
            self.wanted.entry(user.into()).or_default().insert(item.into());
        }
    }

    /// A user without a list scores zero.
    pub async fn report(&self, tables: &Tables) -> Result<Report> {
        tables.catch_up().await?;
        let users: Vec<&str> = self
            .wanted
            .keys()
            .map(String::as_str)
            .filter(|user| tables.source.could_have(user))
            .collect();
        let mut marks = Vec::new();
        for users in users.chunks(USERS_AT_ONCE) {
            for (user, answer) in tables.stored_answers(users.into()).await? {
                let Some(wanted) = self.wanted.get(&user) else { continue };
                marks.push(Marks::of(
                    items_of(&answer).iter().map(|item| wanted.contains(item)),
                    wanted.len(),
                ));
            }
        }
        ensure!(
            !marks.is_empty(),
            "no user of the file has a list; check the file, or run `predictd predict`"
        );
        let user_count = self.wanted.len();
        let mean = |of: fn(&Marks) -> f64| marks.iter().map(of).sum::<f64>() / user_count as f64;
        let [ndcg, recall] = [mean(|own| own.ndcg), mean(|own| own.recall)];
        let without_list = user_count - marks.len();
        let json = json!({ "ndcg": ndcg, "recall": recall, "row_count": user_count, "without_list": without_list });
        let mut text =
            format!("NDCG@10 {ndcg:.4}, recall@40 {recall:.4}, on {}", count(user_count, "user"));
        text.extend((without_list > 0).then(|| format!(", of whom {without_list} have no list")));
        Ok(Report { json: serde_json::value::to_raw_value(&json)?, text })
    }
}
