//! Creates, widens and fills a plain table.

use std::collections::HashSet;

use tokio_postgres::types::Type;

use super::catalog::{Column, Family, Relation};
use super::client::param;
use super::feed::Feed;
use super::job_tables::create_table;
use super::names::quote;
use super::{Db, Error, PlainRows, PlainType, Result, TableName};

/// Up to here, a double holds every whole number.
const LARGEST_EXACT: u64 = 1 << 53;
/// Two rows are told apart by so many columns.
const COMPARED_COLUMNS: usize = 50;

pub struct PlainTable {
    db: Db,
    name: TableName,
    columns: Vec<Column>,
}

/// A column to create.
pub struct NewColumn<'a> {
    pub name: &'a str,
    pub plain_type: PlainType,
    pub is_key: bool,
}

/// The columns that a file's rows go into, in the order of their values.
pub struct Filling<'a> {
    table: &'a PlainTable,
    columns: Vec<&'a Column>,
    /// Its place among them.
    id: Option<usize>,
}

/// The definition of a key that the file does not have.
fn added_id(db: &Db, name: &str) -> String {
    format!("{} {} primary key", quote(name), db.dialect.added_id())
}

pub(super) fn creation_statement(
    db: &Db,
    name: &TableName,
    id: &str,
    columns: &[NewColumn],
) -> String {
    let definition = |column: &NewColumn| {
        let sql_type = match column.plain_type {
            PlainType::Text if column.is_key => db.dialect.table_syntax().string_id,
            other => db.dialect.plain_type(other),
        };
        format!(
            "{} {sql_type}{}",
            quote(column.name),
            if column.is_key { " primary key" } else { "" }
        )
    };
    let added = (!columns.iter().any(|column| column.is_key)).then(|| added_id(db, id));
    let definitions: Vec<String> =
        added.into_iter().chain(columns.iter().map(definition)).collect();
    create_table(db, "Made by `predictd import`.", name, &definitions, "")
}

impl PlainTable {
    /// Nothing if there is no such table.
    pub async fn find(db: &Db, name: &TableName) -> Result<Option<PlainTable>> {
        db.dialect.finish_retyping(&db.client, name).await?;
        let table = db.describe(name).await?;
        Ok(table.map(|table| PlainTable {
            db: db.clone(),
            name: name.clone(),
            columns: table.columns,
        }))
    }

    /// It adds `id` if no column is the key.
    pub async fn create(
        db: &Db,
        name: &TableName,
        id: &str,
        columns: &[NewColumn<'_>],
    ) -> Result<PlainTable> {
        db.dialect.apply(&db.client, &[creation_statement(db, name, id, columns)]).await?;
        let created = PlainTable::find(db, name).await?;
        created.ok_or_else(|| Error::setup(format!("{name} was dropped at once; import again")))
    }

    pub fn name(&self) -> &TableName {
        &self.name
    }

    pub fn column_names(&self) -> impl Iterator<Item = &str> {
        self.columns.iter().map(|column| &column.name[..])
    }

    /// Those that need a value in every row, and have no default.
    pub fn required_columns(&self) -> impl Iterator<Item = &str> {
        let required = self.columns.iter().filter(|column| !column.nullable && !column.has_default);
        required.map(|column| &column.name[..])
    }

    /// Whether it has this column, and does not compute it.
    pub fn takes_values_for(&self, column: &str) -> bool {
        self.column(column).is_ok_and(|column| !column.is_generated)
    }

    fn column(&self, name: &str) -> Result<&Column> {
        let found = self.columns.iter().find(|column| column.name == name);
        found.ok_or_else(|| {
            Error::setup(format!("{} has lost its column {name:?}; import again", self.name))
        })
    }

    pub fn plain_type(&self, column: &str) -> Result<PlainType> {
        Ok(PlainType::of(&self.column(column)?.sql_type))
    }

    /// What the database makes of a type that it may lack.
    pub fn stored_as(&self, plain_type: PlainType) -> PlainType {
        PlainType::of(self.db.dialect.plain_type(plain_type))
    }

    /// Whether it can hold any whole number of 64 bits.
    pub fn takes_added_ids(&self, column: &str) -> Result<bool> {
        let column = self.column(column)?;
        Ok(column.family() == Family::Text || ["bigint", "numeric"].contains(&&column.sql_type[..]))
    }

    async fn has_row(&self, condition: &str) -> Result<bool> {
        self.catch_up().await?;
        let query = format!("select 1 from {} where {condition} limit 1", self.name.quoted());
        Ok(!self.db.client.patient().script(&query).await?.is_empty())
    }

    pub async fn is_empty(&self) -> Result<bool> {
        Ok(!self.has_row("true").await?)
    }

    /// Whether a double would round some of a column's whole numbers.
    pub async fn has_large_numbers(&self, column: &str) -> Result<bool> {
        self.has_row(&format!("{} not between -{LARGEST_EXACT} and {LARGEST_EXACT}", quote(column)))
            .await
    }

    pub async fn add_column(&mut self, name: &str, plain_type: PlainType) -> Result<()> {
        let sql_type = self.db.dialect.plain_type(plain_type);
        let statement =
            format!("alter table {} add column {} {sql_type}", self.name.quoted(), quote(name));
        self.db.dialect.apply(&self.db.client, &[statement]).await?;
        self.describe_again().await
    }

    pub async fn retype(&mut self, name: &str, plain_type: PlainType) -> Result<()> {
        let client = self.db.client.patient();
        self.db.dialect.retype(&client, &self.name, self.column(name)?, plain_type).await?;
        self.describe_again().await
    }

    async fn describe_again(&mut self) -> Result<()> {
        self.columns =
            self.db.describe(&self.name).await?.map_or(Vec::new(), |table| table.columns);
        Ok(())
    }

    /// Lets searches see all rows.
    pub async fn catch_up(&self) -> Result<()> {
        self.db
            .dialect
            .catch_up(&self.db.client, Relation { name: &self.name, is_view: false })
            .await
    }

    pub fn filling<'a>(&'a self, names: &[&str], id: &str) -> Result<Filling<'a>> {
        let columns = names.iter().map(|name| self.column(name)).collect::<Result<_>>()?;
        Ok(Filling { table: self, columns, id: names.iter().position(|name| *name == id) })
    }
}

impl Filling<'_> {
    fn names(&self) -> String {
        self.columns.iter().map(|column| quote(&column.name)).collect::<Vec<_>>().join(", ")
    }

    /// The SQL for each column's value.
    fn bind<'r>(&self, rows: &'r PlainRows, feed: &mut Feed<'r, usize>) -> Vec<String> {
        let cast = |(place, column): (usize, &&Column)| {
            format!(
                "{}::{}",
                feed.bind(Type::TEXT, |&row| rows.value(row, place)),
                column.wide_type()
            )
        };
        self.columns.iter().enumerate().map(cast).collect()
    }

    /// Those of the `chosen` rows whose ids the table does not have.
    pub async fn unknown(&self, rows: &PlainRows, chosen: &[usize]) -> Result<Vec<usize>> {
        let Some(place) = self.id else { return Ok(chosen.to_vec()) };
        let id = self.columns[place];
        let query = format!(
            "select {0}::text from {1} where {0} = any($1::{2}[])",
            id.sql(),
            self.table.name.quoted(),
            id.wide_type()
        );
        let ids: Vec<&str> = chosen.iter().filter_map(|&row| rows.value(row, place)).collect();
        let known: Vec<String> = self.table.db.client.column(&query, &[param(&ids)]).await?;
        let known: HashSet<&str> = known.iter().map(String::as_str).collect();
        let is_unknown = |row: &usize| rows.value(*row, place).is_none_or(|id| !known.contains(id));
        Ok(chosen.iter().copied().filter(is_unknown).collect())
    }

    /// In how many columns the table's row of the same id has another value. A NULL is no other.
    pub async fn differences(&self, rows: &PlainRows, row: usize) -> Result<i32> {
        let Some(id) = self.id else { return Ok(0) };
        let chosen = [row];
        let mut feed = Feed::new(&chosen);
        let values = self.bind(rows, &mut feed);
        let differs = |(column, value): (&&Column, &String)| match column.family() {
            // Not every type can be compared.
            Family::Other if PlainType::of(&column.sql_type).is_text() => "0".into(),
            _ => format!("case when {} <> {value} then 1 else 0 end", column.sql()),
        };
        let terms: Vec<String> =
            self.columns.iter().zip(&values).map(differs).take(COMPARED_COLUMNS).collect();
        let query = format!(
            "select ({})::integer from {} where {} = {}",
            terms.join(" + "),
            self.table.name.quoted(),
            self.columns[id].sql(),
            values[id]
        );
        Ok(self.table.db.client.value(&query, &feed.params()).await?.unwrap_or(0))
    }

    pub fn width(&self) -> usize {
        self.columns.len()
    }

    /// The quick way. Returns how many rows went in, or nothing if `insert` must do it.
    pub async fn copy(&self, rows: &PlainRows, chosen: &[usize]) -> Result<Option<u64>> {
        let db = &self.table.db;
        let target = format!("{} ({})", self.table.name.quoted(), self.names());
        db.dialect.copy_rows(&db.client, &target, rows, chosen).await
    }

    fn insert_statement<'r>(&self, rows: &'r PlainRows, feed: &mut Feed<'r, usize>) -> String {
        let values = self.bind(rows, feed).join(", ");
        let source = match feed.arrays() {
            Some(arrays) => format!("select {values} from {arrays}"),
            None => format!("values ({values})"),
        };
        // A row that another unique column refuses is not one that is there already.
        let key = self.id.map(|place| self.columns[place]).filter(|id| id.unique);
        let key = key.map(|id| format!("({}) ", id.sql())).unwrap_or_default();
        format!(
            "insert into {} ({}) {source} on conflict {key}do nothing",
            self.table.name.quoted(),
            self.names()
        )
    }

    /// Adds to `inserted` how many went in. If one is refused, others may have gone in.
    pub async fn insert(
        &self,
        rows: &PlainRows,
        chosen: &[usize],
        inserted: &mut u64,
    ) -> Result<()> {
        let mut feed = Feed::new(chosen);
        let statement = self.insert_statement(rows, &mut feed);
        let db = &self.table.db;
        let count = db.client.execute(&statement, &feed.params()).await?;
        *inserted += count;
        // Only one by one does such a database tell a refused row from one that is there.
        if db.dialect.drops_refused_rows() && chosen.len() > 1 && count < chosen.len() as u64 {
            self.table.catch_up().await?;
            if !self.unknown(rows, chosen).await?.is_empty() {
                return Err(Error::setup("the database skipped some rows"));
            }
        }
        Ok(())
    }
}
