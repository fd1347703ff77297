//! AVX-512 and AVX2.

use std::arch::x86_64::*;

use super::lanes::{Lanes, Row, Work, elementwise, pairwise};

/// A test for some features, and a function that compiles work with them.
macro_rules! instructions {
    ($has:ident, $with:ident, $lanes:ty, $($feature:tt),*) => {
        pub fn $has() -> bool {
            $(is_x86_feature_detected!($feature))&&*
        }

        $(#[target_feature(enable = $feature)])*
        pub fn $with<W: Work>(work: W) -> W::Output {
            // SAFETY: this function only runs where its features are present.
            work.run(unsafe { <$lanes>::zero() })
        }
    };
}

instructions!(
    has_avx512,
    with_avx512,
    Avx512,
    "avx512f",
    "avx512bw",
    "avx512vl",
    "bmi1",
    "bmi2",
    "lzcnt",
    "popcnt"
);
instructions!(has_avx2, with_avx2, Avx2, "avx2", "bmi1", "bmi2", "lzcnt", "popcnt");

#[inline(always)]
fn prefetch<T>(place: &T) {
    // SAFETY: every x86-64 processor has SSE, and a prefetch cannot fault.
    unsafe { _mm_prefetch::<_MM_HINT_T1>(std::ptr::from_ref(place).cast()) }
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
    fn prefetch<T>(self, place: &T) {
        prefetch(place);
    }

    #[inline(always)]
    fn exceeds(self, other: Self) -> u32 {
        // SAFETY: `self` exists, so the instructions do.
        unsafe { _mm512_cmpgt_epu16_mask(self.0[0], other.0[0]) }
    }

    #[inline(always)]
    fn top_bits(self, bytes: [u8; 64]) -> u64 {
        // SAFETY: `self` exists, so the instructions do.
        unsafe { _mm512_movepi8_mask(bytemuck::cast(bytes)) }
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
    fn exceeds(self, other: Self) -> u32 {
        let [low, high] = self.saturating_sub(other).0;
        // SAFETY: `self` exists, so the instructions do.
        unsafe {
            let zero = _mm256_setzero_si256();
            let bytes =
                _mm256_packs_epi16(_mm256_cmpeq_epi16(low, zero), _mm256_cmpeq_epi16(high, zero));
            // Packing interleaves the halves of its operands.
            !(_mm256_movemask_epi8(_mm256_permute4x64_epi64::<0b11_01_10_00>(bytes)) as u32)
        }
    }

    #[inline(always)]
    fn top_bits(self, bytes: [u8; 64]) -> u64 {
        let [low, high]: [__m256i; 2] = bytemuck::cast(bytes);
        // SAFETY: `self` exists, so the instructions do.
        let [low, high] = unsafe { [_mm256_movemask_epi8(low), _mm256_movemask_epi8(high)] };
        u64::from(low as u32) | u64::from(high as u32) << 32
    }

    #[inline(always)]
    fn prefetch<T>(self, place: &T) {
        prefetch(place);
    }
}
