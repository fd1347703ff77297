//! A linear model with a ridge penalty: a slope for each number, and an offset for each level and
//! for NULL. Each step weakens the penalty and goes on from the last weights.

mod descent;

use std::ops::Range;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::learner::Learner;
use super::matrix::{Column, Fold, MISSING, Matrix, Outline};
use super::task::Task;
use descent::Slope;

/// In rows' worth of evidence.
const PENALTIES: [f64; 7] = [1000.0, 100.0, 10.0, 1.0, 0.1, 0.01, 0.0001];
const ITERATIONS_PER_PENALTY: usize = 30;
const BLOCK_ROWS: usize = 2048;
/// The gradient is summed in this many parts, however many threads there are.
const PARTS: usize = 16;

#[derive(Clone, Serialize, Deserialize)]
pub struct Linear {
    /// For each output: the constant, and then each signal's weights.
    weights: Vec<f32>,
}

/// A number has its slope and then the offset for NULL.
fn weight_count(outline: Outline) -> usize {
    if outline.is_level { usize::from(outline.top) + 1 } else { 2 }
}

fn weights_per_output(outlines: impl Iterator<Item = Outline>) -> usize {
    1 + outlines.map(weight_count).sum::<usize>()
}

/// Each column with the places of its weights among those of one output.
fn places(columns: &Matrix) -> impl Iterator<Item = (&Column, Range<usize>)> {
    columns.iter().scan(1, |end, column| {
        let start = *end;
        *end += weight_count(column.outline);
        Some((&**column, start..*end))
    })
}

impl Linear {
    pub fn responses(&self, task: Task, columns: &Matrix, rows: Range<usize>) -> Vec<f32> {
        let outputs = task.outputs();
        let mut responses = vec![0.0; rows.len() * outputs];
        for (output, weights) in self.weights.chunks(self.weights.len() / outputs).enumerate() {
            let mut scores = vec![weights[0]; rows.len()];
            for (column, places) in places(columns) {
                add_terms(column, &weights[places], rows.clone(), &mut scores);
            }
            let own = responses.iter_mut().skip(output).step_by(outputs);
            own.zip(scores).for_each(|(response, score)| *response = score);
        }
        task.respond(&mut responses);
        responses
    }

    pub fn is_sound(&self, outlines: &[Outline], outputs: usize) -> bool {
        self.weights.len() == outputs * weights_per_output(outlines.iter().copied())
    }

    /// Adds the loss of some rows and its gradient.
    fn add_slope(&self, fold: &Fold, rows: Range<usize>, slope: &mut Slope) {
        let Fold { task, columns, labels, .. } = fold;
        let labels = &labels[rows.clone()];
        let responses = self.responses(*task, columns, rows.clone());
        slope.value += task.total_loss(&responses, labels);
        let per_output = self.weights.len() / task.outputs();
        for (output, gradient) in slope.gradient.chunks_mut(per_output).enumerate() {
            let own = responses.iter().skip(output).step_by(task.outputs()).zip(labels);
            let misses: Vec<f32> =
                own.map(|(response, &label)| response - task.target(label, output)).collect();
            gradient[0] += f64::from(misses.iter().sum::<f32>());
            for (column, places) in places(columns) {
                add_gradient(column, &mut gradient[places], rows.clone(), &misses);
            }
        }
    }
}

fn add_terms(column: &Column, weights: &[f32], rows: Range<usize>, scores: &mut [f32]) {
    let bins = &column.bins[rows.clone()];
    if column.outline.is_level {
        return scores.iter_mut().zip(bins).for_each(|(sum, &bin)| *sum += weights[bin as usize]);
    }
    let (slope, offset) = (weights[0], weights[1]);
    for ((score, value), &bin) in scores.iter_mut().zip(&column.values[rows]).zip(bins) {
        *score += slope * value + if bin == MISSING { offset } else { 0.0 };
    }
}

fn add_gradient(column: &Column, gradient: &mut [f64], rows: Range<usize>, misses: &[f32]) {
    let bins = column.bins[rows.clone()].iter().zip(misses);
    if column.outline.is_level {
        return bins.for_each(|(&bin, &miss)| gradient[usize::from(bin)] += f64::from(miss));
    }
    let values = ndarray::aview1(&column.values[rows]);
    gradient[0] += f64::from(values.dot(&ndarray::aview1(misses)));
    if column.outline.has_missing {
        let missing = bins.map(|(&bin, &miss)| if bin == MISSING { miss } else { 0.0 });
        gradient[1] += f64::from(missing.sum::<f32>());
    }
}

pub struct LinearLearner<'a> {
    fold: &'a Fold<'a>,
    /// The training rows.
    blocks: Vec<Range<usize>>,
    point: Vec<f64>,
    steps: usize,
    kept: Linear,
}

fn model_at(point: &[f64]) -> Linear {
    Linear { weights: point.iter().map(|&weight| weight as f32).collect() }
}

impl<'a> LinearLearner<'a> {
    pub fn new(fold: &'a Fold) -> LinearLearner<'a> {
        let per_output = weights_per_output(fold.columns.iter().map(|column| column.outline));
        let mut point = vec![0.0; per_output * fold.task.outputs()];
        let constants = fold.task.scores_for(&fold.constant());
        for (weights, constant) in point.chunks_mut(per_output).zip(constants) {
            weights[0] = constant.into();
        }
        let sides = [0..fold.held_out.start, fold.held_out.end..fold.labels.len()];
        let blocks = sides.into_iter().flat_map(|side| {
            side.clone().step_by(BLOCK_ROWS).map(move |row| row..side.end.min(row + BLOCK_ROWS))
        });
        LinearLearner { fold, blocks: blocks.collect(), kept: model_at(&point), point, steps: 0 }
    }

    /// Of the penalised loss for each row.
    fn slope(&self, point: &[f64], penalty: f64) -> Slope {
        let model = model_at(point);
        let flat = || Slope { value: 0.0, gradient: vec![0.0; point.len()] };
        let slope_of = |blocks: &[Range<usize>]| {
            let mut slope = flat();
            blocks.iter().for_each(|rows| model.add_slope(self.fold, rows.clone(), &mut slope));
            slope
        };
        let parts = self.blocks.par_chunks(self.blocks.len() / PARTS + 1);
        let parts: Vec<Slope> = parts.map(slope_of).collect();
        let rows = self.fold.training.len() as f64;
        let per_output = point.len() / self.fold.task.outputs();
        let mut total = flat();
        total.value = parts.iter().map(|part| part.value).sum::<f64>() / rows;
        for (place, (slope, weight)) in total.gradient.iter_mut().zip(point).enumerate() {
            let pull = if place % per_output == 0 { 0.0 } else { penalty * weight };
            *slope = (parts.iter().map(|part| part.gradient[place]).sum::<f64>() + pull) / rows;
            total.value += 0.5 * pull * weight / rows;
        }
        total
    }
}

impl Learner for LinearLearner<'_> {
    type Model = Linear;

    fn patience(&self) -> usize {
        2
    }

    fn advance(&mut self, _: f64) -> bool {
        let Some(&penalty) = PENALTIES.get(self.steps) else { return false };
        let mut point = self.point.clone();
        descent::minimise(&mut point, ITERATIONS_PER_PENALTY, |at| self.slope(at, penalty));
        self.point = point;
        self.steps += 1;
        self.steps < PENALTIES.len()
    }

    fn responses(&self) -> Vec<f32> {
        let Fold { task, columns, held_out, .. } = self.fold;
        model_at(&self.point).responses(*task, columns, held_out.clone())
    }

    fn keep(&mut self) {
        self.kept = model_at(&self.point);
    }

    fn finish(self) -> Linear {
        self.kept
    }
}
