//! The config keys that only these kinds have, as they are written and once they are checked.

use regex::Regex;
use serde::{Deserialize, Serialize};

use crate::checks::within;
use crate::model::{Policy, Prior, train};
use crate::text::{FeatureSpace, Kind};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Teacher {
    /// The bundled model's confident answers
    Bundled,
    /// The reliable answers of the whatlang library
    Whatlang,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Keys {
    kind: Kind,
    text_column: Option<String>,
    fill_labels: Option<String>,
    min_confidence: f32,
    languages: Vec<String>,
    prior: Prior,
    strip_patterns: Vec<String>,
    learn: LearnKeys,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct LearnKeys {
    teacher: Option<Teacher>,
    from_scratch: bool,
    min_length: Option<usize>,
    folds: Option<usize>,
    ngrams: Vec<String>,
    buckets: Vec<u64>,
    smoothing: Vec<f64>,
}

#[derive(Debug)]
pub struct TextKind {
    pub kind: Kind,
    pub policy: Policy,
    pub(super) text_column: String,
    pub(super) fills_labels: bool,
    pub(super) options: train::Options,
    /// Without one, the label column, and failing that the bundled model.
    pub(super) teacher: Option<Teacher>,
}

impl TextKind {
    pub(super) fn new(keys: Keys) -> Result<TextKind, String> {
        let kind = keys.kind;
        if kind == Kind::Text && (keys.fill_labels.is_some() || keys.learn.teacher.is_some()) {
            return Err(
                "teacher and fill_labels know only languages; remove them from a text job".into()
            );
        }
        if keys.fill_labels.as_ref().is_some_and(|library| library != "whatlang") {
            return Err(
                "fill_labels can only be \"whatlang\"; set it to that or leave it out".into()
            );
        }
        let pattern = |pattern: &String| {
            Regex::new(pattern).map_err(|error| format!("strip_patterns: {error}"))
        };
        let policy = Policy {
            min_confidence: within("min_confidence", keys.min_confidence, 0.0..=1.0)?,
            prior: keys.prior,
            fitted_priors: None,
            candidates: keys
                .languages
                .iter()
                .filter_map(|label| train::normalise_label(kind, label))
                .collect(),
            extra_patterns: keys.strip_patterns.iter().map(pattern).collect::<Result<_, _>>()?,
        };
        Ok(TextKind {
            kind,
            text_column: keys.text_column.unwrap_or("text".into()),
            fills_labels: keys.fill_labels.is_some(),
            options: training_options(kind, &keys.learn, &policy)?,
            teacher: keys.learn.teacher,
            policy,
        })
    }
}

fn training_options(
    kind: Kind,
    keys: &LearnKeys,
    policy: &Policy,
) -> Result<train::Options, String> {
    let defaults = train::Options::new(kind);
    let bits = |&buckets: &u64| {
        let bits = buckets.is_power_of_two().then(|| buckets.ilog2() as u8);
        let problem =
            || format!("buckets is {buckets}; it must be a power of two from 16 to 4194304");
        bits.filter(|bits| FeatureSpace::BUCKET_BITS.contains(bits)).ok_or_else(problem)
    };
    let smoothing = |&value: &f64| match (1e-12..=100.0).contains(&value) {
        true => Ok(value as f32),
        false => Err(format!("smoothing is {value}; it must be from 1e-12 to 100")),
    };
    let options = train::Options {
        kind,
        from_scratch: keys.from_scratch,
        ngrams: keys.ngrams.iter().map(|ngrams| ngrams.parse()).collect::<Result<_, _>>()?,
        bucket_bits: keys.buckets.iter().map(bits).collect::<Result<_, _>>()?,
        smoothing: keys.smoothing.iter().map(smoothing).collect::<Result<_, _>>()?,
        folds: within("folds", keys.folds.unwrap_or(defaults.folds), 2..=20)?,
        min_length: within("min_length", keys.min_length.unwrap_or(defaults.min_length), 0..=1000)?,
        extra_patterns: policy.extra_patterns.clone(),
    };
    options.settings().map_err(|error| error.to_string())?;
    Ok(options)
}
