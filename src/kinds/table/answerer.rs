//! A table's model at work.

use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::{Result, bail};
use serde::Deserialize;
use serde_json::json;

use super::columns::{self, Predicted};
use super::explanation::Reasons;
use super::settings::TableKind;
use super::wording::Wording;
use super::{coefficients, model};
use crate::db::{SourceRow, Values};
use crate::kinds::drift::Drift;
use crate::kinds::{Answerer, Fields, LoadedModel, ModelColumns, Report};
use crate::model::table::scores::likeliest;
use crate::model::table::{Cell, Feature, Frame, Profile, Table, TableModel, Task, hash_text};

/// The probabilities of many classes are written with so many decimals, which keeps the least.
const DECIMALS: usize = 8;

pub struct TableAnswerer {
    model: Arc<TableModel>,
    /// Among two classes.
    positive: usize,
    threshold: f64,
    /// Each class as a key of JSON.
    keys: Vec<String>,
}

#[derive(Deserialize)]
struct Request {
    /// By feature. One that is missing is NULL.
    row: BTreeMap<String, String>,
}

impl TableAnswerer {
    pub fn new(model: Arc<dyn LoadedModel>, job: &TableKind) -> Result<TableAnswerer> {
        let model = model::own(model)?;
        Ok(TableAnswerer {
            positive: model::positive_class(job, &model.label)?,
            threshold: job.threshold(),
            keys: model.label.classes.iter().map(|class| json!(class).to_string()).collect(),
            model,
        })
    }

    pub fn predict(&self, frame: &Frame) -> Vec<Predicted> {
        let task = self.model.task();
        let answers = self.model.form.answer(frame);
        if task.has_classes() {
            return answers
                .values
                .chunks(task.outputs())
                .map(|shares| self.choose(shares))
                .collect();
        }
        let rows = answers.values.into_iter().zip(answers.intervals);
        rows.map(|(prediction, [low, high])| Predicted::Number { prediction, low, high }).collect()
    }

    fn choose(&self, shares: &[f64]) -> Predicted {
        let classes = &self.model.label.classes;
        let &[second] = shares else {
            let (class, confidence) = likeliest(shares);
            let pairs = self.keys.iter().zip(shares);
            let pairs: Vec<String> =
                pairs.map(|(key, share)| format!("{key}:{share:.DECIMALS$}")).collect();
            return Predicted::Class {
                prediction: classes[class].clone(),
                confidence,
                probability: None,
                probabilities: Some(format!("{{{}}}", pairs.join(","))),
            };
        };
        let shares = [1.0 - second, second];
        let is_positive = shares[self.positive] >= self.threshold;
        let class = if is_positive { self.positive } else { 1 - self.positive };
        Predicted::Class {
            prediction: classes[class].clone(),
            confidence: shares[class],
            probability: Some(shares[self.positive]),
            probabilities: None,
        }
    }

    /// `shown` is the row for people, with nothing for NULL.
    fn reasons(&self, cells: Vec<Cell>, shown: Vec<Option<String>>) -> Result<Reasons> {
        let mut frame = Frame::new(cells.len());
        frame.push(cells.iter().copied());
        let Some(predicted) = self.predict(&frame).pop() else { bail!("the model gave no answer") };
        let class = match (&predicted, self.model.task()) {
            (_, Task::Binary) => Some(self.positive),
            (Predicted::Class { prediction, .. }, _) => {
                self.model.label.classes.iter().position(|class| class == prediction)
            }
            (Predicted::Number { .. }, _) => None,
        };
        Ok(Reasons::new(&self.model, predicted, class, &cells, shown))
    }
}

impl Answerer for TableAnswerer {
    fn answer(&self, rows: &[SourceRow]) -> Result<Vec<Values>> {
        let predicted = self.predict(&columns::frame(rows, self.model.features.len()));
        let trained_on = rows.iter().map(|row| self.model.may_know(&row.id, row.label.is_some()));
        Ok(predicted.into_iter().zip(trained_on).map(|(own, seen)| own.into_values(seen)).collect())
    }

    fn try_out(&self, request: serde_json::Value) -> Result<serde_json::Value> {
        let Request { row } = serde_json::from_value(request)?;
        let features = &self.model.features;
        if let Some(name) = row.keys().find(|name| features.iter().all(|own| own.name != **name)) {
            bail!("the model has no feature {name:?}; reload the page");
        }
        let text_of =
            |feature: &Feature| row.get(&feature.name).filter(|text| !text.trim().is_empty());
        let parse = |feature| columns::parse(feature, text_of(feature).map_or("", String::as_str));
        let cells = features.iter().map(parse).collect::<Result<_>>()?;
        let shown = features.iter().map(|feature| text_of(feature).cloned()).collect();
        Ok(serde_json::to_value(self.reasons(cells, shown)?)?)
    }

    /// By the threshold and the positive class.
    fn is_swayed_by_settings(&self) -> bool {
        self.model.task() == Task::Binary
    }

    fn columns(&self) -> Option<ModelColumns> {
        let inputs = self.model.features.iter().map(columns::input).collect();
        Some(ModelColumns { inputs, label: self.model.label.name.clone(), edition: 0 })
    }

    fn explain(&self, row: &SourceRow) -> Result<Report> {
        let show = |(feature, value)| columns::show_value(feature, value);
        let shown = self.model.features.iter().zip(&row.inputs).map(show).collect();
        self.reasons(row.inputs.iter().map(columns::cell).collect(), shown)?.report()
    }

    fn drift(&self, newest: &[SourceRow]) -> Option<Drift> {
        let TableModel { features, form, profiles, seen, .. } = &*self.model;
        let all = columns::frame(newest, features.len());
        let is_new = |&row: &u32| {
            let SourceRow { id, label, .. } = &newest[row as usize];
            !seen.has_row(hash_text(id), all.hash_of_row(row as usize))
                && !form.unlisted().is_some_and(|unlisted| unlisted.may_have(id, label.is_some()))
        };
        let (new, trained): (Vec<u32>, Vec<u32>) = (0..newest.len() as u32).partition(is_new);
        let [new, trained] = [new, trained].map(|rows| all.select(&rows));
        let drift_of =
            |place: usize| profiles[place].drift(&new.columns[place], &trained.columns[place]);
        Some(Drift::new(new.rows(), features.iter().map(|feature| &feature.name[..]), drift_of))
    }

    fn panel_data(&self) -> Result<Fields> {
        let TableModel { label, features, profiles, importance, record, .. } = &*self.model;
        let describe = |((feature, profile), importance): ((&Feature, &Profile), &f64)| {
            let typical = (!profile.typical.is_null())
                .then(|| columns::show(feature.feature_type, profile.typical.number()));
            json!({
                "feature": feature.name,
                "type": feature.feature_type.name(),
                "importance": importance,
                "typical": typical.or_else(|| profile.examples.first().cloned()),
                "examples": profile.examples,
            })
        };
        let model = json!({
            "label_column": label.name,
            "classes": label.classes,
            "positive": label.classes.get(self.positive).filter(|_| label.classes.len() == 2),
            "features": features.iter().zip(profiles).zip(importance).map(describe).collect::<Vec<_>>(),
            "members": record.candidates,
            "baseline": record.constant_score,
            "calibration": record.calibration,
            "examples": record.examples,
        });
        let fields = Fields::default().with("model", model)?;
        Ok(match self.model.form.table() {
            Some(Table::Glm(table)) => coefficients::fields(table, fields)?,
            Some(Table::Bins(table)) => Wording::new(&self.model, table).panel_data(fields)?,
            None => fields,
        })
    }
}
