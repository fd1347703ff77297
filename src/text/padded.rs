//! Text followed by zeros, so that it can be searched many bytes at a time up to its very end.

use wide::u8x16;

use super::MAX_TEXT_BYTES;

pub const BLOCK: usize = 32;
const CAPACITY: usize = (MAX_TEXT_BYTES + 2 * BLOCK).next_power_of_two();

/// Holds UTF-8 of at most [`MAX_TEXT_BYTES`].
pub struct Padded {
    bytes: Box<[u8; CAPACITY + 2 * BLOCK]>,
    len: usize,
}

impl Default for Padded {
    fn default() -> Self {
        Padded { bytes: Box::new([0; CAPACITY + 2 * BLOCK]), len: 0 }
    }
}

impl Padded {
    pub fn set(&mut self, text: &str) {
        self.clear();
        self.push(text);
    }

    pub fn clear(&mut self) {
        self.len = 0;
    }

    /// Appends `text` and a zero, which separates it from what comes next.
    #[inline]
    pub fn push(&mut self, text: &str) {
        let end = self.len + text.len();
        self.bytes[self.len..end].copy_from_slice(text.as_bytes());
        self.bytes[end..end + 2 * BLOCK].fill(0);
        self.len = end + 1;
    }

    /// The length with the last zero.
    pub fn len(&self) -> usize {
        self.len
    }

    #[inline(always)]
    pub fn array<const N: usize>(&self, at: usize) -> [u8; N] {
        self.bytes[at % CAPACITY..].first_chunk().copied().unwrap_or([0; N])
    }

    /// A bit for each of the 32 bytes from `at` for which `test` holds.
    #[inline(always)]
    pub fn matches(&self, at: usize, test: impl Fn(u8x16) -> u8x16) -> u32 {
        let half = |at| test(u8x16::from_array(self.array(at))).to_bitmask();
        half(at) | half(at + 16) << 16
    }

    /// The end of the run of bytes from `start` that `belongs` accepts; it must refuse zero.
    #[inline(always)]
    pub fn run_end(&self, mut start: usize, belongs: impl Fn(u8x16) -> u8x16) -> usize {
        loop {
            let run = self.matches(start, &belongs).trailing_ones() as usize;
            start += run;
            if run < BLOCK {
                return start;
            }
        }
    }
}

#[inline(always)]
pub fn equal(bytes: u8x16, byte: u8) -> u8x16 {
    bytes.simd_eq(u8x16::splat(byte))
}

#[inline(always)]
pub fn between(bytes: u8x16, low: u8, high: u8) -> u8x16 {
    equal((bytes - u8x16::splat(low)).saturating_sub(u8x16::splat(high - low)), 0)
}
