//! A table's model, as the engine holds it.

use std::any::Any;
use std::sync::Arc;

use anyhow::{Result, anyhow};
use serde_json::json;

use super::method::Goal;
use super::settings::TableKind;
use super::shape::{FEATURE_NOTES, SCORE_NOTES};
use super::wording::Wording;
use super::{coefficients, columns, measures};
use crate::checks::Invalid;
use crate::db::notes::Notes;
use crate::db::{Value, Values};
use crate::kinds::{LoadedModel, Parameters};
use crate::model::table::{Label, Table, TableModel, Task};

impl LoadedModel for TableModel {
    fn kind_name(&self) -> &'static str {
        if self.task().has_classes() { Goal::Classify.name() } else { Goal::Regress.name() }
    }

    fn parameters(&self) -> Parameters {
        let parameters = [
            ("label_column", json!(self.label.name)),
            ("features", self.features.iter().map(|feature| &feature.name[..]).collect()),
            ("classes", json!(self.label.classes)),
            ("positive", json!(measures::positive(self))),
            ("poisson", json!(self.task() == Task::Poisson)),
            ("split", json!(self.record.split)),
            ("members", json!(self.record.candidates)),
            ("baseline", json!(self.record.constant_score)),
            ("scores", json!(measures::json(&self.record.scores))),
        ];
        let of_method = match self.form.table() {
            Some(Table::Glm(table)) => {
                vec![("method", json!("glm")), ("fit", coefficients::fit_json(table))]
            }
            Some(Table::Bins(_)) => vec![("method", json!("bins"))],
            None => Vec::new(),
        };
        parameters.into_iter().chain(of_method).map(|(name, value)| (name.into(), value)).collect()
    }

    fn notes(&self) -> Vec<Notes> {
        let text = |text: &str| Some(Value::String(text.into()));
        let features = self.features.iter().zip(&self.importance).map(|(feature, &importance)| {
            vec![
                text(&feature.name),
                text(feature.feature_type.name()),
                Some(Value::Double(importance)),
            ]
        });
        let class = |place: usize| {
            text(self.label.classes.get(place).filter(|_| self.task() == Task::Binary)?)
        };
        let mut scores: Values = vec![
            class(0),
            class(1),
            Some(Value::Boolean(self.task() == Task::Poisson)),
            Some(Value::Double(self.record.scores.row_count as f64)),
        ];
        scores.extend(measures::all(&self.record.scores).map(|own| own.value.map(Value::Double)));
        let mut notes = vec![
            Notes { table: &FEATURE_NOTES, rows: features.collect() },
            Notes { table: &SCORE_NOTES, rows: vec![scores] },
        ];
        match self.form.table() {
            Some(Table::Glm(table)) => notes.push(coefficients::notes(table)),
            Some(Table::Bins(table)) => notes.extend(Wording::new(self, table).notes()),
            None => {}
        }
        notes
    }
}

pub fn own(model: Arc<dyn LoadedModel>) -> Result<Arc<TableModel>> {
    let model: Arc<dyn Any + Send + Sync> = model;
    model.downcast().map_err(|_| anyhow!("the model is not one for tables"))
}

/// A class as scores take it: its place, or a negative number if it has none.
pub fn class_number(classes: &[String], class: &str) -> f64 {
    classes.iter().position(|known| known == class).map_or(-1.0, |place| place as f64)
}

/// The place of the class that the job names, or else of the label's own positive one.
pub fn positive_class(job: &TableKind, label: &Label) -> Result<usize, Invalid> {
    let Label { name, classes, .. } = label;
    if classes.len() > 2 && (job.positive.is_some() || job.threshold.is_some()) {
        return Err(Invalid(format!(
            "positive and threshold are for two classes, and {name:?} has {}; leave them out",
            classes.len()
        )));
    }
    let Some(wanted) = &job.positive else { return Ok(label.positive) };
    let truth = columns::parse_boolean(wanted).map(|truth| truth.to_string());
    let place_of = |name: &String| classes.iter().position(|class| class == name);
    place_of(wanted).or_else(|| place_of(&truth?)).ok_or_else(|| {
        Invalid(format!(
            "positive is {wanted:?}, which {name:?} never is; choose one of {classes:?}"
        ))
    })
}
