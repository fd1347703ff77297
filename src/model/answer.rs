//! What a classifier is asked for, and what it answers.

use regex::Regex;
use serde::{Deserialize, Serialize};

/// The label of a text that has no language, or no answer.
pub const UNDETERMINED: &str = "und";

/// The prior of a class that may not be answered.
pub(super) const EXCLUDED: f32 = -1e30;

/// An answer.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Prediction<'m> {
    /// One of the model's labels, or `und`.
    pub label: &'m str,
    /// The chance that the label is right, from 0 to 1; 0 for `und`.
    pub confidence: f32,
}

pub(super) const NO_ANSWER: Prediction<'static> =
    Prediction { label: UNDETERMINED, confidence: 0.0 };

/// How likely each label is taken to be before a text is read.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Prior {
    /// The model's own: a world stream for the bundled model, your table after `learn`
    #[default]
    Model,
    /// Every label alike
    Even,
}

/// A user's limits on the answers.
#[derive(Clone, Debug, Default)]
pub struct Policy {
    pub min_confidence: f32,
    pub prior: Prior,
    /// Stand in for the priors of a language model's classes, if there are any.
    pub fitted_priors: Option<Vec<f32>>,
    /// The only labels to choose from; all if empty.
    pub candidates: Vec<String>,
    /// Removed from every text before cleaning.
    pub extra_patterns: Vec<Regex>,
}

impl Policy {
    /// A class's prior, given its own and the one that it has among equals.
    pub(super) fn prior_of(&self, label: &str, own: f32, even: f32) -> f32 {
        match self.prior {
            _ if !self.candidates.is_empty() && !self.candidates.iter().any(|c| c == label) => {
                EXCLUDED
            }
            Prior::Model => own,
            Prior::Even => even,
        }
    }
}

/// A class that could have been the answer.
#[derive(Clone, Copy)]
pub struct Candidate<'m> {
    pub class: usize,
    pub label: &'m str,
    /// In nats. Only the differences between scores mean anything.
    pub score: f32,
}
