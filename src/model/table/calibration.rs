//! Makes probabilities as sure as they deserve to be: Platt's scaling for two classes, and a
//! temperature for more.

use serde::{Deserialize, Serialize};

use super::task::{TINY, Task, logistic, softmax};

/// How firmly both numbers are held to what changes nothing, in units of curvature.
const PULL: f64 = 20.0;
const NEWTON_STEPS: usize = 8;
const MAX_STEP: f64 = 0.5;
/// Held-out groups differ from the others' mean, which looks as if scores pointed the wrong way.
/// A model must not be flattened for that, let alone turned around.
const LEAST_SHARPNESS: f32 = 0.5;

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Calibration {
    /// Multiplies the scores.
    sharpness: f32,
    /// Is added to the score of two classes.
    shift: f32,
}

/// The first and second derivative of the loss by one number.
#[derive(Default)]
struct Derivatives {
    slope: f64,
    curvature: f64,
}

impl Derivatives {
    fn add(&mut self, slope: f32, curvature: f32) {
        self.slope += f64::from(slope);
        self.curvature += f64::from(curvature);
    }

    fn step(&self, distance_from_neutral: f32) -> f32 {
        let step =
            -(self.slope + PULL * f64::from(distance_from_neutral)) / (self.curvature + PULL);
        step.clamp(-MAX_STEP, MAX_STEP) as f32
    }
}

impl Calibration {
    pub const NEUTRAL: Calibration = Calibration { sharpness: 1.0, shift: 0.0 };

    pub fn fit(task: Task, responses: &[f32], labels: &[f32]) -> Calibration {
        let mut fitted = Calibration::NEUTRAL;
        let scores = task.scores_for(responses);
        for _ in 0..NEWTON_STEPS {
            match task {
                Task::Binary => fitted.step_for_two(&scores, labels),
                Task::Multiclass(classes) => fitted.step_for_many(&scores, labels, classes),
                Task::Gaussian | Task::Poisson => {}
            }
        }
        fitted
    }

    /// The sharpness turns about the weighted mean score, which leaves the shift to itself.
    fn step_for_two(&mut self, scores: &[f32], labels: &[f32]) {
        let share_at = |score: &f32| logistic(self.sharpness * score + self.shift);
        let shares: Vec<f32> = scores.iter().map(share_at).collect();
        let mut of_shift = Derivatives::default();
        let mut moment = 0.0;
        for ((share, label), score) in shares.iter().zip(labels).zip(scores) {
            of_shift.add(share - label, share * (1.0 - share));
            moment += f64::from(share * (1.0 - share) * score);
        }
        let pivot = (moment / (of_shift.curvature + PULL)) as f32;
        let mut of_sharpness = Derivatives::default();
        for ((share, label), score) in shares.iter().zip(labels).zip(scores) {
            let arm = score - pivot;
            of_sharpness.add((share - label) * arm, share * (1.0 - share) * arm * arm);
        }
        of_sharpness.add(-(PULL as f32) * self.shift * pivot, PULL as f32 * pivot * pivot);
        let turn = of_sharpness.step(self.sharpness - 1.0).max(LEAST_SHARPNESS - self.sharpness);
        self.shift += of_shift.step(self.shift) - turn * pivot;
        self.sharpness += turn;
    }

    fn step_for_many(&mut self, scores: &[f32], labels: &[f32], classes: usize) {
        let mut derivatives = Derivatives::default();
        let mut shares = Vec::new();
        for (scores, &label) in scores.chunks_exact(classes).zip(labels) {
            shares.clear();
            shares.extend(scores.iter().map(|score| self.sharpness * score));
            softmax(&mut shares);
            let pairs = || shares.iter().zip(scores);
            let mean: f32 = pairs().map(|(share, score)| share * score).sum();
            let variance = pairs().map(|(share, score)| share * (score - mean).powi(2)).sum();
            derivatives.add(mean - scores[label as usize], variance);
        }
        self.sharpness +=
            derivatives.step(self.sharpness - 1.0).max(LEAST_SHARPNESS - self.sharpness);
    }

    /// No probability is left at exactly zero or one.
    pub fn apply(self, task: Task, responses: &mut Vec<f32>) {
        if task.has_classes() {
            *responses = task.scores_for(responses);
            responses.iter_mut().for_each(|score| *score = self.sharpness * *score + self.shift);
            task.respond(responses);
            responses.iter_mut().for_each(|share| *share = share.clamp(TINY, 1.0 - TINY));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn timid_probabilities_are_sharpened_and_wrong_ones_keep_their_order() {
        let labels: Vec<f32> =
            (0..4000).map(|row| f32::from((row % 20 < 2) == (row % 2 == 0))).collect();
        let calibrated = |mut shares: Vec<f32>| {
            Calibration::fit(Task::Binary, &shares.repeat(2000), &labels)
                .apply(Task::Binary, &mut shares);
            shares
        };
        let sharpened = calibrated(vec![0.3, 0.7]);
        assert!(sharpened[0] < 0.12 && sharpened[1] > 0.88, "{sharpened:?}");
        let wrong = calibrated(vec![0.7, 0.3]);
        assert!(wrong[0] > wrong[1], "{wrong:?}");
    }
}
