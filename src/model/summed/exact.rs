//! Weights as floats. A user's own labels differ by fractions of a nat, which four bits would lose.

use super::spec::{FULL_WEIGHT, MAX_CLASSES, Spec, word_weight};
use crate::model::error::Error;
use crate::text::{Features, WORD_FEATURE_COUNT, Word, Words};

const MAX_TABLE_BYTES: usize = 256 << 20;

/// One class's weights.
#[derive(Clone, Default)]
pub struct Column {
    /// The log-likelihood of a feature that the class has never seen.
    pub unseen: f32,
    /// Buckets, and how far each is above `unseen`.
    pub weights: Vec<(u32, f32)>,
}

pub struct ExactWeights {
    pub columns: Vec<Column>,
    /// A row of all classes per bucket.
    table: Vec<f32>,
}

impl ExactWeights {
    /// `columns` has one entry per class of `spec`.
    pub fn new(spec: &Spec, columns: Vec<Column>) -> Result<ExactWeights, Error> {
        let cells = spec.space.buckets() * columns.len();
        if cells * size_of::<f32>() > MAX_TABLE_BYTES {
            return Err(Error::too_large());
        }
        let is_sane = |weight: f32| weight.abs() < 1e4;
        let mut table = vec![0.0; cells];
        for (class, column) in columns.iter().enumerate() {
            for &(bucket, weight) in &column.weights {
                let cell = table.get_mut(bucket as usize * columns.len() + class);
                *cell.filter(|_| is_sane(weight)).ok_or(Error::Corrupt("a weight is invalid"))? =
                    weight;
            }
        }
        if !columns.iter().all(|column| is_sane(column.unseen)) {
            return Err(Error::Corrupt("a weight is invalid"));
        }
        Ok(ExactWeights { columns, table })
    }

    /// Sets `scores` to the log-likelihood of `chosen`, some of `words`, under each class.
    pub fn score(
        &self,
        spec: &Spec,
        (words, chosen): (&Words, &[Word]),
        features: &mut Features,
        scores: &mut [f32],
    ) {
        let classes = self.columns.len();
        features.extract(spec.space, words);
        scores.fill(0.0);
        let mut sums = [0.0; MAX_CLASSES];
        let sums = &mut sums[..classes];
        for word in chosen {
            let whole = std::iter::repeat_n(spec.space.word_bucket(word), WORD_FEATURE_COUNT);
            let mut count = 0.0;
            sums.fill(0.0);
            features.ngrams_of(spec.space, word).chain(whole).for_each(|bucket| {
                let row = &self.table[bucket as usize * classes..][..classes];
                sums.iter_mut().zip(row).for_each(|(sum, weight)| *sum += weight);
                count += 1.0;
            });
            for ((sum, class), column) in sums.iter_mut().zip(&spec.classes).zip(&self.columns) {
                let written_in = class.scripts & word.script.bit() != 0;
                *sum = if written_in { *sum } else { 0.0 } + count * column.unseen;
            }
            let floor = spec.loan_cost.map_or(f32::MIN, |cost| sums[0] - f32::from(cost));
            let weight = f32::from(word_weight(word)) / f32::from(FULL_WEIGHT);
            for (score, sum) in scores.iter_mut().zip(&*sums) {
                *score += sum.max(floor) * weight;
            }
        }
    }
}
