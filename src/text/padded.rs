//! Text followed by zeros, so that it can be searched many bytes at a time up to its very end.

use std::ops::Range;

use crate::kernel::Lanes;

/// Only this many bytes of a text are read.
pub const MAX_TEXT_BYTES: usize = 8000;

pub const BLOCK: usize = 64;
const CAPACITY: usize = (MAX_TEXT_BYTES + 2 * BLOCK).next_power_of_two();

/// Holds UTF-8 of at most [`MAX_TEXT_BYTES`]. What follows the zeros is left from earlier texts.
pub struct Padded {
    bytes: Box<[u8; CAPACITY + 2 * BLOCK]>,
    len: usize,
}

impl Default for Padded {
    fn default() -> Self {
        Padded { bytes: Box::new([0; _]), len: 0 }
    }
}

impl Padded {
    #[inline(always)]
    pub fn set(&mut self, text: &str) {
        self.bytes[..text.len()].copy_from_slice(text.as_bytes());
        self.close(text.len());
    }

    #[inline(always)]
    pub fn clear(&mut self) {
        self.len = 0;
    }

    /// Appends a part of `other` and a zero, which separates it from what comes next.
    #[inline(always)]
    pub fn push(&mut self, other: &Padded, part: Range<usize>) {
        // Whole blocks, because a copy of the exact length branches on that length.
        let mut copied = 0;
        loop {
            self.put(self.len + copied, other.array(part.start + copied));
            copied += BLOCK;
            if copied >= part.len() {
                break;
            }
        }
        self.close(self.len + part.len());
    }

    #[inline(always)]
    fn close(&mut self, end: usize) {
        self.put(end, [0; BLOCK]);
        self.len = end + 1;
    }

    #[inline(always)]
    fn put(&mut self, at: usize, block: [u8; BLOCK]) {
        self.bytes[at % CAPACITY..][..BLOCK].copy_from_slice(&block);
    }

    /// The length with the last zero.
    #[inline(always)]
    pub fn len(&self) -> usize {
        self.len
    }

    #[inline(always)]
    pub fn array<const N: usize>(&self, at: usize) -> [u8; N] {
        self.bytes[at % CAPACITY..].first_chunk().copied().unwrap_or([0; N])
    }

    /// The end of the run of bytes from `start` that `belongs` accepts; it must refuse zero.
    #[inline(always)]
    pub fn run_end(
        &self,
        lanes: impl Lanes,
        mut start: usize,
        belongs: impl Fn(u8) -> bool,
    ) -> usize {
        loop {
            let bytes: [u8; BLOCK] = self.array(start);
            let run = lanes.bits(|index| belongs(bytes[index])).trailing_ones() as usize;
            start += run;
            if run < BLOCK {
                return start;
            }
        }
    }
}

/// In the form that vectorises best.
#[inline(always)]
pub fn between(byte: u8, low: u8, high: u8) -> bool {
    byte.wrapping_sub(low) <= high - low
}
