//! Users and items of every type.

use crate::support::*;

tests! {
    ids_of_any_type_stay_as_they_are: on_both,
    whole_floats_keep_their_digits_as_items: on_both,
    a_user_is_one_however_the_rows_spell_it: on_postgres,
    workers_never_divide_a_user: on_postgres,
    decimals_can_be_users_and_items: on_both,
    workers_share_users_that_are_decimals: on_both,
    many_users_that_are_floats_are_read_once: on_cratedb,
    a_file_may_spell_ids_otherwise_than_the_lists: on_both,
    a_file_has_weights_as_a_table_does: on_postgres,
    no_setting_changes_an_id: on_postgres,
    a_catalogue_that_ignores_case_keeps_its_capitals: on_postgres,
}

fn ids_of_any_type_stay_as_they_are(db: &Database) {
    const ITEMS: [&str; 6] = ["NULL", "a,b", "it's \"so\"", "back\\slash\\", " {é} ", "007"];
    let cell = |text: &str| format!("\"{}\"", text.replace('"', "\"\""));
    let row = |number: usize| {
        format!(
            "{},{},2024-01-{:02}\n",
            cell(&format!("u'{}", number / 3)),
            cell(&format!("{}.", ITEMS[number * 5 % 6])),
            1 + number % 3 * 9 + number % 7
        )
    };
    let file = db.file(
        "clicks.csv",
        format!("who,what,created_at\n{}", (0..60).map(row).collect::<String>()),
    );
    let columns = ["--user-column", "who", "--item-column", "what"];
    db.ok(&of_clicks(&[&["import", &file], &columns[..]].concat()));
    db.rows("update clicks set what = substr(what, 1, length(what) - 1)");
    let learn = db
        .command(&of_clicks(
            &[&["learn", "--predict", "--split", "time", "--repeat", "--audience"], &columns[..]]
                .concat(),
        ))
        .output()
        .unwrap();
    assert!(learn.status.success() && learn.stderr.is_empty(), "{learn:?}");
    for view in ["recommendations", "similar", "audience", "popular"] {
        let mut found = db.rows(&format!("select distinct item_id from predictd_clicks_{view}"));
        found.sort_by_key(|item| ITEMS.iter().position(|own| own == item));
        assert_eq!(found, ITEMS, "{view}");
    }
    let _daemon = db.daemon(&of_clicks(&columns));
    db.rows("insert into clicks (who, what, created_at) values ('new', 'a,b', now())");
    db.wait_until(
        "select count(*) from predictd_clicks_recommendations where user_id = 'new'",
        "5",
    );
}

fn whole_floats_keep_their_digits_as_items(db: &Database) {
    db.rows("create table clicks (user_id integer, item_id real, created_at timestamptz)");
    db.rows("insert into clicks (user_id, item_id) values (1, 12345677), (2, 12345677), (2, 12345678), (3, 0.5)");
    db.ok(&of_clicks(&["learn", "--method", "popular"]));
    let _daemon = db.daemon_after_only_sweep(&of_clicks(&[]));
    db.rows("insert into clicks values (0, 0.5, now())");
    db.wait_until(
        "select item_id from predictd_clicks_recommendations where user_id = 0 order by rank",
        "12345677,12345678",
    );
}

fn a_user_is_one_however_the_rows_spell_it(db: &Database) {
    db.rows("create extension citext; create table clicks (user_id citext, item_id integer)");
    db.rows("insert into clicks values ('Ann', 1), ('ann', 2), ('bob', 1), ('bob', 3)");
    db.ok(&of_clicks(&["learn", "--predict"]));
    db.rows("update clicks set item_id = 1 where item_id = 1");
    assert_eq!(db.json(&of_clicks(&["predict"]))["predicted"], 0);
    assert_eq!(db.json(&of_clicks(&["explain", "ANN"]))["is_stored"], true);
    assert_eq!(db.value("select items from predicted_clicks where id = 'ANN'"), "{3}");
}

fn workers_never_divide_a_user(db: &Database) {
    db.rows("create extension citext; create table clicks (user_id citext, item_id integer)");
    db.rows(
        "insert into clicks select initial || n, item from generate_series(1, 40) n,
        (values ('u', 1), ('U', 2)) spellings (initial, item)",
    );
    db.rows("insert into clicks values ('other', 3)");
    assert_two_workers_recommend_item_3(db);
}

fn workers_share_users_that_are_decimals(db: &Database) {
    db.rows("create table clicks (user_id numeric(10, 2), item_id integer)");
    db.rows("insert into clicks select n / 2, 1 + n % 2 from generate_series(2, 81) as series (n)");
    db.rows("insert into clicks values (0.5, 3)");
    assert_two_workers_recommend_item_3(db);
}

/// To forty users, who each have the only two others.
fn assert_two_workers_recommend_item_3(db: &Database) {
    db.ok(&of_clicks(&["learn", "--method", "popular"]));
    let daemons = [(); 2].map(|()| db.daemon(&of_clicks(&["--listen", "127.0.0.1:0"])));
    for daemon in &daemons {
        wait_for("the other worker", || daemon.log().contains("workers=2"));
    }
    db.rows("delete from predicted_clicks");
    daemons.iter().for_each(Daemon::wait_for_whole_sweep);
    assert_eq!(db.count("predicted_clicks where items[1] = 3 and array_length(items, 1) = 1"), 40);
}

fn decimals_can_be_users_and_items(db: &Database) {
    db.rows("create table clicks (user_id numeric(10, 2), item_id numeric(30, 0))");
    db.rows("insert into clicks values (1.5, 10), (2, 10), (2, '123456789012345678901234567890'), (3, 10)");
    db.ok(&of_clicks(&["learn", "--predict", "--method", "popular", "--audience"]));
    assert_eq!(
        db.value("select user_id, item_id from predictd_clicks_recommendations order by 1"),
        "1.50|123456789012345678901234567890,3.00|123456789012345678901234567890"
    );
    db.rows("delete from clicks where user_id = 3");
    let report = db.json(&of_clicks(&["predict", "--on-delete", "delete"]));
    assert_eq!([&report["predicted"], &report["deleted"]], [0, 1]);
    assert_eq!(db.json(&of_clicks(&["status"]))["backlog"]["pending"], 0);
    assert_eq!(db.json(&of_clicks(&["explain", "1.5"]))["is_stored"], true);
}

/// Enough rows for several waypoints, with ids whose texts sort otherwise than their values.
fn many_users_that_are_floats_are_read_once(db: &Database) {
    db.rows("create table clicks (user_id double precision, item_id integer)");
    db.rows(
        "insert into clicks select n % 2000, n % 97 from generate_series(1, 400000) as series (n)",
    );
    let learned = db.json(&of_clicks(&["learn", "--method", "popular"]));
    assert_eq!([&learned["rows_read"], &learned["users"]], [400_000, 2000]);
    assert_eq!(db.json(&of_clicks(&["predict"]))["predicted"], 2000);
}

fn a_file_may_spell_ids_otherwise_than_the_lists(db: &Database) {
    db.rows("create table clicks (user_id bigint, item_id double precision, amount integer)");
    db.rows("insert into clicks (user_id, item_id) values (1, 7), (2, 7), (2, 8), (30000000, 8)");
    db.ok(&of_clicks(&["learn", "--predict", "--method", "popular", "--weight-column", "amount"]));
    let later = "user_id,item_id,amount\n1.0,8.0,1\n1.0,9.0,2\n1.0,9.0,-2\n3e7,7.00,\n2.0,9.0,0\n";
    let report = db.json(&of_clicks(&["evaluate", "--file", &db.file("later.csv", later)]));
    assert_eq!([&report["ndcg"], &report["row_count"]], [1.0, 2.0]);
}

fn a_file_has_weights_as_a_table_does(db: &Database) {
    db.rows("create table clicks (user_id bigint, item_id text, \"Liked\" boolean)");
    db.rows("insert into clicks (user_id, item_id) values (1, '7.0'), (2, '7.0'), (2, '8.0')");
    db.ok(&of_clicks(&["learn", "--predict", "--method", "popular", "--weight-column", "Liked"]));
    let evaluate = |file: &str| {
        db.command(&of_clicks(&["evaluate", "--json", "--file", &db.file("later.csv", file)]))
    };
    for file in [
        "user_id,item_id,Liked\n1,8.0,TRUE\n2,9.0,FALSE\n",
        "user_id,item_id,Liked\n1,8.0,t\n",
        "user_id,item_id,Liked\n1,8.0,None\n",
        "1,8.0,1\n2,9.0,0\n",
    ] {
        assert!(evaluate(file).succeeds().contains(r#""ndcg":1.0"#), "{file}");
    }
    evaluate("user_id,item_id\n1,8\n").fails(0, &["no column \"Liked\""]);
    evaluate("user_id,item_id,liked\n1,8,no\n").fails(1, &["\"no\" is no number"]);
}

fn no_setting_changes_an_id(db: &Database) {
    db.rows("create table clicks (user_id real, item_id bytea)");
    db.rows("insert into clicks values (12345, 'a'), (12346, 'a'), (12346, 'b')");
    db.ok(&of_clicks(&["learn", "--method", "popular"]));
    let predict = || db.command(&of_clicks(&["predict"]));
    predict().env("PGOPTIONS", "-c extra_float_digits=-3").fails(1, &["set that to 1"]);
    predict().env("PGOPTIONS", "-c bytea_output=escape").succeeds();
    assert_eq!(
        db.value("select user_id, item_id from predictd_clicks_recommendations"),
        "12345|\\x62"
    );
}

fn a_catalogue_that_ignores_case_keeps_its_capitals(db: &Database) {
    db.rows(
        "create extension citext; create table clicks (user_id integer, item_id text);
        insert into clicks values (1, 'SKU-1'), (1, 'sku-2'), (2, 'gone');
        create table products (id citext); insert into products values ('SKU-1'), ('sku-2')",
    );
    db.ok(&of_clicks(&["learn", "--method", "popular", "--items", "products"]));
    assert_eq!(db.value("select item_id from predictd_clicks_popular order by 1"), "SKU-1,sku-2");
}
