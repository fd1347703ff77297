//! A multilayer perceptron with rectified units. A batch has a column for each row.

use std::ops::Range;

use ndarray::{Array2, ArrayView2, Axis};
use serde::{Deserialize, Serialize};

use super::inputs;
use crate::model::table::matrix::{Matrix, Outline};
use crate::model::table::task::Task;

const BATCH_ROWS: usize = 256;
pub const MAX_RAMPS: usize = 64;

#[derive(Clone, Serialize, Deserialize)]
pub struct Layer {
    /// Those of each unit lie together.
    pub weights: Vec<f32>,
    /// One for each unit.
    pub biases: Vec<f32>,
}

impl Layer {
    pub fn matrix(&self) -> ArrayView2<'_, f32> {
        let shape = (self.biases.len(), self.weights.len() / self.biases.len());
        ArrayView2::from_shape(shape, &self.weights)
            .unwrap_or_else(|_| ndarray::aview2::<_, 0>(&[]))
    }

    /// Before they are rectified.
    pub fn sums(&self, inputs: &Array2<f32>) -> Array2<f32> {
        let mut sums = self.matrix().dot(inputs);
        for (mut unit, &bias) in sums.axis_iter_mut(Axis(0)).zip(&self.biases) {
            unit += bias;
        }
        sums
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Network {
    /// For each number.
    pub ramps: usize,
    pub layers: Vec<Layer>,
}

impl Network {
    pub fn responses(&self, task: Task, columns: &Matrix, rows: Range<usize>) -> Vec<f32> {
        let mut responses = Vec::with_capacity(rows.len() * task.outputs());
        for start in rows.clone().step_by(BATCH_ROWS) {
            let batch = start..rows.end.min(start + BATCH_ROWS);
            let mut units = inputs::expand(columns, self.ramps, &[batch]);
            for (depth, layer) in self.layers.iter().enumerate() {
                if depth > 0 {
                    units.mapv_inplace(|sum| sum.max(0.0));
                }
                units = layer.sums(&units);
            }
            responses.extend(units.t());
        }
        task.respond(&mut responses);
        responses
    }

    pub fn is_sound(&self, outlines: &[Outline], outputs: usize) -> bool {
        let first = inputs::width(outlines.iter().copied(), self.ramps);
        let last = self.layers.iter().try_fold(first, |inputs, Layer { weights, biases }| {
            (!biases.is_empty() && weights.len() == inputs * biases.len()).then_some(biases.len())
        });
        self.ramps <= MAX_RAMPS && last == Some(outputs)
    }
}
