//! Cuts numbers into bins at their quantiles, and scales them.

use serde::{Deserialize, Serialize};

use crate::model::table::matrix::{Column, MISSING, Outline};

/// Beside the bin of NULL.
pub const MAX_BINS: usize = 255;
/// Quantiles are found on about this many values.
const SAMPLE: usize = 100_000;
/// A value is cut off at this many standard deviations beyond the training values.
const REACH: f64 = 10.0;
/// Even bins have this width in standard deviations, and there are so many on each side of the mean.
const EVEN_STEP: f64 = 0.2;
const EVEN_STEPS: i32 = 40;
/// Larger numbers would overflow when they are squared.
const HUGE: f64 = 1e150;

#[derive(Clone, Serialize, Deserialize)]
pub struct Binning {
    /// Ascending. A value that equals an edge is below it.
    edges: Vec<f64>,
    centre: f64,
    deviation: f64,
    /// Of the scaled values.
    lowest: f32,
    highest: f32,
    has_missing: bool,
}

/// At most `bins - 1` edges. A frequent value gets a bin of its own, and the others share the rest.
pub fn quantile_edges(numbers: &[f64], bins: usize) -> Vec<f64> {
    let sample = numbers.iter().step_by(numbers.len() / SAMPLE + 1);
    let mut sorted: Vec<f64> = sample.copied().filter(|number| !number.is_nan()).collect();
    sorted.sort_unstable_by(f64::total_cmp);
    let runs: Vec<&[f64]> = sorted.chunk_by(|a, b| a == b).collect();
    let is_frequent = |run: &[f64]| run.len() * bins >= sorted.len();
    let mut rare_rows: usize =
        runs.iter().filter(|run| !is_frequent(run)).map(|run| run.len()).sum();
    let mut frequent = runs.iter().filter(|run| is_frequent(run)).count();
    let mut edges = Vec::new();
    let mut rows_in_bin = 0;
    for (place, pair) in runs.windows(2).enumerate() {
        let (run, next) = (pair[0], pair[1]);
        let bins_left = bins - edges.len();
        if is_frequent(run) {
            frequent -= 1;
        } else {
            rows_in_bin += run.len();
        }
        let is_full = rows_in_bin * bins_left.saturating_sub(frequent) >= rare_rows;
        let has_room_for_all = runs.len() - place <= bins_left;
        if bins_left > 1 && (is_frequent(run) || is_frequent(next) || is_full || has_room_for_all) {
            let between = run[0].midpoint(next[0]);
            edges.push(if between < next[0] { between } else { run[0] });
            rare_rows -= rows_in_bin;
            rows_in_bin = 0;
        }
    }
    edges
}

/// From 1 up, and `MISSING` for NaN.
pub fn bin(edges: &[f64], number: f64) -> u8 {
    if number.is_nan() { MISSING } else { 1 + edges.partition_point(|&edge| edge < number) as u8 }
}

impl Binning {
    /// At the quantiles.
    pub fn fit(numbers: &[f64], bins: usize) -> Binning {
        Binning { edges: quantile_edges(numbers, bins), ..Binning::without_edges(numbers) }
    }

    /// In even steps, for a target statistic. A frequent value has a slightly different one in each
    /// part, and another in the end. Quantiles would fall between those, and trees would take them
    /// for different values.
    pub fn even(numbers: &[f64]) -> Binning {
        let binning = Binning::without_edges(numbers);
        let steps = (-EVEN_STEPS..EVEN_STEPS).map(|step| (f64::from(step) + 0.5) * EVEN_STEP);
        let edges = steps.map(|step| binning.centre + step * binning.deviation);
        let range = numbers.iter().copied().fold(f64::MAX, f64::min)
            ..numbers.iter().copied().fold(f64::MIN, f64::max);
        Binning { edges: edges.filter(|edge| range.contains(edge)).collect(), ..binning }
    }

    fn without_edges(numbers: &[f64]) -> Binning {
        let usable = || numbers.iter().copied().filter(|number| number.abs() < HUGE);
        let count = usable().count().max(1) as f64;
        let centre = usable().sum::<f64>() / count;
        let variance = usable().map(|number| (number - centre).powi(2)).sum::<f64>() / count;
        // Nothing can be learned of a constant, so no other value may have an effect.
        let (deviation, reach) = if variance > 0.0 { (variance.sqrt(), REACH) } else { (1.0, 0.0) };
        Binning {
            edges: Vec::new(),
            centre,
            deviation,
            lowest: ((usable().fold(centre, f64::min) - centre) / deviation - reach) as f32,
            highest: ((usable().fold(centre, f64::max) - centre) / deviation + reach) as f32,
            has_missing: numbers.iter().any(|number| number.is_nan()),
        }
    }

    pub fn outline(&self) -> Outline {
        Outline { top: self.edges.len() as u8 + 1, is_level: false, has_missing: self.has_missing }
    }

    /// If training saw no NULL, one is taken for a middling value.
    pub fn column(&self, numbers: &[f64]) -> Column {
        let missing = if self.has_missing { MISSING } else { bin(&self.edges, self.centre) };
        let bin = |&number: &f64| if number.is_nan() { missing } else { bin(&self.edges, number) };
        let value = |&number: &f64| match ((number - self.centre) / self.deviation) as f32 {
            scaled if scaled.is_nan() => 0.0,
            scaled => scaled.max(self.lowest).min(self.highest),
        };
        Column {
            outline: self.outline(),
            bins: numbers.iter().map(bin).collect(),
            values: numbers.iter().map(value).collect(),
        }
    }

    pub fn is_sound(&self) -> bool {
        self.edges.len() < MAX_BINS
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn few_values_get_a_bin_each_and_many_share_them_evenly() {
        let few = [f64::NEG_INFINITY, 1.0, 1.0, 1.0, 2.0, f64::INFINITY, f64::NAN];
        assert_eq!(Binning::fit(&few, 4).column(&few).bins, [1, 2, 2, 2, 3, 4, MISSING]);

        let many: Vec<f64> = (-900..900).map(|number| f64::from(number).max(0.0)).collect();
        let bins = Binning::fit(&many, 10).column(&many).bins;
        let sizes: Vec<usize> = bins.chunk_by(|a, b| a == b).map(<[u8]>::len).collect();
        assert_eq!((sizes.len(), sizes[0]), (10, 901));
        assert!(sizes[1..].iter().all(|size| (99..=101).contains(size)), "{sizes:?}");
    }
}
