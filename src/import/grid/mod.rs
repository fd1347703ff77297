//! Files that have rows and columns, whatever their format.
//!
//! A format only hands over [`Records`]. A [`Grid`] looks at the first of them to find the header,
//! lets its user look at them too, and then goes through all rows.

mod delimited;
mod heading;
mod record;
mod sniff;
mod split;

use std::collections::VecDeque;

use anyhow::{Result, ensure};

pub use record::{Cell, Mark, Record, Records};

use super::account::shown;
use super::input::Input;
use super::options::{Options, Wanted};
use super::{looks, names};
use crate::wording::count;
use delimited::{Delimited, Shape};
use heading::Top;
use record::Sample;

/// What is known of the columns without looking at them.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Form {
    Table,
    /// A label and a text.
    Labelled,
    /// A text.
    Plain,
}

pub struct Grid<'a> {
    records: Box<dyn Records + 'a>,
    format: String,
    pub form: Form,
    header: Option<Record>,
    /// From the header or the user.
    names: Option<Vec<String>>,
    width: usize,
    wanted: Wanted,
    /// Its writer leaves out empty cells at the end of a row.
    is_ragged: bool,
    is_header_doubtful: bool,
    /// How many had delimiters and no value.
    empty_rows: u64,
    /// Read, and not yet handed over.
    ahead: VecDeque<Record>,
    failure: Option<anyhow::Error>,
}

impl<'a> Grid<'a> {
    pub fn from_text<'i: 'a>(input: &'a mut Input<'i>, options: &Options) -> Result<Grid<'a>> {
        let shape = sniff::shape(&input.head, options)?;
        let (format, form) = match &shape {
            Shape::Csv(dialect) => match dialect.delimiter.as_str() {
                "" => ("CSV with one column".into(), Form::Table),
                "\t" => ("TSV".into(), Form::Table),
                other => (format!("CSV with {other:?}"), Form::Table),
            },
            Shape::Labelled => ("a label, a tab and a text on each line".into(), Form::Labelled),
            Shape::Plain => ("a text on each line".into(), Form::Plain),
        };
        Grid::with_form(Box::new(Delimited::new(input, shape)), format, form, options)
    }

    pub fn new(
        records: Box<dyn Records + 'a>,
        format: &str,
        options: &Options,
    ) -> Result<Grid<'a>> {
        Grid::with_form(records, format.into(), Form::Table, options)
    }

    fn with_form(
        mut records: Box<dyn Records + 'a>,
        format: String,
        form: Form,
        options: &Options,
    ) -> Result<Grid<'a>> {
        let Sample { records: mut ahead, empty_rows, failure } = Sample::take(&mut *records);
        let top = match form {
            Form::Table if records.names().is_none() => heading::find(&ahead, options),
            Form::Plain if options.has_header == Some(true) && !ahead.is_empty() => Top::Header(0),
            _ => Top::Data(0),
        };
        let header = match top {
            Top::Header(place) | Top::LikelyHeader(place) => ahead.drain(..=place).next_back(),
            Top::Data(place) => {
                ahead.drain(..place);
                None
            }
        };
        let names = header.as_ref().map(|header| {
            let row_names = heading::has_row_names(header, &ahead).then(String::new);
            row_names.into_iter().chain(header.values().map(String::from)).collect::<Vec<_>>()
        });
        let width = match (&names, records.delimiter()) {
            (Some(names), _) => names.len(),
            (None, Some(_)) => heading::usual_width(&ahead),
            (None, None) => 0,
        };
        let short = ahead.iter().filter(|row| row.problem.is_none() && row.len() < width).count();
        let is_ragged = options.wanted != Wanted::Posts
            && records.delimiter().is_some()
            && short >= 3
            && 10 * short >= ahead.len();
        let mut grid = Grid {
            records,
            format,
            form,
            header,
            names,
            width,
            wanted: options.wanted,
            is_ragged,
            is_header_doubtful: matches!(top, Top::LikelyHeader(_)),
            empty_rows,
            ahead: VecDeque::new(),
            failure,
        };
        for mut record in ahead {
            if grid.fit(&mut record) {
                grid.ahead.push_back(record);
            }
        }
        if let Some(names) = &options.column_names {
            let columns = count(grid.width, "column");
            ensure!(names.len() == grid.width, "it has {columns}; give --columns a name for each");
            grid.names = Some(names.clone());
        }
        Ok(grid)
    }

    /// Returns false for a record that is no row.
    fn fit(&mut self, record: &mut Record) -> bool {
        // Files that were joined repeat the header.
        let is_header = |header: &Record| header.len() > 1 && record.cells().eq(header.cells());
        self.empty_rows += u64::from(record.is_empty_row());
        if record.is_blank() || self.header.as_ref().is_some_and(is_header) {
            return false;
        }
        // Twitter's old archive adds a field for each link in a post.
        let is_spare = |value: &str| {
            value.is_empty()
                || (self.wanted == Wanted::Posts
                    && looks::is_link(value)
                    && self.name(self.width.saturating_sub(1)).ends_with("urls"))
        };
        if record.len() > self.width && record.problem.is_none() {
            if self.records.delimiter().is_none() {
                self.width = record.len();
            } else if record.values().skip(self.width).all(is_spare) {
                record.truncate(self.width);
            } else {
                record.problem = Some(self.wrong_width(record));
            }
        }
        true
    }

    /// Whether a row may have lost cells. In other formats, those at the end are just empty.
    pub fn is_short(&self, record: &Record, needed: usize) -> bool {
        record.len() < needed && self.records.delimiter().is_some() && !self.is_ragged
    }

    pub fn wrong_width(&self, record: &Record) -> String {
        format!(
            "it has {} and {} {}; quote a field that holds {:?} or a line break",
            count(record.len(), "field"),
            if self.header.is_some() { "the header" } else { "the others" },
            self.width,
            self.records.delimiter().unwrap_or_default()
        )
    }

    /// Returns whether there was another row.
    pub fn read(&mut self, record: &mut Record) -> Result<bool> {
        if let Some(next) = self.ahead.pop_front() {
            *record = next;
            return Ok(true);
        }
        if let Some(failure) = self.failure.take() {
            return Err(failure);
        }
        while self.records.read(record)? {
            if self.fit(record) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The first good rows, until they are read.
    pub fn sample(&self) -> impl Iterator<Item = &Record> {
        self.ahead.iter().filter(|record| record.problem.is_none())
    }

    /// It may grow, in a format whose rows bring their own columns.
    pub fn width(&self) -> usize {
        self.width.max(self.records.names().map_or(0, <[String]>::len))
    }

    pub fn has_names(&self) -> bool {
        self.names.is_some() || self.records.names().is_some()
    }

    /// Empty for a column without one.
    pub fn name(&self, place: usize) -> &str {
        let names = self.names.as_deref().or(self.records.names());
        names.and_then(|names| names.get(place)).map_or("", String::as_str)
    }

    /// The place of the column that a flag gives by name, or else by number from 1.
    pub fn find_column(&self, given: &str) -> Option<usize> {
        let simplified = names::simplify(given);
        let places = || 0..self.width();
        let is_alike = |place: &usize| {
            !simplified.is_empty() && names::simplify(self.name(*place)) == simplified
        };
        let by_number =
            || given.parse::<usize>().ok()?.checked_sub(1).filter(|place| *place < self.width());
        let by_name = places().find(|&place| self.name(place) == given);
        by_name.or_else(|| places().find(is_alike)).or_else(by_number)
    }

    /// For messages.
    pub fn describe_column(&self, place: usize) -> String {
        match self.name(place) {
            "" => format!("column {}", place + 1),
            name => format!("column {} {}", place + 1, shown(name)),
        }
    }

    pub fn describe_format(&self) -> String {
        match &self.header {
            Some(header) => format!("{}, header in line {}", self.format, header.line),
            None if self.form == Form::Table && self.records.names().is_none() => {
                format!("{}, no header", self.format)
            }
            None => self.format.clone(),
        }
    }

    /// R quotes all text, so there a bare `NA` is none.
    pub fn is_name_quoted(&self, place: usize) -> bool {
        let cell = self.header.as_ref().and_then(|header| {
            header.cell(place.checked_sub(self.width.saturating_sub(header.len()))?)
        });
        cell.is_some_and(|cell| cell.mark == Mark::Quoted)
    }

    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = self.records.warnings();
        if self.is_ragged {
            warnings.push("many rows have fewer fields than the others, and their last columns are taken as empty".into());
        }
        if self.is_header_doubtful {
            warnings.push("the first row is taken for a header, but could be data; say which with --header yes or no".into());
        }
        if self.empty_rows > 0 && self.wanted != Wanted::Posts {
            warnings.push(format!("left out {} without any value", count(self.empty_rows, "row")));
        }
        warnings
    }

    /// Where it is a semicolon, numbers often have a decimal comma.
    pub fn delimiter(&self) -> Option<&str> {
        self.records.delimiter()
    }
}
