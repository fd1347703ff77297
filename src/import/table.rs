//! Text in lines: CSV and TSV with a header, `label TAB text`, and plain text.
//!
//! The splitting is our own because a CSV library reads on after a stray quote, silently taking
//! the following records for one field. Here that costs one record, which is reported.

use std::collections::VecDeque;

use anyhow::{Result, bail};

use super::Options;
use super::fields::{self, Fields, TEXT};
use super::input::Input;
use super::sink::{Found, MAX_RECORD_BYTES, Sink, TOO_LARGE};

const DELIMITERS: [char; 4] = ['\t', ',', ';', '|'];
/// A header is looked for this far down, below any title.
const HEADER_WITHIN_LINES: usize = 20;
const MAX_RECORD_LINES: usize = 2000;

pub enum Shape {
    Header(Header),
    Labelled,
    Plain,
}

pub struct Header {
    line: u64,
    delimiter: char,
    columns: usize,
    names: Vec<(String, bool)>,
    time_place: Option<usize>,
    places: [Option<usize>; 4],
    /// R quotes all text, so there a bare `NA` is no text.
    quotes_text: bool,
}

enum Split {
    /// Each with whether it was quoted.
    Fields(Vec<(String, bool)>),
    OpenQuote,
    StrayQuote,
}

/// `backslash` reads `\"` as a quote, as R's `write.table` has it.
fn split(mut rest: &str, delimiter: char, backslash: bool) -> Split {
    let mut fields = Vec::new();
    loop {
        if let Some(mut quoted) = rest.trim_start_matches(' ').strip_prefix('"') {
            let mut field = String::new();
            rest = loop {
                let Some((piece, after)) = quoted.split_once('"') else { return Split::OpenQuote };
                let escaped = piece.strip_suffix('\\').filter(|_| backslash);
                field.push_str(escaped.unwrap_or(piece));
                match escaped.map_or(after.strip_prefix('"'), |_| Some(after)) {
                    Some(more) => quoted = more,
                    None => break after.trim_start_matches(' '),
                }
                field.push('"');
            };
            fields.push((field, true));
        } else {
            let (field, after) = rest.split_at(rest.find(delimiter).unwrap_or(rest.len()));
            fields.push((field.into(), false));
            rest = after;
        }
        match rest.strip_prefix(delimiter) {
            Some(after) => rest = after,
            None if rest.is_empty() => return Split::Fields(fields),
            None => return Split::StrayQuote,
        }
    }
}

fn names(line: &str, delimiter: char) -> Vec<(String, bool)> {
    if let Split::Fields(names) = split(line, delimiter, false) { names } else { Vec::new() }
}

pub fn find_header(head: &str, options: &Options) -> Result<Option<Header>> {
    let lines = (1..).zip(head.lines()).filter(|(_, line)| !line.trim().is_empty());
    for (index, (line, text)) in lines.take(HEADER_WITHIN_LINES).enumerate() {
        let candidates = DELIMITERS.into_iter().filter_map(|delimiter| {
            let names = names(text, delimiter);
            let places = fields::locate(names.iter().map(|name| &name.0[..]), options);
            let quotes_text = names.get(places[TEXT]?)?.1;
            // One known word among others may be a tweet; it takes the first line to be a header.
            let is_first_of_names = index == 0
                && names.iter().all(|name| name.0.len() < 40 && !name.0.starts_with(' '));
            let is_followed =
                index == 0 || head.lines().skip(line as usize).any(|next| next.contains(delimiter));
            let time_place = fields::locate_time(names.iter().map(|name| &name.0[..]), places[1]);
            let is_convincing = (places.iter().flatten().count() > 1 && is_followed)
                || options.names[TEXT].is_some()
                || is_first_of_names;
            is_convincing.then_some(Header {
                line,
                delimiter,
                columns: names.len(),
                names,
                time_place,
                places,
                quotes_text,
            })
        });
        // A header of one name has no delimiter; a comma is the likeliest in what follows.
        if let Some(header) =
            candidates.max_by_key(|header| (header.columns, header.delimiter == ','))
        {
            return fields::unmatched(&header.places, options)
                .map_or(Ok(Some(header)), |complaint| bail!(complaint));
        }
    }
    fields::unmatched(&[None; 4], options)
        .map_or(Ok(None), |complaint| bail!("no header line was found, so {complaint}"))
}

/// For text without a header.
pub fn recognise(head: &str, options: &Options) -> Result<Shape> {
    if ["[\"", "{'", "[{'", "<!DOCTYPE", "<!doctype", "<html", "<?xml"]
        .iter()
        .any(|start| head.trim_start().starts_with(start))
    {
        bail!(
            "it is not a format that predictd reads; export JSON objects or CSV, or read whole lines with --format text"
        );
    }
    let lines: Vec<&str> = head.lines().filter(|line| !line.trim().is_empty()).take(200).collect();
    let is_label = |label: &str| {
        let is_name = label.starts_with(char::is_alphabetic)
            && label.chars().all(|c| c.is_alphanumeric() || "-_".contains(c));
        (is_name && label.len() <= 40) || label.parse::<i8>().is_ok()
    };
    let labelled = lines.iter().filter(|line| {
        line.split_once('\t').is_some_and(|(label, _)| is_label(unquote(label.trim())))
    });
    let has_one_tab = lines.iter().any(|line| line.trim_end().matches('\t').count() <= 1);
    let has_header_of = |delimiter| {
        let first = lines.first().map(|line| names(line, delimiter)).unwrap_or_default();
        let [id, date, _, label] = fields::locate(first.iter().map(|name| &name.0[..]), options);
        let is_names = first.len() > 1
            && first.iter().all(|name| name.0.len() < 40 && !name.0.starts_with(' '));
        // `id` alone may be a tweet in Indonesian.
        is_names
            && id.or(date).or(label).is_some()
            && !(delimiter == '\t'
                && first.len() == 2
                && first[0].0 == "id"
                && !lines.get(1).is_some_and(|next| next.starts_with(|c: char| c.is_ascii_digit())))
    };
    if 2 * labelled.count() > lines.len() && has_one_tab && !has_header_of('\t') {
        return Ok(Shape::Labelled);
    }
    // Prose has a space after its commas, and not the same number of them in every line.
    for delimiter in DELIMITERS {
        let first = lines.first().map(|line| names(line, delimiter)).unwrap_or_default();
        let alike = lines.iter().filter(|line| names(line, delimiter).len() == first.len()).count();
        let is_regular = first.len() > 1
            && alike > 1
            && 2 * alike > lines.len()
            && !first[1..].iter().any(|name| name.0.starts_with(' '));
        if is_regular || has_header_of(delimiter) {
            let names: Vec<&str> =
                first.iter().take(12).map(|name| crate::wording::cut(&name.0, 30)).collect();
            bail!(
                "it looks like a table, but none of {names:?} names a text; name the text column in a header line or with --text-field, or read whole lines with --format text"
            );
        }
    }
    Ok(Shape::Plain)
}

fn unquote(text: &str) -> &str {
    text.strip_prefix('"').and_then(|text| text.strip_suffix('"')).unwrap_or(text)
}

/// A tweet may well be in quotes, but only a CSV writer doubles the ones inside.
fn labelled_text(text: &str) -> String {
    let text = text.trim_end_matches('\t');
    match &names(text, '\t')[..] {
        [(unquoted, true)] if unquoted.contains('"') => unquoted.clone(),
        _ => text.into(),
    }
}

/// Lines, with room to put some back.
struct Lines<'a> {
    input: &'a mut Input,
    returned: VecDeque<(u64, Vec<u8>)>,
}

impl Lines<'_> {
    fn next(&mut self, sink: &mut Sink) -> Result<Option<(u64, Vec<u8>)>> {
        while self.returned.is_empty() {
            let mut bytes = Vec::new();
            let Some(piece) = self.input.read_piece(&mut bytes, MAX_RECORD_BYTES + 1)? else {
                break;
            };
            if piece.ends_line {
                return Ok(Some((piece.line, bytes)));
            }
            sink.put(piece.line, Found::Bad(TOO_LARGE.into()))?;
            self.input.skip_line()?;
        }
        Ok(self.returned.pop_front())
    }
}

pub fn read(input: &mut Input, shape: &Shape, sink: &mut Sink) -> Result<()> {
    let mut lines = Lines { input, returned: VecDeque::new() };
    let mut row_names = None;
    while let Some((line, bytes)) = lines.next(sink)? {
        if matches!(shape, Shape::Header(header) if line <= header.line) {
            continue;
        }
        let text = lines.input.charset.decode(&bytes).into_owned();
        if text.trim().is_empty() {
            continue;
        }
        let found = match (shape, text.split_once('\t')) {
            (Shape::Header(header), _) => match header.gather(text, &mut lines, sink)? {
                Ok(values) => header.pick(values, &mut row_names),
                Err(problem) => Found::Bad(problem.into()),
            },
            (Shape::Labelled, Some(("code", _))) if line == 1 => Found::Nothing,
            (Shape::Labelled, Some((label, text))) => Found::Record(
                [None, None, Some(labelled_text(text)), Some(unquote(label.trim()).into())].into(),
            ),
            (Shape::Labelled, None) => {
                Found::Bad("it has no tab between a label and the text; add one".into())
            }
            (Shape::Plain, _) => Found::Record(Fields { text, ..Fields::default() }),
        };
        sink.put(line, found)?;
    }
    Ok(())
}

impl Header {
    /// The values of the record that starts with `first`, taking more lines while a quote is open.
    fn gather(
        &self,
        first: String,
        lines: &mut Lines,
        sink: &mut Sink,
    ) -> Result<Result<Vec<(String, bool)>, &'static str>> {
        let (mut record, mut taken) = (first.clone(), Vec::new());
        loop {
            let attempt = match split(&record, self.delimiter, false) {
                Split::Fields(values) if taken.is_empty() || values.len() >= self.columns => {
                    let looks_whole =
                        |line: &str| line.split(self.delimiter).count() == self.columns;
                    if let Some((last, _)) = taken
                        .last()
                        .filter(|_| self.delimiter == '\t' && record.lines().all(looks_whole))
                    {
                        tracing::warn!(
                            "quotes join the {} lines up to line {last} into one record, though each looks whole",
                            taken.len() + 1
                        );
                    }
                    return Ok(Ok(values));
                }
                _ if self.quotes_text && record.contains("\\\"") => {
                    split(&record, self.delimiter, true)
                }
                other => other,
            };
            match attempt {
                Split::Fields(values) if values.len() >= self.columns => return Ok(Ok(values)),
                Split::OpenQuote
                    if self.take_until_quote(&mut record, &mut taken, lines, sink)? => {}
                _ => break,
            }
        }
        taken.into_iter().rev().for_each(|line| lines.returned.push_front(line));
        // Many programs write TSV with no quoting at all.
        let unquoted: Vec<_> =
            first.split(self.delimiter).map(|value| (value.to_owned(), false)).collect();
        Ok(match self.delimiter == '\t' && unquoted.len() == self.columns {
            true => Ok(unquoted),
            false => {
                Err("a quote is not closed where its field ends; double the quotes inside a field")
            }
        })
    }

    /// Adds lines up to the next one with a quote, and returns whether there was one in reach.
    fn take_until_quote(
        &self,
        record: &mut String,
        taken: &mut Vec<(u64, Vec<u8>)>,
        lines: &mut Lines,
        sink: &mut Sink,
    ) -> Result<bool> {
        while taken.len() < MAX_RECORD_LINES && record.len() <= MAX_RECORD_BYTES {
            let Some((line, bytes)) = lines.next(sink)? else { break };
            let text = lines.input.charset.decode(&bytes).into_owned();
            record.extend(["\n", &text]);
            taken.push((line, bytes));
            if text.contains('"') {
                return Ok(record.len() <= MAX_RECORD_BYTES);
            }
        }
        Ok(false)
    }

    /// `row_names` remembers whether rows start with a number that the header has no name for.
    fn pick(&self, mut values: Vec<(String, bool)>, row_names: &mut Option<bool>) -> Found {
        // Files that were joined repeat the header.
        if values.iter().all(|value| value.0.trim().is_empty())
            || (self.columns > 1 && values == self.names)
        {
            return Found::Nothing;
        }
        if *row_names.get_or_insert_with(|| {
            values.len() == self.columns + 1 && values[0].1 && values[0].0.parse::<u64>().is_ok()
        }) {
            values.remove(0);
        }
        if self.columns == 1 && values.len() > 1 {
            values = vec![(
                values.into_iter().map(|value| value.0).collect::<Vec<_>>().join(","),
                false,
            )];
        }
        let has_surplus = values.iter().skip(self.columns).any(|value| !value.0.trim().is_empty());
        // A spreadsheet may leave out empty cells at the end, but an id, date or text is never one.
        if has_surplus || self.places[..=TEXT].iter().flatten().any(|&place| place >= values.len())
        {
            let (found, columns) = (values.len(), self.columns);
            return Found::Bad(format!(
                "it has {} and the header {columns}; quote a field that holds {:?} or a line break",
                crate::wording::count(found, "field"),
                self.delimiter
            ));
        }
        let value = |place: Option<usize>| {
            let (value, quoted) = values.get(place?)?;
            (*quoted || !self.quotes_text || value != "NA").then(|| value.clone())
        };
        let mut fields = Fields::from(self.places.map(value));
        if let (Some(date), Some(time)) = (&mut fields.date, value(self.time_place))
            && time.contains(':')
            && !date.contains(':')
            && date.contains(['-', '/', '.'])
        {
            *date += &format!(" {time}");
        }
        Found::Record(fields)
    }
}
