//! The ways in which features become signals.

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use super::binning::Binning;
use super::reading::Reading;
use super::statistic::Statistic;
use crate::model::table::cell::Cell;
use crate::model::table::frame::Frame;
use crate::model::table::matrix::{Column, MISSING, Outline};

/// The bin of a level that is rare or new.
const OTHER: u8 = 1;
/// With NULL and the other levels, they fill the bins.
pub const MAX_LEVELS: usize = 254;

#[derive(Clone, Serialize, Deserialize)]
pub enum Source {
    Number(Reading, Binning),
    /// Each of these values has a bin.
    Levels(Reading, Vec<u64>),
    Statistic(Statistic),
}

fn outline_of_levels(values: &[u64]) -> Outline {
    Outline { top: OTHER + values.len() as u8, is_level: true, has_missing: true }
}

impl Source {
    pub fn columns(&self, frame: &Frame) -> Vec<Column> {
        match self {
            Source::Number(reading, binning) => vec![binning.column(&reading.numbers(frame))],
            Source::Levels(reading, values) => {
                let mut bins: HashMap<u64, u8> =
                    values.iter().copied().zip(OTHER + 1..=u8::MAX).collect();
                bins.insert(Cell::NULL.bits(), MISSING);
                let bin = |cell: Cell| bins.get(&cell.bits()).copied().unwrap_or(OTHER);
                let bins = reading.cells(frame).into_iter().map(bin).collect();
                vec![Column { outline: outline_of_levels(values), bins, values: Vec::new() }]
            }
            Source::Statistic(statistic) => statistic.columns(frame),
        }
    }

    pub fn outlines(&self) -> Vec<Outline> {
        match self {
            Source::Number(_, binning) => vec![binning.outline()],
            Source::Levels(_, values) => vec![outline_of_levels(values)],
            Source::Statistic(statistic) => statistic.outlines(),
        }
    }

    pub fn is_sound(&self, features: usize) -> bool {
        match self {
            Source::Number(reading, binning) => reading.feature < features && binning.is_sound(),
            Source::Levels(reading, values) => {
                reading.feature < features && values.len() <= MAX_LEVELS
            }
            Source::Statistic(statistic) => statistic.is_sound(features),
        }
    }
}
