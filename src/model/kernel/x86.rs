//! AVX-512 and AVX2.

use std::arch::x86_64::*;

use super::lanes::{Lanes, elementwise, pairwise};
use super::{Features, Glimpse, Input, Kernel, LANES, Row, Sketch, Words};

/// The kernel compiled with these features, if the processor has them all.
macro_rules! kernel {
    ($lanes:ty, $($feature:tt),*) => {{
        $(#[target_feature(enable = $feature)])*
        fn score(input: Input<'_>, features: &mut Features, scores: &mut [f32; LANES]) {
            // SAFETY: this function only runs where its features are present.
            unsafe { super::score::<$lanes>(input, features, scores) }
        }

        $(#[target_feature(enable = $feature)])*
        fn prepare(sketch: &Sketch, words: &Words, features: &mut Features, glimpse: &mut Glimpse) {
            // SAFETY: as above.
            unsafe { super::prepare::<$lanes>(sketch, words, features, glimpse) }
        }

        $(#[target_feature(enable = $feature)])*
        fn leader(sketch: &Sketch, glimpse: &Glimpse) -> Option<usize> {
            // SAFETY: as above.
            unsafe { super::leader::<$lanes>(sketch, glimpse) }
        }

        $(#[target_feature(enable = $feature)])*
        fn rank(scores: &[f32], priors: &[f32], sharpness: f32) -> (usize, f32) {
            super::rank(scores, priors, sharpness)
        }

        ($(is_x86_feature_detected!($feature))&&*).then_some(Kernel { score, prepare, leader, rank })
    }};
}

pub fn available() -> impl Iterator<Item = Kernel> {
    let avx512 = kernel!(Avx512, "avx512f", "avx512bw", "avx512vl", "bmi2", "popcnt");
    avx512.into_iter().chain(kernel!(Avx2, "avx2", "bmi2", "popcnt"))
}

#[inline(always)]
fn prefetch(row: &Row) {
    // SAFETY: every x86-64 processor has SSE, and a prefetch cannot fault.
    unsafe { _mm_prefetch::<_MM_HINT_T1>(std::ptr::from_ref(row).cast()) }
}

#[derive(Clone, Copy)]
struct Avx512([__m512i; 1]);

impl Lanes for Avx512 {
    elementwise!(
        splat => _mm512_set1_epi16,
        left => _mm512_slli_epi16::<4>,
        right => _mm512_srli_epi16::<4>
    );
    pairwise!(
        add => _mm512_add_epi16,
        sub => _mm512_sub_epi16,
        saturating_sub => _mm512_subs_epu16,
        mul => _mm512_mullo_epi16,
        and => _mm512_and_si512,
        max => _mm512_max_epu16,
        min => _mm512_min_epu16,
        saturating_add => _mm512_adds_epu16,
    );

    #[inline(always)]
    fn prefetch(self, row: &Row) {
        prefetch(row);
    }
}

#[derive(Clone, Copy)]
struct Avx2([__m256i; 2]);

impl Lanes for Avx2 {
    elementwise!(
        splat => _mm256_set1_epi16,
        left => _mm256_slli_epi16::<4>,
        right => _mm256_srli_epi16::<4>
    );
    pairwise!(
        add => _mm256_add_epi16,
        sub => _mm256_sub_epi16,
        saturating_sub => _mm256_subs_epu16,
        mul => _mm256_mullo_epi16,
        and => _mm256_and_si256,
        max => _mm256_max_epu16,
        min => _mm256_min_epu16,
        saturating_add => _mm256_adds_epu16,
    );

    #[inline(always)]
    fn prefetch(self, row: &Row) {
        prefetch(row);
    }
}
