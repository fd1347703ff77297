//! Reads features and labels as PostgreSQL would give them.

use super::CrateDb;
use crate::db::Nature;
use crate::db::catalog::Column;
use crate::db::dialect::Features;

impl Features for CrateDb {
    fn number(&self, column: &Column) -> String {
        let value = column.sql();
        match Nature::of(column) {
            Some(Nature::Boolean) => {
                format!("(case when {value} then 1 when not {value} then 0 end)::double precision")
            }
            Some(Nature::Moment) => format!("({value}::bigint::double precision / 1000)"),
            _ => format!("{value}::double precision"),
        }
    }

    fn number_as_text(&self, column: &Column) -> String {
        format!("regexp_replace({}::text, '[.]0*$|([.][0-9]*[1-9])0+$', '$1')", column.sql())
    }

    fn edges_reached(&self, double: &str, edges: &[f64]) -> String {
        format!("case when {double} is null then -1 else {} end", binary_search(double, edges, 0))
    }

    fn population_variance(&self) -> &'static str {
        "variance"
    }

    fn json_number(&self, json: &str, key: &str) -> String {
        format!("subscript_obj({json}, {key})::double precision")
    }
}

/// `passed` is the number of edges before these.
fn binary_search(double: &str, edges: &[f64], passed: usize) -> String {
    let middle = edges.len() / 2;
    let Some(edge) = edges.get(middle) else { return passed.to_string() };
    // Here, minus zero is less than zero.
    let edge = if *edge == 0.0 { -0.0 } else { *edge };
    format!(
        "case when {double} < '{edge:?}'::double precision then {} else {} end",
        binary_search(double, &edges[..middle], passed),
        binary_search(double, &edges[middle + 1..], passed + middle + 1)
    )
}
