//! Reads features and labels so that no session's settings change them, and no value is an error.

use super::Postgres;
use crate::db::ValueType;
use crate::db::catalog::Column;
use crate::db::dialect::Features;
use crate::db::fingerprint::{EDITION_BITS, of_nulls, seed_of};
use crate::db::source_table::{InputColumn, SourceTable};

impl Features for Postgres {
    /// Each form fails once the column has another nature, where a cast might go on silently.
    fn number(&self, column: &Column) -> String {
        let value = column.sql();
        match &column.sql_type[..] {
            "boolean" => format!("(not not {value})::integer::float8"),
            "money" => format!("({value} * 1)::numeric::float8"),
            // The cast refuses what a double cannot hold.
            "numeric" => format!(
                "case when abs({value}) < 1e-300 then 0 when abs({value}) < 1e300 or {value} = 'NaN' then {value}::float8
                 else sign({value})::float8 * 'Infinity' end"
            ),
            "smallint" | "integer" | "bigint" | "real" | "double precision" => {
                format!("({value} + 0::float8)")
            }
            // It reaches further than the timestamp that it would be cast to.
            "date" => format!(
                "case when isfinite({value}) then ({value} - date '1970-01-01') * 86400::float8 else date_part('epoch', {value}) end"
            ),
            _ => format!("date_part('epoch', {value})"),
        }
    }

    fn category(&self, column: &Column) -> String {
        match &column.sql_type[..] {
            // As it is shown, where a cast would add `/32`.
            "inet" => format!("abbrev({})", column.sql()),
            // Another collation may take different texts for the same.
            _ => format!("{}::text collate \"C\"", column.sql()),
        }
    }

    fn number_as_text(&self, column: &Column) -> String {
        format!("trim_scale({}::numeric)::text", column.sql())
    }

    /// The sum of its rows' hashes, so that their order does not matter and their number does.
    fn digest_of_group(&self, elements: &[String]) -> String {
        let Some((text, numbers)) = elements.split_first() else { return "0".into() };
        let seed = numbers.iter().fold("1".into(), |seed: String, number| {
            format!("hashfloat8extended({number}, {seed})")
        });
        format!("(sum(hashtextextended({text} collate \"C\", {seed})) % {})::bigint", i64::MAX)
    }

    fn edges_reached(&self, double: &str, edges: &[f64]) -> String {
        let edges: Vec<String> = edges.iter().map(|edge| format!("{edge:?}")).collect();
        format!("width_bucket({double}, '{{{}}}'::float8[])", edges.join(","))
    }

    fn population_variance(&self) -> &'static str {
        "var_pop"
    }

    fn json_number(&self, json: &str, key: &str) -> String {
        format!("({json}::jsonb ->> {key})::double precision")
    }
}

/// Of the inputs on the row `s`. Hash partitions rest on these functions, so they never change.
pub fn fingerprint(source: &SourceTable) -> String {
    let of_nulls = of_nulls(&source.layout.shape);
    if source.layout.shape.is_grouped {
        return format!("('{of_nulls}'::bigint # (s.digest << {EDITION_BITS}))");
    }
    let hash = |InputColumn { input, alias, .. }: &InputColumn| {
        let seed = seed_of(&input.column) >> 1;
        let hash = match input.value_type {
            ValueType::String => format!("hashtextextended(s.{alias} collate \"C\", {seed})"),
            _ => format!("hashfloat8extended(s.{alias}, {seed})"),
        };
        format!(" # coalesce({hash}, 0)")
    };
    format!("('{of_nulls}'::bigint{})", source.inputs.iter().map(hash).collect::<String>())
}
