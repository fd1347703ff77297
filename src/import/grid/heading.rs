//! Finds where a table starts below its titles, and whether it starts with a header.

use std::collections::HashSet;

use super::record::{Mark, Record};
use crate::import::looks::{self, share};
use crate::import::names;
use crate::import::options::{Options, Role, Wanted};

/// A header is looked for this far down.
const HEADER_WITHIN_RECORDS: usize = 20;
const INTERACTION_WORDS: &str = "user item product customer visitor session _id";
const LONGEST_NAME: usize = 40;
/// Columns are judged by so many rows.
const BODY_ROWS: usize = 200;

/// With its place among the first records.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Top {
    Header(usize),
    /// Nothing speaks for or against it, and most tables have one.
    LikelyHeader(usize),
    Data(usize),
}

pub fn find(rows: &[Record], options: &Options) -> Top {
    let comments = rows.iter().take_while(|row| is_comment(row, rows)).count();
    if options.has_header == Some(false) {
        return Top::Data(comments);
    }
    if let Some(place) = naming_a_text(rows, options) {
        return Top::Header(place);
    }
    let first = comments + titles(&rows[comments..]);
    let [row, body @ ..] = &rows[first..] else { return Top::Data(comments) };
    let names_interactions = || {
        let is_named = |name: &str| {
            INTERACTION_WORDS.split(' ').any(|word| name.to_lowercase().contains(word))
        };
        row.values().any(is_named)
    };
    match (votes(row, body, options), options.wanted) {
        _ if options.has_header == Some(true) || is_numbered(row) => Top::Header(first),
        (1.., _) => Top::Header(first),
        (0, Wanted::Interactions) if names_interactions() => Top::Header(first),
        // Only a sure header makes titles of the rows above it.
        (0, Wanted::Table) if first == comments => Top::LikelyHeader(first),
        _ => Top::Data(comments),
    }
}

/// The commonest number of cells.
pub fn usual_width(rows: &[Record]) -> usize {
    let mut widths: Vec<usize> =
        rows.iter().filter(|row| row.problem.is_none()).map(Record::len).collect();
    widths.sort_unstable();
    widths.chunk_by(|a, b| a == b).max_by_key(|run| run.len()).map_or(0, |run| run[0])
}

fn is_comment(row: &Record, rows: &[Record]) -> bool {
    let is_hint = row.line == 1 && row.value(0).starts_with("sep=");
    is_hint || (row.value(0).starts_with("# ") && row.len() != usual_width(rows))
}

/// How many rows at the top have too few cells to be the header.
fn titles(rows: &[Record]) -> usize {
    let mut filled: Vec<usize> = rows.iter().take(BODY_ROWS).map(Record::filled).collect();
    filled.sort_unstable();
    let usual = filled.get(filled.len() * 3 / 4).copied().unwrap_or(0);
    // A data frame's index has no name.
    let is_title = |row: &Record| match row.filled() {
        1 => usual > 2 || (usual == 2 && !row.value(0).is_empty()),
        filled => 2 * filled <= usual || row.problem.is_some(),
    };
    rows.iter().take(HEADER_WITHIN_RECORDS).position(|row| !is_title(row)).unwrap_or(0)
}

/// The place of the row that has the name of a column of texts, in a file of posts.
pub fn naming_a_text(rows: &[Record], options: &Options) -> Option<usize> {
    if options.wanted != Wanted::Posts || options.has_header == Some(false) {
        return None;
    }
    let mut lone_name = None;
    for (place, row) in rows.iter().enumerate().take(HEADER_WITHIN_RECORDS) {
        let roles = roles_in(row, options);
        let has_data = row.values().any(|name| looks::is_long_id(name) || is_moment(name));
        if !roles.contains(&Role::Text) || has_data {
            continue;
        }
        let are_names =
            row.cells().all(|cell| cell.text.len() < LONGEST_NAME && !cell.text.starts_with(' '));
        let is_below_titles = rows[..place].iter().all(|title| title.filled() <= 1);
        let later = &rows[place + 1..];
        let is_followed = place == 0 || later.iter().any(|next| next.len() > 1);
        let is_regular = place == 0 || usual_width(later) == row.len();
        let is_given = options.fields.text.as_ref().is_some_and(|given| !looks::is_digits(given));
        if row.filled() == 1 && !row.value(0).is_empty() {
            // It may be a title, with the header still to come.
            lone_name = lone_name.or(Some(place).filter(|_| place == 0 || is_given));
        } else if (roles.len() > 1 && is_followed)
            || (are_names && is_below_titles && is_regular)
            || is_given
        {
            return Some(place);
        }
    }
    lone_name
}

fn is_moment(value: &str) -> bool {
    value.contains(':') && looks::is_written_date(value)
}

fn roles_in(row: &Record, options: &Options) -> Vec<Role> {
    let has =
        |role: &Role| match options.fields[*role].as_ref().filter(|given| !looks::is_digits(given))
        {
            Some(given) if given.is_empty() => false,
            Some(given) => row.values().any(|name| names::simplify(name) == names::simplify(given)),
            None => row.values().any(|name| {
                names::meaning(name, options.labels).is_some_and(|meaning| meaning.role == *role)
            }),
        };
    Role::ALL.into_iter().filter(has).collect()
}

/// Each column votes on whether its first cell is one of its values.
fn votes(row: &Record, body: &[Record], options: &Options) -> i32 {
    // R leaves out the name of its row names.
    let shift = usize::from(has_row_names(row, body));
    let mut votes = 0;
    for (place, first) in row.values().enumerate() {
        let values = body.iter().take(BODY_ROWS).map(|below| below.value(place + shift));
        let values: Vec<&str> = values.filter(|value| !is_gap(value)).collect();
        votes += vote(first, &values, options);
    }
    votes
}

pub fn has_row_names(header: &Record, body: &[Record]) -> bool {
    let is_quoted = |row: &Record| row.cell(0).is_some_and(|cell| cell.mark == Mark::Quoted);
    body.first().is_some_and(|first| {
        let is_named = looks::is_digits(first.value(0))
            || (usual_width(body) == first.len() && !first.value(header.len()).is_empty());
        first.len() == header.len() + 1 && is_quoted(first) && is_named
    })
}

/// A data frame without names has 0, 1, 2 for a header, and a wide table has years.
fn is_numbered(row: &Record) -> bool {
    let numbers: Vec<Option<u32>> = row.values().map(|value| value.parse().ok()).collect();
    let counts_from = |start: usize, first: u32| {
        numbers[start..].iter().zip(first..).all(|(number, expected)| *number == Some(expected))
    };
    let start = numbers.iter().position(Option::is_some).unwrap_or(numbers.len());
    match numbers.get(start) {
        Some(Some(0)) if start == 1 => row.value(0).is_empty() && counts_from(1, 0),
        Some(Some(0)) => start == 0 && numbers.len() >= 4 && counts_from(0, 0),
        Some(&Some(year @ 1900..2100)) => numbers.len() - start >= 3 && counts_from(start, year),
        _ => false,
    }
}

fn is_gap(value: &str) -> bool {
    looks::is_missing(value) || matches!(value, "?" | "-" | ".")
}

fn is_typed(value: &str) -> bool {
    let is_boolean = value.eq_ignore_ascii_case("true") || value.eq_ignore_ascii_case("false");
    is_boolean || looks::is_number(value) || looks::is_written_date(value) || looks::is_link(value)
}

/// A wide table has dates, years or hours above its numbers.
fn vote_on_typed(first: &str, values: &[&str]) -> i32 {
    let is_year = |value: &str| value.parse().is_ok_and(|year: u16| (1900..2100).contains(&year));
    let holds = |test: &dyn Fn(&str) -> bool| share(values, |value| test(value));
    if holds(&looks::is_number) < 0.9 {
        -3
    } else if looks::is_written_date(first) || (is_year(first) && holds(&is_year) == 0.0) {
        2
    } else if looks::is_digits(first) && holds(&looks::is_digits) == 0.0 {
        0
    } else {
        -3
    }
}

/// Above 0 for a name, and below for a value.
fn vote(first: &str, values: &[&str], options: &Options) -> i32 {
    let has_digit = |value: &str| value.contains(|c: char| c.is_ascii_digit());
    let distinct: HashSet<&str> = values.iter().copied().collect();
    let is_known = names::meaning(first, options.labels).is_some() || names::is_own_label(first);
    if is_gap(first) {
        0
    } else if is_typed(first) {
        vote_on_typed(first, values)
    } else if share(values, |value| is_typed(value)) >= 0.9 {
        // A code such as 68fd1e64 may stand among others that have only digits.
        if first.starts_with(|c: char| c.is_ascii_digit()) { 0 } else { 4 }
    } else if distinct.contains(first) {
        -2
    } else if is_known && first != "id" {
        2
    } else if first.len() >= LONGEST_NAME
        || (has_digit(first) && share(values, |value| has_digit(value)) >= 0.9)
    {
        -1
    } else if share(values, |value| looks::is_prose(value)) >= 0.8 {
        if looks::is_prose(first) { -1 } else { i32::from(first.is_ascii() && values.len() > 1) }
    } else {
        i32::from(values.len() >= 20 && 10 * distinct.len() <= values.len())
    }
}
