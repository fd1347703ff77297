//! A hash of a row's features, which the output keeps so that an edit shows.

use twox_hash::XxHash64;

use super::{Shape, Value, Values};

/// What a column's values are hashed with, so that a value counts differently in another column.
pub(super) fn seed_of(column: &str) -> u64 {
    XxHash64::oneshot(0, column.as_bytes())
}

/// Of a row of NULLs. It differs for a model with other features or another label.
pub(super) fn of_nulls(shape: &Shape) -> i64 {
    let columns = shape.inputs.iter().map(|input| seed_of(&input.column));
    columns.fold(!seed_of(&shape.default_label) ^ shape.edition, u64::wrapping_add).cast_signed()
}

/// For a database that does not compute fingerprints itself.
pub(super) fn of_row(shape: &Shape, inputs: &Values) -> i64 {
    if shape.is_grouped {
        return of_nulls(shape) ^ of_group(inputs).cast_signed();
    }
    let hash = |(column, value): (&str, &Option<Value>)| match value {
        Some(Value::String(string)) => XxHash64::oneshot(seed_of(column), string.as_bytes()),
        Some(Value::Double(number)) => XxHash64::oneshot(seed_of(column), &number.to_be_bytes()),
        _ => 0,
    };
    let hashes = shape.inputs.iter().map(|input| &input.column[..]).zip(inputs).map(hash);
    hashes.fold(of_nulls(shape), |all, hash| all ^ hash.cast_signed())
}

/// The sum of its rows' hashes, so that their order does not matter and their number does.
fn of_group(inputs: &Values) -> u64 {
    let members = inputs.iter().flatten().find_map(Value::as_strings).unwrap_or_default();
    let hash_of = |(place, member): (usize, &String)| {
        let numbers = inputs.iter().flatten().filter_map(|list| list.as_doubles()?.get(place));
        let seed = numbers.fold(0, |seed, number| XxHash64::oneshot(seed, &number.to_be_bytes()));
        XxHash64::oneshot(seed, member.as_bytes())
    };
    members.iter().enumerate().map(hash_of).fold(0, u64::wrapping_add)
}
