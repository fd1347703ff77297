//! Turns a row's cells into the values that the coefficients are multiplied with.
//!
//! Each variable gives some *parts*: its number, or a 0 or 1 for each of its levels. A column is a
//! product of parts. Where a variable has no value, or one that the fit never saw, its parts are
//! their means among the fitted rows.

use serde::{Deserialize, Serialize};

use crate::model::table::cell::Cell;
use crate::model::table::formula::{Step, evaluate};

/// A larger number could overflow in a product that is then squared.
const GREATEST_NUMBER: f64 = 1e50;

#[derive(Serialize, Deserialize)]
pub struct Design {
    pub(super) readings: Vec<Reading>,
    pub(super) columns: Vec<Column>,
}

#[derive(Serialize, Deserialize)]
pub(super) enum Reading {
    Number {
        steps: Vec<Step<usize>>,
        mean: f64,
    },
    Levels {
        feature: usize,
        /// In the order of the cells, each with the place of its level.
        known: Vec<(Cell, usize)>,
        /// The level of all other values, if there is one.
        other: Option<usize>,
        shares: Vec<f64>,
    },
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Column {
    pub name: String,
    /// Places among the parts of all readings. The intercept has none.
    pub parts: Vec<usize>,
}

/// A design with room to work in.
pub(super) struct Encoder<'a> {
    design: &'a Design,
    stack: Vec<f64>,
    parts: Vec<f64>,
    values: Vec<f64>,
}

/// Nothing if it is no number that can be fitted.
pub(super) fn number_of(steps: &[Step<usize>], row: &[Cell], stack: &mut Vec<f64>) -> Option<f64> {
    let number = evaluate(steps, |feature| row[feature].number(), stack);
    (number.abs() <= GREATEST_NUMBER).then_some(number)
}

impl Reading {
    pub fn part_count(&self) -> usize {
        match self {
            Reading::Number { .. } => 1,
            Reading::Levels { shares, .. } => shares.len(),
        }
    }
}

impl Design {
    pub fn width(&self) -> usize {
        self.columns.len()
    }

    pub fn name_of(&self, column: usize) -> &str {
        &self.columns[column].name
    }

    /// Whether every variable has a value.
    pub fn is_complete(&self, row: &[Cell]) -> bool {
        self.readings.iter().all(|reading| match reading {
            Reading::Number { steps, .. } => number_of(steps, row, &mut Vec::new()).is_some(),
            Reading::Levels { feature, .. } => !row[*feature].is_null(),
        })
    }

    pub(super) fn has_intercept(&self) -> bool {
        self.columns.first().is_some_and(|first| first.parts.is_empty())
    }

    pub(super) fn encoder(&self) -> Encoder<'_> {
        Encoder { design: self, stack: Vec::new(), parts: Vec::new(), values: Vec::new() }
    }

    pub(super) fn is_sound(&self, features: usize) -> bool {
        let parts: usize = self.readings.iter().map(Reading::part_count).sum();
        let reads_features = |reading: &Reading| match reading {
            Reading::Number { steps, .. } => {
                steps.iter().filter_map(Step::column).all(|&feature| feature < features)
            }
            Reading::Levels { feature, .. } => *feature < features,
        };
        self.readings.iter().all(reads_features)
            && self.columns.iter().flat_map(|column| &column.parts).all(|&part| part < parts)
    }
}

impl Encoder<'_> {
    /// A value for each column.
    pub fn encode(&mut self, row: &[Cell]) -> &[f64] {
        let Encoder { design, stack, parts, values } = self;
        parts.clear();
        for reading in &design.readings {
            match reading {
                Reading::Number { steps, mean } => {
                    parts.push(number_of(steps, row, stack).unwrap_or(*mean));
                }
                Reading::Levels { feature, known, other, shares } => {
                    let cell = row[*feature];
                    let found = known.binary_search_by_key(&cell, |&(own, _)| own).ok();
                    match found.map(|place| known[place].1).or(other.filter(|_| !cell.is_null())) {
                        Some(level) => {
                            parts.extend((0..shares.len()).map(|own| f64::from(own == level)))
                        }
                        None => parts.extend(shares),
                    }
                }
            }
        }
        let product =
            |column: &Column| column.parts.iter().map(|&part| parts[part]).product::<f64>();
        values.clear();
        values.extend(design.columns.iter().map(product));
        values
    }
}
