//! Recognises the shape of a text file that is not JSON, by its start.

use anyhow::{Result, bail};

use super::delimited::{Delimited, Dialect, Shape, without_quotes};
use super::heading::{self, Top};
use super::record::{Cell, Mark, Record, Sample};
use super::split::Delimiter;
use crate::import::account::Unsuitable;
use crate::import::input::Input;
use crate::import::looks::{self, share};
use crate::import::names;
use crate::import::options::{Format, Options, Role, Wanted};

const DELIMITERS: [&str; 5] = ["\t", ";", "::", "|", ","];

/// The start of the file, read with one delimiter.
struct Trial {
    delimiter: Delimiter,
    rows: Vec<Record>,
    width: usize,
    /// The share of the rows that have that width.
    regularity: f64,
}

pub fn shape(head: &str, options: &Options) -> Result<Shape> {
    match options.format {
        Some(Format::Labelled) => return Ok(Shape::Labelled),
        Some(Format::Text) => return Ok(Shape::Plain),
        _ => {}
    }
    let hinted = head.lines().next().and_then(|line| line.strip_prefix("sep="));
    if let Some(given) = options.delimiter.as_deref().or(hinted.filter(|hint| hint.len() == 1)) {
        return Ok(Trial::new(head, Delimiter::of(given))?.into_shape(options));
    }
    let mut trials = Vec::new();
    for delimiter in DELIMITERS.into_iter().filter(|delimiter| head.contains(delimiter)) {
        trials.push(Trial::new(head, Delimiter::of(delimiter))?);
    }
    if options.wanted == Wanted::Posts {
        shape_of_posts(head, trials, options)
    } else {
        refuse_other_formats(head)?;
        shape_of_table(head, trials, options)
    }
}

fn refuse_other_formats(head: &str) -> Result<()> {
    let formats = [
        ("{'", "Python's notation"),
        ("[{'", "Python's notation"),
        ("<!doctype", "a web page"),
        ("<html", "a web page"),
        ("<?xml", "XML"),
        ("version https://git-lfs", "a Git LFS pointer in place of the data"),
    ];
    let start = crate::wording::cut(head.trim_start(), 40).to_lowercase();
    match formats.iter().find(|(sign, _)| start.starts_with(sign)) {
        Some((_, name)) => bail!(Unsuitable(format!(
            "it is {name}, not a format that predictd reads; export JSON or CSV, or read whole lines with --format text"
        ))),
        None => Ok(()),
    }
}

fn shape_of_posts(head: &str, mut trials: Vec<Trial>, options: &Options) -> Result<Shape> {
    let named = trials.iter().enumerate().filter_map(|(index, trial)| {
        let header = &trial.rows[heading::naming_a_text(&trial.rows, options)?];
        (header.len() > 1).then_some(((std::cmp::Reverse(header.line), header.len()), index))
    });
    if let Some((_, index)) = named.max() {
        return Ok(trials.swap_remove(index).into_shape(options));
    }
    let whole = Trial::new(head, Delimiter::None)?;
    if heading::naming_a_text(&whole.rows, options).is_some() {
        return Ok(whole.into_shape(options));
    }
    refuse_other_formats(head)?;
    if options.format.is_none() && is_labelled(head, options) {
        return Ok(Shape::Labelled);
    }
    trials.retain(|trial| !trial.is_prose());
    if let Some(dialect) = trials.iter().find_map(Trial::with_open_end) {
        return Ok(Shape::Csv(dialect));
    }
    trials.retain(|trial| trial.is_regular() || trial.has_known_names(options));
    Ok(match best(trials) {
        Some(trial) => trial.into_shape(options),
        None if options.format.is_some() || is_one_quoted_column(head, &whole.rows) => {
            whole.into_shape(options)
        }
        None => Shape::Plain,
    })
}

fn shape_of_table(head: &str, mut trials: Vec<Trial>, options: &Options) -> Result<Shape> {
    let is_ragged = trials.iter().any(|trial| share(&trial.rows, |row| row.len() > 1) > 0.5);
    trials.retain(|trial| trial.is_regular() || (trial.rows.len() <= 2 && trial.width > 1));
    let chosen = best(trials);
    let spaced = Trial::new(head, Delimiter::Spaces)?;
    let has_numbers =
        |row: &Record| row.values().filter(|value| looks::is_number(value)).count() > 1;
    let is_better = |other: &Trial| {
        let hides_numbers = |row: &Record| {
            row.value(0).split_whitespace().filter(|word| looks::is_number(word)).count() > 2
        };
        other.delimiter.is_tab()
            && (spaced.regularity > other.regularity || share(&other.rows, hides_numbers) > 0.9)
    };
    if spaced.regularity > 0.9
        && share(&spaced.rows, has_numbers) > 0.5
        && chosen.as_ref().is_none_or(is_better)
    {
        return Ok(spaced.into_shape(options));
    }
    match chosen {
        Some(trial) => Ok(trial.into_shape(options)),
        None if is_ragged => bail!(Unsuitable(
            "its lines differ in their number of fields, so it is no table; give every row all its fields, or name the --delimiter".into()
        )),
        None => Ok(Trial::new(head, Delimiter::None)?.into_shape(options)),
    }
}

/// A comma may be a decimal mark, so tabs and semicolons come first where they do as well.
fn best(trials: Vec<Trial>) -> Option<Trial> {
    trials.into_iter().rev().max_by_key(|trial| {
        let fits_first = trial.rows.first().is_some_and(|first| first.len() == trial.width);
        let is_rare_in_values = matches!(trial.delimiter.as_str(), "\t" | ";");
        (trial.regularity > 0.9, fits_first, is_rare_in_values, trial.width)
    })
}

impl Trial {
    fn new(head: &str, delimiter: Delimiter) -> Result<Trial> {
        let mut input = Input::new(Box::new(head.as_bytes()), Some(encoding_rs::UTF_8), false)?;
        let dialect = Dialect { delimiter: delimiter.clone(), width: None, has_open_end: false };
        let rows = Sample::take(&mut Delimited::new(&mut input, Shape::Csv(dialect))).records;
        let width = heading::usual_width(&rows);
        let regularity = share(&rows, |row| row.problem.is_none() && row.len() == width);
        Ok(Trial { delimiter, rows, width, regularity })
    }

    fn into_shape(self, options: &Options) -> Shape {
        let width = match heading::find(&self.rows, options) {
            Top::Header(place) | Top::LikelyHeader(place) => {
                let (header, body) = (&self.rows[place], &self.rows[place + 1..]);
                header.len() + usize::from(heading::has_row_names(header, body))
            }
            Top::Data(_) => self.width,
        };
        Shape::Csv(Dialect { delimiter: self.delimiter, width: Some(width), has_open_end: false })
    }

    fn is_regular(&self) -> bool {
        let fits_first = self.rows.first().is_some_and(|first| first.len() == self.width);
        let is_alone = self.rows.len() == 1;
        let has_typed = |row: &Record| self.delimiter.is_tab() || row.values().any(is_id_or_date);
        self.width > 1
            && self.regularity > if fits_first { 0.5 } else { 0.6 }
            && (!is_alone || self.rows.iter().all(has_typed))
    }

    /// Prose has a space after its commas, and nothing but words between them.
    fn is_prose(&self) -> bool {
        let cut: Vec<&Record> = self.rows.iter().filter(|row| row.len() > 1).collect();
        let is_spaced = |row: &&Record| row.cells().skip(1).any(|cell| cell.text.starts_with(' '));
        let starts_typed = |row: &Record| row.len() > 1 && is_id_or_date(row.value(0));
        let first_is_spaced = cut.first().is_some_and(is_spaced);
        first_is_spaced
            && !self.delimiter.is_tab()
            && share(&cut, |row| row.cell(1).is_some_and(|cell| cell.text.starts_with(' '))) > 0.5
            && share(&self.rows, starts_typed) < 0.9
    }

    fn has_known_names(&self, options: &Options) -> bool {
        self.rows.first().is_some_and(|first| {
            let is_name = |name: &str| name.len() < 40 && !name.starts_with(' ');
            first.len() > 1
                && first.cells().all(|cell| is_name(cell.text))
                && first.values().any(|name| names::meaning(name, options.labels).is_some())
        })
    }

    /// Lines that a script joined without quoting: ids, dates or labels, and then the text.
    fn with_open_end(&self) -> Option<Dialect> {
        let rows = &self.rows;
        let mut widths: Vec<usize> = rows.iter().map(Record::len).collect();
        widths.sort_unstable();
        let width = *widths.get(widths.len() / 10)?;
        let text = width.checked_sub(1).filter(|&before| before > 0)?;
        let holds = |place, test: fn(&str) -> bool| share(rows, |row| test(row.value(place)));
        let is_quoted = |row: &Record| row.cells().any(|cell| cell.mark == Mark::Quoted);
        let has_surplus = |row: &Record| row.len() > width;
        let is_open = rows.iter().any(has_surplus)
            && !rows.iter().any(|row| {
                has_surplus(row)
                    && is_id_or_date(row.value(row.len() - 1))
                    && self.delimiter.is_tab()
            })
            && share(rows, is_quoted) < 0.05
            && (0..text).any(|place| holds(place, is_id_or_date) > 0.9)
            && (0..text).all(|place| holds(place, looks::is_prose) < 0.1)
            && holds(text, looks::is_prose) >= 0.5
            && rows.first().is_some_and(|first| first.values().any(is_id_or_date));
        let delimiter = self.delimiter.clone();
        is_open.then_some(Dialect { delimiter, width: Some(width), has_open_end: true })
    }
}

fn is_id_or_date(value: &str) -> bool {
    looks::is_number(value) || looks::is_written_date(value)
}

fn is_labelled(head: &str, options: &Options) -> bool {
    let lines: Vec<&str> = head.lines().filter(|line| !line.trim().is_empty()).take(200).collect();
    let is_label = |label: &str| {
        let is_name = label.starts_with(char::is_alphabetic)
            && label.chars().all(|c| c.is_alphanumeric() || "-_".contains(c));
        (is_name && label.len() <= 40) || label.parse::<i8>().is_ok()
    };
    let pairs: Vec<(&str, &str)> = lines
        .iter()
        .filter_map(|line| line.split_once('\t'))
        .map(|(label, text)| (without_quotes(label.trim()), text.trim()))
        .filter(|(label, _)| is_label(label))
        .collect();
    let has_one_tab = lines.iter().any(|line| line.trim_end().matches('\t').count() <= 1);
    let has_header = pairs.first().is_some_and(|&(label, text)| {
        let role = |name| names::meaning(name, options.labels).map(|meaning| meaning.role);
        let is_named =
            names::is_own_label(label) || role(label).is_some_and(|role| role != Role::Text);
        // `id` alone may be a tweet in Indonesian.
        let has_ids = pairs.get(1).is_some_and(|(next, _)| looks::is_digits(next));
        is_named && text.len() < 40 && (label != "id" || has_ids)
    });
    // A text without spaces looks like a label, but then what follows it is shorter.
    let is_turned = share(&pairs, |(label, text)| {
        looks::is_prose(label) && is_label(text) && text.len() < label.len()
    }) > 0.5;
    2 * pairs.len() > lines.len()
        && has_one_tab
        && !is_turned
        && !options.has_header.unwrap_or(has_header)
}

/// A tweet may well be in quotes, but a CSV writer leaves no quote outside them.
fn is_one_quoted_column(head: &str, rows: &[Record]) -> bool {
    // The last one may be cut off.
    let rows =
        if Input::is_whole_head(head) { rows } else { &rows[..rows.len().saturating_sub(1)] };
    let (quoted, bare): (Vec<_>, Vec<_>) =
        rows.iter().filter_map(|row| row.cell(0)).partition(|cell| cell.mark == Mark::Quoted);
    let has = |cells: &[Cell], characters: &[char]| {
        cells.iter().any(|cell| cell.text.contains(characters))
    };
    let needs_quotes = share(&quoted, |cell| cell.text.contains([',', '"', '\n'])) == 1.0;
    !has(&bare, &['"'])
        && (has(&quoted, &['"'])
            || (bare.is_empty() && quoted.len() > 1)
            || (needs_quotes && !has(&bare, &[',']) && (quoted.len() > 1 || has(&quoted, &['\n']))))
}
