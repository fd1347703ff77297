//! Small helpers for messages.

use std::fmt::Display;

/// `1 row` and `2 rows`, for a noun whose plural adds an `s`.
pub fn count(number: impl Display, noun: &str) -> String {
    let number = number.to_string();
    format!("{number} {noun}{}", if number == "1" { "" } else { "s" })
}

/// The start of `text`, at most `limit` bytes of it.
pub fn cut(text: &str, limit: usize) -> &str {
    &text[..text.floor_char_boundary(limit)]
}
