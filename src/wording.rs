//! Numbers, tables and users' text as messages and reports show them.

use std::fmt::Display;

use unicode_width::UnicodeWidthStr;

/// `1 row` and `2 rows`, for a noun whose plural adds an `s`.
pub fn count(number: impl Display, noun: &str) -> String {
    let number = number.to_string();
    format!("{number} {noun}{}", if number == "1" { "" } else { "s" })
}

/// The start of `text`, at most `limit` bytes of it.
pub fn cut(text: &str, limit: usize) -> &str {
    &text[..text.floor_char_boundary(limit)]
}

/// Users' text without what would steer the terminal or break the line.
pub fn printable(text: &str) -> String {
    text.replace(
        |c: char| c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}'),
        " ",
    )
}

pub fn percent(share: f64) -> String {
    format!("{:.2}%", 100.0 * share)
}

/// With four digits that count, or all that a whole number has.
pub fn significant(number: f64) -> String {
    with_digits(number, 4)
}

pub fn with_digits(number: f64, digits: usize) -> String {
    let later_digits = digits - 1;
    match number.abs() {
        0.0 => "0".into(),
        1e-4..1e15 => {
            let decimals = (later_digits as f64 - number.abs().log10().floor()).max(0.0) as usize;
            format!("{number:.decimals$}")
        }
        _ => format!("{number:.later_digits$e}"),
    }
}

/// Aligned columns; a heading that starts with `>` aligns its column to the right.
pub fn table<const N: usize>(
    headings: [&str; N],
    rows: impl IntoIterator<Item = [String; N]>,
) -> String {
    let titles = headings.map(|heading| heading.trim_start_matches('>').to_owned());
    let rows: Vec<[String; N]> =
        [titles].into_iter().chain(rows).map(|row| row.map(|cell| printable(&cell))).collect();
    let widths: [usize; N] =
        std::array::from_fn(|column| rows.iter().map(|row| row[column].width()).max().unwrap_or(0));
    let line = |row: &[String; N]| {
        let cells = (0..N).map(|column| {
            let (cell, padding) = (&row[column], " ".repeat(widths[column] - row[column].width()));
            if headings[column].starts_with('>') {
                format!("{padding}{cell}")
            } else {
                format!("{cell}{padding}")
            }
        });
        cells.collect::<Vec<_>>().join("  ").trim_end().to_owned()
    };
    rows.iter().map(line).collect::<Vec<_>>().join("\n")
}
