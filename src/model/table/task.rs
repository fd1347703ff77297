//! What is predicted, and how a miss is measured.
//!
//! A *score* is what trees and weights add up. A *response* is the score turned into a probability
//! or a mean. A label is the number of its class, or a value that is scaled to be about one.

use serde::{Deserialize, Serialize};

/// No probability or Poisson mean is taken to be smaller, so that a loss stays finite.
pub const TINY: f32 = 1e-7;
/// Keeps a Poisson mean within the range of a float.
const GREATEST_LOG_MEAN: f32 = 20.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Task {
    /// Its one output is for the second class.
    Binary,
    Multiclass(usize),
    Gaussian,
    Poisson,
}

impl Task {
    /// How many scores or responses a row has.
    pub fn outputs(self) -> usize {
        if let Task::Multiclass(classes) = self { classes } else { 1 }
    }

    pub fn has_classes(self) -> bool {
        matches!(self, Task::Binary | Task::Multiclass(_))
    }

    /// Turns the scores of any number of rows into responses.
    pub fn respond(self, scores: &mut [f32]) {
        match self {
            Task::Gaussian => {}
            Task::Binary => scores.iter_mut().for_each(|score| *score = logistic(*score)),
            Task::Poisson => {
                scores.iter_mut().for_each(|score| *score = score.min(GREATEST_LOG_MEAN).exp())
            }
            Task::Multiclass(classes) => scores.chunks_exact_mut(classes).for_each(softmax),
        }
    }

    /// The response that would be exactly right.
    pub fn target(self, label: f32, output: usize) -> f32 {
        match self {
            Task::Multiclass(_) => f32::from(label as usize == output),
            _ => label,
        }
    }

    /// The second derivative of the loss by the score. The first is the response less its target.
    pub fn curvature(self, response: f32) -> f32 {
        match self {
            Task::Gaussian => 1.0,
            Task::Poisson => response.max(TINY),
            Task::Binary | Task::Multiclass(_) => (response * (1.0 - response)).max(TINY),
        }
    }

    /// The one number that a row's loss depends on: its own class's probability, or its mean.
    pub fn relevant(self, responses: &[f32], label: f32) -> f32 {
        match self {
            Task::Binary if label == 0.0 => 1.0 - responses[0],
            Task::Multiclass(_) => responses[label as usize],
            _ => responses[0],
        }
    }

    /// Log loss, or half of the squared error or of the Poisson deviance.
    pub fn loss(self, responses: &[f32], label: f32) -> f32 {
        let relevant = self.relevant(responses, label);
        match self {
            Task::Binary | Task::Multiclass(_) => -relevant.max(TINY).ln(),
            Task::Gaussian => 0.5 * (relevant - label).powi(2),
            Task::Poisson if label == 0.0 => relevant,
            Task::Poisson => label * (label / relevant.max(TINY)).ln() - label + relevant,
        }
    }

    pub fn total_loss(self, responses: &[f32], labels: &[f32]) -> f64 {
        let rows = responses.chunks_exact(self.outputs()).zip(labels);
        rows.map(|(responses, &label)| f64::from(self.loss(responses, label))).sum()
    }

    /// The mean target of some labels, as if `weight` more rows had the targets `prior`.
    pub fn mean(self, labels: impl Iterator<Item = f32>, prior: &[f32], weight: f64) -> Vec<f32> {
        let mut sums: Vec<f64> = prior.iter().map(|&target| weight * f64::from(target)).collect();
        let mut rows = weight;
        for label in labels {
            match self {
                Task::Multiclass(_) => sums[label as usize] += 1.0,
                _ => sums[0] += f64::from(label),
            }
            rows += 1.0;
        }
        sums.into_iter().map(|sum| (sum / rows) as f32).collect()
    }

    /// The best response that ignores the features. It leaves room for a class that is missing.
    pub fn constant(self, labels: impl Iterator<Item = f32>) -> Vec<f32> {
        let prior = match self {
            Task::Binary => 0.5,
            Task::Multiclass(classes) => 1.0 / classes as f32,
            Task::Gaussian => 0.0,
            Task::Poisson => 1.0,
        };
        self.mean(labels, &vec![prior; self.outputs()], 0.5)
    }

    /// The scores that give these responses.
    pub fn scores_for(self, responses: &[f32]) -> Vec<f32> {
        let score = |&response: &f32| match self {
            Task::Gaussian => response,
            Task::Binary => (response.max(TINY) / (1.0 - response).max(TINY)).ln(),
            Task::Multiclass(_) | Task::Poisson => response.max(TINY).ln(),
        };
        responses.iter().map(score).collect()
    }
}

pub fn logistic(score: f32) -> f32 {
    1.0 / (1.0 + (-score).exp())
}

pub fn softmax(scores: &mut [f32]) {
    let greatest = scores.iter().copied().fold(f32::MIN, f32::max);
    scores.iter_mut().for_each(|score| *score = (*score - greatest).exp());
    let total: f32 = scores.iter().sum();
    scores.iter_mut().for_each(|score| *score /= total);
}

/// Squeezes a row's outputs into a few numbers, so that work does not grow with the classes.
/// Each is a sum with random signs, which keeps rows of different classes apart.
pub struct Sketch {
    outputs: usize,
    /// A row for each number. Empty if the outputs are few enough already.
    signs: Vec<f32>,
}

impl Sketch {
    pub fn new(outputs: usize, most: usize, random: &mut fastrand::Rng) -> Sketch {
        let size = (most as f32).sqrt().recip();
        let count = if outputs <= most { 0 } else { outputs * most };
        let signs = (0..count).map(|_| if random.bool() { size } else { -size }).collect();
        Sketch { outputs, signs }
    }

    pub fn width(&self) -> usize {
        if self.signs.is_empty() { self.outputs } else { self.signs.len() / self.outputs }
    }

    pub fn squeeze(&self, outputs: &[f32], numbers: &mut [f32]) {
        if self.signs.is_empty() {
            return numbers.iter_mut().zip(outputs).for_each(|(number, output)| *number = *output);
        }
        for (number, signs) in numbers.iter_mut().zip(self.signs.chunks_exact(self.outputs)) {
            *number = signs.iter().zip(outputs).map(|(sign, output)| sign * output).sum();
        }
    }
}
