//! Everything about a summed model but its weights.

use crate::model::calibration::Calibration;
use crate::text::{FeatureSpace, Kind, Rules, Script, Word};

pub const MAX_CLASSES: usize = 255;

#[derive(Clone, Debug, PartialEq)]
pub struct Class {
    pub label: String,
    /// Added to its score once per text, in nats.
    pub prior: f32,
    /// The [`Script::bit`] of each script that it is written in. Other words give it nothing,
    /// which keeps hash collisions between scripts out of the scores.
    pub scripts: u8,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Spec {
    pub kind: Kind,
    pub space: FeatureSpace,
    /// For languages, the share of a feature never seen; for other labels, its pseudo-count.
    pub smoothing: f32,
    pub classes: Vec<Class>,
    /// Any language may borrow a word from the first class (English) at this cost in nats.
    pub loan_cost: Option<u16>,
    /// Alphabetic text whose mean weight per feature is lower than this is gibberish.
    pub min_fit: f32,
    pub calibration: Calibration,
    pub credits: String,
}

impl Spec {
    pub fn rules(&self) -> Rules {
        match self.kind {
            Kind::Language => Rules::Words1,
            Kind::Text => Rules::Everything,
        }
    }
}

/// Word weights are counted in quarters, so that the kernel stays in integers.
pub const FULL_WEIGHT: u16 = 4;

/// How much a word counts. A capital inside a text marks a name, which says less.
#[inline(always)]
pub fn word_weight(word: &Word) -> u16 {
    let name = word.capitalised & (word.script == Script::Latin);
    FULL_WEIGHT + FULL_WEIGHT * u16::from(word.script.is_dense()) - u16::from(name)
}
