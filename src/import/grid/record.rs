//! One row of a file, as text.

use anyhow::Result;

use crate::import::limits::{SAMPLE_BYTES, SAMPLE_RECORDS, TOO_LARGE};

/// What the file says of a cell beside its text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mark {
    Bare,
    Quoted,
    /// A number of the format's own, so its decimal mark is a point.
    Number,
    /// From a column that the format declares as text.
    Text,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cell<'a> {
    pub text: &'a str,
    pub mark: Mark,
}

/// Its cells share one buffer, which serves record after record.
#[derive(Clone, Debug, Default)]
pub struct Record {
    pub line: u64,
    /// Why it cannot be used, with the cure.
    pub problem: Option<String>,
    text: String,
    spans: Vec<Span>,
}

#[derive(Clone, Copy, Debug)]
struct Span {
    start: usize,
    end: usize,
    mark: Mark,
}

impl Record {
    pub fn start(&mut self, line: u64) {
        self.line = line;
        self.problem = None;
        self.truncate(0);
    }

    pub fn push(&mut self, text: &str, mark: Mark) {
        let start = self.text.len();
        self.text.push_str(text);
        self.spans.push(Span { start, end: self.text.len(), mark });
    }

    /// Adds the cells of a line that has no quotes. It is the hot path of a large table.
    pub fn push_split(&mut self, line: &str, delimiter: u8) {
        let offset = self.text.len();
        let mut start = offset;
        self.text.push_str(line);
        for place in memchr::memchr_iter(delimiter, line.as_bytes()).chain([line.len()]) {
            self.spans.push(Span { start, end: offset + place, mark: Mark::Bare });
            start = offset + place + 1;
        }
    }

    pub fn pad(&mut self, width: usize) {
        while self.len() < width {
            self.push("", Mark::Bare);
        }
    }

    pub fn truncate(&mut self, width: usize) {
        self.spans.truncate(width);
        self.text.truncate(self.spans.last().map_or(0, |span| span.end));
    }

    pub fn len(&self) -> usize {
        self.spans.len()
    }

    /// In bytes of memory.
    pub fn size(&self) -> usize {
        self.text.len() + self.len() * size_of::<Span>()
    }

    pub fn has_nul(&self) -> bool {
        memchr::memchr(0, self.text.as_bytes()).is_some()
    }

    pub fn cell(&self, place: usize) -> Option<Cell<'_>> {
        self.spans.get(place).map(|span| self.resolve(span))
    }

    pub fn cells(&self) -> impl DoubleEndedIterator<Item = Cell<'_>> + ExactSizeIterator {
        self.spans.iter().map(|span| self.resolve(span))
    }

    fn resolve(&self, span: &Span) -> Cell<'_> {
        Cell { text: &self.text[span.start..span.end], mark: span.mark }
    }

    /// Without the spaces around them.
    pub fn values(&self) -> impl DoubleEndedIterator<Item = &str> + ExactSizeIterator {
        self.cells().map(|cell| cell.text.trim())
    }

    /// Empty if there is no such cell.
    pub fn value(&self, place: usize) -> &str {
        self.cell(place).map_or("", |cell| cell.text.trim())
    }

    pub fn filled(&self) -> usize {
        self.values().filter(|value| !value.is_empty()).count()
    }

    /// Blank, but more than an empty line.
    pub fn is_empty_row(&self) -> bool {
        self.len() > 1 && self.is_blank()
    }

    pub fn is_blank(&self) -> bool {
        self.problem.is_none() && self.values().all(str::is_empty)
    }
}

/// A format that has rows and columns.
pub trait Records {
    /// Returns whether there was another. It fails only on what spoils the whole file.
    fn read(&mut self, record: &mut Record) -> Result<bool>;

    /// The names so far, if the format keeps them apart from its rows.
    fn names(&self) -> Option<&[String]> {
        None
    }

    /// What parts the cells, if they were lines of text. Only then can a row have too many.
    fn delimiter(&self) -> Option<&str> {
        None
    }

    /// Each with its cure.
    fn warnings(&self) -> Vec<String> {
        Vec::new()
    }
}

/// The first records that are not blank.
#[derive(Default)]
pub struct Sample {
    pub records: Vec<Record>,
    pub empty_rows: u64,
    /// What ended it early. The records before it are good.
    pub failure: Option<anyhow::Error>,
}

impl Sample {
    pub fn take(from: &mut dyn Records) -> Sample {
        let mut sample = Sample::default();
        let mut bytes = 0;
        while sample.records.len() < SAMPLE_RECORDS && bytes < SAMPLE_BYTES {
            let mut record = Record::default();
            match from.read(&mut record) {
                Ok(true) => {}
                Ok(false) => break,
                Err(error) => return Sample { failure: Some(error), ..sample },
            }
            // Its refusal must not wait for the rest of it to be skipped.
            let is_too_large = record.problem.as_deref() == Some(TOO_LARGE);
            sample.empty_rows += u64::from(record.is_empty_row());
            if !record.is_blank() {
                bytes += if is_too_large { SAMPLE_BYTES } else { record.size() };
                sample.records.push(record);
            }
        }
        sample
    }
}
