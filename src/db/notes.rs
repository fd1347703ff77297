//! Tables beside a job's output that hold what its views show of each model version.
//!
//! They only repeat what is in a model or can be measured again, so losing them loses nothing.

use tokio_postgres::types::Type;

use super::client::param;
use super::feed::Feed;
use super::job_tables::{create_table, stored_type};
use super::layout::NoteTable;
use super::{Db, Error, Layout, Result, Source, TableName, ValueType, Values, progress};

const ROWS_AT_ONCE: usize = 2000;

/// All the rows that one model version has in one table.
pub struct Notes {
    pub table: &'static NoteTable,
    pub rows: Vec<Values>,
}

fn name_of(layout: &Layout, table: &NoteTable) -> TableName {
    TableName { schema: None, name: format!("{}{}", layout.view_prefix(), table.name) }
}

pub(super) fn creation_statements(Source { db, table: source, .. }: &Source) -> Vec<String> {
    let syntax = db.dialect.table_syntax();
    let mut statements = Vec::new();
    for table in source.layout.shape.notes {
        let name = name_of(&source.layout, table);
        let mut columns = vec!["model_version integer".to_owned(), "place integer".into()];
        columns.extend(
            table
                .columns
                .iter()
                .map(|&(name, of_type)| format!("{name} {}", stored_type(db, source, of_type))),
        );
        columns.push("primary key (model_version, place)".into());
        statements.push(create_table(
            db,
            "What the views show of each model.",
            &name,
            &columns,
            syntax.small_table,
        ));
        if let Some((member, ValueType::Member)) =
            table.columns.first().filter(|_| syntax.needs_indexes)
        {
            statements.push(format!(
                // A hash, since a tree refuses a long id.
                "create index if not exists {}_key on {} using hash ({member})",
                name.name,
                name.quoted()
            ));
        }
    }
    statements
}

/// Whether every table that the job's kind keeps notes in is there.
pub async fn tables_exist(db: &Db, layout: &Layout) -> Result<bool> {
    for table in layout.shape.notes {
        if db.describe(&name_of(layout, table)).await?.is_none() {
            return Ok(false);
        }
    }
    Ok(true)
}

pub(super) fn upsert_statement(
    Source { db, table: source, .. }: &Source,
    table: &NoteTable,
    version: i32,
    feed: &mut Feed<(i32, &Values)>,
) -> String {
    let mut names = vec!["model_version", "place"];
    let mut values = vec![version.to_string(), feed.bind(Type::INT4, |(place, _)| place)];
    let mut updates = Vec::new();
    for (column, (name, value_type)) in table.columns.iter().enumerate() {
        names.push(name);
        let value =
            feed.bind(value_type.wire(), |(_, row)| row.get(column).and_then(Option::as_ref));
        let cast = || format!("{value}::{}", stored_type(db, source, *value_type));
        values.push(source.as_stored(*value_type, &value).unwrap_or_else(cast));
        updates.push(format!("{name} = excluded.{name}"));
    }
    let values = values.join(", ");
    format!(
        "insert into {} ({}) {} on conflict (model_version, place) do update set {}",
        name_of(&source.layout, table).quoted(),
        names.join(", "),
        feed.arrays()
            .map_or(format!("values ({values})"), |all| format!("select {values} from {all}")),
        updates.join(", ")
    )
}

/// For the rows of the version `$1` after the place `$2`.
pub(super) fn delete_statement(layout: &Layout, table: &NoteTable) -> String {
    format!(
        "delete from {} where model_version = $1 and place > $2",
        name_of(layout, table).quoted()
    )
}

/// Replaces a version's rows. Their places count from 1.
pub async fn store(source: &Source, version: i32, notes: &Notes) -> Result<()> {
    let rows: Vec<(i32, &Values)> = (1..).zip(&notes.rows).collect();
    for rows in rows.chunks(ROWS_AT_ONCE) {
        let mut feed = Feed::new(rows);
        let upsert = upsert_statement(source, notes.table, version, &mut feed);
        if source.db.client.execute(&upsert, &feed.params()).await? < rows.len() as u64 {
            return Err(Error::setup(format!(
                "{} refused some rows; drop it, and run `predictd init`",
                name_of(source.layout(), notes.table)
            )));
        }
    }
    delete_after(&source.db, source.layout(), notes.table, version, rows.len() as i32).await
}

/// The shape's edition, and how many rows the version has in each table.
async fn census(source: &Source, version: i32) -> Result<String> {
    let layout = source.layout();
    let mut census = layout.shape.edition.to_string();
    for table in layout.shape.notes {
        let count = format!(
            "select count(*) from {} where model_version = $1",
            name_of(layout, table).quoted()
        );
        let rows: Option<i64> = source.db.client.value(&count, &[param(&version)]).await?;
        census += &format!(" {}", rows.unwrap_or(0));
    }
    Ok(census)
}

/// Among the job's stored places.
fn name_of_census(version: i32) -> String {
    format!("notes {version}")
}

/// Before they are replaced, since half of one edition can have as many rows as all of another.
pub async fn mark_incomplete(source: &Source, version: i32) -> Result<()> {
    progress::save(&source.db, &source.layout().job, &name_of_census(version), None).await
}

/// Notes that this edition's rows are all stored, which spares storing them again.
pub async fn mark_complete(source: &Source, version: i32) -> Result<()> {
    let census = census(source, version).await?;
    progress::save(&source.db, &source.layout().job, &name_of_census(version), Some(&census)).await
}

pub async fn are_complete(source: &Source, version: i32) -> Result<bool> {
    let stored =
        progress::place(&source.db, &source.layout().job, &name_of_census(version)).await?;
    Ok(stored == Some(census(source, version).await?))
}

/// For a version that is deleted.
pub async fn forget(db: &Db, layout: &Layout, version: i32) -> Result<()> {
    for table in layout.shape.notes {
        delete_after(db, layout, table, version, 0).await?;
    }
    progress::remove(db, &layout.job, &name_of_census(version)).await
}

async fn delete_after(
    db: &Db,
    layout: &Layout,
    table: &NoteTable,
    version: i32,
    place: i32,
) -> Result<()> {
    let statement = delete_statement(layout, table);
    let params = [param(&version), param(&place)];
    db.change(&name_of(layout, table).quoted(), &statement, &params).await.map(drop)
}
