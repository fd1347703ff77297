//! Records from lines of text: CSV and TSV, `label TAB text`, and plain text.
//!
//! The reading is our own because a CSV library reads on after a stray quote, silently taking the
//! following records for one field. Here that costs at most one record, which is reported.

use std::collections::VecDeque;

use anyhow::Result;

use super::record::{Mark, Record, Records};
use super::split::{Delimiter, Escape, Flaw};
use crate::import::input::Input;
use crate::import::limits::{MAX_RECORD_BYTES, TOO_LARGE};
use crate::import::looks;

const MAX_RECORD_LINES: usize = 2000;
/// Where its quotes are in doubt, a record is followed over fewer lines.
const MAX_DOUBTFUL_LINES: usize = 20;

#[derive(Clone, Debug)]
pub enum Shape {
    Csv(Dialect),
    Labelled,
    Plain,
}

#[derive(Clone, Debug)]
pub struct Dialect {
    pub delimiter: Delimiter,
    /// How many cells a record should have; nothing while that is being found out.
    pub width: Option<usize>,
    /// The last column is a text in which the delimiter is not quoted.
    pub has_open_end: bool,
}

#[derive(Default)]
struct Line {
    number: u64,
    text: String,
    is_too_large: bool,
}

/// Lines, with room to put some back.
struct Lines<'a, 'i> {
    input: &'a mut Input<'i>,
    bytes: Vec<u8>,
    returned: VecDeque<Line>,
    is_inside_long_line: bool,
}

impl Lines<'_, '_> {
    fn read(&mut self, line: &mut Line) -> Result<bool> {
        if let Some(returned) = self.returned.pop_front() {
            *line = returned;
            return Ok(true);
        }
        if std::mem::take(&mut self.is_inside_long_line) {
            self.input.skip_line()?;
        }
        self.bytes.clear();
        line.text.clear();
        let Some(piece) = self.input.read_piece(&mut self.bytes, MAX_RECORD_BYTES + 1)? else {
            return Ok(false);
        };
        line.number = piece.line;
        line.is_too_large = !piece.ends_line;
        self.is_inside_long_line = line.is_too_large;
        if piece.ends_line {
            line.text.push_str(&self.input.charset.decode(&self.bytes));
        }
        Ok(true)
    }

    /// Moves the next line to `taken`, and returns its text if it can be part of a record.
    fn take<'t>(&mut self, taken: &'t mut Vec<Line>) -> Result<Option<&'t str>> {
        let mut line = Line::default();
        if !self.read(&mut line)? {
            return Ok(None);
        }
        taken.push(line);
        Ok(taken.last().filter(|line| !line.is_too_large).map(|line| &line.text[..]))
    }

    fn put_back(&mut self, taken: Vec<Line>) {
        taken.into_iter().rev().for_each(|line| self.returned.push_front(line));
    }
}

pub struct Delimited<'a, 'i> {
    lines: Lines<'a, 'i>,
    first: Line,
    shape: Shape,
}

impl<'a, 'i> Delimited<'a, 'i> {
    pub fn new(input: &'a mut Input<'i>, shape: Shape) -> Self {
        let returned = VecDeque::new();
        let lines = Lines { input, bytes: Vec::new(), returned, is_inside_long_line: false };
        Delimited { lines, first: Line::default(), shape }
    }
}

impl Records for Delimited<'_, '_> {
    fn read(&mut self, record: &mut Record) -> Result<bool> {
        if !self.lines.read(&mut self.first)? {
            return Ok(false);
        }
        let Line { number, ref text, is_too_large } = self.first;
        record.start(number);
        let problem = match &self.shape {
            _ if is_too_large => Some(TOO_LARGE),
            // The end of a file from DOS.
            _ if text.trim().is_empty() || text == "\x1a" => None,
            Shape::Csv(_) | Shape::Labelled if looks::is_fence(text) => None,
            Shape::Csv(dialect) => (!dialect.read(text, &mut self.lines, record)?).then_some(
                "a quote is not closed where its field ends; double the quotes inside a field",
            ),
            Shape::Labelled => read_labelled(text, record),
            Shape::Plain => {
                record.push(text, Mark::Bare);
                None
            }
        };
        record.problem = problem.map(String::from);
        Ok(true)
    }

    fn delimiter(&self) -> Option<&str> {
        match &self.shape {
            Shape::Csv(dialect) => Some(dialect.delimiter.as_str()),
            Shape::Labelled | Shape::Plain => None,
        }
    }
}

pub fn without_quotes(text: &str) -> &str {
    text.strip_prefix('"').and_then(|text| text.strip_suffix('"')).unwrap_or(text)
}

fn read_labelled(line: &str, record: &mut Record) -> Option<&'static str> {
    let Some((label, text)) = line.split_once('\t') else {
        return Some("it has no tab between a label and the text; add one");
    };
    if record.line == 1 && label == "code" {
        return None;
    }
    let text = text.trim_end_matches('\t');
    // A tweet may well be in quotes, but only a CSV writer doubles the ones inside.
    let mut unquoted = Record::default();
    let is_csv = Delimiter::None.split(text, Escape::Doubled, &mut unquoted).is_ok();
    let inside = unquoted.cell(0).filter(|cell| is_csv && cell.text.contains('"'));
    record.push(without_quotes(label.trim()), Mark::Bare);
    record.push(inside.map_or(text, |cell| cell.text), Mark::Bare);
    None
}

impl Dialect {
    /// Fills the record that starts with `first`, and returns whether its quotes made sense.
    fn read(&self, first: &str, lines: &mut Lines, record: &mut Record) -> Result<bool> {
        let most = self.width.filter(|_| self.has_open_end).unwrap_or(usize::MAX);
        if memchr::memchr(b'"', first.as_bytes()).is_none() {
            self.delimiter.split_plainly(first, most, record);
            return Ok(true);
        }
        if self.read_quoted(first, lines, record)? && record.len() <= most {
            return Ok(true);
        }
        // Many programs write TSV with no quoting at all.
        let may_be_unquoted =
            self.delimiter.is_tab() || self.delimiter == Delimiter::None || self.has_open_end;
        if !may_be_unquoted && self.read_undoubled(first, lines, record)? {
            return Ok(true);
        }
        self.delimiter.split_plainly(first, most, record);
        let is_balanced = |value: &str| value.matches('"').count().is_multiple_of(2);
        let fits = self.width.is_none_or(|width| width == record.len());
        Ok(fits && (may_be_unquoted || record.values().all(is_balanced)))
    }

    /// By the rules, taking more lines while a quote is open.
    fn read_quoted(&self, first: &str, lines: &mut Lines, record: &mut Record) -> Result<bool> {
        let mut outcome = self.split_either_way(first, record);
        if outcome != Err(Flaw::OpenQuote) {
            return Ok(outcome.is_ok());
        }
        let mut text = first.to_owned();
        let mut taken = Vec::new();
        while outcome == Err(Flaw::OpenQuote) && taken.len() < MAX_RECORD_LINES {
            let Some(line) = lines.take(&mut taken)? else { break };
            text.extend(["\n", line]);
            if text.len() > MAX_RECORD_BYTES {
                break;
            }
            if line.contains('"') {
                outcome = self.split_either_way(&text, record);
            }
        }
        let is_whole = |line: &str| Some(line.split('\t').count()) == self.width;
        let is_accident =
            self.delimiter.is_tab() && text.lines().filter(|line| !line.is_empty()).all(is_whole);
        // A stray quote can close by chance, but not around every field.
        let is_all_quoted =
            record.len() > 2 && record.cells().all(|cell| cell.mark == Mark::Quoted);
        let is_full = record.len() >= self.width.unwrap_or(0) || is_all_quoted;
        if outcome.is_ok() && is_full && !is_accident {
            return Ok(true);
        }
        lines.put_back(taken);
        Ok(false)
    }

    fn split_either_way(&self, text: &str, record: &mut Record) -> Result<(), Flaw> {
        let doubled = self.delimiter.split(text, Escape::Doubled, record);
        if (doubled.is_ok() && record.len() <= self.width.unwrap_or(usize::MAX))
            || !text.contains("\\\"")
        {
            return doubled;
        }
        match self.delimiter.split(text, Escape::Backslash, record) {
            Ok(()) if record.len() >= self.width.unwrap_or(0) => Ok(()),
            Err(Flaw::OpenQuote) if doubled.is_err() => Err(Flaw::OpenQuote),
            _ => self.delimiter.split(text, Escape::Doubled, record),
        }
    }

    /// It never takes a further line that could be a record by itself.
    fn read_undoubled(&self, first: &str, lines: &mut Lines, record: &mut Record) -> Result<bool> {
        let Some(width) = self.width else { return Ok(false) };
        let mut text = first.to_owned();
        let mut taken = Vec::new();
        while !self.delimiter.split_undoubled(&text, width, record) {
            let is_within_limits =
                taken.len() < MAX_DOUBTFUL_LINES && text.len() < MAX_RECORD_BYTES;
            let next = lines.take(&mut taken)?.filter(|line| {
                self.delimiter.split_plainly(line, usize::MAX, record);
                is_within_limits && record.len() < width
            });
            let Some(line) = next else {
                lines.put_back(taken);
                return Ok(false);
            };
            text.extend(["\n", line]);
        }
        Ok(true)
    }
}
