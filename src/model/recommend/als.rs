//! Alternating least squares for implicit feedback, after Hu, Koren and Volinsky.
//!
//! Every pair of a user and an item is to score 0, but one that was seen is to score 1, with more
//! confidence. Users' and items' factors are solved for in turn, by conjugate gradients. Before
//! each turn, both are rotated so that the fixed side's Gram matrix is diagonal. A step then costs
//! no more than its row's entries, and the diagonal is a good preconditioner.

use ndarray::{Array2, Axis};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::dense::{self, Dense};
use super::eigen::Eigen;
use super::sparse::{Entry, Sparse};
use super::weighting::{Strengths, Weighting};
use crate::kernel::floats::{WIDTH, add_scaled, dot, quickly};

/// Each turn starts from the last one's result, so a few are enough.
const STEPS_IN_TRAINING: usize = 3;
const STEPS_FROM_ZERO: usize = 20;
/// As a share of the first residual's square.
const SOLVED: f32 = 1e-10;
/// Of a row's penalty, this share follows its own number of entries, and the rest the mean number.
const SHARE_BY_FREQUENCY: f32 = 0.25;
const ROWS_PER_TASK: usize = 64;
const ROWS_PER_GRAM: usize = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Settings {
    pub weighting: Weighting,
    pub rank: usize,
    pub iterations: usize,
    /// For each entry of a row.
    pub regularisation: f32,
    /// What a pair of mean strength adds to the confidence.
    pub alpha: f32,
}

#[derive(Serialize, Deserialize)]
pub struct Als {
    strengths: Strengths,
    alpha: f32,
    penalty: Penalty,
    /// A row for each item. Columns beyond the rank are zeros.
    factors: Dense,
    /// Of their Gram matrix, which has nothing else.
    diagonal: Vec<f32>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Penalty {
    base: f32,
    per_entry: f32,
}

/// The equations of one side's rows.
#[derive(Clone, Copy)]
struct System<'a> {
    fixed: &'a [f32],
    diagonal: &'a [f32],
    penalty: Penalty,
}

impl Penalty {
    fn new(regularisation: f32, side: &Sparse) -> Penalty {
        let mean = side.entries().len() as f32 / side.row_count() as f32;
        Penalty {
            base: regularisation * (1.0 - SHARE_BY_FREQUENCY) * mean,
            per_entry: regularisation * SHARE_BY_FREQUENCY,
        }
    }
}

impl System<'_> {
    #[inline(always)]
    fn factors_of(&self, place: u32) -> &[f32] {
        &self.fixed[place as usize * self.diagonal.len()..][..self.diagonal.len()]
    }

    /// Improves `own`. An entry's value is what it adds to the confidence. The right side is the
    /// row's own, unless another is given. `room` has four times as many numbers as `own`.
    #[inline(always)]
    fn solve(
        &self,
        row: &[Entry],
        right_side: Option<&[f32]>,
        own: &mut [f32],
        steps: usize,
        room: &mut [f32],
    ) {
        let (scales, room) = room.split_at_mut(own.len());
        let (residual, room) = room.split_at_mut(own.len());
        let (direction, image) = room.split_at_mut(own.len());
        let penalty = self.penalty.base + self.penalty.per_entry * row.len() as f32;
        for (((scale, residual), diagonal), own) in
            scales.iter_mut().zip(&mut *residual).zip(self.diagonal).zip(&*own)
        {
            *scale = diagonal + penalty;
            *residual = -*scale * own;
        }
        let target = f32::from(right_side.is_none());
        add_scaled(residual, 1.0, right_side.unwrap_or_default());
        for &(place, extra) in row {
            let factors = self.factors_of(place);
            add_scaled(residual, target * (1.0 + extra) - extra * dot(factors, own), factors);
        }
        let mut before = f32::INFINITY;
        let mut enough = 0.0;
        direction.fill(0.0);
        for step in 0..steps {
            image
                .iter_mut()
                .zip(residual.iter().zip(&*scales))
                .for_each(|(own, (residual, scale))| *own = residual / scale);
            let size = dot(residual, image);
            if step == 0 {
                enough = SOLVED * size;
            }
            if size <= enough.max(f32::MIN_POSITIVE) {
                return;
            }
            for ((direction, image), scale) in direction.iter_mut().zip(&mut *image).zip(&*scales) {
                *direction = *image + size / before * *direction;
                *image = scale * *direction;
            }
            for &(place, extra) in row {
                let factors = self.factors_of(place);
                add_scaled(image, extra * dot(factors, direction), factors);
            }
            let length = size / dot(direction, image);
            add_scaled(own, length, direction);
            add_scaled(residual, -length, image);
            before = size;
        }
    }

    fn solve_all(&self, rows: &Sparse, factors: &mut Array2<f32>) {
        let width = self.diagonal.len();
        let tasks =
            factors.as_slice_mut().unwrap_or_default().par_chunks_mut(ROWS_PER_TASK * width);
        tasks.enumerate().with_max_len(1).for_each(|(task, factors)| {
            let mut room = vec![0.0; 4 * width];
            quickly(
                #[inline(always)]
                || {
                    for (row, own) in (task * ROWS_PER_TASK..).zip(factors.chunks_exact_mut(width))
                    {
                        self.solve(rows.row(row), None, own, STEPS_IN_TRAINING, &mut room);
                    }
                },
            );
        });
    }
}

/// Rotates both, and returns the diagonal of the first one's Gram matrix.
fn diagonalise(fixed: &mut Array2<f32>, other: &mut Array2<f32>) -> Vec<f32> {
    let parts: Vec<_> = fixed.axis_chunks_iter(Axis(0), ROWS_PER_GRAM).collect();
    let grams: Vec<Array2<f32>> =
        parts.par_iter().map(|part| dense::product(part.t(), part.view())).collect();
    let gram =
        grams.iter().fold(Array2::zeros((fixed.ncols(), fixed.ncols())), |sum, gram| sum + gram);
    let Eigen { values, vectors } = Eigen::of(&gram);
    for factors in [fixed, other] {
        *factors = dense::product(factors.view(), vectors.t());
    }
    values
}

impl Als {
    /// It ends after an iteration once `is_called_off`.
    pub fn fit(
        matrix: &Sparse,
        item_count: usize,
        settings: Settings,
        is_called_off: impl Fn() -> bool,
    ) -> Als {
        let Settings { weighting, rank, iterations, regularisation, alpha } = settings;
        let strengths = Strengths::fit(weighting, matrix);
        let by_user = matrix.map(|_, (item, weight)| (item, alpha * strengths.of(weight)));
        let by_item = by_user.transposed(item_count);
        let [penalty, item_penalty] =
            [&by_user, &by_item].map(|side| Penalty::new(regularisation, side));
        let width = rank.next_multiple_of(WIDTH);
        let mut random = fastrand::Rng::with_seed(0);
        let start = |(_, column)| if column < rank { 0.2 * (random.f32() - 0.5) } else { 0.0 };
        let mut items = Array2::from_shape_fn((item_count, width), start);
        let mut users = Array2::zeros((by_user.row_count(), width));
        let turn = |fixed: &mut Array2<f32>, own: &mut Array2<f32>, rows: &Sparse, penalty| {
            let diagonal = &diagonalise(fixed, own);
            System { fixed: fixed.as_slice().unwrap_or_default(), diagonal, penalty }
                .solve_all(rows, own);
        };
        for _ in (0..iterations).take_while(|_| !is_called_off()) {
            turn(&mut items, &mut users, &by_user, penalty);
            turn(&mut users, &mut items, &by_item, item_penalty);
        }
        let diagonal = diagonalise(&mut items, &mut Array2::zeros((0, width)));
        Als { strengths, alpha, penalty, factors: Dense(items), diagonal }
    }

    fn solve(&self, liked: &[Entry], right_side: Option<&[f32]>, own: &mut [f32]) {
        let row: Vec<Entry> =
            liked.iter().map(|&(item, weight)| (item, self.extra(weight))).collect();
        let fixed = self.factors.0.as_slice().unwrap_or_default();
        let system = System { fixed, diagonal: &self.diagonal, penalty: self.penalty };
        let mut room = vec![0.0; 4 * own.len()];
        quickly(
            #[inline(always)]
            || system.solve(&row, right_side, own, STEPS_FROM_ZERO, &mut room),
        );
    }

    fn extra(&self, weight: f32) -> f32 {
        self.alpha * self.strengths.of(weight)
    }

    /// A row for each history, and a column for each item.
    pub fn scores(&self, histories: &[&[Entry]]) -> Array2<f32> {
        let mut users = Array2::zeros((histories.len(), self.diagonal.len()));
        dense::rows_mut(&mut users)
            .zip(histories)
            .for_each(|(own, liked)| self.solve(liked, None, own));
        dense::product(users.view(), self.factors.0.t())
    }

    /// What each of a history's items adds to an item's score.
    pub fn contributions(&self, liked: &[Entry], item: u32) -> Vec<f32> {
        let factors_of = |item: u32| dense::row(&self.factors.0, item as usize);
        let mut pull = vec![0.0; self.diagonal.len()];
        self.solve(liked, Some(factors_of(item)), &mut pull);
        liked
            .iter()
            .map(|&(own, weight)| (1.0 + self.extra(weight)) * dot(factors_of(own), &pull))
            .collect()
    }

    pub fn is_sound(&self, item_count: usize) -> bool {
        self.factors.0.dim() == (item_count, self.diagonal.len())
    }
}
