//! A recommender, as the engine holds it.

use std::any::Any;
use std::sync::Arc;

use anyhow::{Result, anyhow};
use foldhash::HashMap;
use serde_json::json;

use super::shape::SCORE_NOTES;
use crate::db::Value;
use crate::db::notes::Notes;
use crate::kinds::{LoadedModel, Parameters};
use crate::model::Error;
use crate::model::recommend::Recommender;

pub const KIND: &str = "recommend";

pub struct Loaded {
    pub stored: Recommender,
    numbers: HashMap<String, u32>,
}

impl Loaded {
    pub fn from_bytes(bytes: &[u8]) -> Result<Loaded, Error> {
        let stored = Recommender::from_bytes(bytes)?;
        Ok(Loaded { numbers: stored.items.iter().cloned().zip(0..).collect(), stored })
    }

    pub fn own(model: Arc<dyn LoadedModel>) -> Result<Arc<Loaded>> {
        let model: Arc<dyn Any + Send + Sync> = model;
        model.downcast().map_err(|_| anyhow!("the model is not one for recommendations"))
    }

    pub fn number_of(&self, item: &str) -> Option<u32> {
        self.numbers.get(item).copied()
    }
}

impl LoadedModel for Loaded {
    fn kind_name(&self) -> &'static str {
        KIND
    }

    fn parameters(&self) -> Parameters {
        parameters(&self.stored)
    }

    fn notes(&self) -> Vec<Notes> {
        notes(&self.stored)
    }
}

pub fn parameters(Recommender { columns, items, similar, record, .. }: &Recommender) -> Parameters {
    let if_judged = |scores| json!((record.judged_users > 0).then_some(scores));
    let parameters = [
        ("user_column", json!(columns.user)),
        ("item_column", json!(columns.item)),
        ("weight_column", json!(columns.weight)),
        ("users", json!(record.user_count)),
        ("items", json!(items.len())),
        ("split", json!(record.split)),
        ("chosen", json!(record.winner().name)),
        ("scores", if_judged(record.winner().scores)),
        ("baseline", if_judged(record.baseline().scores)),
        ("similar_is_exact", json!(similar.sample.is_none())),
    ];
    parameters.into_iter().map(|(name, value)| (name.into(), value)).collect()
}

pub fn notes(Recommender { record, .. }: &Recommender) -> Vec<Notes> {
    let [own, popular] = [record.winner(), record.baseline()].map(|candidate| candidate.scores);
    let scores = [own.ndcg, own.recall, own.coverage, popular.ndcg, popular.recall];
    let mut row = vec![Some(Value::Double(record.judged_users as f64))];
    row.extend(scores.map(|score| (record.judged_users > 0).then_some(Value::Double(score))));
    vec![Notes { table: &SCORE_NOTES, rows: vec![row] }]
}
