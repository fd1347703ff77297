use crate::support::*;

tests! {
    changes_are_found_without_polling: on_postgres,
    it_never_fails_the_users_statement: on_postgres,
    a_path_that_fails_does_not_fail_the_users_statement: on_postgres,
    it_takes_no_subtransaction_ids: on_postgres,
    it_is_refused_where_a_partition_is_foreign: on_postgres,
    the_sources_owner_can_install_it: on_postgres,
    a_personal_schema_does_not_lead_it_astray: on_postgres,
}

const LISTENERS: &str = "from pg_stat_activity where query like 'listen %'";

fn changes_are_found_without_polling(db: &Database) {
    db.with_tweets(300).ok(&["init", "--trigger"]);
    let daemon = db.daemon(&[
        "--poll-interval",
        "1h",
        "--sweep-period",
        "1h",
        "--on-delete",
        "delete",
        "--listen",
        "127.0.0.1:0",
    ]);
    wait_for("the first sweep", || daemon.metric("sweeps_total") == 1.0);
    db.wait_until(&format!("select count(*) {LISTENERS}"), "1");
    db.rows(
        "insert into tweets (id, created_at, text) values ('-1', '2006-03-21', 'an old tweet')",
    );
    db.rows("update tweets set text = 'Heute ist ein schöner Tag' where id = '00000001'");
    db.rows("delete from tweets where id = '00000002'");
    db.wait_until_answered();
    db.wait_until("select count(*) from predicted_tweets", "300");

    db.rows(&format!("select pg_terminate_backend(pid) {LISTENERS}"));
    db.rows("insert into tweets (id, text) values ('-2', 'while nobody listens')");
    db.wait_until_answered();
    db.wait_until("select count(*) from predictd_queue", "0");
    assert_eq!((daemon.metric("polls_total"), daemon.metric("sweeps_total")), (1.0, 1.0));
}

fn it_never_fails_the_users_statement(db: &Database) {
    db.with_tweets(3).ok(&["init", "--trigger"]);
    db.ok(&["init", "--trigger"]);
    db.rows("create role writer; grant insert on tweets to writer; set role writer; set search_path = ''; insert into public.tweets (id) values ('a'); reset all; reset role");
    db.rows("update tweets set likes = 1");
    assert_eq!(db.value("select id from predictd_queue"), "a");
    db.ok(&["predict"]);
    assert_eq!(db.count("predictd_queue"), 0);

    db.rows("alter table predictd_queue rename to gone; insert into tweets (id) values ('b'); alter table gone rename to predictd_queue");
    db.rows("begin; update tweets set text = 'x'; alter table tweets rename text to body; update tweets set body = 'y'; rollback");
    let mut holder = db.connect();
    holder.batch_execute("begin; lock predictd_queue").unwrap();
    db.rows("update tweets set text = 'while the queue is locked'");
    drop(holder);
    db.server().configure("max_prepared_transactions = 1");
    db.server().restart();
    db.rows("begin; insert into tweets (id) values ('c'); prepare transaction 'two phases'");
    db.rows("commit prepared 'two phases'");
    db.ok(&["init", "--remove-trigger"]);
    assert_eq!((db.count("pg_trigger"), db.count("tweets")), (0, 6));
}

fn a_path_that_fails_does_not_fail_the_users_statement(db: &Database) {
    db.rows("create table tweets (id integer primary key, payload json)");
    db.ok(&["init", "--trigger", "--text-column", "payload.text"]);
    db.rows(r#"insert into tweets values (1, '{"text": "\u0000"}'); update tweets set id = 2"#);
    assert_eq!(db.value("select id from tweets"), "2");
}

fn it_takes_no_subtransaction_ids(db: &Database) {
    db.with_tweets(0).ok(&["init", "--trigger"]);
    let inserts = (0..100).map(|id| format!("insert into tweets (id) values ('{id}');"));
    db.rows(&format!("begin; {} commit", inserts.collect::<String>()));
    assert_eq!(
        db.value("select count(*), count(distinct xmin::text) from predictd_queue"),
        "100|1"
    );
}

fn it_is_refused_where_a_partition_is_foreign(db: &Database) {
    db.rows(
        "create table tweets (id integer, text text) partition by range (id);
        create table middle partition of tweets default partition by range (id)",
    );
    db.ok(&["init", "--trigger"]);
    db.rows("create extension file_fdw; create server far foreign data wrapper file_fdw");
    db.rows("create foreign table archive partition of middle default server far options (filename '/dev/null')");
    db.command(&["status"]).fails(1, &["foreign partition archive", "--remove-trigger"]);
    db.ok(&["init", "--remove-trigger"]);
    db.command(&["init", "--trigger"]).fails(1, &["foreign partition", "leave out --trigger"]);
    assert_eq!(db.count("pg_trigger"), 0);
}

fn url_of(db: &Database, role: &str) -> String {
    db.url().replace("user=postgres", &format!("user={role}"))
}

/// Only the trigger can tell this daemon of a row.
fn expect_trigger_to_reach(db: &Database, role: &str) {
    let url = url_of(db, role);
    let daemon = db.daemon(&[
        "--database-url",
        &url,
        "--poll-interval",
        "1h",
        "--sweep-period",
        "1h",
        "--listen",
        "127.0.0.1:0",
    ]);
    wait_for("the first sweep", || daemon.metric("sweeps_total") == 1.0);
    let written = daemon.metric("rows_total");
    db.rows("insert into tweets (id, text) values (gen_random_uuid(), 'hello')");
    wait_for("the new row", || daemon.metric("rows_total") == written + 1.0);
    assert_eq!(db.json(&["status", "--database-url", &url])["trigger"], true);
    daemon.stop();
}

fn the_sources_owner_can_install_it(db: &Database) {
    db.with_tweets(3).rows(
        "create role owner login; grant create on schema public to owner; alter table tweets owner to owner;
        create role daemon login; grant select on tweets to daemon",
    );
    // Our tables are first beside the source, and then in a schema that its owner does not search.
    for room in ["grant create on schema public to daemon", "create schema authorization daemon"] {
        db.rows(&format!("drop owned by daemon cascade; grant select on tweets to daemon; {room}"));
        db.ok(&["predict", "--database-url", &url_of(db, "daemon")]);
        db.ok(&["init", "--trigger", "--database-url", &url_of(db, "owner")]);
        expect_trigger_to_reach(db, "daemon");
        db.ok(&["init", "--remove-trigger", "--database-url", &url_of(db, "owner")]);
        assert_eq!(
            (db.count("pg_trigger"), db.count("pg_tables where tableowner = 'owner'")),
            (0, 1)
        );
    }
    db.rows("revoke all on daemon.predictd_queue from owner");
    db.command(&["init", "--trigger", "--database-url", &url_of(db, "owner")])
        .fails(1, &["insert on \"daemon\".predictd_queue"]);
}

fn a_personal_schema_does_not_lead_it_astray(db: &Database) {
    db.with_tweets(3).ok(&["init"]);
    db.rows("create role dba superuser login; create schema authorization dba");
    let url = url_of(db, "dba");
    db.ok(&["init", "--trigger", "--database-url", &url]);
    expect_trigger_to_reach(db, "postgres");
    let printed = db.ok(&["init", "--trigger", "--print", "--database-url", &url]);
    postgres::Client::connect(&url, postgres::NoTls).unwrap().batch_execute(&printed).unwrap();
    expect_trigger_to_reach(db, "postgres");
    assert_eq!(db.count("pg_class where relnamespace = 'dba'::regnamespace"), 0);

    db.rows("create schema moved; alter table predictd_queue set schema moved; alter role postgres set search_path = public, moved");
    db.command(&["status"]).fails(1, &["does not fill \"moved\".predictd_queue"]);
}
