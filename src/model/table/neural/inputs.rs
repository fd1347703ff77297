//! Turns signals into a network's inputs.
//!
//! A level is one input among several that are zero. A number is its softly limited value, and a few
//! ramps over consecutive stretches of its bins, with which one layer can already bend it.

use std::ops::Range;

use ndarray::Array2;

use crate::model::table::matrix::{MISSING, Matrix, Outline};

/// At this many standard deviations a value levels off.
const SOFT_LIMIT: f32 = 3.0;

fn ramps_of(outline: Outline, ramps: usize) -> usize {
    ramps.min(usize::from(outline.top).saturating_sub(1))
}

fn width_of(outline: Outline, ramps: usize) -> usize {
    match outline.is_level {
        true => usize::from(outline.top) + 1,
        false => 1 + usize::from(outline.has_missing) + ramps_of(outline, ramps),
    }
}

pub fn width(outlines: impl Iterator<Item = Outline>, ramps: usize) -> usize {
    outlines.map(|outline| width_of(outline, ramps)).sum()
}

/// A column of inputs for each row of the runs.
pub fn expand(columns: &Matrix, ramps: usize, runs: &[Range<usize>]) -> Array2<f32> {
    let rows: usize = runs.iter().map(Range::len).sum();
    let width = width(columns.iter().map(|column| column.outline), ramps);
    let mut inputs = Vec::with_capacity(width * rows);
    let mut bins = Vec::with_capacity(rows);
    for column in columns {
        bins.clear();
        runs.iter().for_each(|run| bins.extend_from_slice(&column.bins[run.clone()]));
        let outline = column.outline;
        if outline.is_level {
            for level in 0..=outline.top {
                inputs.extend(bins.iter().map(|&bin| f32::from(bin == level)));
            }
            continue;
        }
        for run in runs {
            let limited = |value: &f32| value / (1.0 + (value / SOFT_LIMIT).powi(2)).sqrt();
            inputs.extend(column.values[run.clone()].iter().map(limited));
        }
        if outline.has_missing {
            inputs.extend(bins.iter().map(|&bin| f32::from(bin == MISSING)));
        }
        let ramps = ramps_of(outline, ramps);
        let ramps_per_bin = ramps as f32 / (f32::from(outline.top) - 1.0);
        for ramp in 0..ramps {
            // Centred, so that a ramp which most rows have climbed is mostly zero.
            let centre = (ramp as f32 + 0.5) / ramps as f32;
            let height = |&bin: &u8| {
                let climbed = (f32::from(bin) - 1.0) * ramps_per_bin - ramp as f32;
                if bin == MISSING { 0.0 } else { climbed.clamp(0.0, 1.0) + centre - 1.0 }
            };
            inputs.extend(bins.iter().map(height));
        }
    }
    Array2::from_shape_vec((width, rows), inputs).unwrap_or_else(|_| Array2::zeros((width, rows)))
}
