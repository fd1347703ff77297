//! Lets the database count a source's labelled rows by their features.

use tokio_postgres::Row;

use super::catalog::Family;
use super::page::{Decoded, read_label};
use super::source_table::InputColumn;
use super::{Axis, Result, Source, ValueType, Values};

/// Which values of an input count as the same.
#[derive(Clone)]
pub enum Grouping {
    Equal,
    /// Numbers from one of these finite edges up to, but without, the next.
    Between(Vec<f64>),
}

/// Rows that agree in their label and in every input.
pub struct Group {
    /// The least that any of them has. NaN is NULL.
    pub inputs: Values,
    pub label: String,
    pub row_count: u64,
}

fn with_commas(items: &[String]) -> String {
    items.iter().map(|item| format!("{item}, ")).collect()
}

impl Source {
    pub(super) fn groups_statement(&self, groupings: &[Grouping]) -> String {
        let table = &self.table;
        let mut values = Vec::new();
        let mut keys = Vec::new();
        let mut least = Vec::new();
        for (input, grouping) in table.inputs.iter().zip(groupings) {
            let InputColumn { alias, column, .. } = input;
            let value = self.input_sql(input);
            let may_be_nan =
                ["real", "double precision", "numeric"].contains(&&column.sql_type[..]);
            values.push(match may_be_nan {
                true => format!("nullif({value}, 'NaN'::double precision) as {alias}"),
                false => format!("{value} as {alias}"),
            });
            keys.push(match grouping {
                Grouping::Equal => alias.clone(),
                Grouping::Between(edges) => self.db.dialect.edges_reached(alias, edges),
            });
            least.push(match input.input.value_type {
                ValueType::String => table.readable(&format!("min({alias})")),
                _ => format!("min({alias})"),
            });
        }
        format!(
            "select {}{} as label_text, count(*) as row_count
             from (select {}{} as label_value from {} where {} is not null and {}) s
             where label_value is not null group by {}label_value",
            with_commas(&least),
            table.readable_label("label_value"),
            with_commas(&values),
            self.label_sql(),
            table.layout.source.quoted(),
            table.id.sql(),
            table.filter().unwrap_or("true".into()),
            with_commas(&keys),
        )
    }

    /// One statement over the whole table, with a grouping for each input.
    pub async fn count_groups(
        &self,
        groupings: &[Grouping],
        mut take: impl FnMut(Group) + Send,
    ) -> Result<()> {
        let decode = |row: Row| {
            let inputs = self.table.inputs.iter().enumerate();
            let inputs: Decoded<Values> =
                inputs.map(|(place, own)| own.input.value_type.read(&row, place)).collect();
            take(Group {
                inputs: inputs?,
                label: read_label(&row, "label_text", self.table.label_form())?.unwrap_or_default(),
                row_count: row.try_get::<_, i64>("row_count")?.unsigned_abs(),
            });
            Ok(())
        };
        self.db.client.patient().each_row(&self.groups_statement(groupings), &[], decode).await
    }

    /// Nothing unless the ids are whole numbers.
    pub async fn highest_id(&self) -> Result<Option<i64>> {
        if self.table.id.family() != Family::Integer {
            return Ok(None);
        }
        Ok(self.near_end(Axis::Id, None, 0).await?.and_then(|id| id.parse().ok()))
    }
}
