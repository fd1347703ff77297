//! Tables and columns from `information_schema`, paths into objects, and `_id`.

use async_trait::async_trait;
use tokio_postgres::Row;

use super::CrateDb;
use crate::db::catalog::{Column, Table};
use crate::db::client::{Client, param};
use crate::db::dialect::Catalog;
use crate::db::paths::{self, Path};
use crate::db::source_table::SourceTable;
use crate::db::{Result, TableName};

statements! {
    COLUMNS = "
        select column_name, data_type, is_nullable::text in ('true', 'YES') as nullable,
            column_default is not null or generation_expression is not null as has_default, generation_expression
        from information_schema.columns
        where table_schema = coalesce($1, current_schema()) and table_name = $2
        order by ordinal_position";
    VIEW = "
        select table_name from information_schema.views
        where table_schema = coalesce($1, current_schema()) and table_name = $2";
    PARTITIONED_BY = "
        select unnest(partitioned_by) from information_schema.tables
        where table_schema = coalesce($1, current_schema()) and table_name = $2";
    KEY = "
        select column_name from information_schema.key_column_usage
        where table_schema = coalesce($1, current_schema()) and table_name = $2";
}

#[async_trait]
impl Catalog for CrateDb {
    async fn describe(&self, client: &Client, table: &TableName) -> Result<Option<Table>> {
        let params = [param(&table.schema), param(&table.name)];
        let is_view = !client.query(VIEW, &params).await?.is_empty();
        let rows = client.query(COLUMNS, &params).await?;
        let key: Vec<String> = client.column(KEY, &params).await?;
        if rows.is_empty() {
            return Ok(None);
        }
        let mut columns = rows.iter().map(|row| column(row, &key)).collect::<Result<Vec<_>>>()?;
        let nested = columns.extract_if(.., |column| column.name.contains('[')).collect();
        let is_partitioned = !partitioned_by(client, table).await?.is_empty();
        Ok(Some(Table { is_view, is_partitioned, columns, nested }))
    }

    fn resolve(&self, table: &Table, name: &str) -> Option<Column> {
        if name == "_id" && !table.is_view {
            return Some(Column {
                unique: true,
                has_default: true,
                is_system: true,
                ..Column::new(name, "text")
            });
        }
        paths::find(table, name, &["object"]).map(|path| inside_object(table, &path))
    }

    async fn inspect(&self, client: &Client, source: &mut SourceTable) -> Result<()> {
        if source.is_view {
            let plan = plan(client, &source.layout.source, &source.id.sql()).await?;
            let mut words = plan.split(|c: char| !c.is_alphanumeric() && c != '_');
            source.has_system_ids = words.any(|word| word == "_id");
        }
        Ok(())
    }

    /// Every column is.
    async fn is_indexed(&self, _: &Client, _: &TableName, _: &Column) -> Result<bool> {
        Ok(true)
    }
}

/// The names of the columns; none if the table has no partitions.
pub async fn partitioned_by(client: &Client, table: &TableName) -> Result<Vec<String>> {
    client.column(PARTITIONED_BY, &[param(&table.schema), param(&table.name)]).await
}

fn column(row: &Row, primary_key: &[String]) -> Result<Column> {
    let name: &str = row.try_get("column_name")?;
    let generated_as: Option<String> = row.try_get("generation_expression")?;
    Ok(Column {
        nullable: row.try_get("nullable")?,
        has_default: row.try_get("has_default")?,
        unique: primary_key == [name],
        in_key: primary_key.iter().any(|part| part == name),
        is_generated: generated_as.is_some(),
        generated_as,
        ..Column::new(name, row.try_get("data_type")?)
    })
}

/// A key that the catalog does not list, as in an ignored object, is read as text.
fn inside_object(table: &Table, Path { column: object, steps }: &Path) -> Column {
    let path: String = steps.iter().map(|step| format!("[{}]", step.sql())).collect();
    let name = format!("{}{path}", object.name);
    match table.nested.iter().find(|column| column.name == name) {
        Some(listed) => Column { path, ..Column::new(&object.name, &listed.sql_type) },
        None => Column { path: format!("{path}::text"), ..Column::new(&object.name, "text") },
    }
}

/// The plan for reading from a view, which alone tells what is behind it.
pub async fn plan(client: &Client, view: &TableName, what: &str) -> Result<String> {
    Ok(client.script(&format!("explain select {what} from {}", view.quoted())).await?.concat())
}
