//! Everything about a bounded model but its weights.

use super::layout::Layout;
use crate::model::calibration::Calibration;
use crate::text::{FeatureSpace, Script};

pub const MAX_CLASSES: usize = 512;
pub const MAX_BONUS: u8 = 8;

/// A language in one script.
#[derive(Clone, Debug, PartialEq)]
pub struct Class {
    pub label: String,
    pub script: Script,
    /// Added to its score once per text, in nats.
    pub prior: f32,
    /// The same where all languages are equally likely: zero, or less for a way of writing that
    /// few of the language's writers use.
    pub even_prior: f32,
    /// Quarters of a nat for each letter. A class that had little text to learn from has not seen
    /// many features that it would have with more, and this makes up for it.
    pub bonus: u8,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Spec {
    pub space: FeatureSpace,
    /// The share of a feature that was never seen.
    pub smoothing: f32,
    /// By script, Latin first, and English, if it is there, first of all.
    pub classes: Vec<Class>,
    /// The mean weight of a feature in ordinary text, against which gibberish and unknown languages
    /// stand out. Zero if that is not known, and then no text is doubted.
    pub usual_fit: f32,
    pub calibration: Calibration,
    pub credits: String,
    pub bundled_edition: Option<u32>,
}

impl Class {
    /// Whether it is learned from text that is full of other languages' words, as romanised text
    /// is. Such a class fits any text in Latin letters tolerably.
    pub fn is_mixed(&self) -> bool {
        self.even_prior < 0.0
    }

    /// Sorting by it gives the order that a [`Spec`] needs.
    pub fn place(&self) -> (u8, bool) {
        (self.script as u8, self.label != "en")
    }
}

impl Spec {
    pub fn layout(&self) -> Layout {
        Layout::new(self.space)
    }

    /// Whether the first class is English, from which every language borrows words.
    pub fn has_lender(&self) -> bool {
        self.classes
            .first()
            .is_some_and(|first| first.script == Script::Latin && first.label == "en")
    }
}
