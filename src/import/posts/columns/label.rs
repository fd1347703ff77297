//! Finds the column of labels: languages, or whatever a text job learns.

use super::search::{Column, Search, only_one};
use crate::import::grid::Form;
use crate::import::options::{Labels, Role};
use crate::import::posts::labels;

/// So few rows say nothing by having few values.
const FEW_ROWS: usize = 10;

pub fn find<'s>(search: &'s Search, warnings: &mut Vec<String>) -> Option<&'s Column<'s>> {
    let named = match search.grid.form {
        Form::Labelled => search.those(|column| column.place == 0),
        _ => search.named(Role::Label),
    };
    match search.options.labels {
        Labels::Languages => languages(search, &named, warnings),
        Labels::Own | Labels::Unchecked => {
            named.first().copied().or_else(|| only_one(Role::Label, &classes(search), warnings))
        }
    }
}

fn languages<'s>(
    search: &'s Search,
    named: &[&'s Column<'s>],
    warnings: &mut Vec<String>,
) -> Option<&'s Column<'s>> {
    let by_name =
        named.iter().copied().find(|column| labels::are_languages(column.name, &column.values));
    let is_sure = |column: &Column| {
        (column.name.is_empty() || column.distinct() >= 3)
            && labels::are_surely_languages(&column.values)
    };
    let found = by_name.or_else(|| search.likely(is_sure).first().copied());
    let is_lone = !search.grid.has_names() && search.columns.len() == 1;
    let other = named.first().copied().or_else(|| classes(search).pop().filter(|_| is_lone));
    if let (None, Some(other)) = (found, other) {
        warnings.push(labels::not_languages(&other.title, &other.values));
    }
    found
}

/// The columns that look like labels, where no name can say otherwise.
fn classes<'s>(search: &'s Search) -> Vec<&'s Column<'s>> {
    if search.grid.has_names() && search.columns.len() > 1 {
        return Vec::new();
    }
    let mut likely = search.likely(|column| {
        let rows = column.values.len();
        column.holds(|value| value.len() <= 40) == 1.0
            && (rows <= FEW_ROWS || 2 * column.distinct() <= rows)
    });
    if likely.len() > 1 {
        likely.retain(|column| column.distinct() > 1);
    }
    // A verdict has far fewer values than a topic or a query.
    let fewest = likely.iter().map(|column| column.distinct()).min().unwrap_or(0);
    likely.retain(|column| column.distinct() < 3 * fewest);
    likely
}
