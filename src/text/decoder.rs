//! From UTF-8 to letters. Runs of ASCII are converted a block at a time. Other characters are
//! looked up one by one, without a branch that depends on the character.

use std::hint::select_unpredictable;

use unicode_normalization::char::compose;

use super::MAX_TEXT_BYTES;
use super::letters::{Class, Letter, SPACE, TABLE};
use super::padded::{BLOCK, Padded, between};
use crate::kernel::Lanes;

/// Room for the longest text even if every letter is a word of its own, and some to spare.
pub(super) const CAPACITY: usize = (2 * MAX_TEXT_BYTES + 128).next_power_of_two();
const SPARE: usize = 2 * BLOCK;
/// With more bytes than this beyond ASCII, a block has no runs that are worth finding.
const MOST_OTHER_BYTES: u32 = 24;
const LONGEST_CHARACTER: usize = 4;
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
        Decoded { units: Box::new([SPACE; _]), classes: Box::new([0; _]), end: FIRST }
    }
}

impl Decoded {
    /// Returns whether the text is in normal form.
    #[inline(always)]
    pub fn decode(&mut self, lanes: impl Lanes, text: &Padded) -> bool {
        let table = &**TABLE;
        let (units, classes) = (&mut *self.units, &mut *self.classes);
        let mut at = 0;
        let mut end = FIRST;
        let mut flags = 0;
        while at < text.len() {
            let bytes: [u8; BLOCK] = text.array(at);
            let left = text.len() - at;
            let beyond_ascii = lanes.top_bits(bytes);
            if beyond_ascii.count_ones() <= MOST_OTHER_BYTES {
                let run_units = &mut units[end % CAPACITY..][..BLOCK];
                let run_classes = &mut classes[end % CAPACITY..][..BLOCK];
                for index in 0..BLOCK {
                    (run_units[index], run_classes[index]) = Letter::of_ascii(bytes[index]);
                }
                // One character follows the run, if only the last zero.
                let run = (beyond_ascii.trailing_zeros() as usize).min(left - 1);
                let [first, second, third] = text.array(at + run);
                let letter = table[usize::from(code_point(first, second, third))];
                end += run;
                (units[end % CAPACITY], classes[end % CAPACITY]) = (letter.unit(), letter.class());
                end += 1;
                flags |= letter.class();
                at += run + first.leading_ones().max(1) as usize;
                continue;
            }
            let (second, third): ([u8; BLOCK], [u8; BLOCK]) =
                (text.array(at + 1), text.array(at + 2));
            let mut codes = [0; BLOCK];
            for index in 0..BLOCK {
                codes[index] = code_point(bytes[index], second[index], third[index]);
            }
            let all_starts = lanes.bits(|index| !between(bytes[index], 0x80, 0xbf));
            // The next block starts with a character.
            let whole = BLOCK - LONGEST_CHARACTER;
            let used = (whole + (all_starts >> whole).trailing_zeros() as usize).min(left);
            let mut starts = all_starts & ((1 << used) - 1);
            while starts != 0 {
                let letter = table[usize::from(codes[starts.trailing_zeros() as usize % BLOCK])];
                starts &= starts - 1;
                (units[end % CAPACITY], classes[end % CAPACITY]) = (letter.unit(), letter.class());
                end += 1;
                flags |= letter.class();
            }
            at += used;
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

/// The character that starts with these bytes. Of those beyond sixteen bits, emoji read as a space
/// and the rest as `NEEDS_NORMALISING`.
#[inline(always)]
fn code_point(first: u8, second: u8, third: u8) -> u16 {
    let is_emoji = (first == 0xf0) & (second == 0x9f) & between(third, 0x87, 0xab);
    let two = u16::from(first & 0x1f) << 6 | u16::from(second & 0x3f);
    let three = two << 6 | u16::from(third & 0x3f);
    let four = select_unpredictable(is_emoji, b' '.into(), Letter::NEEDS_NORMALISING as u16);
    let short = select_unpredictable(first < 0x80, first.into(), two);
    let long = select_unpredictable(first < 0xf0, three, four);
    select_unpredictable(first < 0xe0, short, long)
}
