//! Cuts the text of one record into cells.

use super::record::{Mark, Record};

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Delimiter {
    Text(String),
    /// Any run of spaces and tabs.
    Spaces,
    /// There is one column.
    None,
}

/// How a quote is written inside quotes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Escape {
    Doubled,
    /// As R's `write.table` and Spark have it.
    Backslash,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Flaw {
    OpenQuote,
    StrayQuote,
}

/// The search for the quotes that close fields gives up after so many tries.
const MAX_GUESSES: usize = 2000;

impl Delimiter {
    pub fn of(text: &str) -> Delimiter {
        match text {
            " " => Delimiter::Spaces,
            "\\t" | "tab" => Delimiter::Text("\t".into()),
            _ => Delimiter::Text(text.into()),
        }
    }

    pub fn as_str(&self) -> &str {
        match self {
            Delimiter::Text(text) => text,
            Delimiter::Spaces => " ",
            Delimiter::None => "",
        }
    }

    pub fn is_tab(&self) -> bool {
        self.as_str() == "\t"
    }

    /// The text up to the next delimiter, and the rest from there.
    fn cut<'a>(&self, text: &'a str) -> (&'a str, &'a str) {
        let place = match self {
            Delimiter::Text(delimiter) => match delimiter.as_bytes() {
                &[byte] => memchr::memchr(byte, text.as_bytes()),
                _ => text.find(delimiter),
            },
            Delimiter::Spaces => text.find([' ', '\t']),
            Delimiter::None => None,
        };
        text.split_at(place.unwrap_or(text.len()))
    }

    /// What follows, if the text starts with a delimiter. Spaces before it are padding.
    fn strip<'a>(&self, text: &'a str) -> Option<&'a str> {
        match self {
            Delimiter::Text(delimiter) => text.trim_start_matches(' ').strip_prefix(delimiter),
            Delimiter::Spaces => Some(text.strip_prefix([' ', '\t'])?.trim_start()),
            Delimiter::None => None,
        }
    }

    fn trim<'a>(&self, line: &'a str) -> &'a str {
        if *self == Delimiter::Spaces { line.trim() } else { line }
    }

    /// Takes quotes for ordinary characters. The last of `most` cells gets all that is left.
    pub fn split_plainly(&self, line: &str, most: usize, record: &mut Record) {
        record.truncate(0);
        if let (Delimiter::Text(delimiter), usize::MAX) = (self, most)
            && let &[byte] = delimiter.as_bytes()
        {
            return record.push_split(line, byte);
        }
        let mut rest = self.trim(line);
        while record.len() + 1 < most {
            let (field, after) = self.cut(rest);
            let Some(after) = self.strip(after) else { break };
            record.push(field, Mark::Bare);
            rest = after;
        }
        record.push(rest, Mark::Bare);
    }

    pub fn split(&self, text: &str, escape: Escape, record: &mut Record) -> Result<(), Flaw> {
        record.truncate(0);
        let mut rest = self.trim(text);
        let mut unquoted = String::new();
        loop {
            if let Some(quoted) = opened(rest) {
                rest = unquote(quoted, escape, &mut unquoted).ok_or(Flaw::OpenQuote)?;
                record.push(&unquoted, Mark::Quoted);
            } else {
                let (field, after) = self.cut(rest);
                record.push(field, Mark::Bare);
                rest = after;
            }
            match self.strip(rest) {
                Some(after) => rest = after,
                None if is_end(rest) => return Ok(()),
                None => return Err(Flaw::StrayQuote),
            }
        }
    }

    /// For a writer that puts quotes around a text and leaves those inside as they are. A field
    /// ends at the first quote after which the rest makes `width` cells. Returns whether any did.
    pub fn split_undoubled(&self, text: &str, width: usize, record: &mut Record) -> bool {
        record.truncate(0);
        self.guess_fields(self.trim(text), width, record, &mut 0)
    }

    fn guess_fields(
        &self,
        rest: &str,
        width: usize,
        record: &mut Record,
        tries: &mut usize,
    ) -> bool {
        let place = record.len();
        let mut goes_on = |field: &str, mark, after: &str| {
            *tries += 1;
            record.truncate(place);
            record.push(field, mark);
            match self.strip(after) {
                Some(after) if place + 1 < width && *tries < MAX_GUESSES => {
                    self.guess_fields(after, width, record, tries)
                }
                Some(_) => false,
                None => place + 1 == width && is_end(after),
            }
        };
        match opened(rest) {
            Some(quoted) => quoted
                .match_indices('"')
                .map(|(end, _)| (&quoted[..end], &quoted[end + 1..]))
                .filter(|(_, after)| is_end(after) || self.strip(after).is_some())
                .take_while(|(field, _)| !self.spans_fields(field))
                .take(MAX_GUESSES)
                .any(|(field, after)| goes_on(field, Mark::Quoted, after)),
            None => {
                let (field, after) = self.cut(rest);
                !field.contains(['"', '\n']) && goes_on(field, Mark::Bare, after)
            }
        }
    }

    /// Whether one quoted field ends in it and another starts, also in the next record.
    fn spans_fields(&self, text: &str) -> bool {
        text.contains("\"\n\"") || text.contains(&format!("\"{}\"", self.as_str()))
    }
}

fn opened(field: &str) -> Option<&str> {
    field.trim_start_matches(' ').strip_prefix('"')
}

fn is_end(rest: &str) -> bool {
    rest.bytes().all(|byte| byte == b' ')
}

/// Fills `field`, and returns what follows its closing quote.
fn unquote<'a>(mut quoted: &'a str, escape: Escape, field: &mut String) -> Option<&'a str> {
    field.clear();
    loop {
        let (piece, after) = quoted.split_once('"')?;
        let escaped = piece.strip_suffix('\\').filter(|_| escape == Escape::Backslash);
        field.push_str(escaped.unwrap_or(piece));
        match escaped.map_or(after.strip_prefix('"'), |_| Some(after)) {
            Some(more) => quoted = more,
            None => return Some(after),
        }
        field.push('"');
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: prop::test_runner::RngSeed::Fixed(1),
            failure_persistence: None,
            ..Default::default()
        })]

        #[test]
        fn what_a_writer_quotes_comes_back(cells in prop::collection::vec("[a,;\" \n\\\\é]{0,6}", 1..5)) {
            let quoted: Vec<_> = cells.iter().map(|cell| format!("\"{}\"", cell.replace('"', "\"\""))).collect();
            let mut record = Record::default();
            prop_assert!(Delimiter::of(",").split(&quoted.join(","), Escape::Doubled, &mut record).is_ok());
            prop_assert_eq!(record.cells().map(|cell| cell.text).collect::<Vec<_>>(), cells);
        }

        #[test]
        fn a_text_with_undoubled_quotes_comes_back(text in "[a;\" é]{0,12}") {
            // A quote before a delimiter can be read in two ways.
            prop_assume!(!text.replace(' ', "").contains("\";"));
            let mut record = Record::default();
            let line = format!("x;\"{text}\";;\"7\"");
            prop_assert!(Delimiter::of(";").split_undoubled(&line, 4, &mut record));
            prop_assert_eq!(record.cell(1).map(|cell| cell.text), Some(&text[..]));
        }
    }
}
