//! Cleaning, words and hashed n-grams. Pure: no input, output or clock.

mod cleaner;
mod decoder;
mod faces;
mod features;
mod laughter;
mod letters;
mod markup;
mod noise;
mod padded;
mod roles;
#[cfg(test)]
mod rules;
mod survey;
mod word;
mod words;

use unicode_segmentation::UnicodeSegmentation;

pub use cleaner::{Cleaner, Kind, Rules};
pub use features::{FeatureSpace, Features, Ngrams, WORD_FEATURE_COUNT};
pub use letters::Script;
pub use padded::MAX_TEXT_BYTES;
pub use roles::Role;
pub use word::Word;
pub use words::Words;

/// Whether a cleaned text has `minimum` characters. Those of dense scripts count for more.
pub fn has_length(words: &Words, minimum: usize) -> bool {
    let mut length = 0;
    for word in words.list() {
        let characters = match word.script {
            Script::Latin | Script::Cyrillic | Script::Arabic => usize::from(word.len),
            Script::Han | Script::Hangul => 3 * usize::from(word.len),
            Script::Unspaced | Script::Other => {
                let clusters = words.spell(word).graphemes(true).count();
                // A cluster with vowel signs is a syllable, worth about two letters.
                usize::from(word.len).min(2 * clusters)
            }
        };
        length += characters + 1;
        if length > minimum {
            return true;
        }
    }
    false
}
