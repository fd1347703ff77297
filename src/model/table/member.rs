//! The methods, and a trained one as a member of the blend.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::learner::{Allowance, Learner, Validated, refit, validate};
use super::linear::{Linear, LinearLearner};
use super::matrix::{Fold, Matrix, Outline};
use super::neural::{Network, NeuralLearner};
use super::task::Task;
use super::trees::{Booster, Forest, Settings, SingleTree, Trees};

/// Over all folds.
const FOREST_SIZE: usize = 192;
/// Of a member's time, if it is then trained again on all rows.
const SHARE_BEFORE_REFIT: f64 = 0.5;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Method {
    /// A blend of the others.
    Auto,
    Boosting,
    Forest,
    Tree,
    Neural,
    Linear,
}

/// A method with its settings.
#[derive(Clone, Copy)]
pub enum Recipe {
    Boosting(Settings),
    Forest,
    Tree,
    Neural,
    Linear,
}

#[derive(Clone, Serialize, Deserialize)]
pub enum Fitted {
    Trees(Trees),
    Network(Network),
    Linear(Linear),
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Member {
    pub weight: f32,
    /// Their responses are averaged.
    pub models: Vec<Fitted>,
}

/// The folds of a training.
#[derive(Clone, Copy)]
pub struct Folds<'a> {
    /// Each holds some rows out. The model is the average of theirs, unless there is a `whole`.
    pub checked: &'a [Fold<'a>],
    /// It has all rows, to train on once more.
    pub whole: Option<&'a Fold<'a>>,
}

impl Recipe {
    pub fn method(self) -> Method {
        match self {
            Recipe::Boosting(_) => Method::Boosting,
            Recipe::Forest => Method::Forest,
            Recipe::Tree => Method::Tree,
            Recipe::Neural => Method::Neural,
            Recipe::Linear => Method::Linear,
        }
    }

    pub fn name(self) -> String {
        match self {
            Recipe::Boosting(Settings { depth, signals: usize::MAX, .. }) => {
                format!("boosting, depth {depth}")
            }
            Recipe::Boosting(_) => "boosting, no pairs".into(),
            other => format!("{:?}", other.method()).to_lowercase(),
        }
    }

    pub fn train(self, folds: Folds, allowance: Allowance) -> Validated<Fitted> {
        match self {
            Recipe::Boosting(settings) => {
                folds.train(|fold| Booster::new(fold, settings), Fitted::Trees, allowance)
            }
            Recipe::Forest => {
                let size = FOREST_SIZE / folds.checked.len().max(2);
                folds.train(|fold| Forest::new(fold, size), Fitted::Trees, allowance)
            }
            Recipe::Tree => folds.train(SingleTree::new, Fitted::Trees, allowance),
            Recipe::Neural => folds.train(NeuralLearner::new, Fitted::Network, allowance),
            Recipe::Linear => folds.train(LinearLearner::new, Fitted::Linear, allowance),
        }
    }
}

impl<'a> Folds<'a> {
    fn train<L: Learner>(
        self,
        start: impl Fn(&'a Fold) -> L + Sync + Send,
        wrap: fn(L::Model) -> Fitted,
        allowance: Allowance,
    ) -> Validated<Fitted> {
        let share = if self.whole.is_some() { SHARE_BEFORE_REFIT } else { 1.0 };
        let mut validated = validate(self.checked, &start, allowance.share(share));
        if let Some(whole) = self.whole {
            validated.models = vec![refit(start(whole), &validated, allowance)];
        }
        let Validated { models, responses, steps, affordable, ran_out_of_time } = validated;
        let models = models.into_iter().map(wrap).collect();
        Validated { models, responses, steps, affordable, ran_out_of_time }
    }
}

impl Member {
    /// Adds its weighted responses.
    pub fn add_to(&self, sums: &mut [f32], task: Task, columns: &Matrix, rows: Range<usize>) {
        let weight = self.weight / self.models.len() as f32;
        for model in &self.models {
            let responses = match model {
                Fitted::Trees(trees) => trees.responses(task, columns, rows.clone()),
                Fitted::Network(network) => network.responses(task, columns, rows.clone()),
                Fitted::Linear(linear) => linear.responses(task, columns, rows.clone()),
            };
            sums.iter_mut().zip(responses).for_each(|(sum, response)| *sum += weight * response);
        }
    }

    pub fn is_sound(&self, outlines: &[Outline], outputs: usize) -> bool {
        self.models.iter().all(|model| match model {
            Fitted::Trees(trees) => trees.is_sound(outlines.len(), outputs),
            Fitted::Network(network) => network.is_sound(outlines, outputs),
            Fitted::Linear(linear) => linear.is_sound(outlines, outputs),
        })
    }
}
