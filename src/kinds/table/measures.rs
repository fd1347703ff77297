//! Scores by their names, for reports and for SQL.

use serde_json::json;

use crate::model::table::scores::Scores;
use crate::model::table::{TableModel, Task};
use crate::wording::{percent, significant};

pub struct Measure {
    /// In SQL and in JSON.
    pub column: &'static str,
    title: &'static str,
    pub value: Option<f64>,
    is_share: bool,
}

/// In the order of the stored scores' columns.
pub fn all(scores: &Scores) -> [Measure; 9] {
    let measure = |column, title, value| Measure { column, title, value, is_share: false };
    let share = |column, value| Measure { is_share: true, ..measure(column, column, value) };
    [
        measure("log_loss", "log loss", scores.log_loss),
        measure("auc", "AUC", scores.auc),
        share("accuracy", scores.accuracy),
        measure("calibration_error", "calibration error", scores.calibration_error),
        measure("rmse", "RMSE", scores.rmse),
        measure("mae", "MAE", scores.mae),
        measure("r2", "R²", scores.r2),
        share("coverage", scores.coverage),
        measure("deviance", "deviance", scores.deviance),
    ]
}

/// Those that have a value.
pub fn line(scores: &Scores) -> String {
    let shown = all(scores).into_iter().filter_map(|Measure { title, value, is_share, .. }| {
        Some(format!("{title} {}", if is_share { percent(value?) } else { significant(value?) }))
    });
    shown.collect::<Vec<_>>().join(", ")
}

/// Those that have a value, and `row_count`.
pub fn json(scores: &Scores) -> serde_json::Map<String, serde_json::Value> {
    let known =
        all(scores).into_iter().filter_map(|own| Some((own.column.into(), json!(own.value?))));
    known.chain([("row_count".into(), json!(scores.row_count))]).collect()
}

/// Of a model with two classes.
pub fn positive(model: &TableModel) -> Option<&String> {
    model.label.classes.get(model.label.positive).filter(|_| model.task() == Task::Binary)
}
