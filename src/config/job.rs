//! One job's settings, checked.

use std::time::Duration;

use regex::Regex;
use serde::{Deserialize, Serialize};

use super::file::{JobKeys, LearnKeys};
use super::{duration, within};
use crate::Kind;
use crate::db::Layout;
use crate::model::{Policy, train};
use crate::text::FeatureSpace;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum OnDelete {
    #[default]
    Keep,
    Delete,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Teacher {
    /// The bundled model's confident answers
    Bundled,
    /// The reliable answers of the whatlang library
    Whatlang,
}

#[derive(Clone, Debug)]
pub struct Job {
    pub kind: Kind,
    pub layout: Layout,
    pub on_delete: OnDelete,
    pub policy: Policy,
    pub batch_size: usize,
    pub poll_interval: Duration,
    pub overlap: Duration,
    /// Without one, the sweep goes as fast as a small share of the time allows.
    pub sweep_period: Option<Duration>,
    pub max_attempts: u32,
    pub learn: Learn,
}

#[derive(Clone, Debug)]
pub struct Learn {
    pub options: train::Options,
    /// Without one, the label column, and failing that the bundled model.
    pub teacher: Option<Teacher>,
    pub every: Option<Duration>,
    pub after_rows: Option<u32>,
}

impl Job {
    pub fn name(&self) -> &str {
        &self.layout.job
    }

    pub(super) fn new(name: &str, keys: JobKeys) -> Result<Job, String> {
        // It becomes part of the names of views and triggers.
        let is_plain = name
            .bytes()
            .all(|byte| byte.is_ascii_lowercase() || byte.is_ascii_digit() || byte == b'_');
        if !is_plain || !(1..=30).contains(&name.len()) {
            return Err(
                "a job's name is up to 30 lower-case letters, digits and underscores; rename it"
                    .into(),
            );
        }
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
        let layout = Layout {
            job: name.into(),
            source: keys.source.as_deref().unwrap_or(name).parse()?,
            output: keys.output.unwrap_or_else(|| format!("predicted_{name}")).parse()?,
            id: keys.id_column.unwrap_or("id".into()),
            created_at: keys.created_at_column,
            label: keys.label_column,
            shape: crate::kinds::text::columns::shape(
                kind,
                keys.text_column.as_deref().unwrap_or("text"),
                keys.fill_labels.is_some(),
            ),
            filter: keys.filter.filter(|filter| !filter.trim().is_empty()),
        };
        if layout.source == layout.output {
            return Err("source and output are the same table; name another output".into());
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
        let sweep_period = keys.sweep_period.filter(|period| period != "auto");
        Ok(Job {
            kind,
            layout,
            on_delete: keys.on_delete,
            batch_size: within("batch_size", keys.batch_size.unwrap_or(5000), 1..=50_000)?,
            poll_interval: duration("poll_interval", &keys.poll_interval)?
                .unwrap_or(Duration::from_secs(1)),
            overlap: duration("overlap", &keys.overlap)?.unwrap_or(Duration::from_secs(3)),
            sweep_period: duration("sweep_period", &sweep_period)?,
            max_attempts: within("max_attempts", keys.max_attempts.unwrap_or(8), 1..=1000)?,
            learn: Learn::new(kind, keys.learn, &policy)?,
            policy,
        })
    }
}

impl Learn {
    fn new(kind: Kind, keys: LearnKeys, policy: &Policy) -> Result<Learn, String> {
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
            min_length: within(
                "min_length",
                keys.min_length.unwrap_or(defaults.min_length),
                0..=1000,
            )?,
            extra_patterns: policy.extra_patterns.clone(),
        };
        options.settings().map_err(|error| error.to_string())?;
        let after_rows =
            keys.after_rows.map(|rows| within("after_rows", rows, 1..=u32::MAX)).transpose()?;
        Ok(Learn {
            options,
            teacher: keys.teacher,
            every: duration("every", &keys.every)?,
            after_rows,
        })
    }

    pub fn is_automatic(&self) -> bool {
        self.every.is_some() || self.after_rows.is_some()
    }
}
