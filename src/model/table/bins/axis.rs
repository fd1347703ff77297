//! Cuts one feature into bins.

use serde::{Deserialize, Serialize};

use crate::model::table::cell::Cell;

#[derive(Clone, Serialize, Deserialize)]
pub struct Axis {
    values: Values,
    /// The last bin, if any training row was NULL.
    has_null: bool,
}

#[derive(Clone, Serialize, Deserialize)]
enum Values {
    /// A bin has the numbers from one edge up to, but without, the next.
    Between(Vec<f64>),
    /// A bin for each, and perhaps one for all others.
    Among { cells: Vec<Cell>, names: Vec<String>, has_other: bool },
}

pub enum Bin<'a> {
    /// From `low` to under `high`. The outermost are open.
    Range {
        low: Option<f64>,
        high: Option<f64>,
    },
    Level(&'a str),
    Other,
    Null,
}

/// A feature's numbers in ascending order, each with how many rows have it.
pub struct ValueCounts(Vec<(f64, u64)>);

impl ValueCounts {
    /// A number may come more than once, and NaN is left out.
    pub fn new(mut counts: Vec<(f64, u64)>) -> ValueCounts {
        counts.retain(|(number, _)| !number.is_nan());
        counts.sort_unstable_by(|(a, _), (b, _)| a.total_cmp(b));
        let merge = |same: &[(f64, u64)]| (same[0].0, same.iter().map(|(_, rows)| rows).sum());
        ValueCounts(counts.chunk_by(|(a, _), (b, _)| a == b).map(merge).collect())
    }

    fn row_count(&self) -> u64 {
        self.0.iter().map(|(_, rows)| rows).sum()
    }

    /// About how many different numbers so many rows have, if these are a sample of them. New ones
    /// keep coming as often as one has come only once.
    pub fn distinct_among(&self, rows: u64) -> u64 {
        let single = self.0.iter().filter(|&&(_, rows)| rows == 1).count() as f64;
        let unread = rows.saturating_sub(self.row_count()) as f64;
        self.0.len() as u64 + (unread * single / self.row_count().max(1) as f64) as u64
    }

    /// Where to cut for so many bins of about equal size. Each edge is the lower of the two values
    /// around its quantile. Equal ones merge, and none leaves a bin empty.
    pub fn quantiles(&self, bins: usize) -> Vec<f64> {
        let last_rank = self.row_count().saturating_sub(1);
        let mut ranks = (1..bins as u64).map(|part| last_rank * part / bins as u64).peekable();
        let mut edges = Vec::new();
        let mut passed = 0;
        for (place, &(number, rows)) in self.0.iter().enumerate() {
            passed += rows;
            let reached = std::iter::from_fn(|| ranks.next_if(|&rank| rank < passed)).count();
            edges.extend((reached > 0 && place > 0 && number.is_finite()).then_some(number));
        }
        // A column that is nearly always its lowest value may still matter when it is not.
        if edges.is_empty() && bins > 1 {
            edges.extend(self.0.get(1).map(|&(number, _)| number).filter(|own| own.is_finite()));
        }
        edges
    }
}

impl Axis {
    pub fn between(edges: Vec<f64>) -> Axis {
        Axis { values: Values::Between(edges), has_null: true }
    }

    pub fn among(mut levels: Vec<(Cell, String)>) -> Axis {
        levels.sort_by_cached_key(|(_, name)| (name.to_lowercase(), name.clone()));
        let (cells, names) = levels.into_iter().unzip();
        Axis { values: Values::Among { cells, names, has_other: true }, has_null: true }
    }

    /// Nothing for a category.
    pub fn edges(&self) -> Option<&[f64]> {
        if let Values::Between(edges) = &self.values { Some(edges) } else { None }
    }

    /// The bins that stay, whatever is counted.
    pub fn sure_bin_count(&self) -> usize {
        match &self.values {
            Values::Between(edges) => edges.len() + 1,
            Values::Among { cells, .. } => cells.len(),
        }
    }

    fn has_other(&self) -> bool {
        matches!(self.values, Values::Among { has_other: true, .. })
    }

    pub fn bin_count(&self) -> usize {
        self.sure_bin_count() + usize::from(self.has_other()) + usize::from(self.has_null)
    }

    pub fn place_of(&self, cell: Cell) -> Option<usize> {
        match &self.values {
            _ if cell.is_null() => self.has_null.then(|| self.bin_count() - 1),
            Values::Between(edges) => Some(edges.partition_point(|&edge| edge <= cell.number())),
            Values::Among { cells, has_other, .. } => {
                cells.iter().position(|&own| own == cell).or(has_other.then_some(cells.len()))
            }
        }
    }

    pub fn bin(&self, place: usize) -> Bin<'_> {
        match &self.values {
            Values::Between(edges) if place <= edges.len() => Bin::Range {
                low: place.checked_sub(1).map(|before| edges[before]),
                high: edges.get(place).copied(),
            },
            Values::Among { names, .. } if place < names.len() => Bin::Level(&names[place]),
            _ if self.has_other() && place == self.sure_bin_count() => Bin::Other,
            _ => Bin::Null,
        }
    }

    /// Gives up the bins for other values and for NULL, unless they are used. Returns the places
    /// that the remaining bins had.
    pub(super) fn trim(&mut self, is_used: impl Fn(usize) -> bool) -> Vec<usize> {
        let sure = self.sure_bin_count();
        let kept = (0..self.bin_count()).filter(|&place| place < sure || is_used(place)).collect();
        self.has_null &= is_used(self.bin_count() - 1);
        if let Values::Among { has_other, .. } = &mut self.values {
            *has_other &= is_used(sure);
        }
        kept
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tied_quantiles_merge_and_no_bin_is_empty() {
        let edges = |counts: &[(f64, u64)], bins| ValueCounts::new(counts.into()).quantiles(bins);
        let one_to_ten: Vec<_> = (1..=10).map(|number| (f64::from(number), 1)).collect();
        assert_eq!(edges(&one_to_ten, 4), [3.0, 5.0, 7.0]);
        assert_eq!(edges(&[(2.0, 60), (1.0, 20), (f64::NAN, 900), (3.0, 20)], 10), [2.0, 3.0]);
        assert_eq!(edges(&[(0.0, 990), (5.0, 5), (9.0, 5)], 10), [5.0]);
        assert!(edges(&[(7.0, 100)], 10).is_empty() && edges(&[], 10).is_empty());
    }
}
