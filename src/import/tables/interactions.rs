//! Guesses the columns of a log of interactions that has no header.

use crate::import::grid::Grid;
use crate::import::looks::{self, share};

/// For each column, its name or nothing. A log has a user and an item, and perhaps a time and a weight.
pub fn guess_names(grid: &Grid) -> Vec<&'static str> {
    let mut unused = ["user_id", "item_id", "weight"].into_iter().peekable();
    let name = |place| {
        let values: Vec<&str> = grid.sample().map(|row| row.value(place)).collect();
        let is_weight = share(&values, |value| looks::is_number(value) && value.len() < 9) == 1.0;
        let fits = |name: &&str| match *name {
            "weight" => is_weight && grid.width() <= 4,
            _ => grid.width() == 2 || share(&values, |value| is_moment(value)) < 1.0,
        };
        unused.next_if(fits).unwrap_or_default()
    };
    (0..grid.width()).map(name).collect()
}

/// Some ids look just like seconds since 1970, so passing a column over is worth a word.
pub fn warning(names: &[&str]) -> Option<String> {
    let place = names.iter().take(2).position(|name| name.is_empty())?;
    Some(format!(
        "column {} was taken for a time; if it has the users or the items, name the columns with --columns",
        place + 1
    ))
}

/// Like `user_id`, `movieId` or `CustomerID`, and not `paid`.
pub fn is_name_of_ids(name: &str) -> bool {
    let before = |end: &str| name.strip_suffix(end)?.chars().next_back();
    before("id").is_some_and(|last| !last.is_alphabetic())
        || before("Id").or(before("ID")).is_some_and(|last| !last.is_uppercase())
}

/// A date, or seconds or milliseconds from about 1995 to 2033.
fn is_moment(value: &str) -> bool {
    let is_unix_time = matches!(
        (value.len(), value.bytes().next()),
        (9, Some(b'8' | b'9')) | (10 | 13, Some(b'1'))
    );
    looks::is_written_date(value) || (is_unix_time && looks::is_digits(value))
}
