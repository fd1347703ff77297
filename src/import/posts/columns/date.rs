//! Finds the column of dates, and those that add a time of day and a zone.

use super::search::{Column, Search, only_one};
use crate::import::account::shown;
use crate::import::options::Role;
use crate::import::posts::repair;
use crate::import::zones::Zone;
use crate::import::{dates, looks, names};

/// From 2006, when posts began, to 2040.
const UNIX_SECONDS: std::ops::Range<u64> = 1_140_000_000..2_200_000_000;

pub fn find<'s>(search: &'s Search, warnings: &mut Vec<String>) -> Option<&'s Column<'s>> {
    let named = search.named(Role::Date);
    if let Some(column) = named.iter().find(|column| has_dates(column)) {
        return Some(column);
    }
    let mut likely = search.likely(|column| column.holds(looks::is_written_date) >= 0.9);
    if likely.is_empty() {
        likely = search.likely(has_unix_times);
    }
    if !likely.is_empty() {
        return only_one(Role::Date, &likely, warnings);
    }
    let column = *named.first()?;
    let Some(example) = column.values.first() else { return Some(column) };
    // Whole dates that cannot be read are refused, so that the user sees them.
    if column.has_usual_name(Role::Date) && (column.is_sparse || column.holds(is_whole) > 0.5) {
        return Some(column);
    }
    warnings.push(format!(
        "{} has values such as {}, which do not tell the day, so the dates are left empty",
        column.title,
        shown(example)
    ));
    None
}

fn has_dates(column: &Column) -> bool {
    let is_date = |value: &str| {
        let value = repair::from_python_bytes(value).unwrap_or(value.into());
        // A zone from elsewhere may yet stand in for one that is not known.
        dates::read_in_zone(&value, None, Some(&Zone::UTC)).is_some()
    };
    column.holds(is_date) > if column.has_usual_name(Role::Date) { 0.0 } else { 0.5 }
}

/// Ids of ten digits look the same, but do not repeat.
fn has_unix_times(column: &Column) -> bool {
    let counts = |per_second: u64| {
        let is_time = |value: &str| {
            value.parse().is_ok_and(|count: u64| UNIX_SECONDS.contains(&(count / per_second)))
        };
        column.holds(is_time) >= 0.99
    };
    column.name.is_empty()
        && (counts(1000) || (counts(1) && 10 * column.distinct() < 9 * column.values.len()))
}

fn is_whole(value: &str) -> bool {
    let numbers = value.split(|c: char| !c.is_ascii_digit()).filter(|digits| !digits.is_empty());
    numbers.count() >= 3 && !(looks::is_time_of_day(value) && value.len() <= "11:35:07 PM".len())
}

pub fn find_time(search: &Search, date: usize) -> Option<usize> {
    let is_time = |column: &&Column| {
        let follows_date = column.name.is_empty() && column.place == date + 1;
        let has_times =
            || column.holds(|value| looks::is_time_of_day(value) && value.contains(':')) >= 0.9;
        names::is_time(column.name) || (follows_date && has_times())
    };
    search.columns.iter().find(is_time).map(|column| column.place)
}

pub fn find_zone(search: &Search) -> Option<usize> {
    let is_zone = |column: &&Column| {
        names::is_zone(column.name) && column.holds(|zone| Zone::parse(zone).is_some()) >= 0.9
    };
    search.columns.iter().find(is_zone).map(|column| column.place)
}
