use crate::support::*;

tests! {
    changes_are_found_without_polling: on_postgres,
    it_never_fails_the_users_statement: on_postgres,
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
    db.server().configure("max_prepared_transactions = 1");
    db.server().restart();
    db.rows("begin; insert into tweets (id) values ('c'); prepare transaction 'two phases'");
    db.rows("commit prepared 'two phases'");
    db.ok(&["init", "--remove-trigger"]);
    assert_eq!((db.count("pg_trigger"), db.count("tweets")), (0, 6));
}
