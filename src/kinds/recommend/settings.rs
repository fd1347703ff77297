//! The config keys that only this kind has, as they are written and once they are checked.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::checks::{duration, within};
use crate::db::TableName;
use crate::model::recommend::{Grid, Method, Split};

const DEFAULT_TOP: usize = 40;
const MAX_TOP: usize = 500;
const MAX_RANK: usize = 256;
const MAX_ITERATIONS: usize = 200;
const MAX_COMBINATIONS: usize = 200;

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Keys {
    user_column: Option<String>,
    item_column: Option<String>,
    weight_column: Option<String>,
    top: Option<usize>,
    repeat: bool,
    items: Option<String>,
    audience: bool,
    learn: LearnKeys,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct LearnKeys {
    method: Method,
    time_budget: Option<String>,
    split: Split,
    ranks: Vec<usize>,
    iterations: Vec<usize>,
    regularisations: Vec<f64>,
}

#[derive(Clone, Debug)]
pub struct RecommendKind {
    pub user_column: String,
    pub item_column: String,
    /// By default the one that the model learned from, or else `weight` if it exists; none if empty.
    pub(super) weight_column: Option<String>,
    pub(super) top: usize,
    pub(super) repeats: bool,
    pub(super) items: Option<TableName>,
    pub(super) has_audience: bool,
    pub(super) method: Method,
    /// Without one, it follows the number of pairs.
    pub(super) time_budget: Option<Duration>,
    pub(super) split: Split,
    pub(super) grid: Grid,
}

impl RecommendKind {
    pub(super) fn new(keys: Keys) -> Result<RecommendKind, String> {
        let user_column = keys.user_column.unwrap_or("user_id".into());
        let item_column = keys.item_column.unwrap_or("item_id".into());
        if user_column == item_column {
            return Err("user_column and item_column are the same; name two columns".into());
        }
        Ok(RecommendKind {
            user_column,
            item_column,
            weight_column: keys.weight_column,
            top: within("top", keys.top.unwrap_or(DEFAULT_TOP), 1..=MAX_TOP)?,
            repeats: keys.repeat,
            items: keys
                .items
                .filter(|name| !name.is_empty())
                .map(|name| name.parse())
                .transpose()?,
            has_audience: keys.audience,
            method: keys.learn.method,
            time_budget: duration("time_budget", &keys.learn.time_budget)?,
            split: keys.learn.split,
            grid: grid(keys.learn)?,
        })
    }
}

fn grid(
    LearnKeys { method, ranks, iterations, regularisations, .. }: LearnKeys,
) -> Result<Grid, String> {
    if matches!(method, Method::Ease | Method::Popular) && ranks.len() + iterations.len() > 0 {
        return Err("ranks and iterations are for the methods als and auto; leave them out".into());
    }
    if method == Method::Popular && !regularisations.is_empty() {
        return Err("the method popular has no regularisations; leave them out".into());
    }
    let sizes = [ranks.len(), iterations.len(), regularisations.len()];
    let combinations = sizes.iter().fold(1, |all: usize, &size| all.saturating_mul(size.max(1)));
    within("the number of combinations", combinations, 1..=MAX_COMBINATIONS)?;
    let regularisation =
        |value| within("a regularisation", value, 1e-6..=1e9).map(|value| value as f32);
    Ok(Grid {
        ranks: ranks
            .into_iter()
            .map(|rank| within("a rank", rank, 1..=MAX_RANK))
            .collect::<Result<_, _>>()?,
        iterations: iterations
            .into_iter()
            .map(|count| within("iterations", count, 1..=MAX_ITERATIONS))
            .collect::<Result<_, _>>()?,
        regularisations: regularisations
            .into_iter()
            .map(regularisation)
            .collect::<Result<_, _>>()?,
    })
}
