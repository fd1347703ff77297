//! Undoes what an exporter did to a text. Each repair applies only where the whole text shows the
//! exporter's hand, so that a post about escapes keeps them.

use std::sync::LazyLock;

use regex::{Captures, Regex};

use crate::import::charset::join_surrogates;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Repair {
    PythonBytes,
    REscapes,
    Html,
    Retweet,
}

impl Repair {
    /// It goes on with "in 3 rows".
    pub fn describe(self) -> &'static str {
        match self {
            Repair::PythonBytes => "Python's b'…' decoded",
            Repair::REscapes => "R's <U+…> decoded",
            Repair::Html => "HTML removed",
            Repair::Retweet => "a shortened retweet made whole",
        }
    }
}

/// The repairs in the order to try them, each with the text that it gives.
pub const TEXT_REPAIRS: [(Repair, TextRepair); 3] = [
    (Repair::PythonBytes, from_python_bytes),
    (Repair::REscapes, from_r_escapes),
    (Repair::Html, from_paragraphs),
];

type TextRepair = fn(&str) -> Option<String>;

fn decode_bytes(bytes: &[u8]) -> String {
    String::from_utf8_lossy(&join_surrogates(bytes)).into_owned()
}

pub fn from_python_bytes(text: &str) -> Option<String> {
    let [b'b', quote @ (b'\'' | b'"'), ref literal @ ..] = *text.trim_end().as_bytes() else {
        return None;
    };
    let mut bytes = Vec::with_capacity(literal.len());
    let mut rest = literal;
    loop {
        let (byte, length) = match *rest {
            [last] if last == quote => break,
            // It was shortened after the export.
            [] if !bytes.is_ascii() => break,
            [b'\\', b'x', high, low, ..] => (*hex::decode([high, low]).ok()?.first()?, 4),
            [b'\\', b'n', ..] => (b'\n', 2),
            [b'\\', b'r', ..] => (b'\r', 2),
            [b'\\', b't', ..] => (b'\t', 2),
            [b'\\', escaped @ (b'\\' | b'\'' | b'"'), ..] => (escaped, 2),
            [byte, ..] if byte != quote && byte.is_ascii() => (byte, 1),
            _ => return None,
        };
        bytes.push(byte);
        rest = &rest[length..];
    }
    Some(decode_bytes(&bytes))
}

/// R writes `<U+0421>` for a character that its code page lacks, and `<ed>` for a byte that it
/// cannot place. Next to such a byte, `<U+00A0>` is a byte too.
fn from_r_escapes(text: &str) -> Option<String> {
    static RUN: LazyLock<Option<Regex>> =
        LazyLock::new(|| Regex::new(r"(?:<U\+(?:[0-9A-F]{4}){1,2}>|<[89a-f][0-9a-f]>)+").ok());
    let has_real_emoji = || text.chars().any(|c| c.len_utf8() == 4);
    if !text.contains('<') || has_real_emoji() {
        return None;
    }
    let decode = |run: &Captures| decode_r_run(&run[0]).unwrap_or_else(|| run[0].into());
    Some(RUN.as_ref()?.replace_all(text, decode))
        .filter(|decoded| decoded != text)
        .map(String::from)
}

fn decode_r_run(run: &str) -> Option<String> {
    let escapes: Vec<&str> = run.trim_matches(['<', '>']).split("><").collect();
    let has_bytes = escapes.iter().any(|escape| !escape.starts_with('U'));
    let mut bytes = Vec::new();
    for escape in escapes {
        match u32::from_str_radix(escape.trim_start_matches("U+"), 16).ok()? {
            ..0x80 => return None,
            byte @ ..0x100 if has_bytes => bytes.push(byte as u8),
            half @ 0xd800..0xe000 => {
                bytes.extend([0xed, 0x80 | (half >> 6 & 0x3f) as u8, 0x80 | (half & 0x3f) as u8]);
            }
            point => bytes.extend(char::from_u32(point)?.encode_utf8(&mut [0; 4]).as_bytes()),
        }
    }
    // A lone `<ad>` may be a tag.
    Some(decode_bytes(&bytes)).filter(|decoded| decoded.chars().any(|c| c != '\u{fffd}'))
}

fn from_paragraphs(text: &str) -> Option<String> {
    (text.starts_with("<p>") && text.trim_end().ends_with("</p>")).then(|| without_markup(text))
}

/// Mastodon sanitises its HTML, so every `<` opens a tag.
pub fn without_markup(html: &str) -> String {
    let mut pieces = html.split('<');
    let mut text = pieces.next().unwrap_or("").to_owned();
    for piece in pieces {
        let Some((tag, after)) = piece.split_once('>') else {
            text.extend(["<", piece]);
            continue;
        };
        text += match tag.trim_end_matches('/').split(' ').next() {
            Some("/p") => "\n\n",
            Some("br" | "/li") => "\n",
            _ => "",
        };
        text += after;
    }
    html_escape::decode_html_entities(text.trim_end()).into_owned()
}

/// `RT @name: ` and the whole of `original`, if the retweet has only its start.
pub fn whole_retweet(text: &str, original: &str) -> Option<String> {
    let (name, repeated) = text.strip_prefix("RT @")?.split_once(": ")?;
    let is_shortened = repeated.contains('…') || repeated.trim_end().ends_with("...");
    (is_shortened && !name.contains(' ') && repeated != original && !original.is_empty())
        .then(|| format!("RT @{name}: {original}"))
}

#[cfg(test)]
mod tests {
    use super::TEXT_REPAIRS;

    fn repaired(text: &str) -> Option<String> {
        TEXT_REPAIRS.iter().find_map(|(_, repair)| repair(text))
    }

    #[test]
    fn escapes_become_their_characters() {
        for (written, text) in [
            (r"b'it\'s\n\xf0\x9f\x98\x82 \\x41'", "it's\n😂 \\x41"),
            (r#"b"it's""#, "it's"),
            (r"b'caf\xc3\xa9 \xe2\x80", "café \u{fffd}"),
            ("<U+0421><U+0001F602> é", "С😂 é"),
            ("<U+D83D><U+DE02>", "😂"),
            ("a <ed><U+00A0><U+00BD><ed><U+00B8><U+0082>", "a 😂"),
            ("<f0><9f><98><82>", "😂"),
            ("<p>1 &lt; 2<br>x</p>", "1 < 2\nx"),
        ] {
            assert_eq!(repaired(written).as_deref(), Some(text));
        }
    }

    #[test]
    fn a_post_that_only_looks_escaped_stays() {
        for text in [
            "b'day at Sam's'",
            "b'day",
            r"print b'\xe2' to see it",
            "R shows 😂 as <U+0001F602>",
            "<U+0041> is A",
            "an <ad> tag",
            "<p> opens a paragraph",
        ] {
            assert_eq!(repaired(text), None, "{text}");
        }
    }
}
