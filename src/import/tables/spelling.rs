//! Reads one cell as a value of its column.

use std::fmt::Write;

use super::numbers;
use crate::db::PlainType;
use crate::import::dates::{self, DateOrder, Detail, Reading};
use crate::import::grid::{Cell, Mark, Record};
use crate::import::looks;
use crate::import::options::DecimalMark;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Content<'a> {
    Null,
    /// NULL among numbers, dates or truth values, and a text like any other among texts.
    Gap(&'a str),
    Value(&'a str),
}

/// How a file writes its values.
#[derive(Clone, Copy)]
pub struct Style {
    pub decimal_mark: DecimalMark,
    pub date_order: Option<DateOrder>,
}

pub fn content<'a>(cell: Cell<'a>, record: &Record) -> Content<'a> {
    if cell.text.as_bytes().last().is_some_and(u8::is_ascii_digit) && !cell.text.starts_with(' ') {
        return Content::Value(cell.text);
    }
    // A writer that quotes only its texts means Namibia by "NA".
    let is_meant = || match cell.mark {
        Mark::Quoted => {
            record.cells().any(|other| other.mark == Mark::Bare && !other.text.is_empty())
        }
        mark => mark == Mark::Text,
    };
    match cell.text.trim() {
        "" => Content::Null,
        "NA" | "NULL" | "null" | "N/A" | "#N/A" | "<NA>" | "\\N" if !is_meant() => Content::Null,
        gap @ ("?" | "-" | "." | "na" | "Null" | "NAN") => Content::Gap(gap),
        gap @ ("#DIV/0!" | "#VALUE!" | "#REF!" | "#NUM!" | "#NAME?" | "#NULL!") => {
            Content::Gap(gap)
        }
        gap if looks::is_missing(gap) => Content::Gap(gap),
        value => Content::Value(value),
    }
}

pub fn truth(text: &str) -> Option<bool> {
    let is = |word: &str| text.eq_ignore_ascii_case(word) || text.eq_ignore_ascii_case(&word[..1]);
    (is("true") || is("false")).then(|| is("true"))
}

pub fn mark_of(cell: Cell, in_file: DecimalMark) -> DecimalMark {
    if cell.mark == Mark::Number { DecimalMark::Point } else { in_file }
}

/// For `2024-01-31`, `2024-01-31 18:30:00` and the same with a `Z`, which SQL reads as they are.
fn iso_detail(text: &str) -> Option<Detail> {
    let detail = match text.as_bytes() {
        [_, _, _, _, b'-', _, _, b'-', _, _] => Detail::Day,
        [
            _,
            _,
            _,
            _,
            b'-',
            _,
            _,
            b'-',
            _,
            _,
            b'T' | b' ',
            _,
            _,
            b':',
            _,
            _,
            b':',
            b'0'..=b'5',
            _,
            zone @ ..,
        ] => match zone {
            b"" => Detail::Clock,
            b"Z" => Detail::Zone,
            _ => return None,
        },
        _ => return None,
    };
    let moment: jiff::civil::DateTime = text.trim_end_matches('Z').parse().ok()?;
    (moment.year() > 0).then_some(detail)
}

/// Nothing for the reading of a date that is in ISO form, and so certain.
pub fn date(text: &str, order: Option<DateOrder>) -> Option<(Option<Reading>, Detail)> {
    if let Some(detail) = iso_detail(text) {
        return Some((None, detail));
    }
    let (reading, detail) =
        dates::read_written(text, order, None).filter(|_| looks::has_date_signs(text))?;
    Some((Some(reading), detail))
}

/// Appends the value as SQL reads it. Nothing if it does not fit the type.
pub fn spell(
    cell: Cell,
    value: &str,
    plain_type: PlainType,
    style: Style,
    out: &mut String,
) -> Option<()> {
    match plain_type {
        PlainType::Text | PlainType::LongText => {
            out.push_str(if cell.mark == Mark::Bare { value } else { cell.text });
        }
        PlainType::Boolean => out.push_str(if truth(value)? { "true" } else { "false" }),
        _ if plain_type.is_number() && numbers::is_small_whole(value) => out.push_str(value),
        _ if plain_type.is_number() => {
            let start = out.len();
            numbers::spell(value, mark_of(cell, style.decimal_mark), out)?;
            if plain_type == PlainType::Integer
                && let Some(whole) = numbers::without_zero_decimals(&out[start..])
            {
                out.truncate(start + whole.len());
            }
        }
        _ => match date(value, style.date_order)? {
            (None, Detail::Day) if plain_type == PlainType::Date => out.push_str(value),
            (None, Detail::Day) => out.extend([value, "T00:00:00Z"]),
            (None, _) => out.extend([&value[..10], "T", &value[11..19], "Z"]),
            (Some(reading), _) => {
                let moment = reading.in_order(style.date_order)?;
                match plain_type {
                    PlainType::Date => write!(out, "{}", moment.strftime("%F")).ok()?,
                    _ => write!(out, "{moment}").ok()?,
                }
            }
        },
    }
    Some(())
}
