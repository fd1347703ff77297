//! A finished tree, and how rows are sent down it.
//!
//! Rows go down together: each split divides a list of them in two, without a branch that depends
//! on the data. That is several times as fast as walking the tree row by row.

use std::hint::select_unpredictable;
use std::ops::Range;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::model::table::matrix::Matrix;

/// So many rows' bins and scores stay in the cache while all trees pass over them.
const BLOCK_ROWS: usize = 4096;
pub const MAX_DEPTH: usize = 32;

/// Which bins go left.
#[derive(Clone, Serialize, Deserialize)]
pub enum Rule {
    Between {
        first: u8,
        last: u8,
    },
    /// A bit for each bin.
    Among(Box<[u64; 4]>),
}

impl Rule {
    /// Copies the rows that go left to the start of `divided` and the others to its end, and
    /// returns how many went left. Both lists must have the same length.
    pub fn divide(&self, bins: &[u8], rows: &[u32], divided: &mut [u32]) -> usize {
        match self {
            &Rule::Between { first, last } => {
                let width = last.wrapping_sub(first);
                divide(rows, divided, |row| bins[row].wrapping_sub(first) <= width)
            }
            Rule::Among(set) => {
                let set = **set;
                divide(rows, divided, |row| {
                    set[usize::from(bins[row] / 64)] >> (bins[row] % 64) & 1 == 1
                })
            }
        }
    }
}

#[inline]
fn divide(rows: &[u32], divided: &mut [u32], goes_left: impl Fn(usize) -> bool) -> usize {
    let mut left = 0;
    for (&row, free) in rows.iter().zip((0..rows.len()).rev()) {
        let goes_left = goes_left(row as usize);
        divided[left + select_unpredictable(goes_left, 0, free)] = row;
        left += usize::from(goes_left);
    }
    left
}

#[derive(Clone, Serialize, Deserialize)]
pub enum Node {
    /// Its left child is the next node.
    Split { signal: u32, rule: Rule, right: u32 },
    /// With the place of its first value.
    Leaf(u32),
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Tree {
    pub nodes: Vec<Node>,
    /// Each leaf has one for each output.
    pub values: Vec<f32>,
}

/// Some consecutive rows, and their sums so far.
struct Block<'a> {
    columns: &'a Matrix,
    start: usize,
    outputs: usize,
    sums: &'a mut [f32],
}

impl Tree {
    /// `spare` is as long as `rows`, and the two change places at each level.
    fn descend(&self, node: usize, rows: &mut [u32], spare: &mut [u32], block: &mut Block) {
        match &self.nodes[node] {
            _ if rows.is_empty() => {}
            Node::Split { signal, rule, right } => {
                let bins = &block.columns[*signal as usize].bins[block.start..];
                let left = rule.divide(bins, rows, spare);
                let (left_rows, right_rows) = spare.split_at_mut(left);
                let (left_spare, right_spare) = rows.split_at_mut(left);
                self.descend(node + 1, left_rows, left_spare, block);
                self.descend(*right as usize, right_rows, right_spare, block);
            }
            &Node::Leaf(first) => match &self.values[first as usize..][..block.outputs] {
                &[value] => rows.iter().for_each(|&row| block.sums[row as usize] += value),
                values => {
                    for &row in rows.iter() {
                        let sums = &mut block.sums[row as usize * values.len()..];
                        sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += value);
                    }
                }
            },
        }
    }

    /// Whether every path ends in a leaf, within the depth that a stack can take.
    pub fn is_sound(&self, signals: usize, outputs: usize) -> bool {
        self.end_of(0, 0, signals, outputs) == Some(self.nodes.len())
    }

    /// The place after the last node below this one.
    fn end_of(&self, node: usize, depth: usize, signals: usize, outputs: usize) -> Option<usize> {
        match *self.nodes.get(node)? {
            Node::Leaf(first) => {
                (first as usize + outputs <= self.values.len()).then_some(node + 1)
            }
            Node::Split { signal, right, .. } => {
                let is_sound = depth < MAX_DEPTH
                    && (signal as usize) < signals
                    && self.end_of(node + 1, depth + 1, signals, outputs)? == right as usize;
                is_sound.then(|| self.end_of(right as usize, depth + 1, signals, outputs))?
            }
        }
    }
}

/// Adds the trees' values to `sums`, which has a number for each of these rows and each output.
pub fn add_up(trees: &[Tree], columns: &Matrix, rows: Range<usize>, sums: &mut [f32]) {
    let Some(outputs) = sums.len().checked_div(rows.len()) else { return };
    sums.par_chunks_mut(BLOCK_ROWS * outputs).enumerate().for_each(|(number, sums)| {
        let all: Vec<u32> = (0..(sums.len() / outputs) as u32).collect();
        let start = rows.start + number * BLOCK_ROWS;
        let mut block = Block { columns, start, outputs, sums };
        let mut spare = all.clone();
        let mut order = all.clone();
        for tree in trees {
            order.copy_from_slice(&all);
            tree.descend(0, &mut order, &mut spare, &mut block);
        }
    });
}
