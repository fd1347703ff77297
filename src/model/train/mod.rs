//! Training: sampling, counting, fitting and tuning.

pub mod corpus;
pub(super) mod counts;
mod lessons;
mod on_languages;
pub(super) mod own_labels;
mod prior;
mod sample;
mod screen;
mod tune;

use std::collections::BTreeSet;

use regex::Regex;

pub use prior::Survey;
pub use sample::{Example, Sample};
pub use tune::{Trial, count_correct, train};

use super::calibration::Calibration;
use super::summed::spec::MAX_CLASSES as MAX_LABELS;
use super::{Error, Model, UNDETERMINED, languages};
use crate::text::{Cleaner, FeatureSpace, Kind, Ngrams};

// Tuned on real tweets; docs/accuracy.md has the method.
const LANGUAGE_SETTING: Setting = Setting {
    space: FeatureSpace { ngrams: Ngrams::TWO_AND_FOUR, bucket_bits: 19 },
    smoothing: 3e-8,
    balanced: false,
};
const LANGUAGE_CALIBRATION: Calibration =
    Calibration { scale: 0.42, length_quarters: 1, ceiling: 0.98 };

/// One point of the grid.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Setting {
    pub(super) space: FeatureSpace,
    pub(super) smoothing: f32,
    /// For own labels: see `own_labels::balanced_columns`.
    pub(super) balanced: bool,
}

/// What every model of one training run is made from.
trait Material {
    /// Trains on the examples that `chosen` accepts.
    fn fit(
        &self,
        setting: Setting,
        chosen: &(dyn Fn(&Example) -> bool + Sync),
    ) -> Result<Model, Error>;
}

/// How to train. An empty list stands for the default values.
#[derive(Clone, Debug)]
pub struct Options {
    pub kind: Kind,
    pub from_scratch: bool,
    pub ngrams: Vec<Ngrams>,
    pub bucket_bits: Vec<u8>,
    pub smoothing: Vec<f32>,
    pub folds: usize,
    pub min_length: usize,
    pub extra_patterns: Vec<Regex>,
}

impl Options {
    pub fn new(kind: Kind) -> Options {
        Options {
            kind,
            from_scratch: false,
            ngrams: Vec::new(),
            bucket_bits: Vec::new(),
            smoothing: Vec::new(),
            folds: 2,
            min_length: if kind == Kind::Language { 30 } else { 1 },
            extra_patterns: Vec::new(),
        }
    }

    pub fn builds_on_bundled(&self) -> bool {
        self.kind == Kind::Language && !self.from_scratch
    }

    fn base(&self) -> Result<Option<&'static Model>, Error> {
        self.builds_on_bundled().then(Model::bundled).transpose()
    }

    /// Every combination, in the order given.
    pub fn settings(&self) -> Result<Vec<Setting>, Error> {
        let (ngrams, bucket_bits, smoothing): (&[&str], &[u8], &[f32]) =
            match (self.kind, self.from_scratch) {
                (Kind::Text, _) => (&["2-5", "1-4"], &[18, 16], &[3.0, 1.0, 0.3]),
                (Kind::Language, true) => (&["2+4", "1-4"], &[19, 18], &[3e-7, 3e-6]),
                (Kind::Language, false) => (&["2+4", "4"], &[19, 18], &[3e-8, 1e-7]),
            };
        let ngrams: Vec<Ngrams> = ngrams.iter().filter_map(|text| text.parse().ok()).collect();
        let mut settings = Vec::new();
        for &ngrams in or_default(&self.ngrams, &ngrams) {
            for &bucket_bits in or_default(&self.bucket_bits, bucket_bits) {
                for &smoothing in or_default(&self.smoothing, smoothing) {
                    let space = FeatureSpace { ngrams, bucket_bits };
                    let forms: &[bool] =
                        if self.kind == Kind::Text { &[true, false] } else { &[false] };
                    settings.extend(forms.iter().map(|&balanced| Setting {
                        space,
                        smoothing,
                        balanced,
                    }));
                }
            }
        }
        let base = LANGUAGE_SETTING.space;
        if self.builds_on_bundled()
            && settings.iter().any(|Setting { space, .. }| {
                !base.ngrams.contains(space.ngrams) || space.bucket_bits > base.bucket_bits
            })
        {
            return Err(Error::Untrainable(format!(
                "the bundled model has n-grams {} in {} buckets, and a model built on it cannot \
                 have others or more; change the grid, or learn with --from-scratch",
                base.ngrams,
                base.buckets()
            )));
        }
        Ok(settings)
    }
}

fn or_default<'a, T>(chosen: &'a [T], default: &'a [T]) -> &'a [T] {
    if chosen.is_empty() { default } else { chosen }
}

fn check_label_count<'a>(labels: impl Iterator<Item = &'a str>) -> Result<(), Error> {
    let labels: BTreeSet<&str> = labels.collect();
    let count = labels.len();
    let problem = match labels.last() {
        None => "there is nothing to learn from; add labelled texts".into(),
        Some(only) if count == 1 => {
            format!(
                "every text has the label {only:?}, and learning needs two; add texts of another"
            )
        }
        _ if count > MAX_LABELS => format!(
            "there are {count} different labels and a model holds {MAX_LABELS}; check that the \
             label column is the right one"
        ),
        _ => return Ok(()),
    };
    Err(Error::Untrainable(problem))
}

/// A label as models of this kind spell it; nothing if it is blank.
pub fn normalise_label(kind: Kind, label: &str) -> Option<String> {
    match kind {
        Kind::Language => languages::normalise(label),
        Kind::Text => (!label.trim().is_empty()).then(|| label.to_owned()),
    }
}

/// Trains a [`Model`] from labelled texts, tuning it by cross-validation.
///
/// A language model builds on the bundled one. Memory is bounded: beyond about half a million
/// tweets, a sample is kept.
pub struct Trainer {
    options: Options,
    cleaner: Cleaner,
    sample: Sample,
}

impl Trainer {
    /// A trainer with no texts yet.
    pub fn new(kind: Kind) -> Trainer {
        let cleaner = Example::cleaner(kind, &[]);
        Trainer { options: Options::new(kind), cleaner, sample: Sample::default() }
    }

    /// Learns only the labels given, without the bundled model.
    #[must_use]
    pub fn without_bundled(mut self) -> Trainer {
        self.options.from_scratch = true;
        self
    }

    /// Adds one text. For languages, texts under 30 characters and `und` labels are skipped.
    pub fn add(&mut self, label: &str, text: &str) {
        let label = normalise_label(self.options.kind, label).filter(|label| label != UNDETERMINED);
        let example = Example::new(&mut self.cleaner, text, self.options.min_length);
        if let Some((label, example)) = label.zip(example) {
            self.sample.add_for_training(&label, example);
        }
    }

    /// Tunes and trains. Fails unless the model would have at least two labels.
    pub fn finish(mut self) -> Result<Model, Error> {
        Ok(train(&mut self.sample, &self.options)?.model)
    }
}
