//! Tables beside a job's output that hold what its views show of each model version.
//!
//! They only repeat what is in a model or can be measured again, so losing them loses nothing.

use tokio_postgres::types::Type;

use super::client::param;
use super::feed::Feed;
use super::job_tables::create_table;
use super::layout::NoteTable;
use super::{Db, Layout, Result, TableName, ValueType, Values};

/// All the rows that one model version has in one table.
pub struct Notes {
    pub table: &'static NoteTable,
    pub rows: Vec<Values>,
}

fn name_of(layout: &Layout, table: &NoteTable) -> TableName {
    TableName { schema: None, name: format!("{}{}", layout.view_prefix(), table.name) }
}

fn sql_type(db: &Db, value_type: ValueType) -> &'static str {
    if value_type == ValueType::Json { db.dialect.table_syntax().json } else { value_type.sql() }
}

pub(super) fn creation_statements(db: &Db, layout: &Layout) -> Vec<String> {
    let create = |table: &&NoteTable| {
        let mut columns = vec!["model_version integer".to_owned(), "place integer".into()];
        columns.extend(
            table
                .columns
                .iter()
                .map(|(name, of_type)| format!("{name} {}", sql_type(db, *of_type))),
        );
        columns.push("primary key (model_version, place)".into());
        let layout_of_small = db.dialect.table_syntax().small_table;
        create_table(
            db,
            "What the views show of each model.",
            &name_of(layout, table),
            &columns,
            layout_of_small,
        )
    };
    layout.shape.notes.iter().map(create).collect()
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
    db: &Db,
    layout: &Layout,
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
        values.push(format!("{value}::{}", sql_type(db, *value_type)));
        updates.push(format!("{name} = excluded.{name}"));
    }
    let values = values.join(", ");
    format!(
        "insert into {} ({}) {} on conflict (model_version, place) do update set {}",
        name_of(layout, table).quoted(),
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
pub async fn store(db: &Db, layout: &Layout, version: i32, notes: &Notes) -> Result<()> {
    let rows: Vec<(i32, &Values)> = (1..).zip(&notes.rows).collect();
    let mut feed = Feed::new(&rows);
    let upsert = upsert_statement(db, layout, notes.table, version, &mut feed);
    db.client.execute(&upsert, &feed.params()).await?;
    delete_after(db, layout, notes.table, version, rows.len() as i32).await
}

/// For a version that is deleted.
pub async fn forget(db: &Db, layout: &Layout, version: i32) -> Result<()> {
    for table in layout.shape.notes {
        delete_after(db, layout, table, version, 0).await?;
    }
    Ok(())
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
