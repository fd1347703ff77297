//! NEON.

use std::arch::aarch64::*;

use super::lanes::{Lanes, elementwise, pairwise};
use crate::model::rows::Row;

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
    fn prefetch(self, row: &Row) {
        // SAFETY: a prefetch changes nothing and cannot fault. Its intrinsic is not stable yet.
        unsafe {
            std::arch::asm!(
                "prfm pldl1keep, [{row}]",
                row = in(reg) std::ptr::from_ref(row),
                options(nostack, readonly, preserves_flags),
            );
        }
    }
}
