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

    fn population_variance(&self) -> &'static str {
        "variance"
    }

    fn json_number(&self, json: &str, key: &str) -> String {
        format!("subscript_obj({json}, {key})::double precision")
    }
}
