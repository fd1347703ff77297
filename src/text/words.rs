//! Cuts letters into words, in buffers that are reused from text to text.

use std::ops::Range;

use wide::u32x4;

use super::decoder::{CAPACITY, Decoded, FIRST};
use super::faces::{is_often_a_word, is_part_of_face};
use super::laughter::Laughter;
use super::letters::{Letter, SPACE, Script};
use super::padded::{BLOCK, Padded};
use super::survey::{Survey, regularise, survey};
use super::word::{Word, hash_of, word_at};
use crate::kernel::Lanes;

/// The retweet marker, and what is left of a link that was cut short.
const DROPPED: u32x4 =
    u32x4::from_array([hash_of(b"rt"), hash_of(b"htt"), hash_of(b"http"), hash_of(b"https")]);

/// Laughter that is too short to be recognised by its rhythm.
const SHORT_LAUGHTER: u32x4 =
    u32x4::from_array([hash_of(b"haha"), hash_of(b"hehe"), hash_of(b"hihi"), hash_of(b"ahah")]);

/// The words of one text.
pub struct Words {
    text: Decoded,
    spare: Decoded,
    edges: Box<[u16; CAPACITY]>,
    /// The positions of quotation marks.
    quotes: Vec<u16>,
    words: Vec<Word>,
    length: usize,
    scripts: u8,
    found: Found,
}

/// What splitting has come across, for the rarer steps that may follow.
#[derive(Clone, Copy, Default)]
struct Found {
    face_part: bool,
    laughter: bool,
}

impl Default for Words {
    fn default() -> Self {
        let (text, spare, words) = Default::default();
        Words {
            text,
            spare,
            edges: Box::new([0; _]),
            quotes: Vec::new(),
            words,
            length: 0,
            scripts: 0,
            found: Found::default(),
        }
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

    /// The places in the list of the words between each pair of quotes, unless that is all of them.
    pub fn quotations(&self) -> impl Iterator<Item = Range<usize>> {
        let words_before = |at: u16| self.words.partition_point(|word| word.start < at);
        let pairs =
            self.quotes.as_chunks().0.iter().filter(|[opening, closing]| closing - opening > 1);
        pairs
            .map(move |&[opening, closing]| words_before(opening)..words_before(closing))
            .filter(|quoted| quoted.len() < self.words.len())
    }

    #[inline(always)]
    pub(super) fn has_capital_at(&self, position: u16) -> bool {
        let class = self.text.classes[usize::from(position) % CAPACITY];
        (class & Letter::SCRIPT != 0) & (class & Letter::CAPITAL != 0)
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
        self.quotes.clear();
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
    #[inline(always)]
    pub(super) fn read(
        &mut self,
        lanes: impl Lanes,
        text: &Padded,
        normalised: bool,
        drops_faces_and_laughs: bool,
    ) -> bool {
        if !self.text.decode(lanes, text) && !normalised {
            return false;
        }
        // A loop, so that `split` is inlined once. It never gives up on a regular text.
        for _ in 0..2 {
            if self.split(lanes) {
                break;
            }
            regularise(&self.text, &mut self.spare, drops_faces_and_laughs);
            std::mem::swap(&mut self.text, &mut self.spare);
        }
        if drops_faces_and_laughs && self.found.face_part {
            self.drop_faces();
        }
        if drops_faces_and_laughs && self.found.laughter {
            self.shorten_laughter();
        }
        true
    }

    fn drop_faces(&mut self) {
        // Alone, a character that is a word is more likely meant as one.
        if let [only] = &self.words[..]
            && self.letters(only).iter().all(is_often_a_word)
        {
            return;
        }
        self.drop_words(|text, word| {
            let (start, end) = (usize::from(word.start), usize::from(word.start + word.len));
            let class = |at: usize| if at < text.end { text.classes[at] } else { 0 };
            word.len <= 2
                && is_part_of_face(
                    &text.units[start..end],
                    [class(start - 1), class(start - 2)],
                    [class(end), class(end + 1)],
                )
        });
    }

    /// Cuts each laugh to two syllables, and drops those that are the same in every language
    /// unless nothing else is left.
    fn shorten_laughter(&mut self) {
        for word in &mut self.words {
            let (start, end) = (usize::from(word.start), usize::from(word.start + word.len));
            let Some(Laughter { syllable, is_universal }) =
                Laughter::of(&self.text.units[start..end])
            else {
                continue;
            };
            let syllable = if is_universal { [b'h', b'a'].map(u16::from) } else { syllable };
            self.text.units[start..end].fill(SPACE);
            self.text.units[start..start + 4].copy_from_slice([syllable; 2].as_flattened());
            self.length -= end - start - 4;
            *word = word_at(&self.text, start, start + 4, self.text.classes[start]);
        }
        let is_universal = |word: &Word| SHORT_LAUGHTER.as_array().contains(&word.hash);
        if !self.words.iter().all(is_universal) {
            self.drop_words(|_, word| is_universal(word));
        }
    }

    /// Finds the words 64 characters at a time. Gives up, returning false, at a letter that is
    /// the third of its kind or follows one of another script.
    #[inline(always)]
    fn split(&mut self, lanes: impl Lanes) -> bool {
        let Words { text, words, quotes, .. } = self;
        quotes.clear();
        // Alternately where a word starts and where it ends.
        let (edges, mut count) = (&mut *self.edges, 0);
        let mut face_parts = 0;
        let mut rhythm = 0;
        let mut rhythm_before = 0;
        for block in (FIRST..text.end).step_by(BLOCK) {
            let used = u64::MAX >> (BLOCK - (text.end - block).min(BLOCK));
            let Survey { letters, irregular, alternating, quote, face_part } =
                survey(lanes, text, block);
            face_parts |= face_part & used;
            let mut marks = quote & used;
            while marks != 0 {
                quotes.push((block + marks.trailing_zeros() as usize) as u16);
                marks &= marks - 1;
            }
            let earlier = |by: u32| alternating << by | rhythm_before >> (64 - by);
            rhythm |= alternating & earlier(1) & earlier(2) & used;
            rhythm_before = alternating;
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
        let mut length = 0;
        let mut scripts = 0;
        let mut any_dropped = u32x4::splat(0);
        let mut any_laughter = u32x4::splat(0);
        words.clear();
        words.reserve(count / 2);
        for &[start, end] in edges[..count].as_chunks().0 {
            let (start, end) = (usize::from(start), usize::from(end));
            let word = word_at(text, start, end, text.classes[start % CAPACITY]);
            length += end - start + 1;
            scripts |= word.script.bit();
            any_dropped |= DROPPED.simd_eq(u32x4::splat(word.hash));
            any_laughter |= SHORT_LAUGHTER.simd_eq(u32x4::splat(word.hash));
            words.push(word);
        }
        self.found =
            Found { face_part: face_parts != 0, laughter: rhythm != 0 || any_laughter.any() };
        (self.length, self.scripts) = (length, scripts);
        if any_dropped.any() {
            self.drop_words(|_, word| DROPPED.as_array().contains(&word.hash));
        }
        // Any first word may have a capital. Only `roles` looks closer.
        if let Some(first) = self.words.first_mut() {
            first.capitalised = false;
        }
        true
    }

    fn drop_words(&mut self, goes: impl Fn(&Decoded, &Word) -> bool) {
        self.scripts = 0;
        self.words.retain(|word| {
            let dropped = goes(&self.text, word);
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
