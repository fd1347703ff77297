//! Grows one tree from its rows' gradients, depth first.

use super::histogram::{Histogram, Sums};
use super::split::{self, Limits};
use super::tree::{Node, Rule, Tree};
use crate::model::table::matrix::Matrix;

/// A smaller node is not worth handing to another thread.
const PARALLEL_FROM_ROWS: usize = 4096;

/// The signals that a split may use.
pub enum Choice {
    /// The same at every node, so that a child's histogram can be had by subtraction.
    Fixed(Vec<usize>),
    /// So many, drawn anew at each node.
    Drawn(usize),
}

pub struct Grower<'a, const N: usize> {
    pub columns: &'a Matrix,
    /// Indexed by row.
    pub gradients: &'a [Sums<N>],
    pub choice: Choice,
    pub limits: Limits,
    pub max_depth: usize,
    /// Each signal's gain is multiplied by a random factor within this distance of one.
    pub jitter: f32,
    /// The values of a leaf with these rows.
    pub leaf: &'a (dyn Fn(&[u32]) -> Vec<f32> + Sync),
}

enum Grown {
    Split { signal: usize, rule: Rule, children: Box<(Grown, Grown)> },
    Leaf(Vec<f32>),
}

/// A node that is still to be grown.
struct Bud<'r, const N: usize> {
    rows: &'r mut [u32],
    spare: &'r mut [u32],
    depth: usize,
    histogram: Option<Histogram<N>>,
    random: fastrand::Rng,
}

/// So many of the numbers below `all`.
pub fn draw(all: usize, count: usize, random: &mut fastrand::Rng) -> Vec<usize> {
    random.choose_multiple(0..all, count)
}

impl<const N: usize> Grower<'_, N> {
    /// The result does not depend on the number of threads.
    pub fn grow(&self, rows: &mut [u32], random: fastrand::Rng) -> Tree {
        let spare = &mut vec![0; rows.len()];
        let mut tree = Tree::default();
        flatten(self.grow_bud(Bud { rows, spare, depth: 0, histogram: None, random }), &mut tree);
        tree
    }

    fn can_split(&self, rows: &[u32], depth: usize) -> bool {
        depth < self.max_depth && rows.len() as f32 >= 2.0 * self.limits.min_rows
    }

    fn grow_bud(&self, Bud { rows, spare, depth, histogram, mut random }: Bud<N>) -> Grown {
        if !self.can_split(rows, depth) {
            return Grown::Leaf((self.leaf)(rows));
        }
        let signals = match &self.choice {
            Choice::Fixed(signals) => signals,
            Choice::Drawn(count) => &draw(self.columns.len(), *count, &mut random),
        };
        let build = |rows: &[u32]| Histogram::build(self.columns, signals, self.gradients, rows);
        let mut histogram = histogram.unwrap_or_else(|| build(rows));
        let Some((signal, rule)) = self.best_split(signals, &histogram, &mut random) else {
            return Grown::Leaf((self.leaf)(rows));
        };
        let left_count = rule.divide(&self.columns[signal].bins, rows, spare);
        let (left_rows, right_rows) = spare.split_at_mut(left_count);
        let (left_spare, right_spare) = rows.split_at_mut(left_count);
        let mut bud = |rows, spare| Bud {
            rows,
            spare,
            depth: depth + 1,
            histogram: None,
            random: random.fork(),
        };
        let mut left = bud(left_rows, left_spare);
        let mut right = bud(right_rows, right_spare);
        let (small, large) = match left.rows.len() < right.rows.len() {
            true => (&mut left, &mut right),
            false => (&mut right, &mut left),
        };
        if matches!(self.choice, Choice::Fixed(_)) && self.can_split(large.rows, large.depth) {
            histogram.remove(small.histogram.insert(build(small.rows)));
            large.histogram = Some(histogram);
        }
        let children = match small.rows.len() >= PARALLEL_FROM_ROWS {
            true => rayon::join(|| self.grow_bud(left), || self.grow_bud(right)),
            false => (self.grow_bud(left), self.grow_bud(right)),
        };
        Grown::Split { signal, rule, children: Box::new(children) }
    }

    fn best_split(
        &self,
        signals: &[usize],
        histogram: &Histogram<N>,
        random: &mut fastrand::Rng,
    ) -> Option<(usize, Rule)> {
        let mut total = Sums::ZERO;
        histogram.0.first()?.iter().for_each(|&bin| total += bin);
        let splits = signals.iter().zip(&histogram.0).filter_map(|(&signal, bins)| {
            let mut split = split::best(bins, self.columns[signal].outline, total, self.limits)?;
            split.gain *= 1.0 + self.jitter * (2.0 * random.f32() - 1.0);
            Some((signal, split))
        });
        let (signal, split) = splits.max_by(|(_, a), (_, b)| a.gain.total_cmp(&b.gain))?;
        Some((signal, split.rule))
    }
}

fn flatten(grown: Grown, tree: &mut Tree) {
    let place = tree.nodes.len();
    tree.nodes.push(Node::Leaf(tree.values.len() as u32));
    match grown {
        Grown::Leaf(values) => tree.values.extend(values),
        Grown::Split { signal, rule, children } => {
            let (left, right_child) = *children;
            flatten(left, tree);
            let right = tree.nodes.len() as u32;
            tree.nodes[place] = Node::Split { signal: signal as u32, rule, right };
            flatten(right_child, tree);
        }
    }
}
