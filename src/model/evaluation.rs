//! Accuracy, precision, recall and confusions, counted in bounded memory.

use std::collections::BTreeMap;

use serde::Serialize;

use super::languages::close_group;

const CONFIDENCE_BINS: usize = 10;

#[derive(Default)]
pub struct Tally {
    /// Rows per label and prediction.
    pairs: BTreeMap<(String, String), u64>,
    rows_with_confidence: u64,
    /// Per tenth of confidence: its sum, less the right answers.
    overconfidence: [f64; CONFIDENCE_BINS],
}

#[derive(Debug, Serialize)]
pub struct Evaluation {
    pub rows: u64,
    pub correct: u64,
    pub accuracy: f64,
    /// With bs, hr and sr as one language, and nn and no as one.
    pub accuracy_close_merged: f64,
    /// The mean distance between confidence and accuracy, over ten bins.
    pub calibration_error: Option<f64>,
    pub classes: Vec<ClassScore>,
    /// The most frequent first.
    pub confusions: Vec<Confusion>,
}

#[derive(Debug, Default, Serialize)]
pub struct ClassScore {
    pub label: String,
    pub support: u64,
    pub predicted: u64,
    pub correct: u64,
    pub precision: f64,
    pub recall: f64,
    pub f1: f64,
}

#[derive(Debug, Serialize)]
pub struct Confusion {
    pub label: String,
    pub prediction: String,
    pub rows: u64,
}

pub fn ratio(part: u64, whole: u64) -> f64 {
    if whole == 0 { 0.0 } else { part as f64 / whole as f64 }
}

impl Tally {
    /// Counts `rows` rows with this mean confidence.
    pub fn add(&mut self, label: &str, prediction: &str, confidence: Option<f64>, rows: u64) {
        *self.pairs.entry((label.into(), prediction.into())).or_default() += rows;
        let Some(confidence) = confidence else { return };
        self.rows_with_confidence += rows;
        let bin = ((confidence * CONFIDENCE_BINS as f64) as usize).min(CONFIDENCE_BINS - 1);
        let right = close_group(label) == close_group(prediction);
        self.overconfidence[bin] += (confidence - f64::from(u8::from(right))) * rows as f64;
    }

    pub fn finish(self) -> Evaluation {
        let mut classes: BTreeMap<&str, ClassScore> = BTreeMap::new();
        let mut confusions = Vec::new();
        let (mut rows, mut correct, mut close) = (0, 0, 0);
        for ((label, prediction), &count) in &self.pairs {
            rows += count;
            classes.entry(prediction).or_default().predicted += count;
            let class = classes.entry(label).or_default();
            class.support += count;
            if label == prediction {
                class.correct += count;
                correct += count;
            } else {
                let (label, prediction) = (label.clone(), prediction.clone());
                confusions.push(Confusion { label, prediction, rows: count });
            }
            if close_group(label) == close_group(prediction) {
                close += count;
            }
        }
        confusions.sort_by_key(|confusion| std::cmp::Reverse(confusion.rows));
        let score = |(label, class): (&str, ClassScore)| ClassScore {
            label: label.into(),
            precision: ratio(class.correct, class.predicted),
            recall: ratio(class.correct, class.support),
            f1: ratio(2 * class.correct, class.predicted + class.support),
            ..class
        };
        let distance: f64 = self.overconfidence.iter().map(|bin| bin.abs()).sum();
        Evaluation {
            rows,
            correct,
            accuracy: ratio(correct, rows),
            accuracy_close_merged: ratio(close, rows),
            calibration_error: (self.rows_with_confidence > 0)
                .then(|| distance / self.rows_with_confidence as f64),
            classes: classes.into_iter().map(score).collect(),
            confusions,
        }
    }
}
