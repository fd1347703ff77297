//! Opens a job's source. `paging.rs` and `reading.rs` go on from here.

use std::sync::Mutex;
use std::sync::atomic::AtomicBool;

use super::catalog::{Family, Table};
use super::client::param;
use super::source_table::SourceTable;
use super::{Axis, Db, Error, Layout, Result, SourceColumn};

/// A job's source table.
pub struct Source {
    pub db: Db,
    pub(super) table: SourceTable,
    described: Table,
    /// See `Rows::waypoints`. Nothing until they are first needed.
    pub(super) waypoints: Mutex<Option<Vec<String>>>,
    /// The server has refused to give one.
    pub(super) lacks_snapshots: AtomicBool,
}

impl Source {
    pub async fn exists(db: &Db, layout: &Layout) -> Result<bool> {
        Ok(db.describe(&layout.source).await?.is_some())
    }

    pub async fn open(db: &Db, layout: &Layout) -> Result<Source> {
        let Some(table) = db.describe(&layout.source).await? else {
            return Err(Error::setup(format!(
                "there is no table {} in the schema {:?}; load rows with `predictd import`, or name your table with --source",
                layout.source,
                layout.source.schema.clone().unwrap_or(db.client.current_schema().await?),
            )));
        };
        let mut source = Source::described(db, layout, &table)?;
        db.dialect.inspect(&db.client, &mut source.table).await?;
        Ok(source)
    }

    pub(super) fn described(db: &Db, layout: &Layout, table: &Table) -> Result<Source> {
        let resolve = |name: &str| db.dialect.find_column(table, name);
        Ok(Source {
            db: db.clone(),
            table: SourceTable::new(layout, table, db.dialect.table_syntax().decimal_id, resolve)?,
            described: table.clone(),
            waypoints: Mutex::new(None),
            lacks_snapshots: AtomicBool::new(false),
        })
    }

    pub fn layout(&self) -> &Layout {
        &self.table.layout
    }

    /// In the table's order.
    pub fn columns(&self) -> Vec<SourceColumn> {
        self.described
            .columns
            .iter()
            .map(|column| SourceColumn::new(&column.name, column))
            .collect()
    }

    /// The name may be a path.
    pub fn column(&self, name: &str) -> Option<SourceColumn> {
        Some(SourceColumn::new(name, &self.db.dialect.find_column(&self.described, name)?))
    }

    /// As the user spells it; nothing if the source has no labels.
    pub fn label_name(&self) -> Option<&str> {
        self.has_labels().then(|| self.layout().label_name())
    }

    /// Whether it is grouped, and had no index on its ids when it was opened.
    pub fn is_unordered(&self) -> bool {
        self.table.is_unordered
    }

    pub fn has_dates(&self) -> bool {
        self.table.created_at.is_some()
    }

    pub fn could_have(&self, id: &str) -> bool {
        self.table.could_have(id)
    }

    pub fn has_labels(&self) -> bool {
        self.table.label.is_some()
    }

    pub fn has_uuid_ids(&self) -> bool {
        self.table.id.family() == Family::Uuid
    }

    /// The statement for an index that would make reading along an axis cheap, if there is none.
    pub async fn missing_index(&self, axis: Axis) -> Result<Option<String>> {
        let column = self.table.column(axis);
        if self.db.dialect.is_indexed(&self.db.client, &self.table.layout.source, column).await? {
            return Ok(None);
        }
        let table = if self.table.is_view {
            "<the table behind the view>".into()
        } else {
            self.table.layout.source.quoted()
        };
        Ok(Some(format!("CREATE INDEX ON {table} ({})", column.sql())))
    }

    /// For a table that predictd has just created.
    pub async fn create_missing_indexes(&self) -> Result<()> {
        for axis in self.axes() {
            if let Some(statement) = self.missing_index(axis).await? {
                self.db.client.patient().script(&statement).await?;
            }
        }
        Ok(())
    }

    /// Whether the source still has a row with this id, whatever the filter says.
    pub(super) async fn has_id(&self, id: &str) -> Result<bool> {
        let ids: Vec<&str> = [id].into_iter().filter(|id| self.could_have(id)).collect();
        Ok(!self
            .db
            .client
            .query(&self.table.existing_statement(), &[param(&ids)])
            .await?
            .is_empty())
    }
}
