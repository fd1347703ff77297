//! Trains a network by AdamW with dropout. The model is a running average of its weights, which
//! is smooth at any moment, so that no schedule needs to know when training will end.

use std::ops::Range;

use ndarray::{Array2, Axis, Zip};

use super::inputs;
use super::network::{Layer, Network};
use crate::model::table::learner::Learner;
use crate::model::table::matrix::Fold;

/// A batch is this many runs of consecutive rows, which are in random order already.
const RUNS_PER_BATCH: usize = 16;
const MAX_STEPS: usize = 50;
const HIDDEN_UNITS: [usize; 2] = [128, 64];
const RAMPS: usize = 8;
/// Wide tables get fewer ramps, so as to have about this many in all.
const RAMPS_IN_ALL: usize = 400;
const RATE: f32 = 0.002;
const WEIGHT_DECAY: f32 = 0.5;
const DROPOUT: f32 = 0.05;
/// The running average reaches back about so far.
const AVERAGED_STEPS: f32 = 2.0;
const MOMENTUM: f32 = 0.9;
const SECOND_MOMENTUM: f32 = 0.99;

/// Adam's running means of the gradient and of its square.
#[derive(Clone, Copy, Default)]
struct Moments {
    mean: f32,
    square: f32,
}

pub struct NeuralLearner<'a> {
    fold: &'a Fold<'a>,
    network: Network,
    /// For each layer, of its weights and then its biases.
    moments: Vec<Vec<Moments>>,
    average: Network,
    kept: Network,
    runs: Vec<Range<usize>>,
    /// How many of them this pass has used.
    used: usize,
    batches: i32,
    steps: usize,
    random: fastrand::Rng,
}

impl<'a> NeuralLearner<'a> {
    pub fn new(fold: &'a Fold) -> NeuralLearner<'a> {
        let mut random = fold.random();
        let network = untrained(fold, &mut random);
        let sizes = network.layers.iter().map(|layer| layer.weights.len() + layer.biases.len());
        let run_rows = (fold.training.len() / 1000).clamp(2, 16);
        let sides = [0..fold.held_out.start, fold.held_out.end..fold.labels.len()];
        let runs = sides.into_iter().flat_map(|side| {
            side.clone().step_by(run_rows).map(move |row| row..side.end.min(row + run_rows))
        });
        let runs: Vec<Range<usize>> = runs.collect();
        NeuralLearner {
            fold,
            moments: sizes.map(|size| vec![Moments::default(); size]).collect(),
            average: network.clone(),
            kept: network.clone(),
            network,
            used: runs.len(),
            runs,
            batches: 0,
            steps: 0,
            random,
        }
    }

    /// A pass over the rows, but not too few to learn from or too many to wait for.
    fn batches_per_step(&self) -> usize {
        (self.runs.len() / RUNS_PER_BATCH).clamp(20, 250)
    }

    fn next_batch(&mut self) -> Vec<Range<usize>> {
        if self.used + RUNS_PER_BATCH > self.runs.len() {
            self.random.shuffle(&mut self.runs);
            self.used = 0;
        }
        let batch = self.runs.iter().skip(self.used).take(RUNS_PER_BATCH).cloned().collect();
        self.used += RUNS_PER_BATCH;
        batch
    }

    fn learn_from(&mut self, runs: &[Range<usize>]) {
        let boost = 1.0 / (1.0 - DROPOUT);
        let mut activations = vec![inputs::expand(&self.fold.columns, self.network.ramps, runs)];
        let Some((last, hidden)) = self.network.layers.split_last() else { return };
        for (depth, layer) in hidden.iter().enumerate() {
            let mut units = layer.sums(&activations[depth]);
            let mut lots = vec![0; units.len()];
            self.random.fill(&mut lots);
            let limit = (DROPOUT * 256.0) as u8;
            for (unit, lot) in units.as_slice_mut().into_iter().flatten().zip(lots) {
                *unit = unit.max(0.0) * if lot < limit { 0.0 } else { boost };
            }
            activations.push(units);
        }
        let mut blame = self.misses(last.sums(&activations[hidden.len()]), runs);
        self.batches += 1;
        for (depth, inputs) in activations.iter().enumerate().rev() {
            let of_weights = blame.dot(&inputs.t());
            let of_biases = blame.sum_axis(Axis(1));
            if depth > 0 {
                blame = self.network.layers[depth].matrix().t().dot(&blame);
                Zip::from(&mut blame).and(inputs).for_each(|blame, &input| {
                    *blame *= if input > 0.0 { boost } else { 0.0 };
                });
            }
            let of_weights = of_weights.as_standard_layout();
            self.update(
                depth,
                of_weights.as_slice().unwrap_or_default(),
                of_biases.as_slice().unwrap_or_default(),
            );
        }
    }

    /// The gradient of the batch's mean loss by its scores.
    fn misses(&self, mut scores: Array2<f32>, runs: &[Range<usize>]) -> Array2<f32> {
        let Fold { task, labels, .. } = *self.fold;
        let rows = scores.ncols() as f32;
        let mut responses = Vec::new();
        for (mut scores, row) in scores.axis_iter_mut(Axis(1)).zip(runs.iter().cloned().flatten()) {
            responses.clear();
            responses.extend(scores.iter().copied());
            task.respond(&mut responses);
            for (output, (score, response)) in scores.iter_mut().zip(&responses).enumerate() {
                *score = (response - task.target(labels[row], output)) / rows;
            }
        }
        scores
    }

    fn update(&mut self, depth: usize, of_weights: &[f32], of_biases: &[f32]) {
        let warmth = (1.0 - SECOND_MOMENTUM.powi(self.batches)).sqrt();
        let rate = RATE * warmth;
        let span = (AVERAGED_STEPS * self.batches_per_step() as f32).min(0.2 * self.batches as f32);
        let pull = 1.0 / span.max(1.0);
        let decay = 1.0 - rate * WEIGHT_DECAY;
        let layer = &mut self.network.layers[depth];
        let average = &mut self.average.layers[depth];
        let (weight_moments, bias_moments) = self.moments[depth].split_at_mut(of_weights.len());
        for (values, averages, moments, gradients, decay) in [
            (&mut layer.weights, &mut average.weights, weight_moments, of_weights, decay),
            (&mut layer.biases, &mut average.biases, bias_moments, of_biases, 1.0),
        ] {
            let parameters = values.iter_mut().zip(averages).zip(moments.iter_mut().zip(gradients));
            for ((value, average), (Moments { mean, square }, gradient)) in parameters {
                // Without it, the moments of an idle weight would sink into slow subnormal floats.
                let gradient = gradient + 1e-15;
                *mean += (1.0 - MOMENTUM) * (gradient - *mean);
                *square += (1.0 - SECOND_MOMENTUM) * (gradient * gradient - *square);
                *value = decay * *value - rate * *mean / (square.sqrt() + 1e-8);
                *average += pull * (*value - *average);
            }
        }
    }
}

/// It starts out giving the constant response.
fn untrained(fold: &Fold, random: &mut fastrand::Rng) -> Network {
    let ramps = (RAMPS_IN_ALL / fold.columns.len()).clamp(1, RAMPS);
    let mut inputs = inputs::width(fold.columns.iter().map(|column| column.outline), ramps);
    let mut layers = Vec::new();
    for units in HIDDEN_UNITS {
        // He's initialisation.
        let limit = (6.0 / inputs as f32).sqrt();
        let weights = (0..inputs * units).map(|_| limit * (2.0 * random.f32() - 1.0)).collect();
        layers.push(Layer { weights, biases: vec![0.0; units] });
        inputs = units;
    }
    let biases = fold.task.scores_for(&fold.constant());
    layers.push(Layer { weights: vec![0.0; inputs * biases.len()], biases });
    Network { ramps, layers }
}

impl Learner for NeuralLearner<'_> {
    type Model = Network;

    fn patience(&self) -> usize {
        5
    }

    fn advance(&mut self, _: f64) -> bool {
        for _ in 0..self.batches_per_step() {
            let batch = self.next_batch();
            self.learn_from(&batch);
        }
        self.steps += 1;
        self.steps < MAX_STEPS
    }

    fn responses(&self) -> Vec<f32> {
        self.average.responses(self.fold.task, &self.fold.columns, self.fold.held_out.clone())
    }

    fn keep(&mut self) {
        self.kept = self.average.clone();
    }

    fn finish(self) -> Network {
        self.kept
    }
}
