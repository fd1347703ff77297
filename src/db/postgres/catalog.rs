//! Tables and columns from `pg_catalog`, and paths into JSON.

use async_trait::async_trait;
use tokio_postgres::Row;

use super::Postgres;
use crate::db::catalog::{Column, Family, Table};
use crate::db::client::{Client, param};
use crate::db::dialect::Catalog;
use crate::db::keys::Keys;
use crate::db::paths::{self, Step};
use crate::db::source_table::SourceTable;
use crate::db::{Error, Result, TableName};

const COLUMNS: &str = "
    select a.attname::text as name,
        format_type(coalesce(nullif(t.typbasetype, 0), t.oid), null) as sql_type,
        format_type(a.atttypid, a.atttypmod) as declared_type,
        coalesce(' collate ' || nullif(a.attcollation, 0)::regcollation::text, '') as collate_clause,
        t.typcategory = 'E' as is_enum,
        not a.attnotnull as nullable,
        a.atthasdef or a.attidentity <> '' as has_default,
        a.attgenerated <> '' as is_generated,
        exists (select from pg_index i where i.indrelid = c.oid and i.indisunique and i.indisvalid
            and i.indnkeyatts = 1 and i.indkey[0] = a.attnum and i.indpred is null) as is_unique,
        coalesce(a.attnum = any(key.columns), false) as in_key,
        c.relkind not in ('r', 'p') as is_view,
        c.relkind = 'p' as is_partitioned
    from pg_class c
    left join lateral (
        select columns from pg_index i, lateral (select (i.indkey::int2[])[0:i.indnkeyatts - 1] as columns) k
        where i.indrelid = c.oid and i.indisunique and i.indisvalid and i.indpred is null and i.indexprs is null
            and exists (select from pg_attribute where attrelid = c.oid and attname = 'id' and attnum = any(columns))
        order by i.indisprimary desc, i.indnkeyatts limit 1
    ) key on true
    join pg_attribute a on a.attrelid = c.oid and a.attnum > 0 and not a.attisdropped
    join pg_type t on t.oid = a.atttypid
    where c.oid = to_regclass($1) order by a.attnum";

#[async_trait]
impl Catalog for Postgres {
    async fn describe(&self, client: &Client, table: &TableName) -> Result<Option<Table>> {
        let rows = client.query(COLUMNS, &[param(&table.quoted())]).await?;
        let Some(first) = rows.first() else { return Ok(None) };
        let columns = rows.iter().map(column).collect::<Result<_>>()?;
        Ok(Some(Table {
            is_view: first.try_get("is_view")?,
            is_partitioned: first.try_get("is_partitioned")?,
            ..Table::with(columns)
        }))
    }

    fn resolve(&self, table: &Table, name: &str) -> Option<Column> {
        let found = paths::find(table, name, &["json", "jsonb"])?;
        Some(Column { path: json_path(&found.steps)?, ..Column::new(&found.column.name, "text") })
    }

    async fn inspect(&self, client: &Client, source: &mut SourceTable) -> Result<()> {
        let encoding = client.script("show server_encoding").await?.concat();
        source.raw_bytes = encoding == "SQL_ASCII";
        if encoding != "UTF8" && source.id.family() == Family::Text {
            source.keys = Keys::escaped_from(&encoding);
        }
        if source.id.holds_floats() {
            require_exact_floats(client, source).await?;
        }
        if source.layout.shape.is_grouped {
            source.is_unordered =
                !self.is_indexed(client, &source.layout.source, &source.id).await?;
        }
        Ok(())
    }

    /// Asking the planner covers views and partitioned tables too.
    async fn is_indexed(
        &self,
        client: &Client,
        table: &TableName,
        column: &Column,
    ) -> Result<bool> {
        let table = table.quoted();
        let column = column.sql();
        let explain = format!(
            "set local enable_seqscan = off; set local enable_sort = off; set local jit = off;
             explain (costs off) select {column} from {table} order by {column} limit 1"
        );
        Ok(!client.script(&explain).await?.iter().any(|line| line.ends_with(" Sort")))
    }
}

/// Ids travel as text, and rounded ones would be taken for their neighbours.
async fn require_exact_floats(client: &Client, source: &SourceTable) -> Result<()> {
    let digits = client.script("show extra_float_digits").await?.concat();
    if digits.parse().is_ok_and(|digits: i32| digits > 0) {
        return Ok(());
    }
    Err(Error::setup(format!(
        "the column {:?} of {} holds floats, which the server rounds while extra_float_digits is {digits}; set that to 1 for predictd's role, or read from a view that casts them to bigint",
        source.layout.id, source.layout.source
    )))
}

fn column(row: &Row) -> Result<Column> {
    Ok(Column {
        name: row.try_get("name")?,
        path: String::new(),
        sql_type: without_needless_quotes(row.try_get("sql_type")?).into(),
        declared_type: row.try_get("declared_type")?,
        collation: row.try_get("collate_clause")?,
        nullable: row.try_get("nullable")?,
        has_default: row.try_get("has_default")?,
        unique: row.try_get("is_unique")?,
        in_key: row.try_get("in_key")?,
        is_generated: row.try_get("is_generated")?,
        generated_as: None,
        is_system: false,
        is_enum: row.try_get("is_enum")?,
    })
}

/// The setting `quote_all_identifiers` spells a type `"text"`.
fn without_needless_quotes(sql_type: &str) -> &str {
    let bare = sql_type.trim_matches('"');
    if [
        "text", "citext", "uuid", "date", "json", "jsonb", "money", "name", "inet", "cidr",
        "macaddr",
    ]
    .contains(&bare)
    {
        bare
    } else {
        sql_type
    }
}

/// In the form that people index, so that such an index is used.
fn json_path(steps: &[Step]) -> Option<String> {
    let (last, before) = steps.split_last()?;
    let before: String = before.iter().map(|step| format!(" -> {}", step.sql())).collect();
    Some(format!("{before} ->> {}", last.sql()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_of_a_path_stays_a_path() {
        let table = Table::with(vec![Column::new("doc", "jsonb"), Column::new("doc.a", "text")]);
        let sql = |name| Postgres.find_column(&table, name).map(|column| column.sql());
        for name in ["doc['a']['b']", "doc->'a' ->> 'b'", "doc.a.b", "\"doc\"['a'].b"] {
            assert_eq!(sql(name).unwrap(), r#"("doc" -> 'a' ->> 'b')"#);
        }
        assert_eq!(sql("doc.a").unwrap(), r#""doc.a""#);
        assert_eq!(sql("doc['it''s'][0]").unwrap(), r#"("doc" -> 'it''s' ->> 0)"#);
        for name in ["doc['a'] || 'x'", "doc['a'); drop table t; --']x", "docs", "doc[", "_id"] {
            assert_eq!(sql(name), None, "{name}");
        }
    }
}
