//! Gradient boosting: each tree takes a small Newton step from where the others left off.
//!
//! Every tree sees a random part of the rows and of the signals. With several classes a leaf has a
//! value for each, so there is still one tree a round.

use rayon::prelude::*;

use super::grower::{Choice, Grower, draw};
use super::histogram::Sums;
use super::split::Limits;
use super::sum::Trees;
use super::tree::{Tree, add_up};
use crate::model::table::learner::Learner;
use crate::model::table::matrix::Fold;
use crate::model::table::task::{Sketch, Task};

const ROUNDS_PER_STEP: usize = 10;
const MAX_ROUNDS: usize = 3000;
/// Bounds the size of a model with many classes.
const MAX_VALUES: usize = 1 << 20;
/// When time is short, the rate rises so that the affordable rounds times the rate come to this.
const DISTANCE: f64 = 12.0;
/// Training ends when the rounds without a gain times the rate come to this.
const FUTILE_DISTANCE: f32 = 2.5;
const MAX_RATE: f32 = 0.5;
/// No Newton step is longer, but for squared error, where it is exact.
const MAX_STEP: f32 = 3.0;
const SHARE_OF_SIGNALS: f32 = 0.75;
const ROWS_PER_TREE: f32 = 60_000.0;
const JITTER: f32 = 0.7;
/// A leaf is shrunk as if by at most so many more rows that need no step.
const MOST_PENALTY_ROWS: f32 = 20.0;
const CHUNK_ROWS: usize = 1 << 14;

#[derive(Clone, Copy)]
pub struct Settings {
    pub depth: usize,
    pub rate: f32,
    /// A leaf has at least this share of the rows.
    pub least_share: f32,
    /// It uses at most so many of the first signals.
    pub signals: usize,
}

pub struct Booster<'a> {
    fold: &'a Fold<'a>,
    settings: Settings,
    start: Vec<f32>,
    trees: Vec<Tree>,
    kept: usize,
    /// Of every row.
    scores: Vec<f32>,
    random: fastrand::Rng,
}

impl<'a> Booster<'a> {
    pub fn new(fold: &'a Fold, settings: Settings) -> Booster<'a> {
        let start = fold.task.scores_for(&fold.constant());
        let scores = start.repeat(fold.labels.len());
        Booster { fold, settings, start, trees: Vec::new(), kept: 0, scores, random: fold.random() }
    }

    pub fn add_trees(&mut self, rounds: usize, rate: f32) {
        match self.fold.task.outputs() {
            1 => self.add_trees_with::<4>(rounds, rate),
            _ => self.add_trees_with::<8>(rounds, rate),
        }
    }

    /// For every row, trained on or not.
    pub fn into_responses(mut self) -> Vec<f32> {
        self.fold.task.respond(&mut self.scores);
        self.scores
    }

    fn add_trees_with<const N: usize>(&mut self, rounds: usize, rate: f32) {
        let Fold { columns, labels, training, task, .. } = self.fold;
        let columns = &columns[..columns.len().min(self.settings.signals)];
        let mut gradients = vec![Sums::<N>::ZERO; labels.len()];
        let mut responses = self.scores.clone();
        let signals = (columns.len() as f32 * SHARE_OF_SIGNALS).ceil() as usize;
        let min_rows = (training.len() as f32 * self.settings.least_share).max(2.0);
        let curvature = task.curvature(self.fold.constant()[0]).max(0.02);
        for _ in 0..rounds {
            let mut rows = self.draw_rows();
            self.find_gradients(&rows, &mut responses, &mut gradients);
            let limits =
                Limits { min_rows, penalty: (0.7 * min_rows).min(MOST_PENALTY_ROWS) * curvature };
            let grower = Grower {
                columns,
                gradients: &gradients,
                choice: Choice::Fixed(draw(columns.len(), signals.max(2), &mut self.random)),
                limits,
                max_depth: self.settings.depth,
                jitter: JITTER,
                leaf: &|rows| newton_steps(self.fold, &responses, rows, limits.penalty, rate),
            };
            let tree = grower.grow(&mut rows, self.random.fork());
            add_up(std::slice::from_ref(&tree), columns, 0..labels.len(), &mut self.scores);
            self.trees.push(tree);
        }
    }

    /// Large tables can spare more.
    fn draw_rows(&mut self) -> Vec<u32> {
        let training = &self.fold.training;
        let share = (ROWS_PER_TREE / training.len() as f32).clamp(0.3, 0.8);
        let limit = (share * 256.0) as u8;
        let mut rows = vec![0; training.len()];
        let mut drawn = 0;
        for candidates in training.chunks(8) {
            for (&row, lot) in candidates.iter().zip(self.random.u64(..).to_le_bytes()) {
                rows[drawn] = row;
                drawn += usize::from(lot < limit);
            }
        }
        rows.truncate(drawn);
        rows
    }

    /// Fills in both for the given rows, which are in ascending order.
    fn find_gradients<const N: usize>(
        &mut self,
        rows: &[u32],
        responses: &mut [f32],
        gradients: &mut [Sums<N>],
    ) {
        let Fold { task, labels, .. } = *self.fold;
        let outputs = task.outputs();
        let sketch = Sketch::new(outputs, Sums::<N>::GRADIENTS, &mut self.random);
        let chunks = gradients.par_chunks_mut(CHUNK_ROWS);
        let chunks = chunks.zip(responses.par_chunks_mut(CHUNK_ROWS * outputs)).enumerate();
        chunks.for_each(|(number, (gradients, responses))| {
            let start = number * CHUNK_ROWS;
            let place_of = |row: usize| rows.partition_point(|&other| (other as usize) < row);
            let mut misses = vec![0.0; outputs];
            for &row in &rows[place_of(start)..place_of(start + CHUNK_ROWS)] {
                let row = row as usize;
                let gradient = &mut gradients[row - start];
                if outputs == 1 {
                    let mut response = [self.scores[row]];
                    task.respond(&mut response);
                    responses[row - start] = response[0];
                    *gradient = Sums::of_row(task.curvature(response[0]));
                    gradient.gradients_mut()[0] = response[0] - labels[row];
                    continue;
                }
                let responses = &mut responses[(row - start) * outputs..][..outputs];
                responses.copy_from_slice(&self.scores[row * outputs..][..outputs]);
                task.respond(responses);
                let curvature: f32 = responses.iter().map(|&share| task.curvature(share)).sum();
                misses.copy_from_slice(responses);
                misses[labels[row] as usize] -= 1.0;
                *gradient = Sums::of_row(curvature / outputs as f32);
                sketch.squeeze(&misses, gradient.gradients_mut());
            }
        });
    }
}

/// A leaf's values, from its rows and not from histograms, which round and may be sketched.
fn newton_steps(fold: &Fold, responses: &[f32], rows: &[u32], penalty: f32, rate: f32) -> Vec<f32> {
    let Fold { task, labels, .. } = *fold;
    let outputs = task.outputs();
    let mut misses = vec![0.0; outputs];
    let mut curvatures = vec![f64::from(penalty); outputs];
    for &row in rows {
        let label = labels[row as usize];
        let responses = &responses[row as usize * outputs..][..outputs];
        for (output, &response) in responses.iter().enumerate() {
            misses[output] += f64::from(task.target(label, output) - response);
            curvatures[output] += f64::from(task.curvature(response));
        }
    }
    let step = |(miss, curvature): (f64, f64)| {
        let step = (miss / curvature) as f32;
        rate * if task == Task::Gaussian { step } else { step.clamp(-MAX_STEP, MAX_STEP) }
    };
    misses.into_iter().zip(curvatures).map(step).collect()
}

impl Learner for Booster<'_> {
    type Model = Trees;

    fn patience(&self) -> usize {
        (FUTILE_DISTANCE / self.settings.rate / ROUNDS_PER_STEP as f32).ceil() as usize
    }

    fn advance(&mut self, affordable: f64) -> bool {
        let values_per_tree = self.trees.last().map_or(1, |tree| tree.values.len());
        let most_rounds = MAX_ROUNDS.min(MAX_VALUES / values_per_tree);
        let rounds = (affordable * ROUNDS_PER_STEP as f64).min(most_rounds as f64);
        let rate = ((DISTANCE / rounds) as f32).clamp(self.settings.rate, MAX_RATE);
        self.add_trees(ROUNDS_PER_STEP, rate);
        self.trees.len() < most_rounds
    }

    fn responses(&self) -> Vec<f32> {
        let Fold { task, held_out, .. } = self.fold;
        let places = held_out.start * task.outputs()..held_out.end * task.outputs();
        let mut responses = self.scores[places].to_vec();
        task.respond(&mut responses);
        responses
    }

    fn keep(&mut self) {
        self.kept = self.trees.len();
    }

    fn finish(mut self) -> Trees {
        self.trees.truncate(self.kept);
        Trees::Boosted { start: self.start, trees: self.trees }
    }
}
