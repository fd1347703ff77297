//! A table of bins in words: for `learn`, the views and the dashboard.

use serde::Serialize;
use serde_json::json;

use super::columns;
use super::shape::{BIN_NOTES, THRESHOLD_NOTES};
use crate::db::Value;
use crate::db::notes::Notes;
use crate::kinds::Fields;
use crate::model::table::bins::{Bin, Bins, Course, Rule, Thresholds};
use crate::model::table::{Feature, FeatureType, Label, TableModel};
use crate::wording::{count, percent, printable, table};

const PRINTED_CELLS: usize = 120;
const PRINTED_RULES: usize = 60;
/// In the dashboard's heat map.
const DRAWN_LINES: usize = 60;

pub struct Wording<'a> {
    label: &'a Label,
    features: &'a [Feature],
    bins: &'a Bins,
}

#[derive(Serialize)]
struct WordedRule {
    bin: String,
    row_count: u64,
    threshold: Option<f64>,
    course: &'static str,
    rule_text: String,
}

impl<'a> Wording<'a> {
    pub fn new(model: &'a TableModel, bins: &'a Bins) -> Wording<'a> {
        Wording { label: &model.label, features: &model.features, bins }
    }

    /// What the probabilities are of.
    fn subject(&self) -> String {
        let Label { name, classes, .. } = self.label;
        match classes.get(self.bins.positive) {
            Some(class) if columns::parse_boolean(class) != Some(true) => format!("{name}={class}"),
            _ => name.clone(),
        }
    }

    fn bin(&self, cell: usize, axis: usize) -> Bin<'_> {
        self.bins.grid.axes[axis].bin(self.bins.grid.bin_of(cell, axis))
    }

    /// Without the feature's name.
    fn range(&self, cell: usize, axis: usize) -> String {
        let feature_type = self.features[axis].feature_type;
        let show = |number: f64| columns::show(feature_type, number);
        match self.bin(cell, axis) {
            Bin::Range { low: None, high: None } => "of any value".into(),
            Bin::Range { low, .. } if feature_type == FeatureType::Boolean => {
                low.is_some().to_string()
            }
            Bin::Range { low: None, high: Some(high) } => format!("under {}", show(high)),
            Bin::Range { low: Some(low), high: None } => format!("{} and over", show(low)),
            Bin::Range { low: Some(low), high: Some(high) } => {
                format!("{} to under {}", show(low), show(high))
            }
            Bin::Level(name) => name.into(),
            Bin::Other => "(other)".into(),
            Bin::Null => "NULL".into(),
        }
    }

    /// By every axis but `without`.
    fn name_of(&self, cell: usize, without: Option<usize>) -> String {
        let axes = (0..self.features.len()).filter(|&axis| Some(axis) != without);
        let parts: Vec<String> = axes
            .map(|axis| format!("{} {}", self.features[axis].name, self.range(cell, axis)))
            .collect();
        if parts.is_empty() { "all rows".into() } else { parts.join(", ") }
    }

    fn ranges_json(&self, cell: usize) -> serde_json::Value {
        let range = |(axis, feature): (usize, &Feature)| {
            let range = match self.bin(cell, axis) {
                Bin::Range { low, high } => json!({ "low": low, "high": high }),
                Bin::Level(name) => json!({ "value": name }),
                Bin::Other => json!({ "is_other": true }),
                Bin::Null => json!({ "is_null": true }),
            };
            (feature.name.clone(), range)
        };
        self.features.iter().enumerate().map(range).collect()
    }

    fn rules(&self) -> Vec<WordedRule> {
        let Some(Thresholds { vary, probability, rules }) = &self.bins.thresholds else {
            return Vec::new();
        };
        let feature = &self.features[*vary];
        let level = format!("{}%", (probability * 1e6).round() / 1e4);
        let from = |value: f64| {
            format!("from {} {}", feature.name, columns::show(feature.feature_type, value))
        };
        let word = |(first, &Rule { row_count, course }): (usize, &Rule)| {
            let never = |side: &str| {
                format!("never crosses {level}: it stays {side} at any {}", feature.name)
            };
            let (course, threshold, words) = match course {
                Course::Falls(value) => {
                    ("falls", Some(value), format!("falls below {level} {}", from(value)))
                }
                Course::Rises(value) => {
                    ("rises", Some(value), format!("rises to {level} {}", from(value)))
                }
                Course::StaysAbove => ("stays above", None, never("above")),
                Course::StaysBelow => ("stays below", None, never("below")),
                Course::Wavers => (
                    "wavers",
                    None,
                    format!("crosses {level} more than once, so no one threshold holds"),
                ),
                Course::Unknown => (
                    "unknown",
                    None,
                    format!("never clearly crosses {level} in {}", count(row_count, "row")),
                ),
            };
            let bin = self.name_of(first, Some(*vary));
            let rule_text = format!("{bin}: {} {words}", self.subject());
            WordedRule { bin, row_count, threshold, course, rule_text }
        };
        self.bins.grid.lines_along(*vary).into_iter().zip(rules).map(word).collect()
    }

    pub fn text(&self) -> String {
        let Bins { tallies, probabilities, .. } = self.bins;
        let line = |cell: usize| {
            [self.name_of(cell, None), tallies[cell].rows.to_string(), percent(probabilities[cell])]
        };
        let mut text = match tallies.len() {
            cells @ ..=PRINTED_CELLS => {
                table(["cell", ">rows", &format!(">{}", self.subject())], (0..cells).map(line))
            }
            cells => format!("the view of bins has its {cells} cells"),
        };
        let rules = self.rules();
        if !rules.is_empty() {
            text.push('\n');
        }
        text.extend(
            rules
                .iter()
                .take(PRINTED_RULES)
                .map(|rule| format!("\n{}", printable(&rule.rule_text))),
        );
        if let more @ 1.. = rules.len().saturating_sub(PRINTED_RULES) {
            text += &format!("\nand {more} more in the view of thresholds");
        }
        text
    }

    pub fn fields(&self, fields: Fields) -> serde_json::Result<Fields> {
        let Bins { grid, tallies, probabilities, .. } = self.bins;
        let edges = self
            .features
            .iter()
            .zip(&grid.axes)
            .filter_map(|(own, axis)| Some((own.name.clone(), json!(axis.edges()?))));
        let cell = |cell: usize| json!({ "ranges": self.ranges_json(cell), "row_count": tallies[cell].rows, "probability": probabilities[cell] });
        fields
            .with("edges", edges.collect::<serde_json::Map<_, _>>())?
            .with("cells", (0..tallies.len()).map(cell).collect::<Vec<_>>())?
            .with("thresholds", self.rules())
    }

    /// Its columns are the bins of the varied feature, or else of the last.
    pub fn panel_data(&self, fields: Fields) -> serde_json::Result<Fields> {
        let Bins { grid, tallies, probabilities, thresholds, .. } = self.bins;
        let across =
            thresholds.as_ref().map_or(self.features.len().saturating_sub(1), |own| own.vary);
        let cells_from = |first: usize| {
            (first..).step_by(grid.stride(across)).take(grid.axes[across].bin_count())
        };
        let line = |&first: &usize| {
            let cells: Vec<_> =
                cells_from(first).map(|cell| (tallies[cell].rows, probabilities[cell])).collect();
            json!({ "name": self.name_of(first, Some(across)), "cells": cells })
        };
        let lines = grid.lines_along(across);
        let map = json!({
            "subject": self.subject(),
            "across": self.features[across].name,
            "columns": cells_from(0).map(|cell| self.range(cell, across)).collect::<Vec<_>>(),
            "edges": grid.axes[across].edges(),
            "line_count": lines.len(),
            "lines": lines.iter().take(DRAWN_LINES).map(line).collect::<Vec<_>>(),
            "rules": self.rules().into_iter().take(DRAWN_LINES).collect::<Vec<_>>(),
        });
        fields.with("heat_map", map)
    }

    pub fn notes(&self) -> Vec<Notes> {
        let Bins { tallies, probabilities, .. } = self.bins;
        let text = |text: String| Some(Value::String(text));
        let number = |number: f64| Some(Value::Double(number));
        let cell = |cell: usize| {
            vec![
                text(self.name_of(cell, None)),
                text(self.ranges_json(cell).to_string()),
                number(tallies[cell].rows as f64),
                number(tallies[cell].positives as f64),
                number(probabilities[cell]),
            ]
        };
        let rule = |WordedRule { bin, row_count, threshold, course, rule_text }| {
            vec![
                text(bin),
                number(row_count as f64),
                threshold.and_then(number),
                text(course.into()),
                text(rule_text),
            ]
        };
        vec![
            Notes { table: &BIN_NOTES, rows: (0..tallies.len()).map(cell).collect() },
            Notes { table: &THRESHOLD_NOTES, rows: self.rules().into_iter().map(rule).collect() },
        ]
    }
}
