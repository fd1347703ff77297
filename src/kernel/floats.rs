//! Sums of floats that the compiler can vectorise. They are the same with any instructions.

use super::{Kernel, Lanes, Work};

/// Slices whose length is a multiple of this are the quickest.
pub const WIDTH: usize = 8;

struct Call<F>(F);

impl<T, F: FnOnce() -> T> Work for Call<F> {
    type Output = T;

    #[inline(always)]
    fn run<V: Lanes>(self, _: V) -> T {
        (self.0)()
    }
}

/// Runs a closure, which must be `#[inline(always)]`, with the widest instructions.
#[inline]
pub fn quickly<T>(work: impl FnOnce() -> T) -> T {
    Kernel::fastest().run(Call(work))
}

/// Of two slices of the same length.
#[inline(always)]
pub fn dot(left: &[f32], right: &[f32]) -> f32 {
    let (left_chunks, left_rest) = left.as_chunks::<WIDTH>();
    let (right_chunks, right_rest) = right.as_chunks::<WIDTH>();
    let mut sums = [0.0; WIDTH];
    for (left, right) in left_chunks.iter().zip(right_chunks) {
        for lane in 0..WIDTH {
            sums[lane] += left[lane] * right[lane];
        }
    }
    sum(sums) + left_rest.iter().zip(right_rest).map(|(a, b)| a * b).sum::<f32>()
}

/// Kept apart, or the compiler would narrow the loop before it to suit these pairs.
#[inline(never)]
fn sum([a, b, c, d, e, f, g, h]: [f32; WIDTH]) -> f32 {
    ((a + e) + (c + g)) + ((b + f) + (d + h))
}

/// As far as the shorter slice goes.
#[inline(always)]
pub fn add_scaled(sums: &mut [f32], factor: f32, values: &[f32]) {
    for (sum, value) in sums.iter_mut().zip(values) {
        *sum += factor * value;
    }
}
