//! Hashed character n-grams. Training and prediction both come through here.

use std::fmt;
use std::ops::Range;
use std::str::FromStr;

use super::letters::SPACE;
use super::{Script, Word, Words};

const MAX_LENGTH: usize = 6;
/// Positions are hashed this many at a time.
const STEP: usize = 16;

/// How many times the feature of a whole word counts when scoring.
pub const WORD_FEATURE_COUNT: usize = 2;

/// Multiply-shift hashing: an odd multiplier per position. Stored models depend on these.
const MULTIPLIERS: [u32; MAX_LENGTH] =
    [0x9e37_79b1, 0x85eb_ca77, 0xc2b2_ae3d, 0x27d4_eb2f, 0x1656_67b1, 0xd3a2_646d];

/// A set of n-gram lengths, written `3`, `1-5` or `2+4`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Ngrams(u8);

impl Ngrams {
    /// Bit `n - 1` stands for length `n`.
    pub const fn from_bits(bits: u8) -> Option<Ngrams> {
        if bits > 0 && bits < 1 << MAX_LENGTH { Some(Ngrams(bits)) } else { None }
    }

    pub const TWO_AND_FOUR: Ngrams = Ngrams(0b1010);

    pub fn bits(self) -> u8 {
        self.0
    }

    pub fn count(self) -> usize {
        self.0.count_ones() as usize
    }

    pub fn contains(self, other: Ngrams) -> bool {
        self.0 & other.0 == other.0
    }

    /// The longest alone, if it has at least `least` characters.
    pub fn longest_from(self, least: u32) -> Option<Ngrams> {
        (self.0.ilog2() + 1 >= least).then(|| Ngrams(1 << self.0.ilog2()))
    }

    fn lengths(self) -> impl Iterator<Item = usize> {
        (1..=MAX_LENGTH).filter(move |length| self.0 >> (length - 1) & 1 == 1)
    }
}

impl FromStr for Ngrams {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let length = |n: &str| n.trim().parse().ok().filter(|n| (1..=MAX_LENGTH).contains(n));
        let bits = text.split('+').try_fold(0u8, |bits, part| {
            let (low, high) = part.split_once('-').unwrap_or((part, part));
            let range = length(low)?..=length(high)?;
            (!range.is_empty()).then(|| range.fold(bits, |bits, n| bits | 1 << (n - 1)))
        });
        bits.and_then(Ngrams::from_bits).ok_or_else(|| {
            format!("{text:?} is not a set of n-gram lengths; write 3, 1-5 or 2+4, from 1 to 6")
        })
    }
}

impl fmt::Display for Ngrams {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let lengths: Vec<usize> = self.lengths().collect();
        match lengths[..] {
            [low, .., high] if high - low + 1 == lengths.len() => write!(f, "{low}-{high}"),
            _ => f.write_str(&lengths.iter().map(usize::to_string).collect::<Vec<_>>().join("+")),
        }
    }
}

/// Which n-grams are taken and how many buckets they are hashed into.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FeatureSpace {
    pub ngrams: Ngrams,
    /// A bucket is the top bits of a hash, so one bit fewer merges neighbouring buckets.
    pub bucket_bits: u8,
}

impl FeatureSpace {
    pub const BUCKET_BITS: Range<u8> = 4..23;

    /// Also the number that stands for "no n-gram here".
    pub fn buckets(self) -> usize {
        1 << self.bucket_bits
    }

    #[inline(always)]
    pub fn word_bucket(self, word: &Word) -> u32 {
        word.hash >> (32 - self.bucket_bits)
    }
}

/// The buckets of one text: for each n-gram length a track, with an entry per position.
/// No entry is above [`FeatureSpace::buckets`].
#[derive(Default)]
pub struct Features {
    buckets: Vec<u32>,
    stride: usize,
    tracks: usize,
}

impl Features {
    /// Always inlined, so that the scoring kernel compiles it with its own vector instructions.
    #[inline(always)]
    pub fn extract(&mut self, space: FeatureSpace, words: &Words) {
        let (letters, end) = words.buffer();
        self.stride = end.next_multiple_of(STEP);
        self.tracks = space.ngrams.count();
        if self.buckets.len() < self.stride * self.tracks + 8 {
            self.buckets.resize(self.stride * self.tracks + 8, 0);
        }
        let tracks = self.buckets.chunks_exact_mut(self.stride);
        for (track, length) in tracks.zip(space.ngrams.lengths()) {
            hash_track(length, space, letters, track);
            // One character of these scripts says as much as two or three of an alphabet.
            if words.has_dense_script() {
                let dense = |word: &&Word| matches!(word.script, Script::Han | Script::Hangul);
                for span in words.list().iter().filter(dense).map(Self::positions) {
                    let mut dense = [0; STEP];
                    for (index, part) in track[span.clone()].chunks_mut(STEP).enumerate() {
                        hash_track(
                            length.div_ceil(2),
                            space,
                            &letters[span.start + index * STEP..],
                            &mut dense,
                        );
                        part.copy_from_slice(&dense[..part.len()]);
                    }
                }
            }
        }
    }

    /// A text's features as one list, in groups of eight: the first track, with each word's own
    /// feature at its last two positions, where no long n-gram fits.
    #[inline(always)]
    pub fn flatten(&mut self, space: FeatureSpace, words: &Words) -> &[[u32; 8]] {
        let mut end = 1;
        for word in words.list() {
            end = Self::positions(word).end;
            self.buckets[end - WORD_FEATURE_COUNT..end].fill(space.word_bucket(word));
        }
        self.buckets[end..end + 8].fill(space.buckets() as u32);
        self.buckets[1..end + 8].as_chunks().0
    }

    /// Where a word's n-grams start: at the space before it and at each letter.
    #[inline(always)]
    pub fn positions(word: &Word) -> Range<usize> {
        let start = usize::from(word.start);
        start - 1..start + usize::from(word.len)
    }

    /// All tracks, one after the other, and the length of each.
    #[inline(always)]
    pub fn tracks(&self) -> (&[u32], usize) {
        (&self.buckets[..self.stride * self.tracks], self.stride)
    }

    /// Hands over the entries of all tracks at these positions.
    #[inline(always)]
    pub fn each_at(&self, positions: Range<usize>, mut take: impl FnMut(u32)) {
        let track = |index: usize| &self.buckets[index * self.stride..][positions.clone()];
        // Two at a time, since the end of each loop is a branch that cannot be foreseen.
        for pair in 0..self.tracks / 2 {
            let (first, second) = (track(2 * pair), track(2 * pair + 1));
            for index in 0..positions.len() {
                take(first[index]);
                take(second[index]);
            }
        }
        if self.tracks % 2 == 1 {
            for &bucket in track(self.tracks - 1) {
                take(bucket);
            }
        }
    }

    /// The buckets of a word's n-grams.
    pub fn ngrams_of(&self, space: FeatureSpace, word: &Word) -> impl Iterator<Item = u32> {
        let (buckets, stride) = self.tracks();
        let span = Self::positions(word);
        let entries = buckets.chunks_exact(stride).flat_map(move |track| &track[span.clone()]);
        entries.copied().filter(move |&bucket| bucket as usize != space.buckets())
    }
}

#[inline(always)]
fn hash_track(length: usize, space: FeatureSpace, letters: &[u16], track: &mut [u32]) {
    match length {
        1 => hash_ngrams::<1>(space, letters, track),
        2 => hash_ngrams::<2>(space, letters, track),
        3 => hash_ngrams::<3>(space, letters, track),
        4 => hash_ngrams::<4>(space, letters, track),
        5 => hash_ngrams::<5>(space, letters, track),
        _ => hash_ngrams::<6>(space, letters, track),
    }
}

#[inline(always)]
fn hash_ngrams<const N: usize>(space: FeatureSpace, letters: &[u16], track: &mut [u32]) {
    let (shift, none) = (32 - u32::from(space.bucket_bits), space.buckets() as u32);
    for (index, buckets) in track.as_chunks_mut::<STEP>().0.iter_mut().enumerate() {
        let letters = &letters[index * STEP..][..STEP + N];
        let (mut hashes, mut leaves_word) = ([N as u32; STEP], [false; STEP]);
        for offset in 0..N {
            // The padding spaces belong to the word, but a space alone says nothing.
            let is_inner = N == 1 || (offset > 0 && offset < N - 1);
            for lane in 0..STEP {
                let letter = u32::from(letters[offset + lane]);
                hashes[lane] = hashes[lane].wrapping_add(letter.wrapping_mul(MULTIPLIERS[offset]));
                leaves_word[lane] |= is_inner & (letter == u32::from(SPACE));
            }
        }
        for lane in 0..STEP {
            buckets[lane] = if leaves_word[lane] { none } else { hashes[lane] >> shift };
        }
    }
}
