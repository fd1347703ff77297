//! Sums of gradients for each bin of each signal, which is where trees spend their time.

use std::ops::{AddAssign, Sub};

use crate::model::table::matrix::Matrix;

/// The gradients of so many rows stay in the cache while all signals pass over them.
const CHUNK_ROWS: usize = 1024;
/// More rows than this are halved among threads. Short sums also round less.
const ROWS_PER_THREAD: usize = 1 << 15;
/// Signals that share a pass. Their additions overlap even if all rows have the same bin.
const SIGNALS_PER_PASS: usize = 4;

/// Of one row or of many: their count, their curvature, and then their gradients. It is added as
/// one vector.
#[derive(Clone, Copy)]
#[repr(align(16))]
pub struct Sums<const N: usize>(pub [f32; N]);

impl<const N: usize> Sums<N> {
    pub const ZERO: Self = Sums([0.0; N]);
    pub const GRADIENTS: usize = N - 2;

    /// Its gradients are still to be filled in.
    pub fn of_row(curvature: f32) -> Self {
        let mut sums = Self::ZERO;
        sums.0[0] = 1.0;
        sums.0[1] = curvature;
        sums
    }

    pub fn rows(&self) -> f32 {
        self.0[0]
    }

    pub fn curvature(&self) -> f32 {
        self.0[1]
    }

    pub fn gradients(&self) -> &[f32] {
        &self.0[2..]
    }

    pub fn gradients_mut(&mut self) -> &mut [f32] {
        &mut self.0[2..]
    }
}

impl<const N: usize> AddAssign for Sums<N> {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        for lane in 0..N {
            self.0[lane] += other.0[lane];
        }
    }
}

impl<const N: usize> Sub for Sums<N> {
    type Output = Self;

    #[inline(always)]
    fn sub(mut self, other: Self) -> Self {
        for lane in 0..N {
            self.0[lane] -= other.0[lane];
        }
        self
    }
}

/// Any byte is a valid index, which spares the check.
pub type Bins<const N: usize> = [Sums<N>; 256];

/// With bins for each of the signals that it was built for.
pub struct Histogram<const N: usize>(pub Vec<Bins<N>>);

impl<const N: usize> Histogram<N> {
    /// `gradients` is indexed by row.
    pub fn build(columns: &Matrix, signals: &[usize], gradients: &[Sums<N>], rows: &[u32]) -> Self {
        if rows.len() > ROWS_PER_THREAD {
            let (first, second) = rows.split_at(rows.len() / 2);
            let build = |rows| Self::build(columns, signals, gradients, rows);
            let (mut whole, half) = rayon::join(|| build(first), || build(second));
            let others = half.0.as_flattened();
            whole.0.as_flattened_mut().iter_mut().zip(others).for_each(|(a, b)| *a += *b);
            return whole;
        }
        let mut all = vec![[Sums::ZERO; 256]; signals.len()];
        let bins: Vec<&[u8]> = signals.iter().map(|&signal| &columns[signal].bins[..]).collect();
        let mut gathered = Vec::with_capacity(CHUNK_ROWS.min(rows.len()));
        for rows in rows.chunks(CHUNK_ROWS) {
            gathered.clear();
            gathered.extend(rows.iter().map(|&row| gradients[row as usize]));
            let (sum_groups, other_sums) = all.as_chunks_mut::<SIGNALS_PER_PASS>();
            let (bin_groups, other_bins) = bins.as_chunks::<SIGNALS_PER_PASS>();
            for (sums, bins) in sum_groups.iter_mut().zip(bin_groups) {
                add_rows(sums, *bins, rows, &gathered);
            }
            for (sums, bins) in other_sums.iter_mut().zip(other_bins) {
                add_rows(std::array::from_mut(sums), [bins], rows, &gathered);
            }
        }
        Histogram(all)
    }

    /// Makes a parent's histogram that of one child, given the other's.
    pub fn remove(&mut self, child: &Self) {
        let others = child.0.as_flattened();
        self.0.as_flattened_mut().iter_mut().zip(others).for_each(|(a, b)| *a = *a - *b);
    }
}

fn add_rows<const N: usize, const SIGNALS: usize>(
    sums: &mut [Bins<N>; SIGNALS],
    bins: [&[u8]; SIGNALS],
    rows: &[u32],
    gradients: &[Sums<N>],
) {
    // With one length, one check serves all.
    let bins = bins.map(|column| &column[..bins[0].len()]);
    for (&row, &gradient) in rows.iter().zip(gradients) {
        for signal in 0..SIGNALS {
            sums[signal][usize::from(bins[signal][row as usize])] += gradient;
        }
    }
}
