//! Tells how a training went.

use serde_json::json;

use super::choice::LeftOut;
use super::wording::Wording;
use super::{coefficients, measures};
use crate::kinds::Fields;
use crate::model::table::{Candidate, Feature, Table, TableModel, Task, scores};
use crate::wording::{count, percent, printable, significant, table};

const LISTED_FEATURES: usize = 12;

pub struct Account<'a> {
    pub model: &'a TableModel,
    /// In the table.
    pub labelled_rows: u64,
    /// Nothing if only a sample was.
    pub rows_read: Option<u64>,
    pub left_out: &'a [LeftOut],
    pub warnings: &'a [String],
}

impl Account<'_> {
    pub fn training_rows(&self) -> u64 {
        match self.model.form.table() {
            Some(Table::Glm(glm)) => glm.summary.row_count,
            _ => self.rows_read.unwrap_or(self.model.seen.count() as u64),
        }
    }

    /// The most important first.
    fn features(&self) -> Vec<(&Feature, f64)> {
        let mut all: Vec<_> =
            self.model.features.iter().zip(self.model.importance.iter().copied()).collect();
        all.sort_by(|(_, a), (_, b)| b.total_cmp(a));
        all
    }

    pub fn fields(&self) -> serde_json::Result<Fields> {
        let TableModel { label, record, .. } = self.model;
        let feature = |(feature, importance): (&Feature, f64)| json!({ "feature": feature.name, "type": feature.feature_type.name(), "importance": importance });
        let fields = Fields::default()
            .with("label_column", &label.name)?
            .with("labelled_rows", self.labelled_rows)?
            .with("classes", &label.classes)?
            .with("positive", measures::positive(self.model))?
            .with("split", &record.split)?
            .with("features", self.features().into_iter().map(feature).collect::<Vec<_>>())?
            .with("left_out", self.left_out)?
            .with("warnings", self.warnings)?
            .with("members", &record.candidates)?
            .with("baseline", record.constant_score)?
            .with("scores", measures::json(&record.scores))?;
        match self.model.form.table() {
            Some(Table::Glm(table)) => coefficients::fields(table, fields),
            Some(Table::Bins(table)) => Wording::new(self.model, table).fields(fields),
            None => Ok(fields),
        }
    }

    /// It goes on from "read 100 rows, ".
    pub fn text(&self) -> String {
        let mut remarks = vec![self.opening()];
        let left_out = self.left_out.iter();
        remarks.extend(left_out.map(|own| format!("left out {:?}: {}", own.column, own.reason)));
        remarks.extend(self.warnings.iter().map(|warning| format!("warning: {warning}")));
        let remarks: Vec<String> = remarks.iter().map(|remark| printable(remark)).collect();
        let record = &self.model.record;
        let tables = match self.model.form.table() {
            Some(Table::Glm(table)) => coefficients::text(table, &self.model.label),
            Some(Table::Bins(table)) => Wording::new(self.model, table).text(),
            None => format!("{}\n\n{}", self.features_table(), self.members_table()),
        };
        format!(
            "{}\n\n{tables}\n\nrows were held out {}: {}",
            remarks.join("\n"),
            printable(&record.split),
            measures::line(&record.scores),
        )
    }

    fn opening(&self) -> String {
        let TableModel { label, features, .. } = self.model;
        let outcome = match self.model.task() {
            Task::Binary => {
                format!(
                    "{:?} or {:?}",
                    label.classes[label.positive],
                    label.classes[1 - label.positive]
                )
            }
            Task::Multiclass(classes) => format!("one of {classes} classes"),
            Task::Gaussian => "a number".into(),
            Task::Poisson => "a count".into(),
        };
        let rows = match self.training_rows() {
            rows if self.rows_read.is_none() => {
                format!("a sample of {rows} among {} labelled rows", self.labelled_rows)
            }
            rows => count(rows, "labelled row"),
        };
        format!(
            "to predict {:?}, {outcome}; trained on {rows} and {}",
            label.name,
            count(features.len(), "feature")
        )
    }

    fn features_table(&self) -> String {
        let features = self.features();
        let line = |(feature, importance): &(&Feature, f64)| {
            [feature.name.clone(), feature.feature_type.name().into(), percent(*importance)]
        };
        let listed = table(
            ["feature", "type", ">importance"],
            features.iter().take(LISTED_FEATURES).map(line),
        );
        match features.len().saturating_sub(LISTED_FEATURES) {
            0 => listed,
            more => format!("{listed}\nand {more} more"),
        }
    }

    fn members_table(&self) -> String {
        let record = &self.model.record;
        let line = |candidate: &Candidate| {
            let remark = match candidate.score {
                None => "no time for it",
                Some(_) if candidate.ran_out_of_time => "cut short by time_budget",
                Some(_) => "",
            };
            [
                candidate.name.clone(),
                candidate.score.map(significant).unwrap_or_default(),
                if candidate.weight > 0.0 {
                    format!("{:.2}", candidate.weight)
                } else {
                    "dropped".into()
                },
                format!("{:.1}", candidate.seconds),
                remark.into(),
            ]
        };
        let constant = ["constant", &significant(record.constant_score), "", "", "the baseline"];
        let measure = format!(">{}", scores::main_measure(self.model.task()));
        table(
            ["member", &measure, ">weight", ">seconds", ""],
            record.candidates.iter().map(line).chain([constant.map(String::from)]),
        )
    }
}
