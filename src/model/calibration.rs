//! Turns scores into confidences that mean what they say. Overlapping n-grams count the same
//! evidence many times, so raw Naive Bayes posteriors are nearly always 1.

use crate::kernel::exp;

/// Scores are multiplied by `scale / letters^(length_quarters / 4)` before the softmax.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Calibration {
    pub scale: f32,
    /// In quarters, which square roots compute the same on every platform.
    pub length_quarters: u8,
    /// The highest confidence: even an obvious text is sometimes labelled otherwise.
    pub ceiling: f32,
}

/// How a model did on one labelled text.
pub struct Observation {
    pub letters: usize,
    /// How far each of the nearest other classes is behind the answer; zero or less.
    pub gaps: Vec<f32>,
    pub correct: bool,
}

impl Calibration {
    /// The textbook posterior.
    pub const NONE: Calibration = Calibration { scale: 1.0, length_quarters: 0, ceiling: 1.0 };

    #[inline]
    pub fn sharpness(self, letters: usize) -> f32 {
        let root = (letters as f32).sqrt().sqrt();
        self.scale / (0..self.length_quarters).fold(1.0, |power, _| power * root)
    }

    pub fn is_valid(self) -> bool {
        (1e-6..=1e3).contains(&self.scale)
            && self.length_quarters <= 4
            && (0.0..=1.0).contains(&self.ceiling)
    }

    /// The calibration with the least log-loss on whether each answer was right.
    pub fn fit(observations: &[Observation]) -> Calibration {
        let mut best = (f64::INFINITY, Self::NONE);
        for length_quarters in 0..=3 {
            for step in 0..40 {
                let scale = 4.0 * 0.84f32.powi(step);
                let shape = Calibration { scale, length_quarters, ceiling: 1.0 };
                let posteriors: Vec<f32> =
                    observations.iter().map(|o| shape.posterior(o)).collect();
                for ceiling in [0.999, 0.995, 0.99, 0.98, 0.95, 0.9] {
                    let loss = log_loss(observations, &posteriors, ceiling);
                    if loss < best.0 {
                        best = (loss, Calibration { ceiling, ..shape });
                    }
                }
            }
        }
        best.1
    }

    fn posterior(self, observation: &Observation) -> f32 {
        let sharpness = self.sharpness(observation.letters);
        1.0 / (1.0 + observation.gaps.iter().map(|gap| exp(gap * sharpness)).sum::<f32>())
    }
}

fn log_loss(observations: &[Observation], posteriors: &[f32], ceiling: f32) -> f64 {
    let chance = |(observation, posterior): (&Observation, &f32)| {
        if observation.correct { posterior * ceiling } else { 1.0 - posterior * ceiling }
    };
    let seen: f64 =
        observations.iter().zip(posteriors).map(|pair| f64::from(-chance(pair).ln())).sum();
    // One imagined confident mistake keeps a small, easy sample from claiming certainty.
    seen - f64::from((1.0 - ceiling).ln())
}
