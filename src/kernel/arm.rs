//! NEON.

use std::arch::aarch64::*;

use super::lanes::{Lanes, Row, elementwise, pairwise};

#[derive(Clone, Copy)]
pub struct Neon([uint16x8_t; 4]);

impl Lanes for Neon {
    elementwise!(splat => vdupq_n_u16, left => vshlq_n_u16::<4>, right => vshrq_n_u16::<4>);
    pairwise!(
        add => vaddq_u16,
        sub => vsubq_u16,
        saturating_sub => vqsubq_u16,
        mul => vmulq_u16,
        and => vandq_u16,
        max => vmaxq_u16,
        min => vminq_u16,
        saturating_add => vqaddq_u16,
    );

    #[inline(always)]
    fn prefetch<T>(self, place: &T) {
        // SAFETY: a prefetch changes nothing and cannot fault. Its intrinsic is not stable yet.
        unsafe {
            std::arch::asm!(
                "prfm pldl1keep, [{place}]",
                place = in(reg) std::ptr::from_ref(place),
                options(nostack, readonly, preserves_flags),
            );
        }
    }
}
