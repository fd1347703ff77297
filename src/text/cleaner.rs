//! From raw text to words: entities, normalisation, noise removal.

use regex::Regex;
use serde::{Deserialize, Serialize};
use unicode_normalization::UnicodeNormalization;
use unicode_segmentation::UnicodeSegmentation;

use super::letters::{self, Letter};
use super::noise::{Markup, Scanner};
use super::padded::Padded;
use super::{MAX_TEXT_BYTES, Words};
use crate::kernel::{Kernel, Lanes, Work};

/// What a model predicts, which decides what cleaning keeps.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Kind {
    /// The language. Only words count; hashtags are read when nothing else is left.
    #[default]
    Language,
    /// Your own labels. Hashtags, emoji, digits and punctuation count too.
    Text,
}

/// A set of cleaning rules. Stored models depend on theirs, so a released one never changes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rules {
    /// For languages: without links, addresses, mentions and hashtags.
    Words1,
    /// For languages: also without markup, code, shortcodes, faces and laughter.
    Words2,
    /// For own labels.
    Everything,
}

/// Cleans one text after another in the same buffers.
pub struct Cleaner {
    kernel: Kernel,
    rules: Rules,
    extra_patterns: Vec<Regex>,
    reader: Reader,
    stripped: String,
    decoded: String,
    normalised: String,
}

impl Cleaner {
    /// Matches of `extra_patterns` are removed before anything else.
    pub fn new(rules: Rules, extra_patterns: &[Regex]) -> Self {
        Cleaner::with_kernel(rules, extra_patterns, Kernel::fastest())
    }

    pub fn with_kernel(rules: Rules, extra_patterns: &[Regex], kernel: Kernel) -> Self {
        Cleaner {
            kernel,
            rules,
            extra_patterns: extra_patterns.to_vec(),
            reader: Reader::default(),
            stripped: String::new(),
            decoded: String::new(),
            normalised: String::new(),
        }
    }

    /// The words of the text cleaned last.
    pub fn words(&self) -> &Words {
        &self.reader.words
    }

    pub fn clean(&mut self, text: &str) -> &Words {
        let Cleaner { kernel, rules, extra_patterns, reader, stripped, decoded, normalised } = self;
        let mut text = cut(text);
        for pattern in extra_patterns {
            if pattern.is_match(text) {
                *stripped = pattern.replace_all(text, " ").into_owned();
                text = cut(stripped);
            }
        }
        if memchr::memchr(b'&', text.as_bytes()).is_some() {
            decoded.clear();
            text = cut(html_escape::decode_html_entities_to_string(text, decoded));
        }
        if *rules == Rules::Everything {
            kernel.run(EverythingReading { reader, text, buffer: normalised });
        } else if !kernel.run(LanguageReading { reader, text, rules: *rules, is_normalised: false })
        {
            normalised.clear();
            letters::normalise(text, normalised);
            kernel.run(LanguageReading {
                reader,
                text: cut(normalised),
                rules: *rules,
                is_normalised: true,
            });
        }
        &reader.words
    }
}

fn cut(text: &str) -> &str {
    crate::wording::cut(text, MAX_TEXT_BYTES)
}

#[derive(Default)]
struct Reader {
    whole: Padded,
    without_noise: Padded,
    words: Words,
}

/// Gives up, with false, if the text must be normalised first.
struct LanguageReading<'a> {
    reader: &'a mut Reader,
    text: &'a str,
    rules: Rules,
    is_normalised: bool,
}

impl Work for LanguageReading<'_> {
    type Output = bool;

    #[inline(always)]
    fn run<V: Lanes>(self, lanes: V) -> bool {
        let LanguageReading { reader, text, rules, is_normalised } = self;
        let Reader { whole, without_noise, words } = reader;
        whole.set(text);
        // Each attempt keeps more, for a text of which the one before left nothing.
        let attempts: &[(bool, Markup)] = match rules {
            Rules::Words2 => &[(false, Markup::All), (true, Markup::All), (true, Markup::BareTags)],
            _ => &[(false, Markup::None), (true, Markup::None)],
        };
        for &(keep_hashtags, markup) in attempts {
            let scanner = Scanner { lanes, text, padded: whole, keep_hashtags, markup };
            let mut start = 0;
            without_noise.clear();
            while let Some(span) = scanner.next(start) {
                without_noise.push(whole, start..span.start);
                start = span.end;
            }
            without_noise.push(whole, start..text.len());
            if !words.read(lanes, without_noise, is_normalised, rules == Rules::Words2) {
                return false;
            }
            if !words.list().is_empty() {
                break;
            }
        }
        true
    }
}

/// For a user's own labels: that a link or mention is there counts, but not where it leads.
struct EverythingReading<'a> {
    reader: &'a mut Reader,
    text: &'a str,
    buffer: &'a mut String,
}

impl Work for EverythingReading<'_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes>(self, lanes: V) {
        let EverythingReading { reader: Reader { whole, words, .. }, text, buffer } = self;
        whole.set(text);
        words.clear();
        let scanner =
            Scanner { lanes, text, padded: whole, keep_hashtags: true, markup: Markup::None };
        let mut start = 0;
        while let Some(span) = scanner.next(start) {
            read_tokens(&text[start..span.start], buffer, words);
            words.push_token(if text[span.start..].starts_with('@') { "@" } else { "/" });
            start = span.end;
        }
        read_tokens(&text[start..], buffer, words);
    }
}

/// A token runs from space to space, but an emoji, however many code points, stands alone.
fn read_tokens(text: &str, buffer: &mut String, words: &mut Words) {
    let flush = |buffer: &mut String, words: &mut Words| {
        words.push_token(buffer);
        buffer.clear();
    };
    buffer.clear();
    for grapheme in text.graphemes(true) {
        let Some(first) = grapheme.chars().next() else { continue };
        let is_symbol = first >= '\u{2100}' && !Letter::of(first).is_inside_words();
        if first.is_whitespace() || first.is_control() {
            flush(buffer, words);
        } else if is_symbol || grapheme.ends_with('\u{20e3}') {
            flush(buffer, words);
            buffer.extend(grapheme.chars().filter(|&c| c != '\u{fe0f}'));
            flush(buffer, words);
        } else if grapheme.is_ascii() {
            buffer.push(first.to_ascii_lowercase());
        } else {
            buffer.extend(grapheme.nfkc().flat_map(char::to_lowercase));
        }
    }
    flush(buffer, words);
}
