//! Reads the table that says which members may be answers.

use std::time::Duration;

use super::catalog::{Column, Relation};
use super::{Error, Result, Source, TableName};

impl Source {
    pub(super) fn catalogue_statement(&self, table: &TableName, column: &Column) -> String {
        let ignores_case =
            self.table.inputs.first().is_some_and(|own| own.column.sql_type == "citext");
        let name = match ignores_case {
            true => format!("lower({}::text)", column.sql()),
            // The model has the items as the source spells them.
            false if column.sql_type == "citext" => format!("{}::text", column.sql()),
            false => self.name_sql(column),
        };
        format!("select {name} from {} where {} is not null", table.quoted(), column.sql())
    }

    /// Its column is named like the first input, or else `id`, or is its only one.
    pub async fn catalogue(&self, name: &TableName) -> Result<Vec<String>> {
        let Some(table) = self.db.describe(name).await? else {
            return Err(Error::setup(format!(
                "there is no table {name}; create it, or name another with --items"
            )));
        };
        let member = self.layout().shape.inputs.first().map_or("", |first| &first.column);
        let only = table.columns.first().filter(|_| table.columns.len() == 1);
        let Some(column) = table.column(member).or(table.column("id")).or(only) else {
            return Err(Error::setup(format!(
                "{name} has no column {member:?} or \"id\"; name a view that selects only its ids"
            )));
        };
        self.db
            .dialect
            .refresh_slow_tables(
                &self.db.client,
                Relation { name, is_view: table.is_view },
                Duration::ZERO,
            )
            .await?;
        self.db.client.column(&self.catalogue_statement(name, column), &[]).await
    }
}
