//! A job's two tables, as they really are.

use std::sync::Mutex;
use std::sync::atomic::AtomicBool;

use super::catalog::{Column, Family, Table};
use super::source_table::SourceTable;
use super::{Axis, Db, Error, Layout, Result, schema, trigger};

/// A job's source table.
pub struct Source {
    pub db: Db,
    pub(super) table: SourceTable,
    /// On CrateDB, sampled keys that bound each page from above.
    pub(super) fences: Mutex<Option<Vec<String>>>,
}

impl Source {
    pub async fn exists(db: &Db, layout: &Layout) -> Result<bool> {
        Ok(db.describe(&layout.source).await?.is_some())
    }

    pub async fn open(db: &Db, layout: &Layout) -> Result<Source> {
        let Some(table) = db.describe(&layout.source).await? else {
            return Err(Error::setup(format!(
                "there is no table {} in the schema {:?}; load tweets with `predictd import`, or name your table with --source",
                layout.source,
                layout.source.schema.clone().unwrap_or(db.client.current_schema().await?),
            )));
        };
        let mut source = Source::described(db, layout, &table)?;
        db.dialect.inspect(&db.client, &mut source.table).await?;
        Ok(source)
    }

    pub(super) fn described(db: &Db, layout: &Layout, table: &Table) -> Result<Source> {
        let table = SourceTable::new(layout, table, |name| db.dialect.find_column(table, name))?;
        Ok(Source { db: db.clone(), table, fences: Mutex::new(None) })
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
}

/// A job's source and output.
pub struct Tables {
    pub source: Source,
    pub(super) output: Table,
    pub(super) output_id: Column,
    /// `COPY` failed once, as it does when another writer gets to a row first.
    pub(super) copy_failed: AtomicBool,
    pub(super) has_warned_of_shared_ids: AtomicBool,
}

pub(super) const OUTPUT_COLUMNS: [&str; 8] = [
    "id",
    "created_at",
    "text",
    "prediction",
    "label",
    "confidence",
    "model_version",
    "predicted_at",
];

impl Tables {
    /// Creates whatever is missing of our tables and the output.
    pub async fn prepare(db: &Db, layout: &Layout) -> Result<Tables> {
        let source = Source::open(db, layout).await?;
        schema::migrate(db).await?;
        if db.describe(&layout.output).await?.is_none() {
            schema::create_output(&source).await?;
        }
        if let Err(error) = trigger::open_queue_to_owner(&source).await {
            tracing::debug!("the source's owner was not granted the queue: {error}");
        }
        Tables::with_source(source).await
    }

    /// Changes nothing.
    pub async fn open(db: &Db, layout: &Layout) -> Result<Tables> {
        Tables::with_source(Source::open(db, layout).await?).await
    }

    async fn with_source(source: Source) -> Result<Tables> {
        let name = &source.table.layout.output;
        match source.db.describe(name).await? {
            Some(output) => Tables::described(source, output),
            None => Err(Error::setup(format!(
                "there is no table {name} yet; run `predictd predict` or `predictd init`"
            ))),
        }
    }

    pub(super) fn described(source: Source, output: Table) -> Result<Tables> {
        let unfit = |problem: String| {
            let name = &source.table.layout.output;
            Error::setup(format!(
                "the output table {name} {problem}, or let predictd create another with --output"
            ))
        };
        let needed = |column| {
            output.column(column).ok_or_else(|| unfit(format!("has no column {column:?}; add it")))
        };
        let output_id = needed("id")?.clone();
        needed("prediction")?;
        if !output_id.unique {
            return Err(unfit("has no primary key on id alone; add one".into()));
        }
        if ![Family::Text, source.table.id.family()].contains(&output_id.family()) {
            let (theirs, ours) = (&source.table.id.sql_type, &output_id.sql_type);
            return Err(unfit(format!(
                "has ids of type {ours} and the source of type {theirs}; change one"
            )));
        }
        let unfillable = |column: &&Column| {
            !column.nullable && !column.has_default && !OUTPUT_COLUMNS.contains(&&column.name[..])
        };
        if let Some(column) = output.columns.iter().find(unfillable) {
            return Err(unfit(format!(
                "has the column {:?}, which is NOT NULL; give it a default",
                column.name
            )));
        }
        Ok(Tables {
            source,
            output,
            output_id,
            copy_failed: AtomicBool::new(false),
            has_warned_of_shared_ids: AtomicBool::new(false),
        })
    }

    pub fn db(&self) -> &Db {
        &self.source.db
    }

    pub fn layout(&self) -> &Layout {
        &self.source.table.layout
    }

    pub fn job(&self) -> &str {
        &self.source.table.layout.job
    }

    pub fn keeps_versions(&self) -> bool {
        self.has("model_version")
    }

    pub(super) fn has(&self, column: &str) -> bool {
        self.output.column(column).is_some()
    }

    pub(super) fn output_name(&self) -> String {
        self.source.table.layout.output.quoted()
    }

    /// The output's column on the row `p`, or a NULL where the table is too old to have it.
    pub(super) fn stored(&self, column: &str, sql_type: &str) -> String {
        if self.has(column) {
            format!("p.{column}::{sql_type}")
        } else {
            format!("null::{sql_type}")
        }
    }

    /// Whether the output takes ids that differ in case for one, so that an id can be respelled.
    pub(super) fn ignores_case_of_ids(&self) -> bool {
        self.output_id.wide_type() == "citext"
    }

    /// A source id in the type and collation of the output's key, so that its index is used.
    pub(super) fn as_output_id(&self, source_id: &str) -> String {
        format!("{source_id}::{}{}", self.output_id.wide_type(), self.output_id.collation)
    }
}
