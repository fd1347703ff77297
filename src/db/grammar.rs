//! Writes every statement that CrateDB is sent to a file, for `scripts/check_cratedb_sql.py` to
//! parse with CrateDB's own grammar where there is no server.

use super::output::Feed;
use super::*;

#[tokio::test]
async fn collect_cratedb_statements() {
    let mut layout =
        crate::config::Settings::load(&Default::default()).unwrap().jobs[0].layout.clone();
    layout.filter = Some("retweeted = false".into());
    let db = Db::offline(&CrateDb).unwrap();
    let tables = schema::planned(&db, &layout).await.unwrap();
    let source = &tables.source;

    let fixed = [
        client::STATEMENTS,
        database::STATEMENTS,
        cratedb::blob_table::STATEMENTS,
        cratedb::models::STATEMENTS,
        cratedb::catalog::STATEMENTS,
        failures::STATEMENTS,
        progress::STATEMENTS,
    ];
    let more = [
        registry::STATEMENTS,
        cratedb::visibility::STATEMENTS,
        schema::STATEMENTS,
        trainings::STATEMENTS,
        workers::STATEMENTS,
    ];
    let mut all: Vec<String> =
        [fixed.concat(), more.concat()].concat().into_iter().map(String::from).collect();
    all.extend(schema::migration_statements(&db, 0));
    all.extend(schema::source_statements(db.product, &layout));
    all.extend(schema::output_statements(source));
    all.extend(schema::view_statements(&tables));
    all.extend([source.table.existing_statement(), tables.delete_statement()]);
    all.extend([
        cratedb::visibility::refresh_statement("tweets"),
        source.fences_statement(),
        failures::due_statement(&db, Share::of(0, 2)),
    ]);
    all.extend([tables.lookup_statement(), tables.relabel_statement(), tables.backlog_statement()]);
    all.extend([
        tables.answers_statement(),
        tables.sample_statement(1),
        tables.pairs_statement(),
        tables.success_rate_statement(),
    ]);
    all.extend([Feed::Arrays, Feed::OneRow].map(|feed| {
        format!(
            "{} {}",
            tables.insert_statement(feed, 1, LockWait::Brief).0,
            tables.conflict_clause()
        )
    }));
    all.extend([
        tables.shared_ids_statement(),
        tables.draw_statement("tweets", "id", "true", "desc"),
    ]);
    let mut wanted = Wanted::new(Share::of(1, 3), 1, None);
    wanted.after_id = Some("1".into());
    for (either, axis) in [(false, Axis::Id), (true, Axis::CreatedAt)] {
        let span = Span { axis, after: Some("1".into()), until: Some("2".into()) };
        all.extend([
            tables.ids_statement(either, 1),
            source.value_statement(&span, 1, true),
            source.value_statement(&span, 1, false),
        ]);
        all.push(source.ingest_statement(either).0);
        for selection in
            [Selection::Span(span), Selection::Ids(Vec::new()), Selection::Chosen(Vec::new())]
        {
            all.push(source.ids_statement(&selection, &wanted).0);
            all.push(source.rows_statement(&source.matching(&selection, &wanted).0, 1));
        }
    }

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
