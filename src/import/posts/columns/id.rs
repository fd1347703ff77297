//! Finds the column of ids. A wrong one loses rows, so a derived id is better than a doubtful one.

use super::search::{Column, Search};
use crate::import::options::{ByRole, Role};
use crate::import::posts::ids;
use crate::import::{looks, names};

pub fn find<'s>(
    search: &'s Search,
    places: &ByRole<Option<usize>>,
    warnings: &mut Vec<String>,
) -> Option<&'s Column<'s>> {
    let repeats = |column: &Column| {
        let pairs = search
            .grid
            .sample()
            .map(|row| (row.value(column.place), row.value(places.text.unwrap_or(0))));
        let pairs: Vec<_> = pairs.filter(|(id, _)| !looks::is_missing(id)).collect();
        ids::repeats_too_often(&pairs, column.has_usual_name(Role::Id))
    };
    let mut named = search.named(Role::Id);
    named.retain(|column| column.has_usual_name(Role::Id) || ids::could_be_own(&column.values));
    let is_exact = |column: &&Column| column.holds(|id| ids::clean(id).is_err()) < 0.5;
    if named.iter().any(is_exact) {
        named.retain(is_exact);
    }
    for column in named {
        if !repeats(column) {
            return Some(column);
        }
        warnings.push(ids::not_ids(&column.title));
    }
    let likely = search.likely(|column| looks_like_ids(column, places.date) && !repeats(column));
    likely.first().copied()
}

fn looks_like_ids(column: &Column, date: Option<usize>) -> bool {
    // Sentiment140's ids start at 3, and stand between its label and its date.
    let is_before_date =
        column.name.is_empty() && column.place > 0 && date == Some(column.place + 1);
    // `uid` and `from_id` are as long, and are the author's.
    let name = names::simplify(column.name);
    let may_be_posts =
        name.is_empty() || name == "tid" || (name.starts_with("tw") && name.ends_with("id"));
    let is_id = |value: &str| {
        let is_number = may_be_posts && looks::is_digits(value) && !ids::looks_rounded(value);
        value.starts_with("at://") || (is_number && (value.len() >= 15 || is_before_date))
    };
    column.holds(is_id) >= 0.9
}
