//! Writes every statement that CrateDB is sent to a file, for `scripts/check_cratedb_sql.py` to
//! parse with CrateDB's own grammar where there is no server.

use super::{CrateDb, blob_table, catalog, loading, models, rows, tracker, visibility};
use crate::config::{Overrides, Settings};
use crate::db::catalog::{Column, Table};
use crate::db::feed::Feed;
use crate::db::paging::CountFrom;
use crate::db::*;

fn fixed_statements() -> Vec<String> {
    let lists = [
        blob_table::STATEMENTS,
        catalog::STATEMENTS,
        client::STATEMENTS,
        database::STATEMENTS,
        failures::STATEMENTS,
        models::STATEMENTS,
        progress::STATEMENTS,
        registry::STATEMENTS,
        schema::STATEMENTS,
        trainings::STATEMENTS,
        visibility::STATEMENTS,
        workers::STATEMENTS,
    ];
    lists.concat().into_iter().map(String::from).collect()
}

fn reading_statements(tables: &Tables) -> Vec<String> {
    let source = &tables.source;
    let recent = tables.ids_with_floor(recent::Side::Source).unwrap();
    let mut all = vec![
        source.table.existing_statement(),
        rows::waypoints_statement(&source.table),
        tracker::survey_statement(&source.table, None, 0),
        tracker::survey_statement(&source.table, Some("day"), i64::MAX),
        tracker::ids_statement(&source.table, Some("day"), "true"),
        tables.answers_statement(),
        tables.backlog_statement(&recent.are_from("$1")),
        tables.sample_statement("true", 1),
        recent.count_statement(),
        recent.floor_statement(),
        tables.shared_ids_statement(),
        tables.draw_statement("tweets", "id", "true", "desc"),
        tables.ids_statement(None, 1),
        tables.ids_statement(Some(&"1".into()), 1),
    ];
    let mut wanted = Wanted::new(Share::of(1, 3), 1, None);
    wanted.after_id = Some("1".into());
    for axis in [Axis::Id, Axis::CreatedAt] {
        let span = Span { axis, after: Some("1".into()), until: Some("2".into()) };
        all.extend(
            [CountFrom::Start, CountFrom::End].map(|from| source.value_statement(&span, 1, from)),
        );
        for selection in
            [Selection::Span(span), Selection::Ids(Vec::new()), Selection::Chosen(Vec::new())]
        {
            let query = source.page_query(&selection, &wanted);
            all.push(source.ids_statement(&selection, &wanted).0);
            all.push(rows::rows_statement(&query));
            all.push(rows::lookup_statement(&query, &tables.output));
        }
    }
    all
}

fn writing_statements(tables: &Tables) -> Vec<String> {
    let inputs = vec![None; tables.layout().shape.inputs.len()];
    let new = NewRow { id: "1".into(), created_at: None, inputs: inputs.clone(), label: None };
    let row = SourceRow {
        id: "1".into(),
        created_at: None,
        inputs,
        label: None,
        stored: Stored::Nothing,
        stored_fingerprint: None,
        checksum: None,
        fingerprint: None,
    };
    let answers = [Answer { row, values: Vec::new() }];
    let mut all = vec![
        tables.delete_statement(),
        tables.relabel_statement(),
        tables.relabel_each_statement(),
        tables.version_statement(),
    ];
    // Arrays, and a single row.
    for count in [0, 1] {
        let insert = tables.insert(&answers[..count], 1, LockWait::Brief);
        all.push(format!("{} {}", insert.sql, tables.conflict_clause()));
        if !tables.layout().shape.has_features {
            all.push(tables.source.ingest_statement(&mut Feed::new(&[&new][..count])));
        }
    }
    all
}

fn plain_table_statements(db: &Db) -> Vec<String> {
    let name: TableName = "flights".parse().unwrap();
    let types = [PlainType::Boolean, PlainType::Integer, PlainType::Date, PlainType::LongText];
    let columns = types.map(|plain_type| NewColumn { name: "a", plain_type, is_key: false });
    let mut all = vec![plain_table::creation_statement(db, &name, "id", &columns)];
    for plain_type in types {
        let steps =
            loading::Retyping::new(&name, &Column::new("a", plain_type.name()), PlainType::Text);
        all.extend(steps.fill.into_iter().chain([steps.find_missed, steps.drop]));
    }
    all
}

/// With a feature of each nature, and a label of this type.
fn feature_statements(db: &Db, kind: &str, label_type: &str) -> Vec<String> {
    let job = format!("kind = '{kind}'\nsource = 'shops'").parse().unwrap();
    let mut layout =
        Settings::load(&Overrides { job, ..Default::default() }).unwrap().jobs[0].layout.clone();
    let mut columns = vec![Column::new("id", "bigint"), Column::new("label", label_type)];
    for sql_type in ["real", "boolean", "text", "timestamp with time zone"] {
        let column = Column::new(sql_type, sql_type);
        layout.shape.inputs.push(Input::feature(sql_type, Nature::of(&column).unwrap()));
        columns.push(column);
    }
    let mut source = Source::described(db, &layout, &Table::with(columns)).unwrap();
    source.restrict(Draw { labelled: Share::of(0, 2), unlabelled: Share::of(0, 4) });
    let output = setup::usual_output(&source);
    let tables = Tables::described(source, &output).unwrap();
    let mut all = tables.creation_statements().unwrap();
    all.push(tables.source.count_statement());
    all.push(
        tables.source.groups_statement(&[Grouping::Between(vec![-1e-9, 2.0]), Grouping::Equal]),
    );
    for table in layout.shape.notes {
        all.push(notes::upsert_statement(&tables.source, table, 1, &mut Feed::new(&[])));
        all.push(notes::delete_statement(&layout, table));
    }
    [all, reading_statements(&tables), writing_statements(&tables)].concat()
}

async fn group_statements(db: &Db) -> Vec<String> {
    let job = "kind = 'recommend'\nsource = 'clicks'".parse().unwrap();
    let settings = Settings::load(&Overrides { job, ..Default::default() }).unwrap();
    let layout = &settings.jobs[0].layout;
    let tables = Tables::planned(db, layout).await.unwrap();
    let mut all = tables.creation_statements().unwrap();
    all.push(tables.unemptied_statement());
    all.push(tables.source.catalogue_statement(&layout.source, &Column::new("id", "bigint")));
    for table in layout.shape.notes {
        all.push(notes::upsert_statement(&tables.source, table, 1, &mut Feed::new(&[])));
    }
    [all, reading_statements(&tables), writing_statements(&tables)].concat()
}

#[tokio::test]
async fn collect_cratedb_statements() {
    let mut layout = Settings::load(&Default::default()).unwrap().jobs[0].layout.clone();
    layout.filter = Some("retweeted = false".into());
    let db = Db::offline(&CrateDb).unwrap();
    let tables = Tables::planned(&db, &layout).await.unwrap();

    let mut all = fixed_statements();
    all.extend(schema::migration_statements(&db, 0));
    all.extend(job_tables::source_statements(&db, &layout));
    all.extend(tables.creation_statements().unwrap());
    layout.partition_by = Some(Period::Month);
    all.extend(Tables::planned(&db, &layout).await.unwrap().creation_statements().unwrap());
    all.push(visibility::refresh_statement("tweets"));
    all.push(failures::due_statement(&db, Share::of(0, 2)));
    all.extend(tables.adapt(include_str!("../../../schema/common/evaluate.sql")));
    all.extend(tables.adapt(include_str!("../../../schema/common/pairs.sql")));
    all.extend(reading_statements(&tables));
    all.extend(writing_statements(&tables));
    all.extend(plain_table_statements(&db));
    all.extend(feature_statements(&db, "classify", "real"));
    all.extend(feature_statements(&db, "regress", "boolean"));
    all.extend(group_statements(&db).await);

    let forbidden = ["lateral", "collate", "exists (", "bytea", "for update"];
    for statement in &all {
        assert!(
            !forbidden.iter().any(|word| statement.contains(word)),
            "CrateDB lacks or is slow at: {statement}"
        );
    }
    if let Some(file) = std::env::var_os("PREDICTD_TEST_CRATEDB_STATEMENTS") {
        std::fs::write(file, serde_json::to_string(&all).unwrap()).unwrap();
    }
}
