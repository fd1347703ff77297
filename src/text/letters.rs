//! What each character is to us: a letter of some script, a separator, or something to skip.

use std::sync::LazyLock;

use unicode_normalization::char::{decompose_compatible, is_combining_mark};
use unicode_normalization::{IsNormalized, UnicodeNormalization, is_nfkc_quick};
use unicode_script::UnicodeScript;

use super::padded::between;

/// Stands for all that is no letter.
pub(super) const SPACE: u16 = b' ' as u16;

/// Writing systems, grouped by how their words are cut up and weighed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Script {
    #[default]
    Latin = 1,
    Cyrillic,
    Arabic,
    /// Chinese characters and kana, which mix within one word.
    Han,
    Hangul,
    /// Written without spaces between words: Thai, Lao, Khmer, Myanmar and Tibetan.
    Unspaced,
    Other,
}

impl Script {
    pub const ALL: [Script; 7] = {
        use Script::*;
        [Latin, Cyrillic, Arabic, Han, Hangul, Unspaced, Other]
    };
    /// The length of an array that is indexed by script.
    pub const COUNT: usize = 8;

    /// The members of a set of scripts.
    #[inline(always)]
    pub fn among(scripts: u8) -> impl Iterator<Item = Script> {
        Script::ALL.into_iter().filter(move |script| scripts & script.bit() != 0)
    }

    /// The member of a set that has just one.
    #[inline(always)]
    pub fn only_one_in(scripts: u8) -> Option<Script> {
        scripts.is_power_of_two().then(|| Script::of(scripts.trailing_zeros() as Class))
    }

    /// Whether a run of its letters says much more than a word of an alphabet does.
    #[inline(always)]
    pub fn is_dense(self) -> bool {
        matches!(self, Script::Han | Script::Hangul | Script::Unspaced)
    }

    /// Its place in a set of scripts. Stored models depend on it.
    pub const fn bit(self) -> u8 {
        1 << self as u8
    }

    #[inline(always)]
    pub(super) fn of(class: Class) -> Script {
        use Script::*;
        const SCRIPTS: [Script; 8] = [Other, Latin, Cyrillic, Arabic, Han, Hangul, Unspaced, Other];
        SCRIPTS[usize::from(class & Letter::SCRIPT)]
    }
}

/// A character's lower-case form and class, packed to make a small look-up table.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Letter(u32);

/// A script and flags.
pub(super) type Class = u8;

/// What a character that is no letter says about the words beside it. It is its whole class.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Separator {
    Plain = 0,
    Quote = 1 << 3,
    /// A symbol that faces are drawn with.
    Ornament = 1 << 7,
    /// Also the place where one script meets another without a space.
    Bracket = 1 << 7 | 1 << 3,
}

impl Separator {
    /// Set in ornaments and brackets, and in no letter.
    pub(super) const FACE_BIT: Class = Separator::Ornament as Class;

    /// Nothing for a letter.
    #[inline(always)]
    pub(super) fn of(class: Class) -> Option<Separator> {
        use Separator::*;
        [Plain, Quote, Ornament, Bracket].into_iter().find(|&kind| kind as Class == class)
    }

    fn classify(c: char) -> Separator {
        match c {
            '"' | '«' | '»' | '“' | '”' | '„' | '「' | '」' | '『' | '』' | '《' | '》' => {
                Separator::Quote
            }
            '(' | ')' | '（' | '）' | '꒰' | '꒱' | '༼' | '༽' | '₍' | '₎' | '⁽' | '⁾' => {
                Separator::Bracket
            }
            '*' | '+' | ';'..='>' | '['..='_' | '{'..='\u{7f}' => Separator::Ornament,
            '¨' | '¬' | '¯' | '°' | '´' | '·' | '•' | '‸' | '‿' | '・' | '･' | '｡' | '｀'
            | '＾' | '＿' | '￣' => Separator::Ornament,
            '；' | '＞' | '＜' | '＊' | '﹏' | '︵' | '︶' | '︿' | '〃' | '゛' | '゜' | '๑'
            | '٩' | '۶' => Separator::Ornament,
            // Spacing accents, mathematical and technical signs, lines and shapes.
            '\u{2c2}'..='\u{2ff}' | '\u{2200}'..='\u{25ff}' | '♡' | '☉' | '✧' | '✿' => {
                Separator::Ornament
            }
            _ => Separator::Plain,
        }
    }
}

pub(super) type LetterTable = [Letter; 0x1_0000];

pub(super) static TABLE: LazyLock<Box<LetterTable>> = LazyLock::new(|| {
    let mut table = Box::new([Letter::SEPARATOR; 0x1_0000]);
    for c in '\0'..='\u{ffff}' {
        table[c as usize] = Letter::classify(c);
    }
    table
});

const SMALL_CAPITALS: &str = "ᴀʙᴄᴅᴇꜰɢʜɪᴊᴋʟᴍɴᴏᴘǫʀꜱᴛᴜᴠᴡxʏᴢ";

impl Letter {
    /// The bits of a [`Class`] that hold the script; zero for what is no letter.
    pub(super) const SCRIPT: Class = 7;
    pub(super) const CAPITAL: Class = 1 << 3;
    /// It may join the character before it under normalisation.
    pub(super) const COMPOSES: Class = 1 << 4;
    /// The text must be normalised before this character can be read.
    pub(super) const UNNORMALISED: Class = 1 << 5;
    /// It is left out without ending the word.
    pub(super) const SKIP: Class = 1 << 6;

    pub(super) const SEPARATOR: Letter = Letter(b' ' as u32);
    const SKIPPED: Letter = Letter(0).with(Self::SKIP);
    const UNREADABLE: Letter = Self::SKIPPED.with(Self::UNNORMALISED);

    /// A non-character that the decoder reads for what it cannot decode.
    pub(super) const NEEDS_NORMALISING: char = '\u{ffff}';

    /// The unit and class that the table has for an ASCII character, without a branch or a look-up.
    #[inline(always)]
    pub(super) fn of_ascii(byte: u8) -> (u16, Class) {
        let only_if = |condition: bool, bits: u8| if condition { bits } else { 0 };
        let lower = byte | 0x20;
        let is_letter = between(lower, b'a', b'z');
        let is_quote = (byte == b'"') | between(byte, b'(', b')');
        let is_face =
            between(byte, b'(', b'+') | between(byte, b';', b'>') | between(lower, b'{', 0x7f);
        let class = only_if(is_letter, Script::Latin as Class)
            | only_if(between(byte, b'A', b'Z'), Self::CAPITAL)
            | only_if(is_quote, Separator::Quote as Class)
            | only_if(is_face, Separator::FACE_BIT);
        ((only_if(is_letter, lower) | b' ').into(), class)
    }

    #[inline]
    pub(super) fn of(c: char) -> Letter {
        match TABLE.get(c as usize) {
            Some(letter) => *letter,
            None if ('\u{1f1c0}'..='\u{1faff}').contains(&c) => Self::SEPARATOR,
            None => Self::classify(c),
        }
    }

    #[inline(always)]
    pub(super) fn unit(self) -> u16 {
        self.0 as u16
    }

    #[inline(always)]
    pub(super) fn class(self) -> Class {
        (self.0 >> 16) as Class
    }

    pub(super) fn is_inside_words(self) -> bool {
        self.unit() != Self::SEPARATOR.unit()
    }

    /// Inside words, and not something that normalisation might turn into anything else.
    pub(super) fn is_readable(self) -> bool {
        self.is_inside_words() && self != Self::UNREADABLE
    }

    fn new(folded: char, script: Script) -> Letter {
        Letter(folded.into()).with(script as Class)
    }

    const fn with(self, flags: Class) -> Letter {
        Letter(self.0 | (flags as u32) << 16)
    }

    #[cold]
    fn classify(c: char) -> Letter {
        match c {
            '\u{3400}'..='\u{4dbf}' | '\u{4e00}'..='\u{9fff}' => Self::new(c, Script::Han),
            '\u{ac00}'..='\u{d7a3}' => Self::new(c, Script::Hangul),
            _ if is_lone_jamo(c) => Self::new(c, Script::Hangul),
            '\u{e000}'..='\u{f8ff}' => Self::SEPARATOR,
            // Letters that are emoji or ornaments, and parts of emoji.
            'ℹ' | 'Ⓜ' | '\u{20e3}' | '\u{fe0f}' | 'ª' | 'º' | '\u{3164}' => Self::SEPARATOR,
            '\u{1f150}'..='\u{1f189}' => Self::SEPARATOR,
            '＃' | '＠' | Self::NEEDS_NORMALISING => Self::UNREADABLE,
            _ if is_skipped(c) => Self::SKIPPED,
            _ if is_accent(c) => Self::new(c, Script::Latin).with(Self::UNNORMALISED),
            _ if !c.is_alphabetic() && !is_combining_mark(c) => {
                Self::SEPARATOR.with(Separator::classify(c) as Class)
            }
            _ => Self::classify_letter(c),
        }
    }

    fn classify_letter(c: char) -> Letter {
        let flags = match is_nfkc_quick(std::iter::once(c)) {
            IsNormalized::Yes => 0,
            IsNormalized::Maybe => Self::COMPOSES,
            IsNormalized::No => return Self::classify_variant(c),
        };
        let lower = c.to_lowercase().next().unwrap_or(c);
        let capital = if lower == c { 0 } else { Self::CAPITAL };
        match script_of(c) {
            Some(script) if lower <= '\u{ffff}' => {
                Self::new(unify(lower), script).with(flags | capital)
            }
            None if flags != 0 => Self::UNREADABLE,
            _ => Self::SKIPPED,
        }
    }

    /// Everyday letters that only lose a skipped mark to normalisation are read directly.
    fn classify_variant(c: char) -> Letter {
        let mut kept = Vec::new();
        decompose_compatible(c, |part| kept.extend((!is_skipped(part)).then_some(part)));
        match (c, kept.as_slice(), script_of(c)) {
            ('\u{900}'..='\u{eff}', &[base], Some(script)) => Self::new(base, script),
            _ => Self::UNREADABLE,
        }
    }
}

/// Korean laughs and cries in these, and normalisation would only respell them.
fn is_lone_jamo(c: char) -> bool {
    ('\u{3131}'..='\u{3163}').contains(&c)
}

fn is_accent(c: char) -> bool {
    ('\u{300}'..='\u{36f}').contains(&c)
}

/// Characters that writers put in or leave out at will.
fn is_skipped(c: char) -> bool {
    matches!(c,
        // Soft hyphen, joiners, direction marks, variation selectors, byte-order mark.
        '\u{ad}' | '\u{34f}' | '\u{200c}'..='\u{200f}' | '\u{202a}'..='\u{202e}'
        | '\u{2060}'..='\u{2069}' | '\u{fe00}'..='\u{fe0e}' | '\u{feff}'
        // Strike-through and other stacked decoration.
        | '\u{332}'..='\u{33f}' | '\u{346}'..='\u{36f}' | '\u{489}'
        // Hebrew points, Arabic vowel marks and tatweel.
        | '\u{591}'..='\u{5bd}' | '\u{5bf}' | '\u{5c1}' | '\u{5c2}' | '\u{5c7}'
        | '\u{610}'..='\u{61a}' | '\u{640}' | '\u{64b}'..='\u{652}' | '\u{670}'
        | '\u{6d6}'..='\u{6ed}'
        // Indic nuktas, and the ring of Thai and Lao AM.
        | '\u{93c}' | '\u{9bc}' | '\u{a3c}' | '\u{b3c}' | '\u{e4d}' | '\u{ecd}')
}

fn script_of(c: char) -> Option<Script> {
    use unicode_script::Script as Unicode;
    Some(match c.script() {
        _ if matches!(c, 'ー' | '〆') => Script::Han,
        Unicode::Common | Unicode::Inherited | Unicode::Unknown => return None,
        Unicode::Latin => Script::Latin,
        Unicode::Cyrillic => Script::Cyrillic,
        Unicode::Arabic => Script::Arabic,
        Unicode::Han | Unicode::Hiragana | Unicode::Katakana | Unicode::Bopomofo => Script::Han,
        Unicode::Hangul => Script::Hangul,
        Unicode::Thai | Unicode::Lao | Unicode::Khmer | Unicode::Myanmar | Unicode::Tibetan => {
            Script::Unspaced
        }
        _ => Script::Other,
    })
}

/// One form for letters that have two by position, keyboard or font.
fn unify(lower: char) -> char {
    match lower {
        'ς' => 'σ',
        'ș' => 'ş',
        'ț' => 'ţ',
        _ => {
            let small_capital = SMALL_CAPITALS.chars().zip('a'..='z').find(|pair| pair.0 == lower);
            small_capital.map_or(lower, |pair| pair.1)
        }
    }
}

/// Appends `text` with its words in NFKC. Symbols stay, or `™` would turn into letters.
pub(super) fn normalise(text: &str, out: &mut String) {
    let ends_word = |c: char| !Letter::of(c).is_inside_words() || is_lone_jamo(c);
    // Beyond sixteen bits, the decoder knows only emoji to be separators.
    let is_odd = |c: char| {
        c > '\u{7f}'
            && (c > '\u{ffff}'
                || Letter::of(c).class() & (Letter::COMPOSES | Letter::UNNORMALISED) != 0)
    };
    let mut rest = text;
    while let Some(odd) = rest.find(is_odd) {
        let start = rest[..odd].trim_end_matches(|c| !ends_word(c)).len();
        let end = rest[odd..].find(ends_word).map_or(rest.len(), |length| odd + length);
        out.push_str(&rest[..start]);
        // An accent that found no letter to join belongs to the spelling only in Latin script.
        let mut after_latin = false;
        for c in rest[start..end].chars().filter(|&c| Letter::of(c) != Letter::SKIPPED).nfkc() {
            if after_latin || !is_accent(c) {
                after_latin = Script::of(Letter::of(c).class()) == Script::Latin;
                out.push(c);
            }
        }
        rest = &rest[end..];
        if let Some(after) = rest.strip_prefix(|c| c > '\u{ffff}') {
            out.push(' ');
            rest = after;
        }
    }
    out.push_str(rest);
}
