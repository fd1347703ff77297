//! Counts the features of one class.

use crate::text::{FeatureSpace, Features, Script, Words};

/// A class is written in the scripts that make up at least this share of its letters.
const MIN_SCRIPT_SHARE: f64 = 0.1;

/// How many letters of each script a class's texts have.
#[derive(Default)]
pub struct ScriptTally([f64; 8]);

impl ScriptTally {
    pub fn add(&mut self, words: &Words) {
        for word in words.list() {
            let density =
                if matches!(word.script, Script::Han | Script::Hangul) { 2.0 } else { 1.0 };
            self.0[word.script as usize] += f64::from(word.len) * density;
        }
    }

    pub fn scripts(&self) -> u8 {
        let least = MIN_SCRIPT_SHARE * self.0.iter().sum::<f64>();
        (0..8).filter(|&script| self.0[script] > least).fold(0, |bits, script| bits | 1 << script)
    }
}

/// Weighted counts per bucket.
pub struct Counts {
    space: FeatureSpace,
    features: Features,
    distinct: Vec<u32>,
    pub buckets: Vec<f32>,
    /// Letters and word ends seen. A feature's share is its count divided by this.
    pub positions: f64,
}

impl Counts {
    pub fn new(space: FeatureSpace) -> Counts {
        let buckets = vec![0.0; space.buckets()];
        Counts {
            space,
            features: Features::default(),
            distinct: Vec::new(),
            buckets,
            positions: 0.0,
        }
    }

    /// Counts the words that are in one of `scripts`, `weight` times.
    pub fn add(&mut self, words: &Words, scripts: u8, weight: f32) {
        self.features.extract(self.space, words);
        for word in words.list().iter().filter(|word| word.script.bit() & scripts != 0) {
            let ngrams = self.features.ngrams_of(self.space, word);
            ngrams.for_each(|bucket| self.buckets[bucket as usize] += weight);
            self.buckets[self.space.word_bucket(word) as usize] += weight;
            self.positions += f64::from(weight) * Features::positions(word).len() as f64;
        }
    }

    /// Counts each feature of a text once, however often it occurs.
    pub fn add_distinct(&mut self, words: &Words) {
        self.features.extract(self.space, words);
        self.distinct.clear();
        for word in words.list() {
            self.distinct.extend(
                self.features.ngrams_of(self.space, word).chain([self.space.word_bucket(word)]),
            );
        }
        self.distinct.sort_unstable();
        self.distinct.dedup();
        self.distinct.iter().for_each(|&bucket| self.buckets[bucket as usize] += 1.0);
    }

    /// The buckets that were seen, in order, with their counts.
    pub fn seen(&self) -> impl Iterator<Item = (usize, f32)> {
        // A bit mask per stretch, because a test per bucket would be mispredicted.
        self.buckets.as_chunks::<16>().0.iter().enumerate().flat_map(|(stretch, counts)| {
            let mut seen = (0..16).fold(0u32, |seen, i| seen | u32::from(counts[i] > 0.0) << i);
            (0..seen.count_ones()).map(move |_| {
                let index = seen.trailing_zeros() as usize % 16;
                seen &= seen - 1;
                (stretch * 16 + index, counts[index])
            })
        })
    }
}
