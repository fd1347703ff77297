//! There are no dates without a time and no sequences, and a column cannot change its type. So a
//! wider column is added beside it and filled, and then takes its place.

use async_trait::async_trait;

use super::CrateDb;
use super::visibility::refresh_statement;
use crate::db::catalog::Column;
use crate::db::client::Client;
use crate::db::dialect::{Catalog, Ddl, Loading};
use crate::db::names::quote;
use crate::db::{Error, PlainType, Result, TableName};

/// Ends the name of the wider column, until the narrow one is gone.
const WIDER: &str = "_predictd_wider";

#[async_trait]
impl Loading for CrateDb {
    fn plain_type(&self, plain_type: PlainType) -> &'static str {
        match plain_type {
            PlainType::Date => PlainType::Timestamp.name(),
            PlainType::Exact => PlainType::Text.name(),
            PlainType::LongText => self.table_syntax().long_string,
            other => other.name(),
        }
    }

    fn added_id(&self) -> &'static str {
        "bigint default (random() * 9e18)::bigint"
    }

    async fn retype(
        &self,
        client: &Client,
        table: &TableName,
        column: &Column,
        to: PlainType,
    ) -> Result<()> {
        let steps = Retyping::new(table, column, to);
        for statement in &steps.fill {
            client.script(statement).await?;
        }
        // An update passes over the rows that it cannot change.
        if !client.script(&steps.find_missed).await?.is_empty() {
            return Err(Error::setup(
                "some rows could not be copied; stop other writers, and import again",
            ));
        }
        client.script(&steps.drop).await?;
        self.finish_retyping(client, table).await
    }

    async fn finish_retyping(&self, client: &Client, table: &TableName) -> Result<()> {
        let Some(described) = self.describe(client, table).await? else { return Ok(()) };
        for wider in &described.columns {
            let Some(name) = wider.name.strip_suffix(WIDER) else { continue };
            let change = match described.column(name) {
                Some(_) => format!("drop column {}", wider.sql()),
                None => format!("rename column {} to {}", wider.sql(), quote(name)),
            };
            client.script(&format!("alter table {} {change}", table.quoted())).await?;
        }
        Ok(())
    }
}

/// The statements that widen a column.
pub struct Retyping {
    pub fill: [String; 4],
    pub find_missed: String,
    pub drop: String,
}

impl Retyping {
    pub fn new(table: &TableName, column: &Column, to: PlainType) -> Retyping {
        let table = table.quoted();
        let narrow = column.sql();
        let wider = quote(&format!("{}{WIDER}", column.name));
        let value = match PlainType::of(&column.sql_type) {
            from if from.is_date() => format!("date_format({narrow})"),
            PlainType::Boolean => format!("case when {narrow} then 'true' else 'false' end"),
            _ if to == PlainType::Decimal => format!("{narrow}::double precision"),
            _ => format!("{narrow}::text"),
        };
        Retyping {
            fill: [
                format!("alter table {table} add column {wider} {}", CrateDb.plain_type(to)),
                refresh_statement(&table),
                format!("update {table} set {wider} = {value} where {narrow} is not null"),
                refresh_statement(&table),
            ],
            find_missed: format!(
                "select 1 from {table} where {narrow} is not null and {wider} is null limit 1"
            ),
            drop: format!("alter table {table} drop column {narrow}"),
        }
    }
}
