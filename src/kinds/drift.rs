//! How far the newest rows' features are from those that the model learned on.

use serde::Serialize;

use crate::db::notes::Notes;
use crate::db::{NoteTable, Value, ValueType};
use crate::wording::count;

/// The usual reading of a population stability index: from here on, a feature has shifted.
const SHIFTED: f64 = 0.25;
/// Fewer rows show no drift.
const LEAST_ROWS: usize = 50;
const NAMED_FEATURES: usize = 5;

/// A row for each feature, in the model's order.
pub static NOTES: NoteTable = NoteTable {
    name: "stored_drift",
    columns: &[("drift", ValueType::Double), ("row_count", ValueType::Double)],
};

#[derive(Clone, PartialEq, Serialize)]
pub struct Drift {
    /// Those among the newest that are new to the model.
    pub row_count: usize,
    pub features: Vec<FeatureDrift>,
}

#[derive(Clone, PartialEq, Serialize)]
pub struct FeatureDrift {
    pub feature: String,
    pub drift: f64,
}

impl Drift {
    /// `measure` is given a feature's place.
    pub fn new<'a>(
        row_count: usize,
        features: impl Iterator<Item = &'a str>,
        measure: impl Fn(usize) -> f64,
    ) -> Drift {
        let features = features.enumerate().map(|(place, feature)| FeatureDrift {
            feature: feature.into(),
            drift: if row_count < LEAST_ROWS { 0.0 } else { measure(place) },
        });
        Drift { row_count, features: features.collect() }
    }

    pub fn notes(&self) -> Notes {
        let row = |own: &FeatureDrift| {
            [own.drift, self.row_count as f64].map(|at| Some(Value::Double(at))).into()
        };
        Notes { table: &NOTES, rows: self.features.iter().map(row).collect() }
    }

    /// Those with at least this drift, the greatest first.
    fn greatest(&self, least: f64) -> String {
        let mut all: Vec<_> = self.features.iter().filter(|own| own.drift >= least).collect();
        all.sort_by(|a, b| b.drift.total_cmp(&a.drift));
        let named = all
            .iter()
            .take(NAMED_FEATURES)
            .map(|own| format!("{:?} {:.2}", own.feature, own.drift));
        named.collect::<Vec<_>>().join(", ")
    }

    pub fn describe(&self) -> String {
        match self.row_count {
            ..LEAST_ROWS => format!("none to measure, with {}", count(self.row_count, "new row")),
            rows => format!("{}, on {}", self.greatest(0.0), count(rows, "new row")),
        }
    }

    pub fn warning(&self) -> Option<String> {
        let shifted = self.greatest(SHIFTED);
        (!shifted.is_empty()).then(|| {
            format!(
                "the newest rows have drifted from the training rows in {shifted}; check what writes them, or run `predictd learn` once they have labels"
            )
        })
    }
}
