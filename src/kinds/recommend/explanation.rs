//! Which of a user's items led to each suggestion, for `predictd explain` and the dashboard.

use anyhow::Result;
use serde::Serialize;

use crate::kinds::Report;
use crate::model::recommend::{History, Recommender, Scored};
use crate::wording::{count, significant, table};

const NAMED_ITEMS: usize = 3;
/// As a share of the score. An item that adds less led to nothing.
const LEAST_SHARE: f32 = 0.01;

#[derive(Serialize)]
pub struct Reasons<'a> {
    item_count: usize,
    /// Those that the model knows, and that have a weight above zero.
    used_item_count: usize,
    suggestions: Vec<Suggestion<'a>>,
}

/// The contributions, `other_items` and `popularity` add up to the score.
#[derive(Serialize)]
struct Suggestion<'a> {
    rank: usize,
    item_id: &'a str,
    score: f32,
    /// The largest first.
    because: Vec<Contribution<'a>>,
    other_items: f32,
    popularity: f32,
}

#[derive(Serialize)]
struct Contribution<'a> {
    item_id: &'a str,
    contribution: f32,
}

impl<'a> Reasons<'a> {
    pub fn new(
        model: &'a Recommender,
        history: &History,
        item_count: usize,
        list: &[Scored],
    ) -> Reasons<'a> {
        let name = |item: u32| &model.items[item as usize][..];
        let items: Vec<u32> = list.iter().map(|listed| listed.number).collect();
        let suggest = |(place, (listed, parts)): (usize, (&Scored, Vec<f32>))| {
            let total: f32 = parts.iter().sum();
            let own = history.liked.iter().zip(parts);
            let mut because: Vec<Contribution> = own
                .map(|(&(item, _), contribution)| Contribution {
                    item_id: name(item),
                    contribution,
                })
                .collect();
            because.retain(|own| own.contribution >= LEAST_SHARE * listed.score && total > 0.0);
            because.sort_by(|a, b| b.contribution.total_cmp(&a.contribution));
            because.truncate(NAMED_ITEMS);
            let other_items =
                total.max(0.0) - because.iter().map(|own| own.contribution).sum::<f32>();
            Suggestion {
                rank: place + 1,
                item_id: name(listed.number),
                score: listed.score,
                because,
                other_items,
                popularity: listed.score - total.max(0.0),
            }
        };
        let all = list.iter().zip(model.ranker.contributions(history, &items)).enumerate();
        Reasons {
            item_count,
            used_item_count: history.liked.len(),
            suggestions: all.map(suggest).collect(),
        }
    }

    pub fn report(&self) -> Result<Report> {
        let line = |own: &Suggestion| {
            let part = |name: &str, contribution: f32| {
                format!("{name} ({:.0}%)", 100.0 * contribution / own.score)
            };
            let mut parts: Vec<String> = own
                .because
                .iter()
                .map(|part_of| part(part_of.item_id, part_of.contribution))
                .collect();
            if own.popularity > own.score / 2.0 {
                parts.insert(0, "it is popular".into());
            } else if parts.is_empty() {
                parts.push("many items, each a little".into());
            }
            [
                own.rank.to_string(),
                own.item_id.into(),
                significant(own.score.into()),
                parts.join(", "),
            ]
        };
        let text = format!(
            "the user has {}, of which the model uses {}\n\n{}",
            count(self.item_count, "item"),
            self.used_item_count,
            table([">rank", "item", ">score", "because of"], self.suggestions.iter().map(line))
        );
        Ok(Report { json: serde_json::value::to_raw_value(self)?, text })
    }
}
