//! The statements that create a job's source and output from its shape.
//!
//! `source.sql` and `output.sql` under `schema/` show them for the default job, so that a DBA can
//! run them as they are. A test keeps those files in step.

use super::layout::{Content, Field};
use super::names::quote;
use super::source_table::SourceTable;
use super::{Db, Error, Layout, Result, TableName, ValueType};

pub fn create_table(
    db: &Db,
    comment: &str,
    name: &TableName,
    columns: &[String],
    distribution: &str,
) -> String {
    format!(
        "-- {comment}\ncreate table if not exists {} (\n    {}\n){distribution}{}",
        name.quoted(),
        columns.join(",\n    "),
        db.dialect.table_syntax().options
    )
}

fn input_type(db: &Db, value_type: ValueType) -> &'static str {
    match value_type {
        ValueType::String => db.dialect.table_syntax().long_string,
        other => other.sql(),
    }
}

/// Of a column that predictd creates for values of its own.
pub(super) fn stored_type(db: &Db, source: &SourceTable, value_type: ValueType) -> String {
    let syntax = db.dialect.table_syntax();
    match source.stored_type(value_type) {
        Some(list) if value_type.is_list() => list + syntax.unsearched,
        Some(member) => member,
        None if value_type == ValueType::Json => syntax.json.into(),
        None => value_type.sql().into(),
    }
}

pub fn source_statements(db: &Db, layout: &Layout) -> Vec<String> {
    let syntax = db.dialect.table_syntax();
    let or_default =
        |name: &str, default: &str| quote(if name.is_empty() { default } else { name });
    let created_at = or_default(layout.created_at_name(), "created_at");
    let mut columns = vec![
        format!("{} {} primary key", quote(&layout.id), syntax.string_id),
        format!("{created_at} timestamptz"),
    ];
    for input in &layout.shape.inputs {
        columns.push(format!("{} {}", quote(&input.column), input_type(db, input.value_type)));
    }
    columns.push(format!("{} text", or_default(layout.label_name(), &layout.shape.default_label)));
    let comment = "What `predictd import` creates when there is no source table.";
    let mut statements = vec![create_table(db, comment, &layout.source, &columns, "")];
    if syntax.needs_indexes {
        statements.push(format!("create index on {} ({created_at})", layout.source.quoted()));
    }
    statements
}

pub fn output_statement(db: &Db, source: &SourceTable) -> Result<String> {
    let Layout { shape, output, partition_by, .. } = &source.layout;
    if partition_by.is_some() && !db.dialect.table_syntax().makes_partitions {
        return Err(Error::setup(format!(
            "{} needs each partition to be made beforehand; leave out partition_by, and create {output} as in docs/operations.md#partitions",
            db.dialect.name()
        )));
    }
    let definition = |Field { name, sql_type, content }: Field| match content {
        Content::Id => {
            let collation = source.id.collation.replace(" collate \"default\"", "");
            let key = if partition_by.is_some() { "" } else { " primary key" };
            format!("{name} {}{collation}{key}", source.type_for_ids_of(&source.id))
        }
        Content::CreatedAt if source.has_zoneless_dates() => {
            format!("{name} timestamp without time zone")
        }
        Content::Copy(_, value_type) => format!("{name} {}", input_type(db, value_type)),
        Content::Answer(_, value_type) if value_type.is_list() => {
            format!("{name} {}", stored_type(db, source, value_type))
        }
        Content::Answer(place, _) if shape.answers[place].is_required => {
            format!("{name} {sql_type} not null")
        }
        Content::Answer(_, ValueType::Json) => format!("{name} {}", db.dialect.table_syntax().json),
        Content::PredictedAt => format!("{name} {sql_type} not null default now()"),
        _ => format!("{name} {sql_type}"),
    };
    let mut columns: Vec<String> = shape.fields().into_iter().map(definition).collect();
    let mut partitioning = "";
    if let Some(period) = partition_by {
        let start = format!("date_trunc('{}', created_at)", period.name());
        columns.push(format!("period_start timestamptz generated always as {start}"));
        columns.push("primary key (id, period_start)".into());
        partitioning = " partitioned by (period_start)";
    }
    let comment = "predictd gives id and created_at the types that they have in the source table.";
    Ok(create_table(db, comment, output, &columns, partitioning))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::Settings;
    use crate::db::{CrateDb, Dialect, Postgres, Tables, schema};

    #[tokio::test]
    async fn the_files_show_what_the_default_job_creates() {
        let settings = Settings::load(&Default::default()).unwrap();
        let layout = &settings.jobs[0].layout;
        for dialect in [&Postgres as &dyn Dialect, &CrateDb] {
            let db = Db::offline(dialect).unwrap();
            let tables = Tables::planned(&db, layout).await.unwrap();
            let output = vec![output_statement(&db, &tables.source.table).unwrap()];
            let folder = if dialect.name() == "CrateDB" { "cratedb" } else { "postgres" };
            for (file, made) in [("source", source_statements(&db, layout)), ("output", output)] {
                let path = format!("{}/schema/{folder}/{file}.sql", env!("CARGO_MANIFEST_DIR"));
                let shown = std::fs::read_to_string(&path).unwrap().replace('"', "");
                let made: Vec<String> = made.iter().map(|sql| sql.replace('"', "")).collect();
                assert_eq!(schema::split(&shown).collect::<Vec<_>>(), made, "{path}");
            }
        }
    }
}
