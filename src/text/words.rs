//! Cuts letters into words, in buffers that are reused from text to text.

use wide::{i8x16, u8x16, u16x8, u32x4};

use super::decoder::{CAPACITY, Decoded, FIRST};
use super::letters::{Class, Letter, Script};
use super::padded::{Padded, equal};

pub const SPACE: u16 = b' ' as u16;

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
const fn hash_of(word: &[u8]) -> u32 {
    let (mut halves, mut index) = ([0; 2], 0);
    while index < word.len() {
        halves[index / 4] |= (word[index] as u64) << (16 * (index % 4));
        index += 1;
    }
    mix(halves[0], halves[1])
}

/// The retweet marker, and what is left of a link that was cut short.
const DROPPED: u32x4 =
    u32x4::from_array([hash_of(b"rt"), hash_of(b"htt"), hash_of(b"http"), hash_of(b"https")]);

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

/// The words of one text.
pub struct Words {
    text: Decoded,
    spare: Decoded,
    edges: Box<[u16; CAPACITY]>,
    words: Vec<Word>,
    length: usize,
    scripts: u8,
}

impl Default for Words {
    fn default() -> Self {
        let (text, spare, words) = Default::default();
        Words { text, spare, edges: Box::new([0; _]), words, length: 0, scripts: 0 }
    }
}

impl Words {
    pub fn list(&self) -> &[Word] {
        &self.words
    }

    /// The number of letters, plus one per word.
    pub fn length(&self) -> usize {
        self.length
    }

    /// The [`Script::bit`] of each script that occurs.
    pub fn scripts(&self) -> u8 {
        self.scripts
    }

    /// A word's letters in UTF-16.
    pub fn letters(&self, word: &Word) -> &[u16] {
        &self.text.units[usize::from(word.start)..][..usize::from(word.len)]
    }

    pub fn spell(&self, word: &Word) -> String {
        String::from_utf16_lossy(self.letters(word))
    }

    /// The cleaned text.
    pub fn joined(&self) -> String {
        self.words.iter().map(|word| self.spell(word)).collect::<Vec<_>>().join(" ")
    }

    /// The words between spaces, and where they end. Leftovers follow, for vector loops to run over.
    pub(super) fn buffer(&self) -> (&[u16], usize) {
        (&self.text.units[..], self.text.end)
    }

    pub(super) fn has_dense_script(&self) -> bool {
        self.scripts & (Script::Han.bit() | Script::Hangul.bit()) != 0
    }

    pub(super) fn clear(&mut self) {
        (self.text.end, self.length, self.scripts) = (FIRST, 0, 0);
        self.words.clear();
    }

    /// Adds a word as it is, if it is not empty and there is room.
    pub(super) fn push_token(&mut self, token: &str) {
        let start = self.text.end;
        if token.is_empty() || start + token.len() >= 2 * super::MAX_TEXT_BYTES {
            return;
        }
        for unit in token.encode_utf16().chain([SPACE]) {
            self.text.units[self.text.end] = unit;
            self.text.end += 1;
        }
        let word = word_at(&self.text, start, self.text.end - 1, 0);
        self.length += usize::from(word.len) + 1;
        self.scripts |= word.script.bit();
        self.words.push(word);
    }

    /// Takes the words of a text without noise. A word is a run of letters of one script; a
    /// letter repeated more than twice counts twice. Gives up, returning false, if the text
    /// must be normalised first.
    pub(super) fn read(&mut self, text: &Padded, normalised: bool) -> bool {
        if !self.text.decode(text) && !normalised {
            return false;
        }
        if !self.split() {
            regularise(&self.text, &mut self.spare);
            std::mem::swap(&mut self.text, &mut self.spare);
            self.split();
        }
        true
    }

    /// Finds the words 64 characters at a time. Gives up, returning false, at a letter that is
    /// the third of its kind or follows one of another script.
    fn split(&mut self) -> bool {
        let Words { text, words, .. } = self;
        // Alternately where a word starts and where it ends.
        let (edges, mut count) = (&mut *self.edges, 0);
        for block in (FIRST..text.end).step_by(64) {
            let used = u64::MAX >> (64 - (text.end - block).min(64));
            let (letters, irregular) = survey(text, block);
            if irregular & used != 0 {
                return false;
            }
            let mut changes = (letters ^ (letters << 1 | (count % 2) as u64)) & used;
            while changes != 0 {
                edges[count % CAPACITY] = (block + changes.trailing_zeros() as usize) as u16;
                changes &= changes - 1;
                count += 1;
            }
        }
        let (mut length, mut scripts, mut any_dropped) = (0, 0, u32x4::splat(0));
        words.clear();
        words.extend(edges[..count].as_chunks().0.iter().map(|&[start, end]| {
            let (start, end) = (usize::from(start), usize::from(end));
            let word = word_at(text, start, end, text.classes[start % CAPACITY]);
            length += end - start + 1;
            scripts |= word.script.bit();
            any_dropped |= DROPPED.simd_eq(u32x4::splat(word.hash));
            word
        }));
        (self.length, self.scripts) = (length, scripts);
        if any_dropped.any() {
            self.drop_markers();
        }
        if let Some(first) = self.words.first_mut() {
            first.capitalised = false;
        }
        true
    }

    fn drop_markers(&mut self) {
        self.scripts = 0;
        self.words.retain(|word| {
            let dropped = DROPPED.as_array().contains(&word.hash);
            if dropped {
                self.text.units[usize::from(word.start)..][..usize::from(word.len)].fill(SPACE);
                self.length -= usize::from(word.len) + 1;
            } else {
                self.scripts |= word.script.bit();
            }
            !dropped
        });
    }
}

/// A bit per character from `block` on: which are letters, and which of those are irregular.
#[inline(always)]
fn survey(text: &Decoded, block: usize) -> (u64, u64) {
    let from = (block - FIRST) % CAPACITY;
    let (units, classes) = (&text.units[from..][..64 + FIRST], &text.classes[from..][..64 + FIRST]);
    let scripts = |at: usize| {
        bytemuck::pod_read_unaligned::<u8x16>(&classes[at..at + 16]) & u8x16::splat(Letter::SCRIPT)
    };
    let eight = |at: usize| eight(units, at);
    let third = |at: usize| eight(at).simd_eq(eight(at + 1)) & eight(at).simd_eq(eight(at + 2));
    let (mut letters, mut irregular) = (0, 0);
    for at in [0, 16, 32, 48] {
        let (before, script) = (scripts(at + 1), scripts(at + 2));
        let same_or_first = script.simd_eq(before) | equal(before, 0);
        let thirds =
            i8x16::from_i16x16_saturate(bytemuck::cast([third(at), third(at + 8)])).to_bitmask();
        letters |= u64::from(!equal(script, 0).to_bitmask() as u16) << at;
        irregular |= u64::from((!same_or_first.to_bitmask() | thirds) as u16) << at;
    }
    (letters, irregular & letters)
}

/// Copies a text with a space at each change of script and no letter three times running.
fn regularise(text: &Decoded, out: &mut Decoded) {
    let mut end = FIRST;
    for index in FIRST..text.end {
        let (unit, class) = (text.units[index], text.classes[index]);
        let (script, before) = (class & Letter::SCRIPT, text.classes[index - 1] & Letter::SCRIPT);
        if (script ^ before).min(script).min(before) != 0 {
            (out.units[end], out.classes[end]) = (SPACE, 0);
            end += 1;
        }
        if (unit ^ text.units[index - 1]) | (unit ^ text.units[index - 2]) != 0 {
            (out.units[end], out.classes[end]) = (unit, class);
            end += 1;
        }
    }
    out.end = end;
}

#[inline(always)]
fn eight(units: &[u16], at: usize) -> u16x8 {
    bytemuck::pod_read_unaligned(bytemuck::cast_slice(&units[at..at + 8]))
}

#[inline(always)]
fn word_at(text: &Decoded, start: usize, end: usize, first: Class) -> Word {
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
