//! What tables and columns there are.

use super::client::param;
use super::names::quote;
use super::{Db, Dialect, Result, TableName};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    Text,
    Integer,
    Uuid,
    Timestamp,
    TimestampWithZone,
    Other,
}

#[derive(Clone, Debug)]
pub struct Column {
    pub name: String,
    /// SQL that leads from the column to a value inside it; empty for the column itself.
    pub path: String,
    /// As the server spells it, fit for a cast.
    pub sql_type: String,
    /// ` collate "name"` where the type has one.
    pub collation: String,
    pub nullable: bool,
    pub has_default: bool,
    /// It alone is a primary or unique key.
    pub unique: bool,
}

impl Column {
    pub fn new(name: &str, sql_type: &str) -> Column {
        Column {
            name: name.into(),
            path: String::new(),
            sql_type: sql_type.into(),
            collation: String::new(),
            nullable: true,
            has_default: false,
            unique: false,
        }
    }

    pub fn sql(&self) -> String {
        self.reached_through(quote(&self.name))
    }

    /// On the row that a statement calls `row`.
    pub fn sql_on(&self, row: &str) -> String {
        self.reached_through(format!("{row}.{}", quote(&self.name)))
    }

    fn reached_through(&self, column: String) -> String {
        if self.path.is_empty() { column } else { format!("({column}{})", self.path) }
    }

    pub fn family(&self) -> Family {
        match &self.sql_type[..] {
            "text" | "character varying" | "character" | "bpchar" | "citext" | "string" => {
                Family::Text
            }
            "smallint" | "integer" | "bigint" | "numeric" => Family::Integer,
            "uuid" => Family::Uuid,
            "timestamp without time zone" | "date" => Family::Timestamp,
            "timestamp with time zone" => Family::TimestampWithZone,
            _ => Family::Other,
        }
    }

    /// The type to cast values to: the widest of its family, so that a cast never cuts.
    pub fn wide_type(&self) -> &str {
        match self.family() {
            Family::Text if self.sql_type == "character" => "bpchar",
            Family::Text if self.sql_type != "citext" => "text",
            Family::Integer if self.sql_type != "numeric" => "bigint",
            Family::Timestamp => "timestamp without time zone",
            _ => &self.sql_type,
        }
    }
}

#[derive(Clone, Debug)]
pub struct Table {
    pub is_view: bool,
    pub columns: Vec<Column>,
    /// The keys of CrateDB's objects, named like `payload['text']`.
    pub nested: Vec<Column>,
}

impl Table {
    pub fn with(columns: Vec<Column>) -> Table {
        Table { is_view: false, columns, nested: Vec::new() }
    }

    pub fn column(&self, name: &str) -> Option<&Column> {
        self.columns.iter().find(|column| column.name == name)
    }
}

const POSTGRES_COLUMNS: &str = "
    select a.attname::text, format_type(coalesce(nullif(t.typbasetype, 0), t.oid), null),
        coalesce(' collate ' || nullif(a.attcollation, 0)::regcollation::text, ''), not a.attnotnull,
        a.atthasdef or a.attidentity <> '',
        exists (select from pg_index i where i.indrelid = c.oid and i.indisunique and i.indisvalid
            and i.indnkeyatts = 1 and i.indkey[0] = a.attnum and i.indpred is null),
        c.relkind not in ('r', 'p')
    from pg_class c
    join pg_attribute a on a.attrelid = c.oid and a.attnum > 0 and not a.attisdropped
    join pg_type t on t.oid = a.atttypid
    where c.oid = to_regclass($1) order by a.attnum";

statements! {
    CRATEDB_COLUMNS = "
        select column_name, data_type, '', is_nullable::text in ('true', 'YES'),
            column_default is not null or generation_expression is not null, false, false
        from information_schema.columns
        where table_schema = coalesce($1, current_schema()) and table_name = $2
        order by ordinal_position";
    CRATEDB_VIEW = "
        select table_name from information_schema.views
        where table_schema = coalesce($1, current_schema()) and table_name = $2";
    CRATEDB_KEY = "
        select column_name from information_schema.key_column_usage
        where table_schema = coalesce($1, current_schema()) and table_name = $2";
}

/// Nothing if there is no such table or view.
pub async fn describe(db: &Db, table: &TableName) -> Result<Option<Table>> {
    let (rows, key, is_view) = match db.dialect {
        Dialect::Postgres => {
            (db.query(POSTGRES_COLUMNS, &[param(&table.quoted())]).await?, Vec::new(), false)
        }
        Dialect::CrateDb => {
            let params = [param(&table.schema), param(&table.name)];
            let is_view = !db.query(CRATEDB_VIEW, &params).await?.is_empty();
            (
                db.query(CRATEDB_COLUMNS, &params).await?,
                db.column::<String>(CRATEDB_KEY, &params).await?,
                is_view,
            )
        }
    };
    let Some(first) = rows.first() else { return Ok(None) };
    let column = |row: &tokio_postgres::Row| -> Result<Column> {
        let name: String = row.try_get(0)?;
        Ok(Column {
            path: String::new(),
            sql_type: without_needless_quotes(row.try_get(1)?).into(),
            collation: row.try_get(2)?,
            nullable: row.try_get(3)?,
            has_default: row.try_get(4)?,
            unique: row.try_get(5)? || key == [name.as_str()],
            name,
        })
    };
    let mut columns = rows.iter().map(column).collect::<Result<Vec<_>>>()?;
    let is_nested =
        |column: &mut Column| db.dialect == Dialect::CrateDb && column.name.contains('[');
    let nested = columns.extract_if(.., is_nested).collect();
    Ok(Some(Table { is_view: is_view || first.try_get(6)?, columns, nested }))
}

/// The setting `quote_all_identifiers` spells a type `"text"`.
fn without_needless_quotes(sql_type: &str) -> &str {
    let bare = sql_type.trim_matches('"');
    if ["text", "citext", "uuid", "date", "json", "jsonb"].contains(&bare) {
        bare
    } else {
        sql_type
    }
}

/// Whether rows can be read in the order of a column without sorting them all. Asking the
/// planner covers views and partitioned tables too. CrateDB indexes every column.
pub async fn is_indexed(db: &Db, table: &TableName, column: &Column) -> Result<bool> {
    if db.dialect == Dialect::CrateDb {
        return Ok(true);
    }
    let (table, column) = (table.quoted(), column.sql());
    let explain = format!(
        "set local enable_seqscan = off; set local enable_sort = off; set local jit = off;
         explain (costs off) select {column} from {table} order by {column} limit 1"
    );
    Ok(!db.script(&explain).await?.iter().any(|line| line.ends_with(" Sort")))
}
