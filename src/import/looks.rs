//! What a single value looks like, for recognising headers and columns.

use super::dates;

/// The ways that programs write "no value".
pub fn is_missing(value: &str) -> bool {
    matches!(
        value,
        "" | "NA"
            | "N/A"
            | "n/a"
            | "#N/A"
            | "<NA>"
            | "NULL"
            | "null"
            | "NaN"
            | "nan"
            | "NaT"
            | "None"
            | "\\N"
    )
}

pub fn is_digits(value: &str) -> bool {
    !value.is_empty() && value.bytes().all(|byte| byte.is_ascii_digit())
}

/// With either decimal mark.
pub fn is_number(value: &str) -> bool {
    let unsigned = value.trim_start_matches(['-', '+', '.']);
    unsigned.starts_with(|c: char| c.is_ascii_digit())
        && unsigned.replace([',', '.'], "").parse::<f64>().is_ok()
}

/// As networks give their posts.
pub fn is_long_id(value: &str) -> bool {
    value.len() >= 10 && is_digits(value)
}

pub fn is_written_date(value: &str) -> bool {
    dates::read_written(value, None, None).is_some() && has_date_signs(value)
}

/// A year of four digits, or other signs that a code such as 1.2.3 lacks.
pub fn has_date_signs(value: &str) -> bool {
    let mut numbers =
        value.split(|c: char| !c.is_ascii_digit()).filter(|digits| !digits.is_empty());
    numbers.clone().any(|digits| digits.len() == 4)
        || value.contains(char::is_alphabetic)
        || value.contains(':')
        || (value.contains('/') && numbers.next_back().is_some_and(|year| year.len() == 2))
        || (value.contains('.') && value.len() == "31.12.99".len())
}

pub fn is_time_of_day(value: &str) -> bool {
    value.len() <= 24
        && value.split_once([':', '.']).is_some_and(|(hour, rest)| {
            hour.len() <= 2 && is_digits(hour) && rest.starts_with(|c: char| c.is_ascii_digit())
        })
}

pub fn is_link(value: &str) -> bool {
    value.contains("://") && !value.contains(' ')
}

/// Three words, or as many letters of a script that has no spaces.
pub fn is_prose(value: &str) -> bool {
    let is_unspaced = |c: &char| c.is_alphabetic() && matches!(c, '\u{e00}'..='\u{d7ff}');
    let words = value.split_whitespace().filter(|word| word.contains(char::is_alphabetic));
    let is_data =
        ["[{", "['", "[\"", "{'", "{\"", "<a "].iter().any(|start| value.starts_with(start));
    (words.take(3).count() == 3 || value.chars().filter(is_unspaced).take(6).count() == 6)
        && !is_data
        && !is_written_date(value)
}

/// The share of the values for which `test` holds; 0 if there are none.
pub fn share<T>(values: &[T], test: impl Fn(&T) -> bool) -> f64 {
    values.iter().filter(|value| test(value)).count() as f64 / values.len().max(1) as f64
}

/// The line that opens or closes a block of code in Markdown, which gets copied along with it.
pub fn is_fence(line: &str) -> bool {
    line.trim_end()
        .strip_prefix("```")
        .is_some_and(|format| format.chars().all(char::is_alphanumeric))
}
