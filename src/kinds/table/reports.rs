//! How the stored predictions compare with labels that their models had not seen.

use std::collections::BTreeMap;

use anyhow::Result;
use serde::Serialize;
use serde_json::json;

use super::columns::{Predicted, is_new_to_its_model};
use super::method::Goal;
use super::{measures, model};
use crate::db::registry::Version;
use crate::db::reports::Record;
use crate::db::{OutputRow, Tables};
use crate::kinds::version_scores::{self, VersionScores};
use crate::kinds::{Fact, Fields, Report, Summary};
use crate::model::table::scores::Scores;
use crate::model::table::{Answers, Task};
use crate::wording::count;

const PLOTTED_ROWS: usize = 400;

/// Reads the whole output, through the same query as the view of scores.
pub async fn evaluation(goal: Goal, tables: &Tables) -> Result<Report> {
    let describe = |version: i32, row: &Record| {
        let basis: String = row.get("basis")?;
        let scores = read_scores(goal, row)?;
        let mut fields = measures::json(&scores);
        fields.insert("basis".into(), json!(basis));
        let line =
            [version.to_string(), basis, scores.row_count.to_string(), measures::line(&scores)];
        Ok(VersionScores { line, fields: fields.into() })
    };
    version_scores::report(tables, [">version", "scored on", ">rows", "scores"], describe).await
}

fn read_scores(goal: Goal, row: &Record) -> Result<Scores> {
    let scores =
        Scores { row_count: row.get::<i64>("row_count")?.unsigned_abs(), ..Scores::default() };
    Ok(match goal {
        Goal::Classify => Scores {
            log_loss: row.get("log_loss")?,
            auc: row.get("auc")?,
            accuracy: row.get("accuracy")?,
            calibration_error: row.get("calibration_error")?,
            ..scores
        },
        Goal::Regress => Scores {
            rmse: row.get("rmse")?,
            mae: row.get("mae")?,
            r2: row.get("r2")?,
            coverage: row.get("coverage")?,
            deviance: row.get("deviance")?,
            ..scores
        },
    })
}

/// Collects answers with their labels, to be scored.
pub struct Scoring<'a> {
    task: Task,
    classes: &'a [String],
    answers: Answers,
    labels: Vec<f64>,
    /// By the prediction, which a threshold can take from the likeliest class.
    correct: usize,
}

impl<'a> Scoring<'a> {
    pub fn new(task: Task, classes: &'a [String]) -> Scoring<'a> {
        Scoring { task, classes, answers: Answers::default(), labels: Vec::new(), correct: 0 }
    }

    /// An answer that does not fit the task, as an older model's may not, is passed over.
    pub fn add(&mut self, predicted: Predicted, label: &str) {
        match (predicted, self.task) {
            (Predicted::Number { prediction, low, high }, Task::Gaussian | Task::Poisson) => {
                let Ok(label) = label.parse() else { return };
                self.answers.values.push(prediction);
                self.answers.intervals.push([low, high]);
                self.labels.push(label);
            }
            (Predicted::Class { prediction, confidence, probabilities, .. }, _) => {
                let Some(shares) = self.shares(&prediction, confidence, probabilities) else {
                    return;
                };
                self.answers.values.extend(shares);
                self.labels.push(model::class_number(self.classes, label));
                self.correct += usize::from(prediction == label);
            }
            _ => {}
        }
    }

    fn shares(&self, prediction: &str, confidence: f64, json: Option<String>) -> Option<Vec<f64>> {
        match (self.task, json) {
            (Task::Binary, None) => {
                let is_second = self.classes.iter().position(|class| class == prediction)? == 1;
                Some(vec![if is_second { confidence } else { 1.0 - confidence }])
            }
            (Task::Multiclass(_), Some(json)) => {
                let by_class: BTreeMap<String, f64> = serde_json::from_str(&json).ok()?;
                Some(
                    self.classes
                        .iter()
                        .map(|class| by_class.get(class).copied().unwrap_or(0.0))
                        .collect(),
                )
            }
            _ => None,
        }
    }

    pub fn finish(self) -> Scores {
        let scores = Scores::of(self.task, &self.answers, &self.labels);
        let accuracy = scores.accuracy.map(|_| self.correct as f64 / self.labels.len() as f64);
        Scores { accuracy, ..scores }
    }
}

/// The labelled rows that their models did not train on.
fn new_rows(goal: Goal, sample: &[OutputRow]) -> impl Iterator<Item = (Predicted, &str)> {
    let new = sample.iter().filter(|row| is_new_to_its_model(row));
    new.filter_map(move |row| Some((Predicted::of(goal, row)?, row.label.as_deref()?)))
}

pub fn summary(goal: Goal, sample: &[OutputRow], active: Option<&Version>) -> Result<Summary> {
    let Some(Version { parameters, .. }) = active else { return Ok(Summary::default()) };
    let classes: Vec<String> =
        serde_json::from_value(parameters["classes"].clone()).unwrap_or_default();
    let task = match classes.len() {
        0 | 1 if parameters["poisson"] == true => Task::Poisson,
        0 | 1 => Task::Gaussian,
        2 => Task::Binary,
        count => Task::Multiclass(count),
    };
    let mut scoring = Scoring::new(task, &classes);
    new_rows(goal, sample).for_each(|(predicted, label)| scoring.add(predicted, label));
    let scores = scoring.finish();
    let among = count(sample.len(), "highest id");
    let value = match scores.row_count {
        0 => format!("no row among the {among} has a label that is new to its model"),
        rows => format!(
            "{}, on {} among the {among}",
            measures::line(&scores),
            count(rows, "new label")
        ),
    };
    Ok(Summary {
        problems: Vec::new(),
        warnings: Vec::new(),
        facts: vec![Fact { name: "scores", value }],
        fields: Fields::default().with("recent", measures::json(&scores))?,
    })
}

#[derive(Serialize)]
struct Latest<'a> {
    id: &'a str,
    #[serde(flatten)]
    predicted: Predicted,
    label: Option<&'a str>,
    is_new: bool,
}

/// What `panels.js` shows of the output.
pub fn panel_data(goal: Goal, sample: &[OutputRow], latest: &[OutputRow]) -> Result<Fields> {
    let latest = latest.iter().filter_map(|row| {
        let predicted = Predicted::of(goal, row)?;
        Some(Latest {
            id: &row.id,
            predicted,
            label: row.label.as_deref(),
            is_new: is_new_to_its_model(row),
        })
    });
    let pairs = new_rows(goal, sample).filter_map(|(predicted, label)| match predicted {
        Predicted::Number { prediction, .. } => Some([prediction, label.parse().ok()?]),
        Predicted::Class { .. } => None,
    });
    let fields = Fields::default().with("latest", latest.collect::<Vec<_>>())?;
    Ok(fields.with("new_examples", pairs.take(PLOTTED_ROWS).collect::<Vec<_>>())?)
}
