//! A recommender at work.

use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use serde::Deserialize;
use serde_json::json;

use super::explanation::Reasons;
use super::model::Loaded;
use super::settings::RecommendKind;
use super::shape::{self, AUDIENCE_NOTES, POPULAR_NOTES, SIMILAR_NOTES, list_values, widened};
use crate::db::notes::Notes;
use crate::db::{SourceRow, Value, Values};
use crate::kinds::{Answerer, Fields, LoadedModel, ModelColumns, Report};
use crate::model::hashing::mix;
use crate::model::recommend::{History, Lister, Request, Scored};

pub struct ListAnswerer {
    model: Arc<Loaded>,
    top: usize,
    repeats: bool,
    /// For each of the model's items.
    allowed: Vec<bool>,
    /// For the three settings above.
    lister: Lister,
}

#[derive(Deserialize)]
struct Lookup {
    item: String,
}

impl ListAnswerer {
    pub fn new(model: Arc<dyn LoadedModel>, job: &RecommendKind) -> Result<ListAnswerer> {
        let model = Loaded::own(model)?;
        let learned @ [_, _, weight] = model.stored.columns.names();
        let named = [
            &job.user_column[..],
            &job.item_column,
            job.weight_column.as_deref().unwrap_or(weight),
        ];
        ensure!(
            named == learned,
            "the model learned from the user, item and weight columns {learned:?}, and the job names {named:?}; run `predictd learn`, or name those"
        );
        let allowed = vec![true; model.stored.items.len()];
        let RecommendKind { top, repeats, .. } = *job;
        let lister = model.stored.ranker.lister(Request { top, repeats, allowed: None });
        Ok(ListAnswerer { model, top, repeats, allowed, lister })
    }

    fn history(&self, row: &SourceRow) -> History {
        History::new(&shape::pairs(row), |item| self.model.number_of(item))
    }

    fn lists(&self, histories: &[History]) -> Vec<Vec<Scored>> {
        self.model.stored.ranker.lists(histories, &self.lister)
    }

    fn popular(&self) -> Vec<Scored> {
        self.lists(&[History::default()]).concat()
    }

    fn similar(&self, item: usize) -> [Option<Value>; 2] {
        let stored = &self.model.stored;
        let allowed =
            stored.similar.lists[item].iter().filter(|other| self.allowed[other.number as usize]);
        list_values(allowed, &stored.items)
    }

    fn audience(&self, item: usize) -> [Option<Value>; 2] {
        let audience = &self.model.stored.audience;
        list_values(audience.lists.get(item).into_iter().flatten(), &audience.users)
    }
}

impl Answerer for ListAnswerer {
    fn answer(&self, rows: &[SourceRow]) -> Result<Vec<Values>> {
        let histories: Vec<History> = rows.iter().map(|row| self.history(row)).collect();
        let values = |list: &Vec<Scored>| list_values(list.iter(), &self.model.stored.items).into();
        Ok(self.lists(&histories).iter().map(values).collect())
    }

    fn try_out(&self, request: serde_json::Value) -> Result<serde_json::Value> {
        let Lookup { item } = serde_json::from_value(request)?;
        let unknown =
            || format!("the model has no item {item:?}; a new one comes with the next training");
        let number = self.model.number_of(&item).with_context(unknown)? as usize;
        Ok(json!({
            "popularity": self.model.stored.ranker.popularity[number],
            "similar": self.similar(number),
            "audience": self.audience(number),
        }))
    }

    fn restrict(&mut self, allowed: &[String]) {
        self.allowed.fill(false);
        for item in allowed.iter().filter_map(|item| self.model.number_of(item)) {
            self.allowed[item as usize] = true;
        }
        let request =
            Request { top: self.top, repeats: self.repeats, allowed: Some(&self.allowed) };
        self.lister = self.model.stored.ranker.lister(request);
    }

    fn notes(&self) -> Vec<Notes> {
        let stored = &self.model.stored;
        if !self.allowed.contains(&true) {
            tracing::warn!(
                "the table of items has none that the model knows, so every list is empty; check --items"
            );
        }
        let id = |item: usize| Some(Value::String(stored.items[item].clone()));
        let with_id =
            |item: usize, list: [Option<Value>; 2]| [id(item)].into_iter().chain(list).collect();
        let popular =
            |own: &Scored| vec![Some(Value::Double(widened(own.score))), id(own.number as usize)];
        let items = 0..stored.items.len();
        let with_audience = items.clone().take(stored.audience.lists.len());
        vec![
            Notes { table: &POPULAR_NOTES, rows: self.popular().iter().map(popular).collect() },
            Notes {
                table: &SIMILAR_NOTES,
                rows: items.map(|item| with_id(item, self.similar(item))).collect(),
            },
            Notes {
                table: &AUDIENCE_NOTES,
                rows: with_audience.map(|item| with_id(item, self.audience(item))).collect(),
            },
        ]
    }

    fn columns(&self) -> Option<ModelColumns> {
        let columns = &self.model.stored.columns;
        let settings = [self.top as u64, self.repeats.into()].into_iter();
        let barred =
            (0..).zip(&self.allowed).filter(|&(_, &is_allowed)| !is_allowed).map(|(item, _)| item);
        Some(ModelColumns {
            inputs: shape::inputs(&columns.item, columns.weighted_by()),
            label: String::new(),
            edition: settings.chain(barred).fold(0, mix).max(1),
        })
    }

    fn explain(&self, row: &SourceRow) -> Result<Report> {
        let history = self.history(row);
        let list = self.lists(std::slice::from_ref(&history)).concat();
        Reasons::new(&self.model.stored, &history, shape::pairs(row).len(), &list).report()
    }

    fn panel_data(&self) -> Result<Fields> {
        let stored = &self.model.stored;
        let model = json!({
            "first_item": stored.items.first(),
            "candidates": stored.record.candidates,
            "chosen": stored.record.chosen,
        });
        Ok(Fields::default().with("model", model)?)
    }
}
