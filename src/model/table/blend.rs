//! Finds the members' weights from their responses to rows that they did not train on.

use std::ops::Range;

use super::calibration::Calibration;
use super::task::{TINY, Task};

/// A member with less is not worth its time, and is dropped.
const MIN_WEIGHT: f32 = 0.04;
/// So are the lightest others, as long as that raises the loss by less than this share.
const PRICE_OF_SPEED: f64 = 7e-4;
const SWEEPS: usize = 8;
/// Newton's step can overshoot where a member is nearly sure of the wrong class.
const MAX_STEP: f32 = 0.25;

pub struct Blend {
    /// Not negative, and one in sum.
    pub weights: Vec<f32>,
    pub calibration: Calibration,
}

/// Held-out rows, and each member's responses to them.
pub struct Ballots<'a> {
    pub task: Task,
    pub labels: &'a [f32],
    pub responses: Vec<&'a [f32]>,
}

impl Ballots<'_> {
    fn of_rows(&self, rows: Range<usize>) -> Ballots<'_> {
        let places = rows.start * self.task.outputs()..rows.end * self.task.outputs();
        Ballots {
            task: self.task,
            labels: &self.labels[rows],
            responses: self.responses.iter().map(|responses| &responses[places.clone()]).collect(),
        }
    }

    pub fn fit(&self) -> Blend {
        let relevant = |responses: &&[f32]| {
            let rows = responses.chunks_exact(self.task.outputs()).zip(self.labels);
            rows.map(|(responses, &label)| self.task.relevant(responses, label)).collect()
        };
        let relevant: Vec<Vec<f32>> = self.responses.iter().map(relevant).collect();
        let mut members: Vec<usize> = (0..relevant.len()).collect();
        let mut weights = self.best_weights(&relevant, &members);
        let affordable = self.loss(&weights) * (1.0 + PRICE_OF_SPEED);
        while members.len() > 1 {
            members.sort_by(|&a, &b| weights[b].total_cmp(&weights[a]));
            let lightest = members.pop().map_or(0.0, |member| weights[member]);
            let without = self.best_weights(&relevant, &members);
            if lightest >= MIN_WEIGHT && self.loss(&without) > affordable {
                break;
            }
            weights = without;
        }
        let calibration = Calibration::fit(self.task, &self.weighted(&weights), self.labels);
        Blend { weights, calibration }
    }

    /// Moves weight between each two members in turn, by Newton's method.
    fn best_weights(&self, relevant: &[Vec<f32>], members: &[usize]) -> Vec<f32> {
        let mut weights = vec![0.0; relevant.len()];
        members.iter().for_each(|&member| weights[member] = 1.0 / members.len() as f32);
        let mut blended = weighted(relevant, &weights);
        let pairs = members.iter().flat_map(|&a| members.iter().map(move |&b| (a, b)));
        let pairs: Vec<(usize, usize)> = pairs.filter(|(a, b)| a < b).collect();
        for &(gainer, loser) in pairs.iter().cycle().take(SWEEPS * pairs.len()) {
            let differences = || relevant[gainer].iter().zip(&relevant[loser]).map(|(a, b)| a - b);
            let mut slope = 0.0;
            let mut curvature = f64::MIN_POSITIVE;
            for ((difference, &value), &label) in differences().zip(&blended).zip(self.labels) {
                let (first, second) = self.derivatives(value, label);
                slope += f64::from(first * difference);
                curvature += f64::from(second * difference * difference);
            }
            let step = ((-slope / curvature) as f32)
                .max(-weights[gainer].min(MAX_STEP))
                .min(weights[loser].min(MAX_STEP));
            weights[gainer] += step;
            weights[loser] -= step;
            blended
                .iter_mut()
                .zip(differences())
                .for_each(|(value, change)| *value += step * change);
        }
        weights
    }

    /// Of a row's loss, by the number that it depends on.
    fn derivatives(&self, value: f32, label: f32) -> (f32, f32) {
        let inverse = 1.0 / value.max(TINY);
        match self.task {
            Task::Gaussian => (value - label, 1.0),
            Task::Poisson => (1.0 - label * inverse, label * inverse * inverse),
            Task::Binary | Task::Multiclass(_) => (-inverse, inverse * inverse),
        }
    }

    fn loss(&self, weights: &[f32]) -> f64 {
        self.task.total_loss(&self.weighted(weights), self.labels)
    }

    fn weighted(&self, weights: &[f32]) -> Vec<f32> {
        weighted(&self.responses, weights)
    }

    /// The blend's responses, where each half of the rows gets a blend that was fitted on the other.
    pub fn cross_fitted(&self) -> Vec<f32> {
        let middle = self.labels.len() / 2;
        let halves = [self.of_rows(0..middle), self.of_rows(middle..self.labels.len())];
        let answer = |half: usize| {
            let Blend { weights, calibration } = halves[1 - half].fit();
            let mut responses = halves[half].weighted(&weights);
            calibration.apply(self.task, &mut responses);
            responses
        };
        let (first, second) = rayon::join(|| answer(0), || answer(1));
        [first, second].concat()
    }
}

fn weighted(members: &[impl AsRef<[f32]>], weights: &[f32]) -> Vec<f32> {
    let mut sums = vec![0.0; members.first().map_or(0, |first| first.as_ref().len())];
    for (member, &weight) in members.iter().zip(weights).filter(|(_, weight)| **weight > 0.0) {
        sums.iter_mut().zip(member.as_ref()).for_each(|(sum, value)| *sum += weight * value);
    }
    sums
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_finds_the_true_mixture_and_drops_noise() {
        let mut random = fastrand::Rng::with_seed(1);
        let members: Vec<Vec<f32>> =
            (0..3).map(|_| (0..1000).map(|_| random.f32() + 0.1).collect()).collect();
        let labels = weighted(&members, &[0.7, 0.0, 0.3]);
        for task in [Task::Gaussian, Task::Poisson] {
            let responses = members.iter().map(Vec::as_slice).collect();
            let weights = Ballots { task, labels: &labels, responses }.fit().weights;
            assert_eq!(weights[1], 0.0);
            assert!((weights[0] - 0.7).abs() < 1e-3 && (weights[2] - 0.3).abs() < 1e-3);
        }
    }
}
