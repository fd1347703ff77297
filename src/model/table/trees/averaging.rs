//! Trees whose leaves hold the mean of their rows' labels: a single one, and a random forest.

use rayon::prelude::*;

use super::grower::{Choice, Grower};
use super::histogram::Sums;
use super::split::Limits;
use super::sum::Trees;
use super::tree::{MAX_DEPTH, Tree, add_up};
use crate::model::table::learner::Learner;
use crate::model::table::matrix::Fold;
use crate::model::table::task::Sketch;

const TREES_PER_STEP: usize = 4;
/// For each tree of the forest: as many as a bootstrap has different ones.
const SHARE_OF_ROWS: f32 = 0.63;
/// For each of its splits.
const SHARE_OF_SIGNALS: f32 = 0.4;
/// About the most that a tree of the forest has, which bounds its size and its time.
const LEAVES: usize = 2000;
/// About the most values that its leaves have together.
const VALUES: usize = 20_000;
/// A leaf leans on the overall mean as much as on this many rows, so no class is ruled out.
const PRIOR_ROWS: f64 = 0.1;

/// How one tree is to be grown.
struct Seedling {
    rows: Vec<u32>,
    choice: Choice,
    min_rows: usize,
    random: fastrand::Rng,
}

fn grow(fold: &Fold, seedlings: Vec<Seedling>, random: &mut fastrand::Rng) -> Vec<Tree> {
    match fold.task.outputs() {
        1 => grow_with::<4>(fold, seedlings, random),
        _ => grow_with::<8>(fold, seedlings, random),
    }
}

/// With the labels for gradients, a split lowers their variance, which for classes is Gini's index.
fn grow_with<const N: usize>(
    fold: &Fold,
    seedlings: Vec<Seedling>,
    random: &mut fastrand::Rng,
) -> Vec<Tree> {
    let Fold { task, labels, .. } = *fold;
    let prior = fold.constant();
    let sketch = Sketch::new(task.outputs(), Sums::<N>::GRADIENTS, random);
    let mut gradients = vec![Sums::<N>::of_row(1.0); labels.len()];
    let mut deviations = prior.clone();
    for (gradient, &label) in gradients.iter_mut().zip(labels) {
        for (output, deviation) in deviations.iter_mut().enumerate() {
            *deviation = task.target(label, output) - prior[output];
        }
        sketch.squeeze(&deviations, gradient.gradients_mut());
    }
    let mean =
        |rows: &[u32]| task.mean(rows.iter().map(|&row| labels[row as usize]), &prior, PRIOR_ROWS);
    let grow = |Seedling { mut rows, choice, min_rows, random }| {
        let grower = Grower {
            columns: &fold.columns,
            gradients: &gradients,
            choice,
            // Enough to keep rounding from splitting rows that all have one label.
            limits: Limits { min_rows: min_rows as f32, penalty: 0.01 },
            max_depth: MAX_DEPTH,
            jitter: 0.0,
            leaf: &mean,
        };
        grower.grow(&mut rows, random)
    };
    seedlings.into_par_iter().map(grow).collect()
}

fn smallest_leaf(fold: &Fold) -> usize {
    let leaves = LEAVES.min(VALUES / fold.task.outputs());
    // A single row gives no probability.
    let least = if fold.task.has_classes() { (fold.training.len() / 200).clamp(1, 3) } else { 1 };
    (fold.training.len() / (2 * leaves)).max(least)
}

/// Each step grows it anew, with leaves of half the size.
pub struct SingleTree<'a> {
    fold: &'a Fold<'a>,
    min_rows: usize,
    tree: Trees,
    kept: Trees,
}

impl<'a> SingleTree<'a> {
    pub fn new(fold: &'a Fold) -> SingleTree<'a> {
        let none = Trees::Averaged(Vec::new());
        SingleTree { fold, min_rows: fold.training.len() / 8, tree: none.clone(), kept: none }
    }
}

impl Learner for SingleTree<'_> {
    type Model = Trees;

    fn patience(&self) -> usize {
        2
    }

    fn advance(&mut self, _: f64) -> bool {
        self.min_rows = (self.min_rows / 2).max(1);
        let seedling = Seedling {
            rows: self.fold.training.clone(),
            choice: Choice::Fixed((0..self.fold.columns.len()).collect()),
            min_rows: self.min_rows,
            random: self.fold.random(),
        };
        self.tree = Trees::Averaged(grow(self.fold, vec![seedling], &mut self.fold.random()));
        self.min_rows > smallest_leaf(self.fold)
    }

    fn responses(&self) -> Vec<f32> {
        self.tree.responses(self.fold.task, &self.fold.columns, self.fold.held_out.clone())
    }

    fn keep(&mut self) {
        self.kept = self.tree.clone();
    }

    fn finish(self) -> Trees {
        self.kept
    }
}

pub struct Forest<'a> {
    fold: &'a Fold<'a>,
    size: usize,
    trees: Vec<Tree>,
    kept: usize,
    /// Over all trees, for the held-out rows.
    sums: Vec<f32>,
    random: fastrand::Rng,
}

impl<'a> Forest<'a> {
    pub fn new(fold: &'a Fold, size: usize) -> Forest<'a> {
        let sums = vec![0.0; fold.held_out.len() * fold.task.outputs()];
        Forest { fold, size, trees: Vec::new(), kept: 0, sums, random: fold.random() }
    }
}

impl Learner for Forest<'_> {
    type Model = Trees;

    fn patience(&self) -> usize {
        5
    }

    fn advance(&mut self, _: f64) -> bool {
        let Fold { columns, training, held_out, .. } = self.fold;
        let seedling = |_| {
            let mut random = self.random.fork();
            Seedling {
                rows: training.iter().copied().filter(|_| random.f32() < SHARE_OF_ROWS).collect(),
                choice: Choice::Drawn((columns.len() as f32 * SHARE_OF_SIGNALS).ceil() as usize),
                min_rows: smallest_leaf(self.fold),
                random,
            }
        };
        let seedlings = (0..TREES_PER_STEP).map(seedling).collect();
        let trees = grow(self.fold, seedlings, &mut self.random);
        add_up(&trees, columns, held_out.clone(), &mut self.sums);
        self.trees.extend(trees);
        self.trees.len() < self.size
    }

    fn responses(&self) -> Vec<f32> {
        self.sums.iter().map(|sum| sum / self.trees.len() as f32).collect()
    }

    fn keep(&mut self) {
        self.kept = self.trees.len();
    }

    fn finish(mut self) -> Trees {
        self.trees.truncate(self.kept);
        Trees::Averaged(self.trees)
    }
}
