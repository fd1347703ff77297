//! The one seam for databases.
//!
//! A [`Dialect`] is a few small traits, one for each topic in which databases differ, and its
//! folder has a file for each. A method that has a body here is for a quirk: a database without
//! that quirk leaves it out. A dialect is handed a client and plain descriptions, and never calls
//! back into the shared code.

use std::convert::Infallible;
use std::ops::RangeInclusive;
use std::time::Duration;

use async_trait::async_trait;
use tokio::sync::Notify;

use super::catalog::{Column, Family, Relation, Table};
use super::client::{Client, Statement};
use super::dates::DateColumn;
use super::output_table::OutputTable;
use super::page::PageQuery;
use super::rows::{Answer, Change, LockWait, Page, Queued, Suspects};
use super::source_table::SourceTable;
use super::tracker::Tracker;
use super::version::{Version, VersionRow};
use super::{Error, Layout, PlainRows, PlainType, Result, Snapshot, TableName};

#[async_trait]
pub trait Dialect:
    Catalog + Ddl + Features + Hints + Loading + ModelStore + Rows + Syntax + Visibility + Sync
{
    /// What the server's `version()` starts with.
    fn name(&self) -> &'static str;

    /// Nothing if the database has no triggers. Polling then finds every row.
    fn trigger(&self) -> Option<&dyn Trigger> {
        None
    }

    /// Adjusts a new client to the server. `sources` are the tables that the caller is after.
    async fn set_up(&self, client: Client, _sources: &[&TableName]) -> Result<Client> {
        Ok(client)
    }
}

/// What tables and columns there are.
#[async_trait]
pub trait Catalog {
    /// Nothing if there is no such table or view.
    async fn describe(&self, client: &Client, table: &TableName) -> Result<Option<Table>>;

    /// What a name stands for that no column has: a value inside a column, or a system column.
    fn resolve(&self, table: &Table, name: &str) -> Option<Column>;

    /// What a user's name for a column stands for. A column of that very name comes first.
    fn find_column(&self, table: &Table, name: &str) -> Option<Column> {
        table.column(name).cloned().or_else(|| self.resolve(table, name))
    }

    /// Fills in what a source's columns alone do not tell.
    async fn inspect(&self, client: &Client, source: &mut SourceTable) -> Result<()>;

    /// Whether rows can be read in the order of a column without sorting them all.
    async fn is_indexed(&self, client: &Client, table: &TableName, column: &Column)
    -> Result<bool>;
}

/// Pieces of statements. Their arguments are SQL too.
pub trait Syntax {
    /// The column's date as a timestamp, which has a zone unless the form is `Zoneless`.
    fn timestamp(&self, dates: &DateColumn) -> String;

    /// Turns a moment into the time that it is in UTC, and such a time into its moment.
    fn at_utc(&self, time: &str) -> String;

    /// A moment for a column of whole numbers.
    fn milliseconds(&self, moment: &str) -> String;

    /// A moment as a column should hold it. One without a zone holds UTC.
    fn moment_for(&self, column: &Column, moment: &str) -> String {
        match column.family() {
            Family::Timestamp => self.at_utc(moment),
            Family::Integer => self.milliseconds(moment),
            _ => moment.into(),
        }
    }

    /// The type that a cursor along these dates is cast to.
    fn cursor_type<'d>(&self, dates: &'d DateColumn) -> &'d str;

    /// One of the column's values as a text that every session reads alike.
    fn cursor(&self, dates: &DateColumn, value: &str) -> String;

    /// A condition that an id hashes into one of these of 256 slots.
    fn is_in_slots(&self, id: &str, slots: RangeInclusive<usize>) -> String;

    /// A true condition that makes its statement give up on a row that someone keeps locked, so
    /// that the row can be set aside. Unlike `SET`, it needs no session of our own.
    fn limit_lock_wait(&self, wait: LockWait) -> &'static str;

    /// What an insert of one row reads from, such that the server gives its reason to refuse it.
    fn one_row(&self, values: &str, wait: LockWait) -> String;
}

/// Pieces of statements for columns of any type.
pub trait Features {
    /// A column of numbers, booleans or moments as a double, as `Nature` says. No value may fail.
    fn number(&self, column: &Column) -> String;

    /// A column of categories as text.
    fn category(&self, column: &Column) -> String {
        format!("{}::text", column.sql())
    }

    /// A column of numbers as text, without zeros at the end of a fraction.
    fn number_as_text(&self, column: &Column) -> String;

    /// An aggregate for `Rows` to make a group's fingerprint from: of a text, and then doubles.
    fn digest_of_group(&self, _elements: &[String]) -> String {
        "0".into()
    }

    /// How many of these finite, ascending edges a double has reached. NULL gives none of those.
    fn edges_reached(&self, double: &str, edges: &[f64]) -> String;

    /// The name of the aggregate for the variance of a whole population.
    fn population_variance(&self) -> &'static str;

    /// The double under a key of a column of the type `TableSyntax::json`, or NULL.
    fn json_number(&self, json: &str, key: &str) -> String;
}

/// An insert of one row that is only tried, to see whether the table takes it.
pub struct Rehearsal<'a> {
    /// Without a conflict clause.
    pub insert: Statement<'a>,
    pub conflict_clause: &'a str,
    /// The columns of the table's key.
    pub key: &'a str,
    /// The row that is there now may have another key, so that the insert would add a second.
    pub may_add_twin: bool,
    /// Removes the row that is there now.
    pub delete: Statement<'a>,
    /// What the insert should amount to.
    pub change: Change,
    /// A column of the table that is not its key.
    pub any_column: &'a str,
}

/// An upsert of rows whose ids the output may have under other keys.
pub struct Replacement<'a> {
    /// As SQL.
    pub table: &'a str,
    /// Removes every row of those ids. It ends in its condition.
    pub delete: Statement<'a>,
    /// Gives the rows the keys that the upsert has, where a database can update a key.
    pub rekey: Statement<'a>,
    pub upsert: Statement<'a>,
}

/// Reading, comparing and writing rows.
#[async_trait]
pub trait Rows {
    async fn read(&self, client: &Client, query: &PageQuery<'_>) -> Result<Page>;

    /// The same without the rows whose answer and label stand, and with `stored` set on the others.
    async fn read_pending(
        &self,
        client: &Client,
        query: &PageQuery<'_>,
        output: &OutputTable,
    ) -> Result<Page>;

    /// Those of the output's `ids` for which the source shows no row.
    async fn unseen(
        &self,
        client: &Client,
        source: &SourceTable,
        output: &OutputTable,
        ids: Vec<&str>,
    ) -> Result<Vec<String>>;

    /// A quicker way to find, among about `rows` ids of the output, those that may be orphans.
    async fn suspects(
        &self,
        _client: &Client,
        _source: &SourceTable,
        _output: &OutputTable,
        _after: Option<&String>,
        _rows: usize,
    ) -> Result<Option<Suspects>> {
        Ok(None)
    }

    /// Returns how many rows it would have written. Any answer that stands stays as it is.
    async fn rehearse(&self, client: &Client, rehearsal: Rehearsal<'_>) -> Result<u64>;

    /// Leaves one row for each id, and returns how many the upsert wrote.
    async fn replace(&self, client: &Client, replacement: Replacement<'_>) -> Result<u64>;

    /// A quicker way to write a batch. Returns how many rows went in, or nothing if the usual
    /// statement must do it.
    async fn insert_in_bulk(
        &self,
        _client: &Client,
        _source: &SourceTable,
        _output: &OutputTable,
        _answers: &[Answer],
        _version: i32,
    ) -> Result<Option<u64>> {
        Ok(None)
    }

    /// Ids spread over the source, in order, for a database that is slow to find the first rows of
    /// a long range. The search for the end of a page then goes no further than the next of them.
    async fn waypoints(&self, _client: &Client, _source: &SourceTable) -> Result<Vec<String>> {
        Ok(Vec::new())
    }

    /// Whether it visits every row of a range to find the last few. It must then have `try_cast`.
    fn sorts_whole_ranges(&self) -> bool {
        false
    }

    /// Whether an insert of several rows leaves out those that it refuses, without an error.
    fn drops_refused_rows(&self) -> bool {
        false
    }
}

/// The words of `create table` that differ.
pub struct TableSyntax {
    /// The type for a string of any length, which is never searched for.
    pub long_string: &'static str,
    /// What follows the type of a column that is never searched.
    pub unsearched: &'static str,
    /// The type for an id that is a string and sorts by its bytes.
    pub string_id: &'static str,
    /// The type for an id that is a decimal number of any precision.
    pub decimal_id: &'static str,
    /// The type for an object with any keys.
    pub json: &'static str,
    /// What comes before the options of a table with few rows.
    pub small_table: &'static str,
    /// What follows the list of columns.
    pub options: &'static str,
    /// A column is indexed only on request.
    pub needs_indexes: bool,
    /// A partition appears with its first row.
    pub makes_partitions: bool,
}

/// Creating tables and views.
#[async_trait]
pub trait Ddl {
    /// The first migration, which creates our tables. The others are common to all databases.
    fn first_migration(&self) -> &'static str;

    fn table_syntax(&self) -> TableSyntax;

    /// Runs statements that several workers may be running at once.
    async fn apply(&self, client: &Client, statements: &[String]) -> Result<()>;

    /// Reads a number from a table that another worker may still be creating.
    async fn read_when_ready(&self, client: &Client, query: &str) -> Result<Option<i32>> {
        client.value(query, &[]).await
    }

    /// The setting, if one is needed, under which new tables and views land beside ours.
    async fn setting_for_our_schema(&self, _client: &Client) -> Result<Option<String>> {
        Ok(None)
    }

    /// A query that counts the rows of the query `ids` as `checked`, and as `pending` those whose
    /// `id` is not in the table `output`.
    fn backlog_query(&self, ids: &str, output: &str) -> String;

    /// Makes that query a view.
    fn backlog_view(&self, name: &str, query: &str) -> Vec<String>;
}

/// Plain tables, which `import` creates and fills.
#[async_trait]
pub trait Loading {
    /// What `create table` calls a type, or the nearest one that loses nothing.
    fn plain_type(&self, plain_type: PlainType) -> &'static str;

    /// A type of 64-bit whole numbers, with a default that gives positive ones that do not repeat.
    fn added_id(&self) -> &'static str;

    /// Gives a column a wider type, and keeps its values. Dates become text in ISO form.
    async fn retype(
        &self,
        client: &Client,
        table: &TableName,
        column: &Column,
        to: PlainType,
    ) -> Result<()>;

    /// Completes what `retype` left half done, where that takes several statements.
    async fn finish_retyping(&self, _client: &Client, _table: &TableName) -> Result<()> {
        Ok(())
    }

    /// A quicker way to insert the `chosen` rows, all or none, into a table with a list of columns.
    /// Returns how many went in, or nothing if the usual statement must do it.
    async fn copy_rows(
        &self,
        _client: &Client,
        _target: &str,
        _rows: &PlainRows,
        _chosen: &[usize],
    ) -> Result<Option<u64>> {
        Ok(None)
    }
}

/// Where the bytes of a model are kept. `http_port` is the user's setting of that name.
#[async_trait]
pub trait ModelStore {
    /// Stores the bytes, unless they go into the version's row, and returns its `storage`.
    async fn put_bytes(
        &self,
        client: &Client,
        digest: &str,
        bytes: &[u8],
        http_port: Option<u16>,
    ) -> Result<String>;

    /// Returns false if the number is taken.
    async fn insert_version(&self, client: &Client, row: &VersionRow<'_>) -> Result<bool>;

    /// What is there. The caller's check of the digest notices if that is not all.
    async fn get_bytes(
        &self,
        client: &Client,
        job: &str,
        version: &Version,
        http_port: Option<u16>,
    ) -> Result<Vec<u8>>;

    /// Deletes the bytes of a deleted version, unless another has the same.
    async fn release_bytes(
        &self,
        _client: &Client,
        _version: &Version,
        _http_port: Option<u16>,
    ) -> Result<()> {
        Ok(())
    }

    /// Deletes what a crash left of a model that never got its version.
    async fn drop_abandoned_bytes(&self, _client: &Client) -> Result<()> {
        Ok(())
    }
}

/// Why rows that are there may not show.
pub struct Hiding {
    pub cause: &'static str,
    pub cure: &'static str,
}

/// Whether a read shows every row that was written.
#[async_trait]
pub trait Visibility {
    async fn hiding(&self, client: &Client, source: Relation<'_>) -> Result<Option<Hiding>>;

    /// Lets searches see what we wrote to a table, whose name is given as SQL.
    async fn publish(&self, _client: &Client, _table: &str) -> Result<()> {
        Ok(())
    }

    /// Lets searches see all that was written, by anyone.
    async fn catch_up(&self, _client: &Client, _relation: Relation<'_>) -> Result<()> {
        Ok(())
    }

    /// Shows the new rows of tables that would take longer than `limit` to show them by themselves.
    async fn refresh_slow_tables(
        &self,
        _client: &Client,
        _source: Relation<'_>,
        _limit: Duration,
    ) -> Result<()> {
        Ok(())
    }

    /// A warning for each such table.
    async fn slow_refreshes(
        &self,
        _client: &Client,
        _source: &SourceTable,
        _limit: Duration,
    ) -> Result<Vec<String>> {
        Ok(Vec::new())
    }
}

/// What makes changes quick to find. Without it, they wait for the sweep.
#[async_trait]
pub trait Hints {
    /// Nothing if the database has no transactions.
    async fn snapshot(&self, _client: &Client) -> Result<Option<Snapshot>> {
        Ok(None)
    }

    /// `mark` is from a `Look`, or a snapshot's oldest open transaction.
    fn tracker(&self, _mark: Option<&str>) -> Option<Box<dyn Tracker>> {
        None
    }
}

/// The optional trigger, and the queue into which it puts the ids of changed rows.
#[async_trait]
pub trait Trigger: Sync {
    async fn install_statements(
        &self,
        client: &Client,
        source: &SourceTable,
    ) -> Result<Vec<String>>;

    async fn install(&self, client: &Client, source: &SourceTable) -> Result<()>;

    async fn removal_statements(&self, client: &Client, layout: &Layout) -> Result<Vec<String>>;

    async fn remove(&self, client: &Client, layout: &Layout) -> Result<()>;

    async fn is_installed(&self, client: &Client, layout: &Layout) -> Result<bool>;

    /// What is wrong with an installed trigger, with its cure.
    async fn problem(&self, client: &Client, layout: &Layout) -> Result<Option<String>>;

    /// Whether another role made predictd's tables for this source, so that they are not ours to touch.
    async fn has_tables_of_another_role(&self, client: &Client, layout: &Layout) -> Result<bool>;

    /// Lets the source's owner, who alone can install the trigger, add ids to our queue.
    async fn open_queue_to_owner(&self, client: &Client, source: &SourceTable) -> Result<()>;

    /// The oldest queued ids that meet `condition`.
    async fn peek(
        &self,
        client: &Client,
        source: &SourceTable,
        condition: &str,
        limit: usize,
    ) -> Result<Queued>;

    async fn acknowledge(&self, client: &Client, job: &str, queued: &Queued) -> Result<()>;

    /// Signals `wake` whenever ids may have been queued, until the connection fails.
    async fn listen(&self, client: &Client, job: &str, wake: &Notify) -> Result<Infallible>;
}

pub fn no_trigger_on(place: &str) -> Error {
    Error::setup(format!(
        "{place} cannot have this trigger; leave out --trigger, and polling will find the rows"
    ))
}
