//! Finds the split of one signal that lowers the loss most.

use super::histogram::{Bins, Sums};
use super::tree::Rule;
use crate::model::table::matrix::{MISSING, Outline};

/// A level is ranked as if it had this many more rows without a gradient.
const LEVEL_SMOOTHING: f32 = 10.0;

#[derive(Clone, Copy)]
pub struct Limits {
    pub min_rows: f32,
    /// Added to a leaf's curvature, which shrinks its value.
    pub penalty: f32,
}

pub struct Split {
    pub rule: Rule,
    pub gain: f32,
}

impl Limits {
    /// Twice what the loss falls by if these rows get their own value.
    #[inline(always)]
    fn worth<const N: usize>(self, sums: Sums<N>) -> f32 {
        let squares: f32 = sums.gradients().iter().map(|gradient| gradient * gradient).sum();
        squares / (sums.curvature().max(0.0) + self.penalty)
    }

    /// Moves the bins to the left one by one. Returns the best gain, and the place of the last bin
    /// that moved for it.
    fn best_cut<'b, const N: usize>(
        self,
        total: Sums<N>,
        bins: impl Iterator<Item = &'b Sums<N>>,
    ) -> Option<(f32, usize)> {
        let mut left = Sums::ZERO;
        let mut best = (0.0, 0);
        // The cut goes midway through the empty bins that follow the best one.
        let mut gap_end = 0;
        for (place, &bin) in bins.enumerate() {
            if bin.rows() == 0.0 {
                gap_end += usize::from(gap_end + 1 == place);
                continue;
            }
            left += bin;
            let right = total - left;
            if right.rows() < self.min_rows {
                break;
            }
            let worth = self.worth(left) + self.worth(right);
            if worth > best.0 && left.rows() >= self.min_rows {
                best = (worth, place);
                gap_end = place;
            }
        }
        let gain = best.0 - self.worth(total);
        (gain > 0.0).then_some((gain, best.1.midpoint(gap_end)))
    }
}

pub fn best<const N: usize>(
    bins: &Bins<N>,
    outline: Outline,
    total: Sums<N>,
    limits: Limits,
) -> Option<Split> {
    let bins = &bins[..=usize::from(outline.top)];
    if outline.is_level { among_levels(bins, total, limits) } else { in_order(bins, total, limits) }
}

/// NULL goes to whichever side is better, or alone.
fn in_order<const N: usize>(bins: &[Sums<N>], total: Sums<N>, limits: Limits) -> Option<Split> {
    let cut_from = |first: u8| {
        let moved = bins[usize::from(first)..].iter();
        let (gain, place) = limits.best_cut(total, moved)?;
        Some(Split { rule: Rule::Between { first, last: first + place as u8 }, gain })
    };
    let has_missing = bins[usize::from(MISSING)].rows() > 0.0;
    let missing_goes_right = if has_missing { cut_from(MISSING + 1) } else { None };
    cut_from(MISSING).into_iter().chain(missing_goes_right).max_by(|a, b| a.gain.total_cmp(&b.gain))
}

/// Ranked by their mean gradient, levels can be cut like numbers. Those that no row here has go
/// with the majority.
fn among_levels<const N: usize>(bins: &[Sums<N>], total: Sums<N>, limits: Limits) -> Option<Split> {
    let mut levels: Vec<usize> = (0..bins.len()).filter(|&bin| bins[bin].rows() > 0.0).collect();
    let deviation = |level: usize, output: usize| {
        let expected = total.gradients()[output] * bins[level].rows() / total.rows();
        (bins[level].gradients()[output] - expected) / (bins[level].rows() + LEVEL_SMOOTHING)
    };
    let variation = |output: usize| -> f32 {
        levels.iter().map(|&level| deviation(level, output).powi(2) * bins[level].rows()).sum()
    };
    let output =
        (0..Sums::<N>::GRADIENTS).max_by(|&a, &b| variation(a).total_cmp(&variation(b)))?;
    levels.sort_by(|&a, &b| deviation(a, output).total_cmp(&deviation(b, output)));
    let (gain, last) = limits.best_cut(total, levels.iter().map(|&bin| &bins[bin]))?;
    let (low, high) = levels.split_at(last + 1);
    let low_rows: f32 = low.iter().map(|&level| bins[level].rows()).sum();
    let mut set = [0; 4];
    for level in if 2.0 * low_rows < total.rows() { low } else { high } {
        set[level / 64] |= 1 << (level % 64);
    }
    Some(Split { rule: Rule::Among(Box::new(set)), gain })
}
