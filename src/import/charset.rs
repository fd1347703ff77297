//! Turns the lines of a file that does not name its encoding into text.
//!
//! Such a file is UTF-8 or else Windows-1252, and its start decides. Another code page is refused
//! where that shows, with a guess at its name, since a wrong one would garble every row.

use std::borrow::Cow;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};

pub struct Charset {
    /// What the lines were converted from, if the user or the file said.
    known: Option<&'static Encoding>,
    is_utf8: bool,
    /// The likeliest code page of the start, if that is not UTF-8.
    code_page: Option<&'static Encoding>,
    /// The start is in an alphabet that Windows-1252 lacks.
    is_foreign: bool,
    /// Some of it was read as Windows-1252.
    guessed: bool,
    /// How many lines have lost characters.
    damaged: u64,
}

impl Charset {
    pub fn new(head: &[u8], known: Option<&'static Encoding>) -> Charset {
        let lines = head.split(|byte| matches!(byte, b'\n' | b'\r'));
        let (valid, invalid): (Vec<_>, Vec<_>) = lines
            .filter(|line| !line.is_ascii())
            .partition(|line| is_mostly_utf8(&join_surrogates(line)));
        let is_utf8 = known.is_some() || valid.len() > invalid.len().saturating_sub(1);
        let foreign = invalid.iter().filter(|line| is_other_alphabet(line)).count();
        let odd = invalid.join(&b'\n');
        let code_page = (!is_utf8 && !odd.is_empty()).then(|| guess_code_page(&odd));
        let is_dense = 4 * odd.iter().filter(|byte| !byte.is_ascii()).count() > odd.len();
        let is_asian = code_page.is_some_and(|page| !page.is_single_byte()) && is_dense;
        let is_foreign = !is_utf8 && (is_asian || 10 * foreign > invalid.len());
        Charset { known, is_utf8, code_page, is_foreign, guessed: false, damaged: 0 }
    }

    pub fn name(&self) -> &'static str {
        self.known.unwrap_or(if self.guessed { WINDOWS_1252 } else { UTF_8 }).name()
    }

    /// Fails if the start shows a code page that must be named.
    pub fn check(&self) -> anyhow::Result<()> {
        match self.code_page.filter(|_| self.is_foreign) {
            Some(page) => anyhow::bail!(
                "it is neither UTF-8 nor Windows-1252; name the encoding, which may be --encoding {}",
                page.name().to_lowercase()
            ),
            None => Ok(()),
        }
    }

    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        if self.damaged > 0 {
            warnings.push(format!(
                "bytes that are not UTF-8 became \u{fffd} in {}; if the file has another encoding, give --encoding",
                crate::wording::count(self.damaged, "line")
            ));
        }
        if self.guessed {
            let other = self.code_page.filter(|&page| page != WINDOWS_1252);
            let hint = other.map(|page| format!(", perhaps {}", page.name().to_lowercase()));
            warnings.push(format!(
                "the input is not UTF-8 and was read as Windows-1252; if that is wrong, give --encoding{}",
                hint.unwrap_or_default()
            ));
        }
        warnings
    }

    pub fn as_utf8<'a>(&mut self, bytes: &'a [u8]) -> Option<&'a str> {
        let text = simdutf8::basic::from_utf8(bytes).ok()?;
        self.is_utf8 = self.is_utf8 || (!self.guessed && !text.is_ascii());
        Some(text)
    }

    pub fn decode<'a>(&mut self, bytes: &'a [u8]) -> Cow<'a, str> {
        if let Some(text) = self.as_utf8(bytes) {
            return text.into();
        }
        let bytes = match String::from_utf8(join_surrogates(bytes).into_owned()) {
            Ok(text) => return text.into(),
            Err(error) => error.into_bytes(),
        };
        if self.is_utf8 || self.is_foreign || is_mostly_utf8(&bytes) || is_other_alphabet(&bytes) {
            self.damaged += 1;
            return String::from_utf8_lossy(&bytes).into_owned().into();
        }
        self.guessed = true;
        from_windows_1252(&bytes).into()
    }
}

fn guess_code_page(bytes: &[u8]) -> &'static Encoding {
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(bytes, false);
    detector.guess(None, Utf8Detection::Deny)
}

/// Western languages have no five accented letters in a row; other alphabets do.
fn is_other_alphabet(bytes: &[u8]) -> bool {
    bytes.windows(5).any(|run| run.iter().all(|&byte| byte >= 0xc0) && run[0] != run[1])
}

/// In a code page, few bytes make a character of UTF-8 by chance.
fn is_mostly_utf8(bytes: &[u8]) -> bool {
    let mut whole = 0;
    let mut broken = 0;
    for chunk in bytes.utf8_chunks() {
        whole += chunk.valid().chars().filter(|c| !c.is_ascii()).count();
        broken += usize::from(!chunk.invalid().is_empty());
    }
    broken == 0 || whole >= 2 * broken
}

/// R on Windows writes emoji in UTF-8 even into such a file.
fn from_windows_1252(bytes: &[u8]) -> String {
    let decode = |bytes| WINDOWS_1252.decode_without_bom_handling(bytes).0;
    let mut text = String::new();
    for chunk in bytes.utf8_chunks() {
        for piece in chunk.valid().split_inclusive(|c: char| !c.is_ascii()) {
            let is_emoji = piece.ends_with(|c: char| c.len_utf8() == 4);
            text += &if is_emoji { piece.into() } else { decode(piece.as_bytes()) };
        }
        text += &decode(chunk.invalid());
    }
    text
}

/// Some programs encode each half of a UTF-16 surrogate pair as if it were a character.
pub fn join_surrogates(bytes: &[u8]) -> Cow<'_, [u8]> {
    if !bytes.contains(&0xed) {
        return bytes.into();
    }
    let ten_bits = |high: u8, low: u8| u32::from(high & 0x0f) << 6 | u32::from(low & 0x3f);
    let mut joined = Vec::with_capacity(bytes.len());
    let mut rest = bytes;
    while let Some((&first, after_first)) = rest.split_first() {
        if let [0xed, a @ 0xa0..=0xaf, b, 0xed, c @ 0xb0..=0xbf, d, ref after @ ..] = *rest
            && let Some(whole) = char::from_u32(0x10000 + (ten_bits(a, b) << 10 | ten_bits(c, d)))
        {
            joined.extend(whole.encode_utf8(&mut [0; 4]).as_bytes());
            rest = after;
        } else {
            joined.push(first);
            rest = after_first;
        }
    }
    joined.into()
}

#[cfg(test)]
mod tests {
    use super::Charset;

    fn decode(file: &[u8]) -> (Vec<String>, usize) {
        let mut charset = Charset::new(file, None);
        let lines = file.split(|&byte| byte == b'\n').map(|line| charset.decode(line).into());
        (lines.collect(), charset.warnings().len())
    }

    #[test]
    fn damage_costs_characters_and_a_warning() {
        assert_eq!(decode(b"a \xed\xa0\xbd\xed\xb8\x82"), (vec!["a 😂".into()], 0));
        assert_eq!(decode(b"\xe9t\xe9 \xed\xa0\xbd\xed\xb8\x82"), (vec!["été 😂".into()], 1));
        assert_eq!(decode(b"\xc3\xa9t\xc3\xa9 \xe2\x80"), (vec!["été \u{fffd}".into()], 1));
        assert_eq!(decode(b"\xc3\xa9\ncaf\xe9"), (vec!["é".into(), "caf\u{fffd}".into()], 1));
    }

    #[test]
    fn another_alphabet_is_refused_with_its_likely_name() {
        for (encoding, text) in [
            (encoding_rs::WINDOWS_1251, "сегодня весь день идёт дождь"),
            (encoding_rs::SHIFT_JIS, "今日は一日中雨が降っています"),
        ] {
            let refusal = Charset::new(&encoding.encode(text).0, None).check().unwrap_err();
            assert!(refusal.to_string().ends_with(&encoding.name().to_lowercase()), "{refusal}");
        }
    }
}
