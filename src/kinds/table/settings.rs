//! The config keys that only these kinds have, as they are written and once they are checked.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::method::{Approach, Family, Goal, MethodKeys};
use crate::checks::{duration, within};
use crate::model::table::MAX_LEVELS;

pub const MAX_FEATURES: usize = 1000;
const DEFAULT_BUDGET: Duration = Duration::from_secs(60);

/// Which rows are held out together.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Split {
    Random,
    Time,
    /// Those with the same value in this column.
    Column(String),
}

/// A class may be written without quotes.
#[derive(Serialize, Deserialize)]
#[serde(untagged, expecting = "write a class, such as \"yes\"")]
enum Class {
    Text(String),
    Number(i64),
    Boolean(bool),
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Keys {
    kind: Goal,
    features: Option<Vec<String>>,
    ignore: Vec<String>,
    positive: Option<Class>,
    threshold: Option<f64>,
    learn: LearnKeys,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct LearnKeys {
    #[serde(flatten)]
    method: MethodKeys,
    time_budget: Option<String>,
    split: Option<String>,
    top_categories: Option<usize>,
    family: Option<Family>,
}

#[derive(Clone, Debug)]
pub struct TableKind {
    pub(super) goal: Goal,
    /// Without a list, every usable column.
    pub(super) features: Option<Vec<String>>,
    pub(super) ignore: Vec<String>,
    pub(super) positive: Option<String>,
    pub(super) threshold: Option<f64>,
    pub(super) approach: Approach,
    pub(super) time_budget: Duration,
    pub(super) split: Split,
    pub(super) top_categories: Option<usize>,
    pub(super) family: Family,
}

impl TableKind {
    pub(super) fn new(keys: Keys) -> Result<TableKind, String> {
        let Keys { kind: goal, features, ignore, positive, threshold, learn } = keys;
        if goal == Goal::Regress && (positive.is_some() || threshold.is_some()) {
            return Err(
                "positive and threshold are for classes; remove them from a regress job".into()
            );
        }
        if let Some(family) = learn.family
            && (family == Family::Binomial) != (goal == Goal::Classify)
        {
            return Err(match goal {
                Goal::Classify => {
                    "this family is for numbers; remove it from a classify job".into()
                }
                Goal::Regress => "the binomial family is for classes; use the kind classify".into(),
            });
        }
        if let Some(features) = &features {
            within("the number of features", features.len(), 1..=MAX_FEATURES)?;
        }
        let top_categories =
            learn.top_categories.map(|top| within("top_categories", top, 1..=MAX_LEVELS));
        Ok(TableKind {
            goal,
            features,
            ignore,
            positive: positive.map(|class| match class {
                Class::Text(text) => text,
                Class::Number(number) => number.to_string(),
                Class::Boolean(truth) => truth.to_string(),
            }),
            threshold: threshold.map(|share| within("threshold", share, 0.0..=1.0)).transpose()?,
            approach: Approach::new(learn.method, goal, learn.family)?,
            time_budget: duration("time_budget", &learn.time_budget)?.unwrap_or(DEFAULT_BUDGET),
            split: match learn.split.as_deref() {
                None | Some("random") => Split::Random,
                Some("time") => Split::Time,
                Some(column) => Split::Column(column.into()),
            },
            top_categories: top_categories.transpose()?,
            family: learn.family.unwrap_or(Family::Gaussian),
        })
    }

    pub(super) fn threshold(&self) -> f64 {
        self.threshold.unwrap_or(0.5)
    }
}
