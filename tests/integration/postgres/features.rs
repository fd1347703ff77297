//! Features of the types that only PostgreSQL has.

use crate::support::*;

tests! {
    columns_of_any_type_are_read_alike_in_every_session: on_postgres,
    the_trigger_sees_any_feature_and_outlives_a_column: on_postgres,
    a_large_table_is_sampled_by_the_server: on_postgres,
}

const THINGS: [&str; 4] = ["--kind", "classify", "--source", "Odd Things"];

fn columns_of_any_type_are_read_alike_in_every_session(db: &Database) {
    db.rows(
        r#"create type mood as enum ('calm', 'wild');
        create domain amount as numeric;
        create table "Odd Things" (id uuid primary key, exact amount, price money, mood mood,
            "a ""b" real, flag boolean, day date, local timestamp, moment timestamptz, clock time,
            wait interval, code char(3), place inet, doc jsonb, grade numeric(3, 2));
        insert into "Odd Things"
        select md5(n::text)::uuid, n % 17 / 3.0, (n % 13)::numeric::money, (enum_range(null::mood))[n % 2 + 1],
            n % 11 / 7.0, n % 3 = 0, date '2024-01-01' + n, timestamp '2024-01-01' + n * interval '5 hours',
            now() - n * interval '7 hours', time '00:00' + n * interval '1 minute', n % 5 * interval '1 day',
            'c' || n % 4, ('10.0.0.' || n % 6)::inet, jsonb_build_object('k', n % 7), n % 2
        from generate_series(1, 200) n;
        insert into "Odd Things" (id, exact, "a ""b", day, moment, grade) values
            (md5('a')::uuid, 'NaN', 'NaN', 'infinity', '-infinity', 0),
            (md5('b')::uuid, 1e400, 'Infinity', '4000-01-01 BC', '200000-01-01', 1),
            (md5('c')::uuid, -1e-400, '-Infinity', '5874897-01-01', null, 'NaN'),
            (md5('d')::uuid, null, null, null, null, null)"#,
    );
    let job = |arguments: &[&str]| db.json(&[arguments, &THINGS[..]].concat());
    let learned = job(&["learn", "--label-column", "grade", "--method", "boosting"]);
    assert_eq!(learned["split"], "at random, by whole days of day");
    assert_eq!(learned["classes"], serde_json::json!(["0", "1"]));
    assert_eq!(learned["features"].as_array().unwrap().len(), 12, "{learned}");
    assert_eq!(learned["features"][0]["feature"], "mood");
    assert_eq!(job(&["predict"])["predicted"], 204);
    assert_eq!(db.count("predicted_odd_things where probability between 0 and 1"), 204);

    let unusual = "-c datestyle=SQL,DMY -c timezone=Asia/Kathmandu -c extra_float_digits=-9 -c intervalstyle=iso_8601 -c quote_all_identifiers=on";
    let mut predict = db.command(&[&["predict"], &THINGS[..]].concat());
    assert!(predict.env("PGOPTIONS", unusual).succeeds().contains("predicted 0 rows"));
    db.rows(
        r#"alter table "Odd Things" alter "a ""b" type double precision, alter code type text"#,
    );
    db.rows(r#"update "Odd Things" set moment = moment + '1 second' where id = md5('7')::uuid"#);
    assert_eq!(job(&["predict"])["predicted"], 1);

    let by_path = ["--features", "doc['k'],mood", "--method", "tree", "--force"];
    job(&[&["learn", "--label-column", "grade"], &by_path[..]].concat());
    assert_eq!(job(&["predict"])["predicted"], 204);
}

fn the_trigger_sees_any_feature_and_outlives_a_column(db: &Database) {
    db.with_shops(200).ok(&of_shops(CLASSIFY, &["init", "--trigger"]));
    db.learn_thriving(&[]);
    db.rows("alter table shops drop column sales; update shops set luck = luck where id < 50");
    db.rows("update shops set size = 0 where id = 3; update shops set thrives = null where id = 4");
    assert_eq!(db.value("select id from predictd_queue order by 1"), "3,4");
    db.ok(&of_shops(CLASSIFY, &["predict"]));
    assert_eq!((db.count("predictd_queue"), db.count("predicted_shops")), (0, 200));
}

fn a_large_table_is_sampled_by_the_server(db: &Database) {
    let columns: Vec<String> =
        (0..95).map(|place| format!("(n % {}) as c{place}", place + 2)).collect();
    db.rows(&format!(
        "create table wide as select n as id, {}, n % 2 = 0 as label from generate_series(1, 30000) n;
        alter table wide add primary key (id)",
        columns.join(", ")
    ));
    let report =
        db.json(&["learn", "--kind", "classify", "--source", "wide", "--time-budget", "1ms"]);
    assert_eq!(report["labelled_rows"], 30_000);
    assert_eq!(report["rows_read"], report["training_rows"]);
    assert!((9000..12_000).contains(&report["rows_read"].as_u64().unwrap()), "{report}");
}
