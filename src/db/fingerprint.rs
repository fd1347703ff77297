//! A hash of a row's features, which the output keeps so that an edit shows.

use twox_hash::XxHash64;

use super::{Shape, SourceRow, Value, Values};

/// A group's rows have no say in so many of the lowest bits, which therefore tell editions apart.
pub(super) const EDITION_BITS: u32 = 16;

/// What a column's values are hashed with, so that a value counts differently in another column.
pub(super) fn seed_of(column: &str) -> u64 {
    XxHash64::oneshot(0, column.as_bytes())
}

/// Of a row of NULLs. It differs for a model with other features or another label.
pub(super) fn of_nulls(shape: &Shape) -> i64 {
    let columns = shape.inputs.iter().map(|input| seed_of(&input.column));
    columns.fold(!seed_of(&shape.default_label) ^ shape.edition, u64::wrapping_add).cast_signed()
}

impl Shape {
    /// If not, every answer that was made under the other is pending.
    pub fn has_fingerprints_of(&self, other: &Shape) -> bool {
        self.inputs == other.inputs && of_nulls(self) == of_nulls(other)
    }
}

impl SourceRow {
    /// Whether a group has rows, and is pending on their account and not for a new edition.
    pub fn is_new_or_changed(&self) -> bool {
        let both = self.fingerprint.zip(self.stored_fingerprint);
        let is_of_same_edition =
            |(new, old): (i64, i64)| (new ^ old).trailing_zeros() >= EDITION_BITS;
        self.inputs.iter().any(Option::is_some) && both.is_none_or(is_of_same_edition)
    }
}

/// For a database that does not compute fingerprints itself.
pub(super) fn fill_in(shape: &Shape, rows: &mut [SourceRow]) {
    let of_nulls = of_nulls(shape);
    let seeds: Vec<u64> = shape.inputs.iter().map(|input| seed_of(&input.column)).collect();
    for row in rows {
        let own = if shape.is_grouped {
            of_group(&row.inputs) << EDITION_BITS
        } else {
            of_row(&seeds, &row.inputs)
        };
        row.fingerprint = Some(of_nulls ^ own.cast_signed());
    }
}

fn of_row(seeds: &[u64], inputs: &Values) -> u64 {
    let hash = |(&seed, value): (&u64, &Option<Value>)| match value {
        Some(Value::String(string)) => XxHash64::oneshot(seed, string.as_bytes()),
        Some(Value::Double(number)) => XxHash64::oneshot(seed, &number.to_be_bytes()),
        _ => 0,
    };
    seeds.iter().zip(inputs).map(hash).fold(0, |all, hash| all ^ hash)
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
