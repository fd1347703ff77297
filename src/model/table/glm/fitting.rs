//! Iteratively reweighted least squares, over rows that the caller streams.
//!
//! Each pass solves for a Newton step. Once a step gains next to nothing, it is either tiny, and
//! the fit has converged; or it stays large for some terms, which then *separate* the outcomes and
//! have no finite estimate.

use rayon::prelude::*;

use super::design::Design;
use super::family::Outcome;
use super::triangle::{Triangle, dot};
use crate::model::table::cell::Cell;

/// A block is dealt to so many triangles, whatever the number of threads.
const LANES: usize = 8;
/// So many rows are folded in at a time, which keeps them in the cache.
const FOLDED_ROWS: usize = 128;
/// A good number of rows for one call of `add`.
pub const BLOCK_ROWS: usize = 8 * LANES * FOLDED_ROWS;
const MOST_PASSES: usize = 100;
/// A step that lowers the deviance by less is flat.
const FLAT: f64 = 1e-7;
/// A sum over many rows is only this exact.
const ROUNDING: f64 = 1e-9;
/// A flat step is large if it moves some row's score by this much.
const LARGE_STEP: f64 = 0.1;
const FLAT_STEPS_FOR_SEPARATION: usize = 3;

pub struct Fitting<'a> {
    design: &'a Design,
    outcome: Outcome,
    /// The design's columns that are not collinear.
    kept: Vec<usize>,
    /// For those. Nothing before the first pass has ended.
    estimates: Option<Vec<f64>>,
    /// The estimates before the last step, and their deviance.
    before: Option<(Vec<f64>, f64)>,
    lanes: Vec<Sums>,
    /// What a model without terms expects.
    null_mean: f64,
    pub passes: usize,
    flat_steps: usize,
    has_converged: bool,
}

/// What a pass adds up.
#[derive(Clone)]
pub(super) struct Sums {
    pub triangle: Triangle,
    /// Of each column, without its sign.
    largest: Vec<f64>,
    pub rows: u64,
    outcomes: f64,
    pub deviance: f64,
    pub null_deviance: f64,
    pub pearson: f64,
    pub best_likelihood: f64,
}

pub struct Fit {
    /// For each of the design's columns, and zero for one that was dropped.
    pub estimates: Vec<f64>,
    pub(super) kept: Vec<usize>,
    /// Among the design's columns.
    pub(super) separating: Vec<usize>,
    pub(super) has_converged: bool,
    pub(super) sums: Sums,
}

impl Sums {
    fn new(columns: usize) -> Sums {
        Sums {
            triangle: Triangle::new(columns),
            largest: vec![0.0; columns],
            rows: 0,
            outcomes: 0.0,
            deviance: 0.0,
            null_deviance: 0.0,
            pearson: 0.0,
            best_likelihood: 0.0,
        }
    }

    fn merge(&mut self, other: &Sums) {
        self.triangle.merge(&other.triangle);
        self.largest.iter_mut().zip(&other.largest).for_each(|(own, other)| *own = own.max(*other));
        self.rows += other.rows;
        self.outcomes += other.outcomes;
        self.deviance += other.deviance;
        self.null_deviance += other.null_deviance;
        self.pearson += other.pearson;
        self.best_likelihood += other.best_likelihood;
    }
}

impl<'a> Fitting<'a> {
    pub fn new(design: &'a Design, outcome: Outcome) -> Fitting<'a> {
        Fitting {
            design,
            outcome,
            kept: (0..design.width()).collect(),
            estimates: None,
            before: None,
            lanes: vec![Sums::new(design.width()); LANES],
            null_mean: outcome.mean(0.0),
            passes: 0,
            flat_steps: 0,
            has_converged: false,
        }
    }

    /// Each row is `width` cells: its features, and then its outcome.
    pub fn add(&mut self, block: &[Cell], width: usize) {
        let mut lanes = std::mem::take(&mut self.lanes);
        let lane_rows = (block.len() / width).div_ceil(LANES).max(FOLDED_ROWS);
        lanes.par_iter_mut().zip(block.par_chunks(lane_rows * width)).for_each(|(sums, cells)| {
            cells.chunks(FOLDED_ROWS * width).for_each(|cells| self.fold(sums, cells, width));
        });
        self.lanes = lanes;
    }

    fn fold(&self, sums: &mut Sums, cells: &[Cell], width: usize) {
        let outcome = self.outcome;
        let height = cells.len() / width;
        let mut encoder = self.design.encoder();
        let mut values = Vec::new();
        let mut block = vec![0.0; height * (self.kept.len() + 1)];
        for (place, row) in cells.chunks_exact(width).enumerate() {
            let observed = row[width - 1].number();
            let encoded = encoder.encode(row);
            values.clear();
            values.extend(self.kept.iter().map(|&column| encoded[column]));
            // The first step is from zero, and so has all the way to go.
            let (score, head_start) = match &self.estimates {
                Some(estimates) => (dot(&values, estimates), 0.0),
                None => (outcome.first_score(observed), outcome.first_score(observed)),
            };
            let mean = outcome.mean(score);
            let spread = outcome.variance(mean).sqrt();
            let miss = (observed - mean) / spread;
            for (column, value) in values.iter().enumerate() {
                block[column * height + place] = spread * value;
                sums.largest[column] = sums.largest[column].max(value.abs());
            }
            block[values.len() * height + place] = spread * head_start + miss;
            sums.rows += 1;
            sums.outcomes += observed;
            sums.deviance += outcome.deviance(observed, mean);
            sums.null_deviance += outcome.deviance(observed, self.null_mean);
            sums.pearson += miss * miss;
            sums.best_likelihood += outcome.best_likelihood(observed);
        }
        sums.triangle.absorb(&mut block);
    }

    /// Nothing if it needs the same rows again.
    pub fn end_pass(&mut self) -> Option<Fit> {
        self.passes += 1;
        let mut sums = Sums::new(self.kept.len());
        self.lanes.iter().filter(|lane| lane.rows > 0).for_each(|lane| sums.merge(lane));
        let fit = match self.estimates.take() {
            None => self.start(sums),
            Some(estimates) => self.step(estimates, sums),
        };
        self.lanes = vec![Sums::new(self.kept.len()); LANES];
        fit
    }

    fn start(&mut self, mut sums: Sums) -> Option<Fit> {
        self.kept = sums.triangle.drop_collinear();
        let estimates = sums.triangle.solve();
        if let Outcome::Number(_) = self.outcome {
            self.has_converged = true;
            return Some(self.finish(&estimates, sums, Vec::new()));
        }
        if self.design.has_intercept() {
            self.null_mean = sums.outcomes / sums.rows as f64;
        }
        self.estimates = Some(estimates);
        None
    }

    fn step(&mut self, estimates: Vec<f64>, sums: Sums) -> Option<Fit> {
        if self.has_converged || self.passes >= MOST_PASSES {
            return Some(self.finish(&estimates, sums, Vec::new()));
        }
        if let Some((before, deviance)) = &self.before
            && (sums.deviance.is_nan() || sums.deviance > deviance * (1.0 + ROUNDING) + FLAT)
        {
            let halfway = before.iter().zip(&estimates).map(|(a, b)| a.midpoint(*b));
            self.estimates = Some(halfway.collect());
            return None;
        }
        let step = sums.triangle.solve();
        let effects = sums.triangle.effects();
        if dot(&effects, &effects) < FLAT {
            let moves = self.kept.iter().zip(step.iter().zip(&sums.largest));
            let large = moves.filter(|&(_, (step, largest))| step.abs() * largest > LARGE_STEP);
            let large: Vec<usize> = large.map(|(&column, _)| column).collect();
            self.flat_steps += 1;
            self.has_converged = large.is_empty();
            if !large.is_empty() && self.flat_steps >= FLAT_STEPS_FOR_SEPARATION {
                self.has_converged = true;
                return Some(self.finish(&estimates, sums, large));
            }
        }
        self.estimates = Some(estimates.iter().zip(step).map(|(own, step)| own + step).collect());
        self.before = Some((estimates, sums.deviance));
        None
    }

    fn finish(&self, of_kept: &[f64], sums: Sums, separating: Vec<usize>) -> Fit {
        let mut estimates = vec![0.0; self.design.width()];
        self.kept.iter().zip(of_kept).for_each(|(&column, &own)| estimates[column] = own);
        let has_converged = self.has_converged;
        Fit { estimates, kept: self.kept.clone(), separating, has_converged, sums }
    }
}
