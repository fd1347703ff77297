//! What every method can do, and the loop that trains one on all folds in step.

use std::time::Duration;

use rayon::prelude::*;

use super::matrix::Fold;
use crate::model::watch::Watch;

/// A method at work on one fold. It improves in short steps, so that it can stop at any time.
pub trait Learner: Send {
    type Model;

    /// Training ends after this many steps in a row that are no better.
    fn patience(&self) -> usize;

    /// `affordable` is about how many steps there is time for in all. Returns false at the last.
    fn advance(&mut self, affordable: f64) -> bool;

    /// Its present responses to the fold's held-out rows.
    fn responses(&self) -> Vec<f32>;

    /// Makes the present state the one that `finish` gives.
    fn keep(&mut self);

    fn finish(self) -> Self::Model;
}

/// A stretch of the time budget.
#[derive(Clone, Copy)]
pub struct Allowance<'a> {
    watch: &'a dyn Watch,
    /// How much of the budget is left at its end.
    reserve: Duration,
}

impl<'a> Allowance<'a> {
    pub fn all(watch: &'a dyn Watch) -> Allowance<'a> {
        Allowance { watch, reserve: Duration::ZERO }
    }

    /// The first part of what is left of it.
    pub fn share(self, share: f64) -> Allowance<'a> {
        let rest = self.left().mul_f64((1.0 - share).clamp(0.0, 1.0));
        Allowance { reserve: self.reserve + rest, ..self }
    }

    pub fn left(self) -> Duration {
        self.watch.time_left().saturating_sub(self.reserve)
    }
}

pub struct Validated<Model> {
    /// One for each fold.
    pub models: Vec<Model>,
    /// Each model's responses to the rows that it did not train on, fold after fold.
    pub responses: Vec<f32>,
    /// How many steps were best.
    pub steps: usize,
    /// What the last step was told.
    pub affordable: f64,
    pub ran_out_of_time: bool,
}

/// An improvement by a smaller share of the loss does not renew patience.
const WORTHWHILE: f64 = 5e-4;

/// Trains until the held-out rows stop improving. All folds end at the same step, so that no
/// fold's rows choose their own best moment.
pub fn validate<'f, L: Learner>(
    folds: &'f [Fold],
    start: impl Fn(&'f Fold) -> L + Sync + Send,
    allowance: Allowance,
) -> Validated<L::Model> {
    let mut learners: Vec<L> = folds.par_iter().map(start).collect();
    let patience = learners.first().map_or(0, L::patience);
    let allowed = allowance.left();
    let mut best = Validated {
        models: Vec::new(),
        responses: Vec::new(),
        steps: 0,
        affordable: f64::INFINITY,
        ran_out_of_time: false,
    };
    let mut best_loss = f64::INFINITY;
    let mut step_of_last_gain = 0;
    let mut loss_at_last_gain = f64::INFINITY;
    for step in 1.. {
        let affordable = best.affordable;
        let outcomes: Vec<Step> = learners
            .par_iter_mut()
            .zip(folds)
            .map(|(l, fold)| take_step(l, fold, affordable))
            .collect();
        let loss: f64 = outcomes.iter().map(|outcome| outcome.loss).sum();
        if step == 1 || loss < best_loss {
            learners.iter_mut().for_each(L::keep);
            best.responses = outcomes.iter().flat_map(|step| &step.responses).copied().collect();
            best.steps = step;
            best_loss = loss;
        }
        if loss < loss_at_last_gain * (1.0 - WORTHWHILE) {
            step_of_last_gain = step;
            loss_at_last_gain = loss;
        }
        if step - step_of_last_gain >= patience || outcomes.iter().all(|step| !step.has_more) {
            break;
        }
        let step_time = allowed.saturating_sub(allowance.left()) / step as u32;
        if allowance.left() <= step_time {
            best.ran_out_of_time = true;
            break;
        }
        best.affordable = allowed.as_secs_f64() / step_time.as_secs_f64();
    }
    best.models = learners.into_iter().map(L::finish).collect();
    best
}

struct Step {
    has_more: bool,
    responses: Vec<f32>,
    loss: f64,
}

fn take_step(learner: &mut impl Learner, fold: &Fold, affordable: f64) -> Step {
    let has_more = learner.advance(affordable);
    let responses = learner.responses();
    let loss = fold.task.total_loss(&responses, &fold.labels[fold.held_out.clone()]);
    Step { has_more, responses, loss }
}

/// Trains once more, for as many steps as were best.
pub fn refit<L: Learner>(
    mut learner: L,
    validated: &Validated<L::Model>,
    allowance: Allowance,
) -> L::Model {
    for step in 0..validated.steps {
        learner.advance(if step == 0 { f64::INFINITY } else { validated.affordable });
        if allowance.left().is_zero() {
            break;
        }
    }
    learner.keep();
    learner.finish()
}
