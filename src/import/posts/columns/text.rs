//! Finds the column of texts, or says why there is none.

use anyhow::{Result, bail};

use super::search::{Column, Search, titles};
use crate::import::account::Unsuitable;
use crate::import::grid::Form;
use crate::import::looks::{self, share};
use crate::import::options::{Format, Role};
use crate::import::posts::{ids, repair};

/// Of several columns, one is taken if it has so many times as much text as each of the others.
const CLEAR_LEAD: usize = 2;

/// Nothing only for a file without rows.
pub fn find<'s>(search: &'s Search) -> Result<Option<&'s Column<'s>>> {
    let named = search.named(Role::Text);
    let mut with_words: Vec<&Column> =
        named.iter().copied().filter(|column| has_words(column)).collect();
    if let Some(&best) = with_words.first() {
        with_words.retain(|column| column.rank(Role::Text) == best.rank(Role::Text));
        return if best.has_usual_name(Role::Text) { Ok(Some(best)) } else { longest(with_words) };
    }
    let has_no_choice = search.grid.form != Form::Table || search.grid.width() <= 1;
    let expected = match named.first() {
        Some(&column) if column.has_usual_name(Role::Text) => Some(column),
        _ => search.columns.last().filter(|_| has_no_choice),
    };
    let is_forced = search.options.format == Some(Format::Text);
    if search.grid.sample().next().is_none()
        || expected.is_some_and(|column| is_forced || !has_post_ids(column))
    {
        return Ok(expected);
    }
    by_values(search)
}

fn by_values<'s>(search: &'s Search) -> Result<Option<&'s Column<'s>>> {
    let prose = search.likely(has_prose);
    if !prose.is_empty() {
        return longest(prose);
    }
    let has_any_prose = search.columns.iter().any(|column| column.holds(looks::is_prose) >= 0.2);
    if search.columns.iter().any(has_post_ids) && !has_any_prose {
        bail!(Unsuitable(
            "it holds the ids of posts and no text; fetch the posts first, and import those".into()
        ));
    }
    // Texts of a word or two.
    let is_phrase = |value: &str| value.contains(' ') && !looks::is_written_date(value);
    match search.likely(|column| column.holds(is_phrase) >= 0.5)[..] {
        [column] if !search.grid.has_names() => Ok(Some(column)),
        _ => bail!(Unsuitable(format!(
            "it looks like a table, but none of {} holds texts; choose one with --text-field, read whole lines with --format text, or keep every column with --kind classify",
            titles(&search.columns)
        ))),
    }
}

fn has_words(column: &Column) -> bool {
    column.holds(|value| !looks::is_number(value) && !looks::is_link(value)) >= 0.2
}

/// Not a few phrases again and again, as the names of categories are.
fn has_prose(column: &Column) -> bool {
    let is_prose = |value: &str| {
        looks::is_prose(value)
            || repair::from_python_bytes(value).is_some_and(|text| looks::is_prose(&text))
    };
    column.holds(is_prose) >= 0.4 && 20 * column.distinct() >= column.values.len().min(200)
}

fn has_post_ids(column: &Column) -> bool {
    let is_id =
        |value: &str| ids::clean(value.trim_matches([',', '"'])).map_or(true, looks::is_long_id);
    let is_address = |value: &str| {
        looks::is_link(value) && (value.starts_with("at://") || value.contains("/status"))
    };
    // A list may have a heading, and comments.
    let values = column.values.iter().skip(usize::from(column.values.len() > 1));
    let values: Vec<_> = values.filter(|value| !value.starts_with("# ")).collect();
    share(&values, |value| is_id(value) || is_address(value)) >= 0.9
}

fn longest<'s>(mut likely: Vec<&'s Column<'s>>) -> Result<Option<&'s Column<'s>>> {
    let size = |column: &&Column| column.values.iter().map(|value| value.len()).sum::<usize>();
    let most = likely.iter().map(size).max().unwrap_or(0);
    likely.retain(|column| CLEAR_LEAD * size(column) >= most);
    likely.dedup_by(|a, b| a.values == b.values);
    match likely[..] {
        [column] => Ok(Some(column)),
        _ => bail!("any of {} could hold the texts; choose with --text-field", titles(likely)),
    }
}
