//! Creates and migrates our tables, from the files under `schema/`.
//!
//! Those files are written for the default job, so that a DBA can run them as they are.

use regex::{Captures, Regex};

use super::catalog::{Column, Table};
use super::dates::DateForm;
use super::names::quote;
use super::{Db, Error, Layout, Product, Result, Source, TableName, Tables};

/// The same file of each dialect.
macro_rules! file {
    ($dialect:expr, $name:literal) => {
        match $dialect {
            Product::Postgres => include_str!(concat!("../../schema/postgres/", $name)),
            Product::CrateDb => include_str!(concat!("../../schema/cratedb/", $name)),
        }
    };
}

/// In order from version 1. A released one is never edited.
fn migrations(db: &Db) -> [&'static str; 2] {
    [db.dialect.first_migration(), include_str!("../../schema/common/002_views.sql")]
}

const OUTPUT_VIEWS: &str = include_str!("../../schema/common/output_views.sql");
pub(super) const EVALUATION: &str = include_str!("../../schema/common/evaluate.sql");

statements! {
    APPLIED = "select max(version) from predictd_schema";
}

/// The statements of a file.
fn split(sql: &str) -> impl Iterator<Item = &str> {
    sql.split(";\n").map(str::trim).filter(|statement| !statement.is_empty())
}

/// The statements of a file with each of some phrases replaced, in one pass, so that a name that
/// was put in is never taken for a phrase.
pub(super) fn adapt(sql: &str, replacements: &[(&str, String)]) -> Vec<String> {
    let phrases: Vec<String> =
        replacements.iter().map(|pair| format!(r"\b{}", regex::escape(pair.0))).collect();
    let Ok(pattern) = Regex::new(&format!("--.*|{}", phrases.join("|"))) else { return Vec::new() };
    let replace = |found: &Captures| {
        replacements
            .iter()
            .find(|pair| pair.0 == &found[0])
            .map_or(found[0].to_owned(), |pair| pair.1.clone())
    };
    split(sql).map(|statement| pattern.replace_all(statement, replace).into_owned()).collect()
}

/// Runs statements that several workers may be running at once.
pub(super) async fn apply(db: &Db, statements: &[String]) -> Result<()> {
    db.dialect.apply(&db.client, statements).await
}

/// The setting, if one is needed, under which new tables and views land beside ours.
pub async fn setting_for_our_schema(db: &Db) -> Result<Option<String>> {
    db.dialect.setting_for_our_schema(&db.client).await
}

/// `apply`, for what belongs beside our tables.
async fn apply_in_our_schema(db: &Db, statements: &[String]) -> Result<()> {
    let setting = setting_for_our_schema(db).await?.map(|setting| format!("set local {setting}"));
    apply(db, &[setting.as_slice(), statements].concat()).await
}

/// The version of our tables; zero if there are none.
pub async fn version(db: &Db) -> Result<usize> {
    let table = TableName { schema: None, name: "predictd_schema".into() };
    if db.describe(&table).await?.is_none() {
        return Ok(0);
    }
    let applied = db.dialect.read_when_ready(&db.client, APPLIED).await?;
    let version = applied.unwrap_or(0).unsigned_abs() as usize;
    let known = migrations(db).len();
    if version > known {
        return Err(Error::setup(format!(
            "the predictd tables have schema version {version} and this predictd knows {known}; upgrade predictd"
        )));
    }
    Ok(version)
}

/// For the commands that create nothing.
pub async fn require(db: &Db) -> Result<()> {
    match version(db).await? == migrations(db).len() {
        true => Ok(()),
        false => Err(Error::setup(
            "predictd's tables are missing or out of date in this database; run `predictd init`",
        )),
    }
}

/// The statements that lead from version `from` to the latest.
pub fn migration_statements(db: &Db, from: usize) -> Vec<String> {
    let mut statements = Vec::new();
    for (index, migration) in migrations(db).into_iter().enumerate().skip(from) {
        statements.extend(split(migration).map(String::from));
        statements.push(format!(
            "insert into predictd_schema (version) values ({}) on conflict do nothing",
            index + 1
        ));
    }
    statements
}

/// The statements of past migrations for those of our tables and views that have been dropped.
pub async fn restoring_statements(db: &Db) -> Result<Vec<String>> {
    let applied = &migrations(db)[..version(db).await?];
    let target = Regex::new(r"(?m)^(?:create|alter) [a-z ]*(predictd_\w+)")
        .map_err(|error| Error::setup(error.to_string()))?;
    let mut statements = Vec::new();
    for statement in applied.iter().flat_map(|migration| split(migration)) {
        let Some(found) = target.captures(statement) else { continue };
        if db.describe(&TableName { schema: None, name: found[1].into() }).await?.is_none() {
            statements.push(statement.into());
        }
    }
    Ok(statements)
}

/// Only on request, since an empty table in place of a lost one would hide the loss.
pub async fn restore(db: &Db) -> Result<()> {
    let statements = restoring_statements(db).await?;
    if statements.is_empty() { Ok(()) } else { apply_in_our_schema(db, &statements).await }
}

/// Needs no privilege beyond reading when there is nothing to do.
pub async fn migrate(db: &Db) -> Result<()> {
    let from = version(db).await?;
    let statements = migration_statements(db, from);
    if statements.is_empty() {
        return Ok(());
    }
    match apply_in_our_schema(db, &statements).await {
        Ok(()) => db.dialect.publish(&db.client, "predictd_schema").await,
        // Another worker was first, and our transaction changed nothing.
        Err(_) if version(db).await? == migrations(db).len() => Ok(()),
        Err(error) => Err(error),
    }
}

fn time_type(source: &Source) -> &'static str {
    let zoneless =
        source.table.created_at.as_ref().is_some_and(|dates| dates.form == DateForm::Zoneless);
    if zoneless { "timestamp without time zone" } else { "timestamptz" }
}

pub fn output_statements(source: &Source) -> Vec<String> {
    let id_type = format!(
        "{}{}",
        source.table.id.wide_type(),
        source.table.id.collation.replace(" collate \"default\"", "")
    );
    let replacements = [
        ("predicted_tweets", source.table.layout.output.quoted()),
        ("id text", format!("id {id_type}")),
        ("created_at timestamptz", format!("created_at {}", time_type(source))),
    ];
    adapt(file!(source.db.product, "output.sql"), &replacements)
}

pub(super) async fn create_output(source: &Source) -> Result<()> {
    apply_in_our_schema(&source.db, &output_statements(source)).await?;
    let tables = Tables::open(&source.db, &source.table.layout).await?;
    // Predictions matter more than views.
    if let Err(error) = create_views(&tables).await {
        tracing::warn!("the SQL views were not created: {error}");
    }
    Ok(())
}

pub fn source_statements(dialect: Product, layout: &Layout) -> Vec<String> {
    let or_default =
        |name: &str, default: &str| quote(if name.is_empty() { default } else { name });
    let replacements = [
        ("tweets", layout.source.quoted()),
        ("id text", format!("{} text", quote(&layout.id))),
        ("created_at", or_default(layout.created_at_name(), "created_at")),
        ("text text", format!("{} text", quote(&layout.text))),
        ("lang", or_default(layout.label_name(), layout.default_label)),
    ];
    adapt(file!(dialect, "source.sql"), &replacements)
}

/// What the names of a job's views and functions start with.
pub(super) fn prefix(job: &str) -> String {
    if job == "tweets" { "predictd_".into() } else { format!("predictd_{job}_") }
}

impl Tables {
    /// The output with all its columns, also where the table is too old to have some.
    pub(super) fn full_output(&self) -> String {
        let optional = [
            ("created_at", "timestamptz"),
            ("text", "text"),
            ("label", "text"),
            ("confidence", "real"),
            ("model_version", "integer"),
            ("predicted_at", "timestamptz"),
        ];
        let missing: String = optional
            .iter()
            .filter(|column| !self.has(column.0))
            .map(|(name, kind)| format!(", null::{kind} as {name}"))
            .collect();
        if missing.is_empty() {
            format!("{} p", self.output_name())
        } else {
            format!("(select *{missing} from {}) p", self.output_name())
        }
    }
}

pub fn view_statements(tables: &Tables) -> Vec<String> {
    let prefix = prefix(tables.job());
    let mut statements = adapt(
        OUTPUT_VIEWS,
        &[("predicted_tweets", tables.full_output()), ("predictd_", prefix.clone())],
    );
    let backlog = tables.backlog_statement();
    statements.extend(tables.db().dialect.backlog_view(&format!("{prefix}backlog"), &backlog));
    statements
}

pub async fn create_views(tables: &Tables) -> Result<()> {
    apply_in_our_schema(tables.db(), &view_statements(tables)).await
}

/// The tables of a job as they are, with what does not exist yet as predictd would create it.
pub async fn planned(db: &Db, layout: &Layout) -> Result<Tables> {
    let column =
        |name: &str, sql_type: &str| Column { unique: true, ..Column::new(name, sql_type) };
    let table = Table::with;
    let usual = [
        (&layout.id[..], "text"),
        (&layout.text, "text"),
        (layout.label_name(), "text"),
        (layout.created_at_name(), "timestamp with time zone"),
    ];
    let source = db
        .describe(&layout.source)
        .await?
        .unwrap_or_else(|| table(usual.map(|(name, kind)| column(name, kind)).into()));
    let source = Source::described(db, layout, &source)?;
    let mut columns = super::tables::OUTPUT_COLUMNS.map(|name| column(name, "text"));
    columns[0] =
        Column { name: "id".into(), path: String::new(), unique: true, ..source.table.id.clone() };
    let output = db.describe(&layout.output).await?.unwrap_or_else(|| table(columns.into()));
    Tables::described(source, output)
}
