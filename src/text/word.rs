//! One word of a text, and its hash.

use wide::u16x8;

use super::decoder::{CAPACITY, Decoded};
use super::letters::{Class, Letter, Script};

#[derive(Clone, Copy, Debug, Default)]
pub struct Word {
    pub hash: u32,
    /// The position of its first letter.
    pub start: u16,
    pub len: u16,
    pub script: Script,
    /// It starts with a capital and is not the first word.
    pub capitalised: bool,
}

/// A word is told from others by this many letters.
const HASHED_LETTERS: usize = 16;

/// Sixteen entries from index `16 - n` on have the first `n` set.
const LETTER_MASK: [u16; 2 * HASHED_LETTERS] = {
    let mut mask = [0; 2 * HASHED_LETTERS];
    let mut index = 0;
    while index < HASHED_LETTERS {
        mask[index] = u16::MAX;
        index += 1;
    }
    mask
};

/// Hashes eight 16-bit numbers. The same on every platform; stored models depend on it.
#[inline(always)]
const fn mix(low: u64, high: u64) -> u32 {
    let sum = low.wrapping_mul(0x9e37_79b9_7f4a_7c15)
        ^ high.wrapping_mul(0xc2b2_ae3d_27d4_eb4f).rotate_left(24);
    ((sum ^ sum >> 32).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) as u32
}

/// The hash of a word of up to eight ASCII letters.
pub(super) const fn hash_of(word: &[u8]) -> u32 {
    let (mut halves, mut index) = ([0; 2], 0);
    while index < word.len() {
        halves[index / 4] |= (word[index] as u64) << (16 * (index % 4));
        index += 1;
    }
    mix(halves[0], halves[1])
}

#[inline(always)]
fn eight(units: &[u16], at: usize) -> u16x8 {
    bytemuck::pod_read_unaligned(bytemuck::cast_slice(&units[at..at + 8]))
}

#[inline(always)]
pub(super) fn word_at(text: &Decoded, start: usize, end: usize, first: Class) -> Word {
    let mask = HASHED_LETTERS - (end - start).min(HASHED_LETTERS);
    let half =
        |at: usize| eight(&text.units[..], start % CAPACITY + at) & eight(&LETTER_MASK, mask + at);
    let halves: [u64; 2] = bytemuck::cast(half(0) + half(8) * u16x8::splat(0x9e37));
    // Puts the first of four numbers lowest, where it already is on nearly every machine.
    let in_order = |half: u64| {
        if cfg!(target_endian = "little") {
            half
        } else {
            (half.rotate_left(16) & 0x0000_ffff_0000_ffff)
                | (half.rotate_right(16) & 0xffff_0000_ffff_0000)
        }
    };
    Word {
        hash: mix(in_order(halves[0]), in_order(halves[1])),
        start: start as u16,
        len: (end - start) as u16,
        script: Script::of(first),
        capitalised: first & Letter::CAPITAL != 0,
    }
}
