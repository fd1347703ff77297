//! From UTF-8 to letters, without a branch or a store address that depends on a single
//! character: tweets mix them unpredictably.

use unicode_normalization::char::compose;
use wide::{u8x16, u16x8};

use super::MAX_TEXT_BYTES;
use super::letters::{Class, Letter, TABLE};
use super::padded::{Padded, between, equal};

/// Room for the longest text even if every letter is a word of its own, and some to spare.
pub(super) const CAPACITY: usize = (2 * MAX_TEXT_BYTES + 128).next_power_of_two();
const SPARE: usize = 64;
const STEP: usize = 16;
/// Letters start here, so that each has two characters before it to be compared with.
pub(super) const FIRST: usize = 2;

/// A text as lower-case UTF-16, with a space for all that is no letter.
pub(super) struct Decoded {
    pub units: Box<[u16; CAPACITY + SPARE]>,
    pub classes: Box<[Class; CAPACITY + SPARE]>,
    /// Just after the last character, which is a space.
    pub end: usize,
}

impl Default for Decoded {
    fn default() -> Self {
        Decoded { units: Box::new([super::words::SPACE; _]), classes: Box::new([0; _]), end: FIRST }
    }
}

impl Decoded {
    /// Returns whether the text is in normal form.
    pub fn decode(&mut self, text: &Padded) -> bool {
        let table = &**TABLE;
        let (units, classes) = (&mut *self.units, &mut *self.classes);
        let (length, mut end, mut flags) = (text.len(), FIRST, 0);
        for block in (0..length).step_by(STEP) {
            let bytes = u8x16::from_array(text.array(block));
            let used = (length - block).min(STEP);
            if bytes.to_bitmask() == 0 {
                let (ascii_units, ascii_classes) = Letter::of_ascii(bytes);
                units[end % CAPACITY..][..STEP]
                    .copy_from_slice(bytemuck::cast_slice(&widen(ascii_units)));
                classes[end % CAPACITY..][..STEP].copy_from_slice(ascii_classes.as_array());
                end += used;
                continue;
            }
            let codes =
                code_points(bytes, text.array(block + 1).into(), text.array(block + 2).into());
            let mut starts = !between(bytes, 0x80, 0xbf).to_bitmask() & ((1 << used) - 1);
            while starts != 0 {
                let letter = table[usize::from(codes[starts.trailing_zeros() as usize % STEP])];
                starts &= starts - 1;
                (units[end % CAPACITY], classes[end % CAPACITY]) = (letter.unit(), letter.class());
                end += 1;
                flags |= letter.class();
            }
        }
        self.end = end;
        if flags & Letter::SKIP != 0 {
            self.drop_skipped();
        }
        flags & Letter::UNNORMALISED == 0
            && (flags & Letter::COMPOSES == 0 || !self.has_loose_part())
    }

    fn drop_skipped(&mut self) {
        let mut kept = FIRST;
        for index in FIRST..self.end {
            if self.classes[index] & Letter::SKIP == 0 {
                (self.units[kept], self.classes[kept]) = (self.units[index], self.classes[index]);
                kept += 1;
            }
        }
        self.end = kept;
    }

    /// Whether two neighbours are one character in normal form.
    fn has_loose_part(&self) -> bool {
        let char_at = |index: usize| char::from_u32(self.units[index].into());
        let mut candidates = (FIRST..self.end).filter(|&i| self.classes[i] & Letter::COMPOSES != 0);
        candidates
            .any(|i| char_at(i - 1).zip(char_at(i)).and_then(|(a, b)| compose(a, b)).is_some())
    }
}

#[inline(always)]
fn widen(bytes: u8x16) -> [u16x8; 2] {
    [u16x8::from_u8x16_low(bytes), u16x8::from_u8x16_high(bytes)]
}

/// The character that would start at each of sixteen bytes, given the next two bytes of each.
/// Of those beyond sixteen bits, emoji read as a space and the rest as `NEEDS_NORMALISING`.
#[inline(always)]
fn code_points(first: u8x16, second: u8x16, third: u8x16) -> [u16; STEP] {
    let emoji = equal(first, 0xf0) & equal(second, 0x9f) & between(third, 0x87, 0xab);
    let choose = |mask: u8x16, yes: u8x16, no: u8x16| (mask & yes) | (!mask & no);
    let first = choose(emoji, u8x16::splat(b' '), first);
    let [first, second, third] = [widen(first), widen(second), widen(third)];
    let half = |half: usize| {
        let lead = first[half];
        let below =
            |limit: u16| lead.saturating_sub(u16x8::splat(limit - 1)).simd_eq(u16x8::splat(0));
        let choose = |mask: u16x8, yes: u16x8, no: u16x8| (mask & yes) | (!mask & no);
        let two: u16x8 = (lead & u16x8::splat(0x1f)) << 6 | (second[half] & u16x8::splat(0x3f));
        let three: u16x8 = two << 6 | (third[half] & u16x8::splat(0x3f));
        let long = choose(below(0xf0), three, u16x8::splat(Letter::NEEDS_NORMALISING as u16));
        choose(below(0x80), lead, choose(below(0xe0), two, long))
    };
    bytemuck::cast([half(0), half(1)])
}
