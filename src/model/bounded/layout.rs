//! Which bucket a feature has. N-grams and whole words are kept apart, since a rare word that
//! shared a bucket with a common n-gram would look like a common word.

use crate::text::{FeatureSpace, Word};

/// More buckets than this would stay empty.
const MAX_WORD_BITS: u8 = 20;

/// The n-grams' buckets, a blank pair for "no n-gram here", and then the words' buckets.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Layout {
    /// A language has far fewer n-grams than words, so they get half as many buckets.
    pub ngrams: FeatureSpace,
    word_bits: u8,
}

impl Layout {
    pub fn new(space: FeatureSpace) -> Layout {
        let ngrams = FeatureSpace { bucket_bits: space.bucket_bits - 1, ..space };
        Layout { ngrams, word_bits: space.bucket_bits.min(MAX_WORD_BITS) }
    }

    #[inline(always)]
    pub fn blank(self) -> u32 {
        self.ngrams.buckets() as u32
    }

    #[inline(always)]
    fn first_word(self) -> u32 {
        self.blank() + 2
    }

    pub fn buckets(self) -> usize {
        self.first_word() as usize + (1 << self.word_bits)
    }

    #[inline(always)]
    pub fn word_bucket(self, word: &Word) -> u32 {
        self.first_word() + (word.hash >> (32 - self.word_bits))
    }

    /// The bucket that has the features of a bucket of `finer`, which has at least as many.
    pub fn merged_from(self, finer: Layout, bucket: usize) -> usize {
        match bucket.checked_sub(finer.first_word() as usize) {
            Some(word) => self.first_word() as usize + (word >> (finer.word_bits - self.word_bits)),
            None => bucket >> (finer.ngrams.bucket_bits - self.ngrams.bucket_bits),
        }
    }
}
