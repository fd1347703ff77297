//! The signals that a feature gives by its type alone, and the keys that are worth a trial.

use super::binning::{Binning, MAX_BINS, quantile_edges};
use super::keys::{Key, Levels};
use super::reading::{Aspect, Reading, SECONDS_PER_DAY};
use super::source::Source;
use crate::model::table::cell::Cell;
use crate::model::table::frame::{FeatureType, Frame};

/// A category with more values is described by target statistics.
const FEW_LEVELS: usize = 48;
/// How finely a number is cut to be paired with another key.
const COARSE_BINS: usize = 32;
/// A number may be a code if its values have so many rows on average.
const ROWS_PER_CODE: usize = 3;
/// A trend is followed no more closely, or trees would learn each day by heart.
const DAYS_PER_BIN: f64 = 10.0;

#[derive(Default)]
pub struct Basics {
    pub sources: Vec<Source>,
    /// Categories with many values.
    pub many_valued: Vec<Key>,
    /// For the search, each with a rank: the lowest are paired first.
    pub keys: Vec<(u8, Key)>,
    /// Each is used only if the search finds something in its key alone.
    pub on_trial: Vec<(Key, Source)>,
}

impl Basics {
    pub fn of(
        frame: &Frame,
        feature: usize,
        feature_type: FeatureType,
        top_categories: Option<usize>,
    ) -> Basics {
        let mut basics = Basics::default();
        let reading = |aspect| Reading { feature, aspect };
        match feature_type {
            FeatureType::Number | FeatureType::Boolean => {
                basics.add_number(frame, reading(Aspect::Value))
            }
            FeatureType::Category => {
                basics.add_category(frame, reading(Aspect::Value), top_categories)
            }
            FeatureType::Moment => {
                for aspect in [Aspect::Year, Aspect::Month, Aspect::Weekday, Aspect::TimeOfDay] {
                    basics.add_number(frame, reading(aspect));
                }
                basics.try_dates(frame, feature);
            }
        }
        // Every feature gives a signal, so that no method is left without any.
        if basics.sources.is_empty() && basics.many_valued.is_empty() {
            basics.add_number(frame, reading(Aspect::Value));
        }
        basics
    }

    fn add_number(&mut self, frame: &Frame, reading: Reading) {
        let numbers = reading.numbers(frame);
        let values = Levels::of(numbers.iter().map(|number| number.to_bits())).count();
        if values < 2 && reading.aspect != Aspect::Value {
            return;
        }
        self.sources.push(Source::Number(reading, Binning::fit(&numbers, MAX_BINS)));
        if values * ROWS_PER_CODE <= numbers.len() {
            let is_calendar = reading.aspect != Aspect::Value && values <= COARSE_BINS;
            self.keys.push((if is_calendar { 1 } else { 2 }, Key::exact(reading)));
        }
        if values > 2 * COARSE_BINS {
            let edges = quantile_edges(&numbers, COARSE_BINS);
            self.keys.push((3, Key { reading, edges }));
        }
    }

    fn add_category(&mut self, frame: &Frame, reading: Reading, top_categories: Option<usize>) {
        let cells = &frame.columns[reading.feature];
        let known = || cells.iter().filter(|cell| !cell.is_null());
        let levels = Levels::of(known().map(|cell| cell.bits()));
        if levels.count() <= FEW_LEVELS || top_categories.is_some() {
            let frequent = levels.most_frequent(top_categories.unwrap_or(FEW_LEVELS));
            let values = frequent.into_iter().map(|level| levels.values[level]).collect();
            self.sources.push(Source::Levels(reading, values));
        } else {
            self.many_valued.push(Key::exact(reading));
        }
        self.keys.push((0, Key::exact(reading)));
        // Numbers that were stored as text, perhaps beside a word for "unknown".
        let numbers = known().filter(|cell| !cell.number().is_nan()).count();
        if levels.count() > 2 && 10 * numbers > 9 * levels.of_row.len() {
            let numbers: Vec<f64> = cells.iter().copied().map(Cell::number).collect();
            self.sources.push(Source::Number(reading, Binning::fit(&numbers, MAX_BINS)));
        }
    }

    fn try_dates(&mut self, frame: &Frame, feature: usize) {
        let mut try_out = |aspect, bins: usize| {
            let reading = Reading { feature, aspect };
            let numbers = reading.numbers(frame);
            let key = Key { reading, edges: quantile_edges(&numbers, bins.min(COARSE_BINS)) };
            if !key.edges.is_empty() {
                self.on_trial.push((key, Source::Number(reading, Binning::fit(&numbers, bins))));
            }
        };
        let days = frame.columns[feature].iter().map(|cell| cell.number() / SECONDS_PER_DAY);
        let days = Levels::of(days.map(|day| day.floor().to_bits())).count() as f64;
        try_out(Aspect::Value, ((days / DAYS_PER_BIN) as usize).clamp(COARSE_BINS, MAX_BINS));
        try_out(Aspect::DayOfMonth, 31);
    }
}
