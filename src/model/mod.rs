//! Naive Bayes: weights, scoring, training, evaluation and the file format. Pure.

mod calibration;
mod classifier;
pub mod evaluation;
mod exact;
mod format;
mod kernel;
pub mod languages;
mod packed;
mod sketch;
pub mod train;

#[cfg(test)]
mod tests;

use std::sync::OnceLock;

pub use calibration::Calibration;
pub use classifier::{Classifier, Policy, Prediction};

use crate::text::{FeatureSpace, Kind, Script, Word};
use exact::ExactWeights;
use packed::PackedWeights;

/// The label of a text that has no language, or no answer.
pub const UNDETERMINED: &str = "und";

const MAX_CLASSES: usize = 255;

/// Why a model could not be read, trained or used.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The bytes are not an intact model.
    #[error("the model is corrupt: {0}")]
    Corrupt(&'static str),
    /// The model was written by a later release.
    #[error(
        "the model has format version {0}, which is newer than this predictd; upgrade predictd"
    )]
    NewerFormat(u32),
    /// The system refused the memory for the model's table.
    #[error("there is not enough memory for the model; raise the memory limit")]
    OutOfMemory,
    /// The examples or the settings cannot give a model.
    #[error("{0}")]
    Untrainable(String),
    /// A label was asked for that the model does not have.
    #[error("the model has no label {0:?}; choose among {1}")]
    UnknownLabel(String, String),
}

#[derive(Clone, Debug, PartialEq)]
struct Class {
    label: String,
    /// Added to its score once per text, in nats.
    prior: f32,
    /// The [`Script::bit`] of each script that it is written in. Other words give it nothing,
    /// which keeps hash collisions between scripts out of the scores.
    scripts: u8,
}

/// Everything about a model but its weights.
#[derive(Clone, Debug, PartialEq)]
struct Spec {
    kind: Kind,
    space: FeatureSpace,
    /// For languages, the share of a feature never seen; for other labels, its pseudo-count.
    smoothing: f32,
    classes: Vec<Class>,
    /// Any language may borrow a word from the first class (English) at this cost in nats.
    loan_cost: Option<u16>,
    /// Alphabetic text whose mean weight per feature is lower than this is gibberish.
    min_fit: f32,
    calibration: Calibration,
    credits: String,
}

#[allow(clippy::large_enum_variant, reason = "there is one per model")]
enum Weights {
    Packed(PackedWeights),
    Exact(ExactWeights),
}

/// A trained model. Share it between threads, and give each its own [`Classifier`].
pub struct Model {
    spec: Spec,
    weights: Weights,
}

impl Model {
    /// The language model that is built into predictd. It is unpacked on first use.
    pub fn bundled() -> Result<&'static Model, Error> {
        static BUNDLED: OnceLock<Result<Model, Error>> = OnceLock::new();
        BUNDLED.get_or_init(|| Model::from_bytes(BUNDLED_BYTES)).as_ref().map_err(Error::clone)
    }

    /// What it predicts.
    pub fn kind(&self) -> Kind {
        self.spec.kind
    }

    /// The labels that it can answer with, besides `und`.
    pub fn labels(&self) -> impl Iterator<Item = &str> {
        self.spec.classes.iter().map(|class| class.label.as_str())
    }

    /// The licence and sources of the data in it; empty if it was trained on yours alone.
    pub fn credits(&self) -> &str {
        &self.spec.credits
    }

    /// A classifier with its own buffers. Reuse it: classifying then allocates nothing.
    pub fn classifier(&self) -> Classifier<'_> {
        Classifier::new(self, &[])
    }

    fn class_of(&self, label: &str) -> Option<usize> {
        self.labels().position(|known| known == label)
    }
}

impl std::fmt::Debug for Model {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let classes = self.spec.classes.len();
        f.debug_struct("Model").field("kind", &self.kind()).field("classes", &classes).finish()
    }
}

pub(crate) static BUNDLED_BYTES: &[u8] = include_bytes!("../../models/languages.model");

/// Word weights are counted in quarters, so that the kernel stays in integers.
const FULL_WEIGHT: u16 = 4;

/// How much a word counts. A capital inside a text marks a name, which says less.
#[inline(always)]
fn word_weight(word: &Word) -> u16 {
    let dense = matches!(word.script, Script::Han | Script::Hangul | Script::Unspaced);
    let name = word.capitalised & (word.script == Script::Latin);
    FULL_WEIGHT + FULL_WEIGHT * u16::from(dense) - u16::from(name)
}
