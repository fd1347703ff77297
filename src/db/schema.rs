//! Creates and migrates our own tables, from the files under `schema/`.

use regex::Regex;

use super::{Db, Error, Result, TableName};

/// In order from version 1. A released one is never edited.
fn migrations(db: &Db) -> [&'static str; 2] {
    [db.dialect.first_migration(), include_str!("../../schema/common/002_views.sql")]
}

statements! {
    APPLIED = "select max(version) from predictd_schema";
}

/// The statements of a file.
pub(super) fn split(sql: &str) -> impl Iterator<Item = &str> {
    sql.split(";\n").map(str::trim).filter(|statement| !statement.is_empty())
}

/// The setting, if one is needed, under which new tables and views land beside ours.
pub async fn setting_for_our_schema(db: &Db) -> Result<Option<String>> {
    db.dialect.setting_for_our_schema(&db.client).await
}

/// Creates what belongs beside our tables. Several workers may be doing so at once.
pub(super) async fn apply_in_our_schema(db: &Db, statements: &[String]) -> Result<()> {
    let setting = setting_for_our_schema(db).await?.map(|setting| format!("set local {setting}"));
    db.dialect.apply(&db.client, &[setting.as_slice(), statements].concat()).await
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
