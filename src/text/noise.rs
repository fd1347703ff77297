//! Finds links, addresses, mentions and hashtags. The regular expression in `rules.rs` states
//! what they are; this scanner is the fast way to the same spans.

use std::ops::Range;

use super::letters::Letter;
use super::markup;
use super::padded::{BLOCK, Padded, between};
use crate::kernel::Lanes;

/// Endings that make a dotted name a link even without a path.
pub(super) const DOMAIN_ENDINGS: [&str; 8] =
    ["com", "org", "net", "info", "gov", "edu", "social", "ly"];

/// Bounds the look-ahead, so that `a.a.a.a…` costs linear time.
pub(super) const MAX_DOTS: usize = 8;

pub(super) struct Scanner<'a, V> {
    pub lanes: V,
    pub text: &'a str,
    /// The same text.
    pub padded: &'a Padded,
    pub keep_hashtags: bool,
    pub markup: Markup,
}

/// How much of markup, code and shortcodes is noise.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Markup {
    None,
    /// Only tags such as `<p>`, which hold no words.
    BareTags,
    All,
}

impl<V: Lanes> Scanner<'_, V> {
    /// The first span of noise at or after byte `floor`.
    #[inline(always)]
    pub fn next(&self, floor: usize) -> Option<Range<usize>> {
        let mut block = floor;
        while block < self.text.len() {
            let (bytes, following): ([u8; BLOCK], [u8; BLOCK]) =
                (self.padded.array(block), self.padded.array(block + 1));
            let mut triggers = self.lanes.bits(|index| is_trigger(bytes[index], following[index]));
            while triggers != 0 {
                let span = self.span_around(floor, block + triggers.trailing_zeros() as usize);
                if span.is_some() {
                    return span;
                }
                triggers &= triggers - 1;
            }
            block += BLOCK;
        }
        None
    }

    #[inline(always)]
    fn span_around(&self, floor: usize, at: usize) -> Option<Range<usize>> {
        let bytes = self.text.as_bytes();
        match self.byte(at) {
            b'<' if self.markup != Markup::None => {
                markup::tag(bytes, at, self.markup == Markup::BareTags)
            }
            b'[' if self.markup != Markup::None => markup::forum_tag(bytes, at),
            b'`' if self.markup == Markup::All => markup::code(bytes, at),
            b'<' | b'[' | b'`' => None,
            b':' => match self.scheme_link(floor, at) {
                None if self.markup == Markup::All => markup::shortcode(bytes, at),
                link => link,
            },
            b'#' => self.hashtag(at),
            b'@' => match self.glued_address(floor, at) {
                None => self.mention(at),
                address => address,
            },
            _ => self.glued_address(floor, at).or_else(|| self.www_link(floor, at)),
        }
    }

    #[inline(always)]
    fn byte(&self, at: usize) -> u8 {
        self.padded.array::<1>(at)[0]
    }

    #[inline(always)]
    fn link_end(&self, start: usize) -> usize {
        self.padded.run_end(self.lanes, start, |byte| between(byte, b'!', b'~'))
    }

    /// Where `prefix` starts, if the text between `floor` and `end` ends with it in any case.
    fn prefix_start<const N: usize>(
        &self,
        floor: usize,
        end: usize,
        prefix: &[u8; N],
    ) -> Option<usize> {
        let start = end.checked_sub(N).filter(|&start| start >= floor)?;
        (self.padded.array(start).map(|byte| byte | 0x20) == *prefix).then_some(start)
    }

    #[inline(always)]
    fn scheme_link(&self, floor: usize, colon: usize) -> Option<Range<usize>> {
        let start = self.prefix_start(floor, colon, b"http");
        Some(start.or_else(|| self.prefix_start(floor, colon, b"https"))?..self.link_end(colon))
    }

    fn www_link(&self, floor: usize, dot: usize) -> Option<Range<usize>> {
        let start = self.prefix_start(floor, dot, b"www")?;
        let starts_word = start == 0 || !is_word(self.byte(start - 1));
        starts_word.then(|| start..self.link_end(dot))
    }

    #[inline(always)]
    fn hashtag(&self, hash: usize) -> Option<Range<usize>> {
        let ascii_end = self.padded.run_end(self.lanes, hash + 1, is_word);
        let rest = self.text.get(ascii_end..).filter(|_| !self.keep_hashtags)?;
        let belongs = |c: char| c == '_' || c.is_ascii_digit() || Letter::of(c).is_readable();
        let end = ascii_end + rest.find(|c| !belongs(c)).unwrap_or(rest.len());
        (end > hash + 1).then_some(hash..end)
    }

    #[inline(always)]
    fn mention(&self, at: usize) -> Option<Range<usize>> {
        let handle_end = self.padded.run_end(self.lanes, at + 1, is_word);
        let may_go_on = matches!(self.byte(handle_end), b'.' | b'@' | b'+' | b'-');
        let end = may_go_on.then(|| self.address_end(at + 1)).flatten().unwrap_or(handle_end);
        (end > at + 1).then_some(at..end)
    }

    /// An address that starts with the name just before `trigger`.
    fn glued_address(&self, floor: usize, trigger: usize) -> Option<Range<usize>> {
        let in_name = |byte: &&u8| byte.is_ascii_alphanumeric() || b"_+-".contains(byte);
        let name = self.text.as_bytes()[floor..trigger].iter().rev().take_while(in_name).count();
        (name > 0).then_some(())?;
        Some(trigger - name..self.address_end(trigger - name)?)
    }

    /// For the rarer kinds of noise, whose code is compiled without vector instructions.
    fn short_run_end(&self, start: usize, belongs: fn(u8) -> bool) -> usize {
        let rest = self.text.as_bytes().get(start..).unwrap_or_default();
        start + rest.iter().take_while(|&&byte| belongs(byte)).count()
    }

    fn name_end(&self, start: usize) -> Option<usize> {
        Some(self.short_run_end(start, is_name)).filter(|&end| end > start)
    }

    /// The names that follow `end`, each after a dot.
    fn dotted_names(&self, mut end: usize) -> impl Iterator<Item = Range<usize>> {
        let next = move || {
            (self.byte(end) == b'.').then_some(())?;
            let name = end + 1..self.name_end(end + 1)?;
            end = name.end;
            Some(name)
        };
        std::iter::from_fn(next).take(MAX_DOTS)
    }

    /// The end of the e-mail address or bare link at `start`.
    fn address_end(&self, start: usize) -> Option<usize> {
        let first = self.name_end(start)?;
        let local = self.dotted_names(first).last().map_or(first, |name| name.end);
        if self.byte(local) == b'@'
            && let Some(host) = self.name_end(local + 1)
            && let Some(last) = self.dotted_names(host).last()
        {
            return Some(last.end);
        }
        self.dotted_names(first).filter_map(|name| self.domain_end(name.start)).last()
    }

    fn domain_end(&self, start: usize) -> Option<usize> {
        let end = self.short_run_end(start, is_word);
        let ending = &self.text.as_bytes()[start..end];
        let known = DOMAIN_ENDINGS.iter().any(|known| known.as_bytes() == ending);
        let plausible = matches!(ending.len(), 2 | 3) && ending.iter().all(u8::is_ascii_lowercase);
        if self.byte(end) == b'/' && (known || plausible) {
            return Some(self.link_end(end));
        }
        known.then_some(end)
    }
}

/// Every kind of noise has such a byte. Most full stops and colons end a phrase.
#[inline(always)]
fn is_trigger(byte: u8, next: u8) -> bool {
    let is_sign = (byte == b'#') | (byte == b'@');
    let is_opener = (byte == b'<') | (byte == b'[') | (byte == b'`');
    let is_stop = (byte == b'.') | (byte == b':');
    is_sign | is_opener | (is_stop & (is_name(next) | (next == b'/')))
}

#[inline(always)]
fn is_word(byte: u8) -> bool {
    between(byte | 0x20, b'a', b'z') | between(byte, b'0', b'9') | (byte == b'_')
}

#[inline(always)]
fn is_name(byte: u8) -> bool {
    is_word(byte) | (byte == b'+') | (byte == b'-')
}
