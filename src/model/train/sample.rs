//! Keeps a bounded, repeatable sample of a stream of labelled texts, split for training and
//! holding out. A text's side depends on the text alone, so no model ever trains on a row that
//! another holds out.

use std::collections::BTreeMap;

use regex::Regex;

use crate::text::{self, Cleaner, Kind, MAX_TEXT_BYTES, Rules};

const HELD_OUT_ONE_IN: u64 = 5;
/// Retweets are cut off at the end, so only the start of a text decides its side.
const SPLIT_LETTERS: usize = 40;
const TRAINING_BYTES: usize = 128 << 20;
const HELD_OUT_BYTES: usize = 16 << 20;
/// What an example costs beyond its text.
const EXAMPLE_OVERHEAD: usize = 112;

/// A text, and what the sample needs to know of its cleaned form.
pub struct Example {
    pub text: Box<str>,
    /// Equal for texts that start alike.
    split: u64,
    /// Equal for texts that clean to the same words.
    identity: u64,
    long_enough: bool,
}

impl Example {
    /// The cleaner for `new`. It keeps the first rules, by which stored models were split.
    pub fn cleaner(kind: Kind, patterns: &[Regex]) -> Cleaner {
        Cleaner::new(
            if kind == Kind::Language { Rules::Words1 } else { Rules::Everything },
            patterns,
        )
    }

    /// Nothing if the text has no words.
    pub fn new(cleaner: &mut Cleaner, text: &str, min_length: usize) -> Option<Example> {
        let words = cleaner.clean(text);
        let letters =
            || words.list().iter().flat_map(|word| words.letters(word).iter().chain(&[0]));
        (!words.list().is_empty()).then(|| Example {
            text: crate::wording::cut(text, MAX_TEXT_BYTES).into(),
            split: hash(letters().take(SPLIT_LETTERS), 1),
            identity: hash(letters(), 2),
            long_enough: text::has_length(words, min_length),
        })
    }

    pub fn is_held_out(&self) -> bool {
        self.split.is_multiple_of(HELD_OUT_ONE_IN)
    }

    pub(super) fn fold(&self, folds: usize) -> usize {
        (self.split / HELD_OUT_ONE_IN % folds as u64) as usize
    }

    fn bytes(&self) -> usize {
        self.text.len() + EXAMPLE_OVERHEAD
    }
}

/// Must never change: stored models were split by it.
fn hash<'a>(letters: impl Iterator<Item = &'a u16>, seed: u64) -> u64 {
    let mix = |hash: u64| (hash ^ hash >> 32).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let hash = mix(letters.fold(seed, |hash, &letter| mix(hash ^ u64::from(letter))));
    hash ^ hash >> 32
}

/// The training examples of one label: those with the lowest identity hashes.
#[derive(Default)]
pub(super) struct Pool {
    pub examples: BTreeMap<u64, Example>,
    /// All rows offered, repeated and dropped ones too.
    pub rows: u64,
    bytes: usize,
}

#[derive(Default)]
pub struct Sample {
    pub(super) pools: BTreeMap<String, Pool>,
    /// An even sample across labels, so that its score is the table's.
    pub(super) held_out: BTreeMap<(u64, String), Example>,
    pub too_short: u64,
    /// For each class of the bundled model, if they were fitted without labels.
    pub fitted_priors: Option<Vec<f32>>,
    training_bytes: usize,
    held_out_bytes: usize,
}

impl Sample {
    pub fn add(&mut self, label: &str, example: Example) {
        if example.is_held_out() {
            self.hold_out(label, example);
        } else {
            self.add_for_training(label, example);
        }
    }

    /// Like `add`, for callers that will not compare models.
    pub fn add_for_training(&mut self, label: &str, example: Example) {
        if !example.long_enough {
            self.too_short += 1;
            return;
        }
        let pool = self.pools.entry(label.into()).or_default();
        pool.rows += 1;
        if !pool.examples.contains_key(&example.identity) {
            pool.bytes += example.bytes();
            self.training_bytes += example.bytes();
            pool.examples.insert(example.identity, example);
        }
        // The largest label gives way, so rare ones keep all they have.
        while self.training_bytes > TRAINING_BYTES {
            let Some(largest) = self.pools.values_mut().max_by_key(|pool| pool.bytes) else {
                break;
            };
            let freed = largest.examples.pop_last().map_or(0, |(_, dropped)| dropped.bytes());
            largest.bytes -= freed;
            self.training_bytes -= freed;
        }
    }

    fn hold_out(&mut self, label: &str, example: Example) {
        self.held_out_bytes += example.bytes();
        let replaced = self.held_out.insert((example.identity, label.into()), example);
        self.held_out_bytes -= replaced.map_or(0, |replaced| replaced.bytes());
        while self.held_out_bytes > HELD_OUT_BYTES
            && let Some((_, dropped)) = self.held_out.pop_last()
        {
            self.held_out_bytes -= dropped.bytes();
        }
    }

    /// Every training example with its label.
    pub(super) fn examples(&self) -> impl Iterator<Item = (&str, &Example)> {
        self.pools.iter().flat_map(|(label, pool)| {
            pool.examples.values().map(move |example| (&label[..], example))
        })
    }

    /// Labels and texts that no model trains on.
    pub fn held_out(&self) -> Vec<(&str, &str)> {
        self.held_out.iter().map(|((_, label), example)| (&label[..], &example.text[..])).collect()
    }

    pub fn is_empty(&self) -> bool {
        self.pools.is_empty() && self.held_out.is_empty() && self.too_short == 0
    }

    /// The labels that there is something to train on for.
    pub fn labels(&self) -> Vec<&str> {
        self.pools.keys().map(String::as_str).collect()
    }

    pub fn label_count(&self) -> usize {
        self.pools.len()
    }

    pub fn training_rows(&self) -> usize {
        self.pools.values().map(|pool| pool.examples.len()).sum()
    }
}
