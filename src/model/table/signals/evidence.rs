//! What the labels say beyond some prediction, and whether a grouping of the rows explains it.

use std::ops::Range;

use crate::model::table::task::{Sketch, Task};

/// With more classes than this, their misses are sketched.
pub const MAX_WIDTH: usize = 6;
/// While a grouping is judged, a group's mean is shrunk as if by so many more rows.
const TRIAL_SMOOTHING: f32 = 10.0;
/// In rows.
const MOST_SMOOTHING: f64 = 100.0;

/// Places among a row's numbers, or a group's sums.
const CURVATURE: usize = 0;
const FIRST_MISS: usize = 1;

/// For each row: its curvature, and then by how much the prediction missed.
#[derive(Clone)]
pub struct Evidence {
    /// How many misses a row has.
    pub width: usize,
    numbers: Vec<f32>,
    mean_curvature: f32,
}

/// What a grouping's earlier parts said of its later ones.
#[derive(Clone, Copy)]
pub struct Verdict {
    /// About what the loss would fall by. Like the certainty, it is NaN if no row had a guess.
    pub gain: f64,
    /// How many standard errors that is from luck.
    pub certainty: f64,
    /// The curvature to add to a group's: the variance within groups over that between them.
    pub smoothing: f32,
    /// That variance within groups, for each unit of curvature.
    pub within: f64,
}

/// Sums over rows that were each given a guess from the earlier rows of their group.
#[derive(Default)]
struct Trial {
    /// Guesses times misses.
    agreement: f64,
    /// The variance that it would have if the guesses were worthless.
    luck: f64,
    squared_guesses: f64,
    /// What the agreement would be if groups differed by a variance of one.
    exposure: f64,
    squared_misses: f64,
    misses: f64,
}

impl Trial {
    /// `known` has the sums of its group.
    #[inline]
    fn add_row(&mut self, own: &[f32], known: &[f32], shrinking: f32) {
        let trust = 1.0 / (known[CURVATURE] + shrinking);
        let mut agreement = 0.0;
        for (miss, sum) in own[FIRST_MISS..].iter().zip(&known[FIRST_MISS..]) {
            let guess = sum * trust;
            agreement += miss * guess;
            self.squared_guesses += f64::from(own[CURVATURE] * guess * guess);
            self.exposure += f64::from(own[CURVATURE] * known[CURVATURE] * trust);
            self.squared_misses += f64::from(miss * miss);
            self.misses += 1.0;
        }
        self.luck += f64::from(agreement * agreement);
        self.agreement += f64::from(agreement);
    }

    fn verdict(&self, mean_curvature: f64) -> Verdict {
        let within = self.squared_misses / self.misses / mean_curvature;
        let agreement = self.agreement.max(0.0);
        let smoothing = (within * self.exposure / agreement).min(MOST_SMOOTHING * mean_curvature);
        Verdict {
            gain: 0.5 * agreement * agreement / self.squared_guesses,
            certainty: agreement / self.luck.sqrt(),
            smoothing: smoothing.max(mean_curvature) as f32,
            within,
        }
    }
}

impl Evidence {
    /// `responses` gives those of each row in turn.
    pub fn new<'r>(
        task: Task,
        labels: &[f32],
        responses: impl Iterator<Item = &'r [f32]>,
    ) -> Evidence {
        let sketch = Sketch::new(task.outputs(), MAX_WIDTH, &mut fastrand::Rng::with_seed(0));
        let width = sketch.width();
        let mut numbers = vec![0.0; labels.len() * (1 + width)];
        let mut misses = vec![0.0; task.outputs()];
        let mut total = 0.0;
        for ((row, &label), responses) in numbers.chunks_mut(1 + width).zip(labels).zip(responses) {
            for (output, (miss, &response)) in misses.iter_mut().zip(responses).enumerate() {
                *miss = task.target(label, output) - response;
                row[CURVATURE] += task.curvature(response) / width as f32;
            }
            sketch.squeeze(&misses, &mut row[FIRST_MISS..]);
            total += f64::from(row[CURVATURE]);
        }
        Evidence { width, numbers, mean_curvature: (total / labels.len() as f64) as f32 }
    }

    pub fn of_row(&self, row: usize) -> &[f32] {
        &self.numbers[row * (1 + self.width)..][..1 + self.width]
    }

    pub fn select(&self, rows: &[u32]) -> Evidence {
        let numbers = rows.iter().flat_map(|&row| self.of_row(row as usize)).copied().collect();
        Evidence { numbers, ..*self }
    }

    /// Goes through the parts in order, and asks of each row what the earlier parts' rows of its
    /// group would have said.
    pub fn judge(&self, group_of: &[u32], groups: usize, parts: &[Range<usize>]) -> Verdict {
        let stride = 1 + self.width;
        let shrinking = TRIAL_SMOOTHING * self.mean_curvature;
        let mut sums = vec![0.0; groups * stride];
        let mut trial = Trial::default();
        for part in parts {
            let rows = || {
                let own = self.numbers[part.start * stride..part.end * stride].chunks_exact(stride);
                own.zip(group_of[part.clone()].iter().map(|&group| group as usize * stride))
            };
            for (own, place) in rows() {
                trial.add_row(own, &sums[place..][..stride], shrinking);
            }
            for (own, place) in rows() {
                sums[place..].iter_mut().zip(own).for_each(|(sum, number)| *sum += number);
            }
        }
        trial.verdict(self.mean_curvature.into())
    }

    /// Takes out what a grouping explains, so that another that says the same gains nothing.
    pub fn discount(&mut self, group_of: &[u32], groups: usize, verdict: Verdict) {
        let stride = 1 + self.width;
        let mut sums = vec![0.0; groups * stride];
        for (own, &group) in self.numbers.chunks_exact(stride).zip(group_of) {
            let sums = &mut sums[group as usize * stride..];
            sums.iter_mut().zip(own).for_each(|(sum, number)| *sum += number);
        }
        for (own, &group) in self.numbers.chunks_exact_mut(stride).zip(group_of) {
            let known = &sums[group as usize * stride..][..stride];
            let share = own[CURVATURE] / (known[CURVATURE] + verdict.smoothing);
            own[FIRST_MISS..]
                .iter_mut()
                .zip(&known[FIRST_MISS..])
                .for_each(|(miss, sum)| *miss -= share * sum);
        }
    }
}
