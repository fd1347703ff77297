//! A job's two tables, as they really are.

use std::sync::Mutex;
use std::sync::atomic::AtomicBool;

use super::catalog::{Column, Family, Table};
use super::dates::DateColumn;
use super::keys::Keys;
use super::{Axis, Db, Error, Product, Result, TableName, schema, trigger};

/// The names that the user gave.
#[derive(Clone, Debug)]
pub struct Layout {
    pub job: String,
    pub source: TableName,
    pub output: TableName,
    pub id: String,
    pub text: String,
    /// By default `created_at`, if it exists; none if empty.
    pub created_at: Option<String>,
    /// By default `lang` or `label`, if it exists; none if empty.
    pub label: Option<String>,
    pub default_label: &'static str,
    /// predictd itself labels the rows that have no label.
    pub fills_labels: bool,
    /// An SQL condition on the source, from the operator's own configuration.
    pub filter: Option<String>,
}

impl Layout {
    pub(super) fn created_at_name(&self) -> &str {
        self.created_at.as_deref().unwrap_or("created_at")
    }

    pub(super) fn label_name(&self) -> &str {
        self.label.as_deref().unwrap_or(self.default_label)
    }
}

/// A job's source table.
pub struct Source {
    pub db: Db,
    pub layout: Layout,
    pub(super) is_view: bool,
    pub(super) id: Column,
    pub(super) text: Column,
    pub(super) created_at: Option<DateColumn>,
    pub(super) label: Option<Column>,
    pub(super) keys: Keys,
    /// The ids are CrateDB's `_id`, perhaps under another name in a view.
    pub(super) has_system_ids: bool,
    /// The database's text is unchecked bytes.
    pub(super) raw_bytes: bool,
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
        match db.product {
            Product::Postgres => {
                let encoding = db.client.script("show server_encoding").await?.concat();
                source.raw_bytes = encoding == "SQL_ASCII";
                if encoding != "UTF8" && source.id.family() == Family::Text {
                    source.keys = Keys::escaped_from(&encoding);
                }
            }
            Product::CrateDb if table.is_view => {
                let plan =
                    super::cratedb::catalog::plan(&db.client, &layout.source, &source.id.sql())
                        .await?;
                let mut words = plan.split(|c: char| !c.is_alphanumeric() && c != '_');
                source.has_system_ids = words.any(|word| word == "_id");
            }
            Product::CrateDb => {}
        }
        Ok(source)
    }

    pub(super) fn described(db: &Db, layout: &Layout, table: &Table) -> Result<Source> {
        let name = &layout.source;
        let resolve = |column: &str| db.dialect.find_column(table, column);
        let find = |column: &str, flag: &str| {
            resolve(column).ok_or_else(|| {
                let all: Vec<&str> = table.columns.iter().map(|column| &column.name[..]).collect();
                Error::setup(format!(
                    "the table {name} has no column {column:?}; name one of {all:?} with {flag}"
                ))
            })
        };
        let unusable = |column: &str, found: &Column, flag: &str| {
            let inside = ["json", "jsonb", "object"].contains(&&found.sql_type[..]);
            let other = if inside {
                format!("a key inside it, as in {column}['text'],")
            } else {
                "another".into()
            };
            Error::setup(format!(
                "the column {column:?} of {name} has the type {}, which predictd cannot use; name {other} with {flag}, or read from a view that casts it",
                found.sql_type
            ))
        };
        let required = |column: &str, flag: &str, families: &[Family]| {
            let found = find(column, flag)?;
            if families.contains(&found.family()) {
                Ok(found)
            } else {
                Err(unusable(column, &found, flag))
            }
        };
        let optional = |given: &Option<String>, column: &str, flag: &str| {
            let wanted = !column.is_empty() && (given.is_some() || resolve(column).is_some());
            wanted.then(|| find(column, flag)).transpose()
        };
        let id =
            required(&layout.id, "--id-column", &[Family::Text, Family::Integer, Family::Uuid])?;
        let (dates, dates_flag) = (layout.created_at_name(), "--created-at-column");
        let as_dates = |found: Column| {
            DateColumn::new(&found).ok_or_else(|| unusable(dates, &found, dates_flag))
        };
        Ok(Source {
            db: db.clone(),
            layout: layout.clone(),
            is_view: table.is_view,
            has_system_ids: db.product == Product::CrateDb && id.name == "_id",
            id,
            text: required(&layout.text, "--text-column", &[Family::Text])?,
            created_at: optional(&layout.created_at, dates, dates_flag)?
                .map(as_dates)
                .transpose()?,
            label: optional(&layout.label, layout.label_name(), "--label-column")?,
            keys: Keys::default(),
            raw_bytes: false,
            fences: Mutex::new(None),
        })
    }

    pub fn has_labels(&self) -> bool {
        self.label.is_some()
    }

    pub fn has_uuid_ids(&self) -> bool {
        self.id.family() == Family::Uuid
    }

    /// Whether a text can be cast to the type of its ids.
    pub fn could_have(&self, id: &str) -> bool {
        let is_uuid = || {
            id.split('-').map(str::len).eq([8, 4, 4, 4, 12])
                && id.chars().all(|c| c == '-' || c.is_ascii_hexdigit())
        };
        match self.id.wide_type() {
            "bigint" => id.parse::<i64>().is_ok(),
            "numeric" => id.parse::<f64>().is_ok(),
            "uuid" => is_uuid(),
            _ => self.keys.is_well_formed(id),
        }
    }

    /// The statement for an index that would make reading along an axis cheap, if there is none.
    pub async fn missing_index(&self, axis: Axis) -> Result<Option<String>> {
        let column = self.column(axis);
        if self.db.dialect.is_indexed(&self.db.client, &self.layout.source, column).await? {
            return Ok(None);
        }
        let table = if self.is_view {
            "<the table behind the view>".into()
        } else {
            self.layout.source.quoted()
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
        let name = &source.layout.output;
        match source.db.describe(name).await? {
            Some(output) => Tables::described(source, output),
            None => Err(Error::setup(format!(
                "there is no table {name} yet; run `predictd predict` or `predictd init`"
            ))),
        }
    }

    pub(super) fn described(source: Source, output: Table) -> Result<Tables> {
        let unfit = |problem: String| {
            let name = &source.layout.output;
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
        if ![Family::Text, source.id.family()].contains(&output_id.family()) {
            let (theirs, ours) = (&source.id.sql_type, &output_id.sql_type);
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

    pub fn job(&self) -> &str {
        &self.source.layout.job
    }

    pub fn keeps_versions(&self) -> bool {
        self.has("model_version")
    }

    pub(super) fn has(&self, column: &str) -> bool {
        self.output.column(column).is_some()
    }

    pub(super) fn output_name(&self) -> String {
        self.source.layout.output.quoted()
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
