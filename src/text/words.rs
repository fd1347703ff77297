//! Cuts letters into words, in buffers that are reused from text to text.

use wide::{i8x16, u8x16, u16x8, u32x4};

use super::decoder::{CAPACITY, Decoded, FIRST};
use super::faces::is_part_of_face;
use super::laughter::Laughter;
use super::letters::{Class, Letter, Script, Separator};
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

/// Laughter that is too short to be recognised by its rhythm.
const SHORT_LAUGHTER: u32x4 =
    u32x4::from_array([hash_of(b"haha"), hash_of(b"hehe"), hash_of(b"hihi"), hash_of(b"ahah")]);

/// What a word's look and place suggest that it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Plain,
    /// Capitalised at the start of the text, and followed by a plain word.
    Opening,
    /// Capitalised among plain words, as names and titles are.
    Name,
    /// All in capitals, or in a text that has no plain word.
    Loud,
    Quoted,
    /// A small word between two names, as in a title.
    Particle,
}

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
    found: Found,
}

/// What splitting has come across, for the rarer steps that may follow.
#[derive(Clone, Copy, Default)]
struct Found {
    quote: bool,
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

    pub fn has_quotes(&self) -> bool {
        self.found.quote
    }

    /// Sets `roles` to that of each word.
    pub fn roles(&self, roles: &mut Vec<Role>) {
        let is_capital = |at: usize| {
            self.text.classes[at] & Letter::SCRIPT != 0
                && self.text.classes[at] & Letter::CAPITAL != 0
        };
        let role =
            |word: &Word| match [0, 1].map(|offset| is_capital(usize::from(word.start) + offset)) {
                [false, _] => Role::Plain,
                [true, false] => Role::Name,
                [true, true] => Role::Loud,
            };
        roles.clear();
        roles.extend(self.words.iter().map(role));
        match roles[..] {
            _ if !roles.contains(&Role::Plain) => roles.fill(Role::Loud),
            [Role::Name, Role::Plain, ..] if self.words[0].script == self.words[1].script => {
                roles[0] = Role::Opening
            }
            _ => {}
        }
        // The small words inside a title or a name belong to it.
        let mut last_name = None;
        for index in 0..roles.len() {
            if roles[index] != Role::Name {
                continue;
            }
            let is_small = |word: &Word| word.len <= 3 && word.script == Script::Latin;
            if let Some(last) = last_name.replace(index)
                && index - last <= 3
                && self.words[last + 1..index].iter().all(is_small)
            {
                roles[last + 1..index].fill(Role::Particle);
            }
        }
        if self.found.quote {
            self.mark_quoted(roles);
        }
    }

    /// Marks the words between pairs of quotes, unless that is all of them.
    fn mark_quoted(&self, roles: &mut [Role]) {
        let mut quotes =
            (FIRST..self.text.end).filter(|&at| self.text.classes[at] == Separator::Quote as Class);
        while let (Some(opening), Some(closing)) = (quotes.next(), quotes.next()) {
            let [first, end] = [opening, closing]
                .map(|at| self.words.partition_point(|word| usize::from(word.start) < at));
            if end - first < roles.len() {
                roles[first..end].fill(Role::Quoted);
            }
        }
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
    pub(super) fn read(&mut self, text: &Padded, normalised: bool, drops_asides: bool) -> bool {
        if !self.text.decode(text) && !normalised {
            return false;
        }
        if !self.split() {
            regularise(&self.text, &mut self.spare, drops_asides);
            std::mem::swap(&mut self.text, &mut self.spare);
            self.split();
        }
        if drops_asides && self.found.face_part {
            self.drop_faces();
        }
        if drops_asides && self.found.laughter {
            self.shorten_laughter();
        }
        true
    }

    fn drop_faces(&mut self) {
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
    fn split(&mut self) -> bool {
        let Words { text, words, .. } = self;
        // Alternately where a word starts and where it ends.
        let (edges, mut count) = (&mut *self.edges, 0);
        let (mut quotes, mut face_parts, mut rhythm, mut rhythm_before) = (0, 0, 0, 0);
        for block in (FIRST..text.end).step_by(64) {
            let used = u64::MAX >> (64 - (text.end - block).min(64));
            let Survey { letters, irregular, alternating, quote, face_part } = survey(text, block);
            (quotes, face_parts) = (quotes | quote & used, face_parts | face_part & used);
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
        let (mut length, mut scripts, mut any_dropped) = (0, 0, u32x4::splat(0));
        let mut any_laughter = u32x4::splat(0);
        words.clear();
        words.extend(edges[..count].as_chunks().0.iter().map(|&[start, end]| {
            let (start, end) = (usize::from(start), usize::from(end));
            let word = word_at(text, start, end, text.classes[start % CAPACITY]);
            length += end - start + 1;
            scripts |= word.script.bit();
            any_dropped |= DROPPED.simd_eq(u32x4::splat(word.hash));
            any_laughter |= SHORT_LAUGHTER.simd_eq(u32x4::splat(word.hash));
            word
        }));
        self.found = Found {
            quote: quotes != 0,
            face_part: face_parts != 0,
            laughter: rhythm != 0 || any_laughter.any(),
        };
        (self.length, self.scripts) = (length, scripts);
        if any_dropped.any() {
            self.drop_words(|_, word| DROPPED.as_array().contains(&word.hash));
        }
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

/// A bit for each of 64 characters.
#[derive(Default)]
struct Survey {
    letters: u64,
    /// Letters that are the third of their kind, or follow one of another script.
    irregular: u64,
    /// Letters that are the same as the last but one.
    alternating: u64,
    quote: u64,
    face_part: u64,
}

#[inline(always)]
fn survey(text: &Decoded, block: usize) -> Survey {
    let from = (block - FIRST) % CAPACITY;
    let (units, classes) = (&text.units[from..][..64 + FIRST], &text.classes[from..][..64 + FIRST]);
    let classes = |at: usize| bytemuck::pod_read_unaligned::<u8x16>(&classes[at..at + 16]);
    let scripts = |at: usize| classes(at) & u8x16::splat(Letter::SCRIPT);
    let same = |at: usize, distance: usize| {
        let half =
            |at: usize| eight(units, at + FIRST).simd_eq(eight(units, at + FIRST - distance));
        i8x16::from_i16x16_saturate(bytemuck::cast([half(at), half(at + 8)])).to_bitmask()
    };
    let mut survey = Survey::default();
    for at in [0, 16, 32, 48] {
        let placed = |bits: u32| u64::from(bits as u16) << at;
        let (before, script) = (scripts(at + 1), scripts(at + 2));
        let same_or_first = script.simd_eq(before) | equal(before, 0);
        survey.letters |= placed(!equal(script, 0).to_bitmask());
        survey.irregular |= placed(!same_or_first.to_bitmask() | (same(at, 1) & same(at, 2)));
        survey.alternating |= placed(same(at, 2));
        survey.quote |= placed(equal(classes(at + 2), Separator::Quote as Class).to_bitmask());
        survey.face_part |= placed(classes(at + 2).to_bitmask());
    }
    survey.irregular &= survey.letters;
    survey.alternating &= survey.letters;
    survey
}

/// Copies a text with a space at each change of script and no letter three times running.
/// Without `keeps_separators`, no three spaces are left either.
fn regularise(text: &Decoded, out: &mut Decoded, keeps_separators: bool) {
    let mut end = FIRST;
    for index in FIRST..text.end {
        let (unit, class) = (text.units[index], text.classes[index]);
        let (script, before) = (class & Letter::SCRIPT, text.classes[index - 1] & Letter::SCRIPT);
        if (script ^ before).min(script).min(before) != 0 {
            (out.units[end], out.classes[end]) = (SPACE, Separator::Bracket as Class);
            end += 1;
        }
        if (unit ^ text.units[index - 1]) | (unit ^ text.units[index - 2]) != 0
            || (keeps_separators && script == 0)
        {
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
