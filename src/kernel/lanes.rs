//! The vector operations that the kernel is written in, and their portable form.

use bytemuck::{Pod, Zeroable};

/// A cache line. Where it holds 128 weights, lane `l` is the four bits at `4 * (l / 32)` of
/// element `l % 32`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
pub struct Row(pub [u16; 32]);

impl Row {
    /// For a lane that is still zero.
    #[inline(always)]
    pub fn set_weight(&mut self, lane: usize, weight: u8) {
        self.0[lane % 32] |= u16::from(weight) << (4 * (lane / 32));
    }
}

/// Thirty-two wrapping 16-bit numbers. Holding a value proves that the processor has the
/// instructions for it, which is why all methods take one.
pub trait Lanes: Copy {
    /// # Safety
    /// The processor must have the instructions of this type.
    unsafe fn zero() -> Self;
    fn splat(self, value: u16) -> Self;
    fn load(self, row: &Row) -> Self;
    fn store(self) -> Row;
    fn prefetch<T>(self, _place: &T) {}
    fn broadcast_first(self) -> Self;
    fn shift_left_4(self) -> Self;
    fn shift_right_4(self) -> Self;
    fn add(self, other: Self) -> Self;
    fn sub(self, other: Self) -> Self;
    fn saturating_sub(self, other: Self) -> Self;
    fn mul(self, other: Self) -> Self;
    fn and(self, other: Self) -> Self;
    fn max(self, other: Self) -> Self;
    fn min(self, other: Self) -> Self;
    fn saturating_add(self, other: Self) -> Self;

    #[inline(always)]
    fn greatest(self) -> u16 {
        self.store().0.into_iter().fold(0, u16::max)
    }

    /// The highest bit of each of the 64 bytes.
    #[inline(always)]
    fn top_bits(self, bytes: [u8; 64]) -> u64 {
        let of_eight = |eight: &[u8; 8]| {
            let tops = u64::from_le_bytes(*eight) & 0x8080_8080_8080_8080;
            (tops.wrapping_mul(0x0002_0408_1020_4081) >> 56) as u8
        };
        u64::from_le_bytes(std::array::from_fn(|index| of_eight(&bytes.as_chunks().0[index])))
    }

    /// A bit for each index below 64 for which `test` holds. A `test` without branches becomes a
    /// few vector instructions.
    #[inline(always)]
    fn bits(self, test: impl Fn(usize) -> bool) -> u64 {
        let mut bytes = [0; 64];
        for (index, byte) in bytes.iter_mut().enumerate() {
            *byte = if test(index) { u8::MAX } else { 0 };
        }
        self.top_bits(bytes)
    }

    /// A bit for each lane that is greater than that of `other`.
    #[inline(always)]
    fn exceeds(self, other: Self) -> u32 {
        let lanes = self.saturating_sub(other).store().0.into_iter().enumerate();
        lanes.fold(0, |bits, (lane, excess)| bits | u32::from(excess > 0) << lane)
    }
}

/// Code that is compiled once for each kind of lanes. Its `run`, and all that that calls, should
/// be `#[inline(always)]`, or they lack the instructions.
pub trait Work {
    type Output;

    fn run<V: Lanes>(self, zero: V) -> Self::Output;
}

/// Adds each element of a packed row whole and shifted, wrapping. That is cheaper than taking its
/// four weights apart, which `take_apart` does once for the sum.
#[inline(always)]
pub fn add_row<V: Lanes>(sums: &mut [V; 4], row: V) {
    sums[0] = sums[0].add(row);
    sums[1] = sums[1].add(row.shift_right_4());
    sums[2] = sums[2].add(row.shift_right_4().shift_right_4());
    sums[3] = sums[3].add(row.shift_right_4().shift_right_4().shift_right_4());
}

/// The sums of lanes 0 to 31, 32 to 63, and so on.
#[inline(always)]
pub fn take_apart<V: Lanes>([a, b, c, d]: [V; 4]) -> [V; 4] {
    [a.sub(b.shift_left_4()), b.sub(c.shift_left_4()), c.sub(d.shift_left_4()), d]
}

/// Implements the two-operand methods for a type that wraps an array, element by element.
macro_rules! pairwise {
    ($($method:ident => $operation:path),* $(,)?) => {$(
        #[inline(always)]
        #[allow(unused_unsafe)]
        fn $method(mut self, other: Self) -> Self {
            for part in 0..self.0.len() {
                // SAFETY: `self` exists, so the instructions do.
                self.0[part] = unsafe { $operation(self.0[part], other.0[part]) };
            }
            self
        }
    )*};
}

/// Implements everything else that is the same for all such types.
macro_rules! elementwise {
    (splat => $splat:expr, left => $left:expr, right => $right:expr) => {
        #[inline(always)]
        unsafe fn zero() -> Self {
            Self(bytemuck::Zeroable::zeroed())
        }

        #[inline(always)]
        #[allow(unused_unsafe)]
        fn splat(mut self, value: u16) -> Self {
            // SAFETY: `self` exists, so the instructions do.
            self.0.fill(unsafe { $splat(value as _) });
            self
        }

        #[inline(always)]
        fn load(self, row: &Row) -> Self {
            Self(bytemuck::cast(*row))
        }

        #[inline(always)]
        fn store(self) -> Row {
            bytemuck::cast(self.0)
        }

        #[inline(always)]
        fn broadcast_first(self) -> Self {
            self.splat(self.store().0[0])
        }

        elementwise!(shift_left_4 => $left);
        elementwise!(shift_right_4 => $right);
    };
    ($method:ident => $operation:expr) => {
        #[inline(always)]
        #[allow(unused_unsafe)]
        fn $method(mut self) -> Self {
            for part in &mut self.0 {
                // SAFETY: `self` exists, so the instructions do.
                *part = unsafe { $operation(*part) };
            }
            self
        }
    };
}

#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
pub(super) use {elementwise, pairwise};

#[derive(Clone, Copy)]
pub struct Portable([u16; 32]);

impl Lanes for Portable {
    elementwise!(
        splat => std::convert::identity::<u16>,
        left => |value: u16| value << 4,
        right => |value: u16| value >> 4
    );
    pairwise!(
        add => u16::wrapping_add,
        sub => u16::wrapping_sub,
        saturating_sub => u16::saturating_sub,
        mul => u16::wrapping_mul,
        and => std::ops::BitAnd::bitand,
        max => Ord::max,
        min => Ord::min,
        saturating_add => u16::saturating_add,
    );
}
