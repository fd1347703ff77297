//! Counts the features of one class.

use crate::model::bounded::layout::Layout;
use crate::text::{FeatureSpace, Features, Script, Word, Words};

/// Buckets are searched for counts this many at a time.
const STRETCH: usize = 16;

/// How many letters of each script some texts have.
#[derive(Default)]
pub struct ScriptTally([u64; Script::COUNT]);

impl ScriptTally {
    pub fn of(words: &Words) -> ScriptTally {
        let mut tally = ScriptTally::default();
        for word in words.list() {
            let density = if matches!(word.script, Script::Han | Script::Hangul) { 2 } else { 1 };
            tally.0[word.script as usize] += u64::from(word.len) * density;
        }
        tally
    }

    /// Among `scripts`; nothing if none of them occurs.
    pub fn commonest(&self, scripts: u8) -> Option<Script> {
        let letters = |script: &Script| self.0[*script as usize];
        Script::among(scripts).filter(|script| letters(script) > 0).max_by_key(letters)
    }
}

impl<T: std::borrow::Borrow<ScriptTally>> std::iter::Sum<T> for ScriptTally {
    fn sum<I: Iterator<Item = T>>(tallies: I) -> ScriptTally {
        tallies.fold(ScriptTally::default(), |sum, tally| {
            ScriptTally(std::array::from_fn(|script| sum.0[script] + tally.borrow().0[script]))
        })
    }
}

/// Weighted counts per bucket.
pub struct Counts {
    /// That of the n-grams, and without a layout that of the words too.
    space: FeatureSpace,
    layout: Option<Layout>,
    features: Features,
    distinct: Vec<u32>,
    pub buckets: Vec<f32>,
    /// Letters and word ends seen. A feature's share is its count divided by this.
    pub positions: f64,
}

impl Counts {
    /// For a summed model.
    pub fn new(space: FeatureSpace) -> Counts {
        Counts::with_buckets(space, None, space.buckets())
    }

    /// For a bounded model.
    pub fn laid_out(layout: Layout) -> Counts {
        Counts::with_buckets(layout.ngrams, Some(layout), layout.buckets())
    }

    fn with_buckets(space: FeatureSpace, layout: Option<Layout>, buckets: usize) -> Counts {
        let buckets = vec![0.0; buckets.next_multiple_of(STRETCH)];
        Counts {
            space,
            layout,
            features: Features::default(),
            distinct: Vec::new(),
            buckets,
            positions: 0.0,
        }
    }

    fn word_bucket(&self, word: &Word) -> usize {
        self.layout.map_or(self.space.word_bucket(word), |layout| layout.word_bucket(word)) as usize
    }

    /// Counts the words that are in one of `scripts`, `weight` times.
    pub fn add(&mut self, words: &Words, scripts: u8, weight: f32) {
        self.features.extract(self.space, words);
        for word in words.list().iter().filter(|word| word.script.bit() & scripts != 0) {
            let ngrams = self.features.ngrams_of(self.space, word);
            ngrams.for_each(|bucket| self.buckets[bucket as usize] += weight);
            let whole = self.word_bucket(word);
            self.buckets[whole] += weight;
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
        self.buckets.as_chunks::<STRETCH>().0.iter().enumerate().flat_map(|(stretch, counts)| {
            let mut seen =
                (0..STRETCH).fold(0u32, |seen, i| seen | u32::from(counts[i] > 0.0) << i);
            (0..seen.count_ones()).map(move |_| {
                let index = seen.trailing_zeros() as usize % STRETCH;
                seen &= seen - 1;
                (stretch * STRETCH + index, counts[index])
            })
        })
    }
}
