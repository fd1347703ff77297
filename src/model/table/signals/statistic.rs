//! Target statistics: for each value of some keys, how often it was seen, and its rows' mean miss.
//!
//! A row must not find its own label there. So in training it gets the statistic of the other
//! parts, and never of the part that is held out. New rows get that of all parts.

use std::ops::Range;
use std::sync::OnceLock;

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use super::binning::Binning;
use super::evidence::Evidence;
use super::keys::{Key, Levels, joint_values};
use crate::model::table::frame::Frame;
use crate::model::table::matrix::{Column, Outline};

/// In training, a frequent value's number is blurred by up to so many standard errors. Otherwise all
/// its rows lie in one bin, and its final number may just miss that bin.
const BLUR: f64 = 2.0;
const BLURRED_FROM_ROWS: f64 = 30.0;

/// Places among a level's sums.
const ROWS: usize = 0;
const CURVATURE: usize = 1;
const FIRST_MISS: usize = 2;

#[derive(Clone, Serialize, Deserialize)]
pub struct Statistic {
    keys: Vec<Key>,
    /// The joint values that are known.
    values: Vec<u64>,
    /// For each of those, a number for each binning. An unknown value has zeros.
    numbers: Vec<f32>,
    binnings: Vec<Binning>,
    #[serde(skip)]
    places: OnceLock<HashMap<u64, u32>>,
}

/// What statistics are made from.
#[derive(Clone, Copy)]
pub struct Tallying<'a> {
    pub frame: &'a Frame,
    pub evidence: &'a Evidence,
    pub parts: &'a [Range<usize>],
    /// Rarer values count as unknown.
    pub most_values: usize,
    pub counts: Counts,
}

/// Whether how often a value was seen is a signal too.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Counts {
    Included,
    Omitted,
}

/// Sums of the evidence for each level, over the parts that count at the moment.
struct Tally<'a> {
    tallying: Tallying<'a>,
    /// Nothing for a row whose value is too rare.
    level_of: Vec<Option<u32>>,
    /// For each level: its rows, their curvature and their misses.
    sums: Vec<f64>,
    rows: usize,
    smoothing: f64,
    within: f64,
}

impl Tally<'_> {
    fn stride(&self) -> usize {
        FIRST_MISS + self.tallying.evidence.width
    }

    fn change(&mut self, part: &Range<usize>, sign: f64) {
        let stride = self.stride();
        for row in part.clone() {
            let Some(level) = self.level_of[row] else { continue };
            let sums = &mut self.sums[level as usize * stride..][..stride];
            sums[ROWS] += sign;
            for (sum, &number) in
                sums[CURVATURE..].iter_mut().zip(self.tallying.evidence.of_row(row))
            {
                *sum += sign * f64::from(number);
            }
        }
        self.rows = self.rows.saturating_add_signed(sign as isize * part.len() as isize);
    }

    fn signals(&self) -> usize {
        self.tallying.evidence.width + usize::from(self.tallying.counts == Counts::Included)
    }

    fn number(&self, level: usize, signal: usize) -> f32 {
        let sums = &self.sums[level * self.stride()..][..self.stride()];
        let number = match sums.get(FIRST_MISS + signal) {
            _ if sums[ROWS] == 0.0 => 0.0,
            Some(misses) => misses / (sums[CURVATURE] + self.smoothing),
            None => (sums[ROWS] * self.level_of.len() as f64 / self.rows as f64).ln_1p(),
        };
        number as f32
    }

    /// Of that number, and zero for a rare level.
    fn standard_error(&self, level: usize, signal: usize) -> f64 {
        let sums = &self.sums[level * self.stride()..];
        if sums[ROWS] < BLURRED_FROM_ROWS {
            0.0
        } else if signal < self.tallying.evidence.width {
            (self.within * sums[CURVATURE]).sqrt() / (sums[CURVATURE] + self.smoothing)
        } else {
            sums[ROWS].sqrt().recip()
        }
    }

    /// For each signal, the numbers of all rows.
    fn out_of_fold(&mut self, held_out: &Range<usize>) -> Vec<Vec<f64>> {
        let mut columns = vec![vec![0.0; self.level_of.len()]; self.signals()];
        let mut random = fastrand::Rng::with_seed(self.sums.len() as u64);
        self.change(held_out, -1.0);
        for part in self.tallying.parts {
            let own = if part == held_out { &(0..0) } else { part };
            self.change(own, -1.0);
            for (signal, column) in columns.iter_mut().enumerate() {
                for row in part.clone() {
                    let Some(level) = self.level_of[row] else { continue };
                    column[row] = self.number(level as usize, signal).into();
                    if part != held_out {
                        column[row] += self.standard_error(level as usize, signal)
                            * BLUR
                            * (2.0 * random.f64() - 1.0);
                    }
                }
            }
            self.change(own, 1.0);
        }
        self.change(held_out, 1.0);
        columns
    }
}

impl Statistic {
    /// Also returns its columns for each fold, given the rows that each holds out.
    pub fn fit(
        keys: Vec<Key>,
        tallying: Tallying,
        folds: &[Range<usize>],
    ) -> (Statistic, Vec<Vec<Column>>) {
        let levels = Levels::of(joint_values(&keys, tallying.frame));
        let kept = levels.most_frequent(tallying.most_values);
        let mut renumbered = vec![None; levels.count()];
        for (place, &level) in kept.iter().enumerate() {
            renumbered[level] = Some(place as u32);
        }
        let verdict = tallying.evidence.judge(&levels.of_row, levels.count(), tallying.parts);
        let mut tally = Tally {
            tallying,
            level_of: levels.of_row.iter().map(|&level| renumbered[level as usize]).collect(),
            sums: vec![0.0; kept.len() * (FIRST_MISS + tallying.evidence.width)],
            rows: 0,
            smoothing: verdict.smoothing.into(),
            within: verdict.within,
        };
        tally.change(&(0..levels.of_row.len()), 1.0);
        let numbers = (0..kept.len() * tally.signals())
            .map(|place| tally.number(place / tally.signals(), place % tally.signals()))
            .collect();
        let mut binnings = Vec::new();
        let columns = folds.iter().map(|held_out| {
            let signals = tally.out_of_fold(held_out);
            if binnings.is_empty() {
                binnings.extend(signals.iter().map(|numbers| Binning::even(numbers)));
            }
            binnings
                .iter()
                .zip(&signals)
                .map(|(binning, numbers)| binning.column(numbers))
                .collect()
        });
        let columns = columns.collect();
        let values = kept.iter().map(|&level| levels.values[level]).collect();
        (Statistic { keys, values, numbers, binnings, places: OnceLock::new() }, columns)
    }

    pub fn columns(&self, frame: &Frame) -> Vec<Column> {
        let places = self.places.get_or_init(|| self.values.iter().copied().zip(0..).collect());
        let values = joint_values(&self.keys, frame);
        let places: Vec<Option<u32>> =
            values.iter().map(|value| places.get(value).copied()).collect();
        let column = |(signal, binning): (usize, &Binning)| {
            let number = |place: u32| self.numbers[place as usize * self.binnings.len() + signal];
            let numbers = places.iter().map(|place| place.map_or(0.0, number).into());
            binning.column(&numbers.collect::<Vec<_>>())
        };
        self.binnings.iter().enumerate().map(column).collect()
    }

    pub fn outlines(&self) -> Vec<Outline> {
        self.binnings.iter().map(Binning::outline).collect()
    }

    pub fn is_sound(&self, features: usize) -> bool {
        self.keys.iter().all(|key| key.is_sound(features))
            && self.binnings.iter().all(Binning::is_sound)
            && self.numbers.len() == self.values.len() * self.binnings.len()
    }
}
