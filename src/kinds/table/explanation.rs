//! The reasons for one prediction, as `predictd explain` and the dashboard show them.

use anyhow::Result;
use serde::Serialize;

use super::columns::Predicted;
use crate::kinds::Report;
use crate::model::table::reasons::{self, Explanation};
use crate::model::table::{Cell, TableModel, Task};
use crate::wording::{printable, significant, table};

/// `baseline` and the contributions add up to `value`.
#[derive(Serialize)]
pub struct Reasons {
    label_column: String,
    #[serde(flatten)]
    predicted: Predicted,
    /// The class whose probability is explained. A regression has none.
    class: Option<String>,
    baseline: f64,
    value: f64,
    /// The largest first.
    contributions: Vec<Contribution>,
}

#[derive(Serialize)]
struct Contribution {
    feature: String,
    value: Option<String>,
    contribution: f64,
}

impl Reasons {
    pub fn new(
        model: &TableModel,
        predicted: Predicted,
        class: Option<usize>,
        cells: &[Cell],
        shown: Vec<Option<String>>,
    ) -> Reasons {
        let is_binary = model.task() == Task::Binary;
        let output = class.filter(|_| !is_binary).unwrap_or(0);
        let Explanation { mut baseline, mut contributions } =
            reasons::explain(&model.form, &model.background, cells, output);
        // Two classes have one output, which is the second's probability.
        if is_binary && class == Some(0) {
            baseline = 1.0 - baseline;
            contributions.iter_mut().for_each(|contribution| *contribution = -*contribution);
        }
        let value = match predicted {
            Predicted::Class { confidence, probability, .. } => probability.unwrap_or(confidence),
            Predicted::Number { prediction, .. } => prediction,
        };
        let rows = model.features.iter().zip(shown).zip(contributions);
        let mut contributions: Vec<Contribution> = rows
            .map(|((feature, value), contribution)| Contribution {
                feature: feature.name.clone(),
                value,
                contribution,
            })
            .collect();
        contributions.sort_by(|a, b| b.contribution.abs().total_cmp(&a.contribution.abs()));
        Reasons {
            label_column: model.label.name.clone(),
            predicted,
            class: class.map(|class| model.label.classes[class].clone()),
            baseline,
            value,
            contributions,
        }
    }

    pub fn report(&self) -> Result<Report> {
        let answer = match &self.predicted {
            Predicted::Class { prediction, confidence, .. } => {
                format!("{prediction:?}, with probability {confidence:.4}")
            }
            Predicted::Number { prediction, low, high } => {
                let [prediction, low, high] = [*prediction, *low, *high].map(significant);
                format!("{prediction}, and nine times in ten from {low} to {high}")
            }
        };
        let total = self
            .class
            .as_ref()
            .map_or("prediction".into(), |class| format!("probability of {class:?}"));
        // All in the total's decimals, so that they can be added up by eye.
        let largest = self.value.abs().max(self.baseline.abs());
        let decimals =
            significant(largest).split_once('.').map_or(0, |(_, decimals)| decimals.len());
        let line = |Contribution { feature, value, contribution }: &Contribution| {
            [
                feature.clone(),
                value.clone().unwrap_or("NULL".into()),
                format!("{contribution:+.decimals$}"),
            ]
        };
        let sum =
            |name: &str, number: f64| [name.into(), String::new(), format!("{number:.decimals$}")];
        let lines = [sum("an average row", self.baseline)]
            .into_iter()
            .chain(self.contributions.iter().map(line))
            .chain([sum(&total, self.value)]);
        let heading = printable(&format!("{} is predicted as {answer}", self.label_column));
        Ok(Report {
            json: serde_json::value::to_raw_value(self)?,
            text: format!("{heading}\n\n{}", table(["feature", "value", ">moves it by"], lines)),
        })
    }
}
