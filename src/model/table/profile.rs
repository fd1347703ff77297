//! How a feature's training values were spread, and how far new values have drifted from that.

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use super::cell::Cell;
use super::frame::{FeatureType, select, spread};
use super::signals::{Levels, bin, quantile_edges};

const BUCKETS_OF_NUMBERS: usize = 10;
const LISTED_LEVELS: usize = 20;
const PROFILED_ROWS: usize = 100_000;
const LEAST_NEWEST_ROWS: usize = 100;

#[derive(Clone, Serialize, Deserialize)]
enum Buckets {
    /// NULL, and the stretches between these edges.
    Between(Vec<f64>),
    /// NULL, any other value, and each of these.
    Among(Vec<Cell>),
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Profile {
    buckets: Buckets,
    row_counts: Vec<u32>,
    /// The median, or NULL for a category.
    pub typical: Cell,
    /// A category's most frequent values, as far as they are known by name.
    pub examples: Vec<String>,
}

impl Buckets {
    fn count_rows(&self, cells: &[Cell]) -> Vec<u32> {
        let mut row_counts = vec![0; self.count()];
        for cell in cells {
            let bucket = match self {
                _ if cell.is_null() => 0,
                Buckets::Between(edges) => bin(edges, cell.number()).into(),
                Buckets::Among(levels) => {
                    levels.iter().position(|level| level == cell).map_or(1, |place| 2 + place)
                }
            };
            row_counts[bucket] += 1;
        }
        row_counts
    }

    fn count(&self) -> usize {
        match self {
            Buckets::Between(edges) => 2 + edges.len(),
            Buckets::Among(levels) => 2 + levels.len(),
        }
    }
}

impl Profile {
    pub fn new(
        feature_type: FeatureType,
        cells: &[Cell],
        names: &HashMap<Cell, String>,
    ) -> Profile {
        let cells = select(cells, &spread(cells.len(), PROFILED_ROWS));
        let known: Vec<Cell> = cells.iter().copied().filter(|cell| !cell.is_null()).collect();
        let mut numbers: Vec<f64> = known.iter().map(|cell| cell.number()).collect();
        let mut examples = Vec::new();
        let buckets = match feature_type {
            FeatureType::Number | FeatureType::Boolean => {
                Buckets::Between(quantile_edges(&numbers, BUCKETS_OF_NUMBERS))
            }
            // Dates always move on, so only their absence counts.
            FeatureType::Moment => Buckets::Between(Vec::new()),
            FeatureType::Category => {
                let levels = Levels::of(known.iter().map(|cell| cell.bits()));
                let frequent = levels.most_frequent(LISTED_LEVELS).into_iter();
                let frequent: Vec<Cell> =
                    frequent.map(|level| Cell::from_bits(levels.values[level])).collect();
                examples.extend(frequent.iter().filter_map(|cell| names.get(cell)).cloned());
                numbers.clear();
                Buckets::Among(frequent)
            }
        };
        numbers.sort_unstable_by(f64::total_cmp);
        let typical = numbers.get(numbers.len() / 2).map_or(Cell::NULL, |&at| Cell::of_number(at));
        Profile { row_counts: buckets.count_rows(&cells), buckets, typical, examples }
    }

    /// How far `cells` are from the training values. If they are nearer to `newest_trained`, that
    /// counts: a table may be sorted or have a trend, and a model knows what it has just learned.
    pub fn drift(&self, cells: &[Cell], newest_trained: &[Cell]) -> f64 {
        let now = self.buckets.count_rows(cells);
        let from_all = instability(&self.row_counts, &now);
        if newest_trained.len() < LEAST_NEWEST_ROWS {
            return from_all;
        }
        from_all.min(instability(&self.buckets.count_rows(newest_trained), &now))
    }

    pub fn is_sound(&self) -> bool {
        self.buckets.count() <= usize::from(u8::MAX)
    }
}

/// The population stability index of two lists of counts, less what chance alone gives.
fn instability(then: &[u32], now: &[u32]) -> f64 {
    let [then_rows, now_rows] =
        [then, now].map(|all| all.iter().copied().map(f64::from).sum::<f64>());
    // An empty bucket counts as half a row of the smaller side.
    let least_share = 0.5 / then_rows.min(now_rows);
    let terms: Vec<f64> = then
        .iter()
        .zip(now)
        .filter(|&(&then, &now)| then > 0 || now > 0)
        .map(|(&then, &now)| {
            let then = (f64::from(then) / then_rows).max(least_share);
            let now = (f64::from(now) / now_rows).max(least_share);
            (now - then) * (now / then).ln()
        })
        .collect();
    let by_chance = (terms.len() as f64 - 1.0) * (then_rows.recip() + now_rows.recip());
    (terms.iter().sum::<f64>() - by_chance).max(0.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn drift_shows_a_shift_and_new_values_but_not_chance() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut draw = |rows: usize, shift: f64| -> Vec<Cell> {
            (0..rows).map(|_| Cell::of_number((random.f64() * 12.0 + shift).floor())).collect()
        };
        for feature_type in [FeatureType::Number, FeatureType::Category] {
            let profile = Profile::new(feature_type, &draw(5000, 0.0), &HashMap::default());
            assert!(profile.drift(&draw(100, 0.0), &[]) < 0.15);
            assert!(profile.drift(&draw(2000, 0.0), &[]) < 0.02);
            assert!(profile.drift(&draw(200, 4.0), &draw(500, 0.0)) > 0.5);
            assert!(profile.drift(&draw(200, 4.0), &draw(500, 4.0)) < 0.15);
            assert!(profile.drift(&[Cell::NULL; 200], &[]) > 5.0);
        }
    }
}
