//! Changes that no tail sees, with no trigger and a sweep that is an hour away.

use crate::support::*;

tests! {
    a_long_transaction_is_answered_by_the_polls: on_postgres,
    a_savepoint_that_commits_late_is_found: on_postgres,
    partitions_need_only_select_on_their_parent: on_postgres,
    so_do_partitions_by_hash: on_postgres,
    a_commit_that_is_not_counted_yet_is_found: on_postgres,
    changes_while_no_daemon_runs_are_found: on_postgres,
    hidden_system_columns_leave_it_to_the_sweep: on_postgres,
}

const GERMAN: &str = "'Heute ist wirklich ein schöner Tag'";

fn wait_for_polls(daemon: &Daemon, count: f64) {
    let before = daemon.metric("polls_total");
    wait_for("some polls", || daemon.metric("polls_total") >= before + count);
}

/// Through a view, which has no counters, so that only the snapshots can find it.
fn a_long_transaction_is_answered_by_the_polls(db: &Database) {
    db.with_tweets(300).rows("create view seen as select * from tweets");
    let config = db.file("config.toml", "[jobs.tweets]\nsource = 'seen'\noverlap = '100ms'");
    let daemon = db.daemon_after_only_sweep(&["--config", &config]);
    let mut forever = db.connect();
    forever.batch_execute("begin; select pg_current_xact_id()").unwrap();
    let mut slow = db.connect();
    // Only its id can find the first, and only its date the second.
    slow.batch_execute(
        "begin; insert into tweets values ('00000300', null, 'by id'), ('-', now(), 'by date')",
    )
    .unwrap();
    for burst in 0..3 {
        db.add_tweets(301 + burst * 300..601 + burst * 300);
        db.wait_until_answered();
        wait_for_polls(&daemon, 5.0);
    }
    slow.batch_execute("commit").unwrap();
    db.wait_until_answered();
    assert_eq!(daemon.metric("sweeps_total"), 1.0);
}

/// Its rows bear the savepoint's number, which no snapshot lists.
fn a_savepoint_that_commits_late_is_found(db: &Database) {
    db.with_tweets(600);
    let daemon = db.daemon_after_only_sweep(&[]);
    let mut slow = db.connect();
    slow.batch_execute(&format!(
        "begin; savepoint s; update tweets set text = {GERMAN} where id = '00000001'; release s"
    ))
    .unwrap();
    for id in 2..4 {
        db.rows(&format!("update tweets set text = {GERMAN} where id = '0000000{id}'"));
        db.wait_until_answered();
    }
    slow.batch_execute("commit").unwrap();
    drop(slow);
    db.wait_until_answered();
    assert_eq!(daemon.metric("sweeps_total"), 1.0);
}

fn partitions_need_only_select_on_their_parent(db: &Database) {
    db.rows("create table tweets (id integer, created_at timestamptz, text text, primary key (id, created_at)) partition by range (created_at);
        create table early partition of tweets for values from (minvalue) to ('2020-01-01');
        create table late partition of tweets for values from ('2021-01-01') to (maxvalue);
        insert into tweets select n, case when n < 100 then '2019-12-31 23:59Z' else now() end, 'hello' from generate_series(1, 600) n;
        create table middle as select 0 as id, '2020-06-01'::timestamptz as created_at, 'attached' as text;
        alter table middle add primary key (id, created_at);
        create role reader login; grant select on tweets to reader; grant create on schema public to reader");
    let daemon = db.daemon_after_only_sweep(&["--user", "reader", "--on-delete", "delete"]);
    db.rows(&format!("update tweets set text = {GERMAN} where id = 1"));
    db.wait_until_answered();
    db.rows("alter table tweets attach partition middle for values from ('2020-01-01') to ('2021-01-01')");
    db.wait_until_answered();
    db.rows("drop table early");
    db.wait_until("select count(*) from predicted_tweets", "502");
    assert_eq!(daemon.metric("sweeps_total"), 1.0);
}

fn so_do_partitions_by_hash(db: &Database) {
    db.rows("create table tweets (id integer primary key, text text) partition by hash (id);
        create table even partition of tweets for values with (modulus 2, remainder 0);
        create table odd partition of tweets for values with (modulus 2, remainder 1);
        insert into tweets select n, 'hello' from generate_series(1, 600) n;
        create role reader login; grant select on tweets to reader; grant create on schema public to reader");
    let daemon = db.daemon_after_only_sweep(&["--user", "reader"]);
    db.rows(&format!("update tweets set text = {GERMAN} where id <= 10"));
    db.wait_until_answered();
    assert_eq!(daemon.metric("sweeps_total"), 1.0);
}

/// A session reports nothing while it is in its next transaction.
fn a_commit_that_is_not_counted_yet_is_found(db: &Database) {
    db.with_tweets(600);
    let daemon = db.daemon_after_only_sweep(&[]);
    let mut busy = db.connect();
    busy.batch_execute(&format!(
        "begin; update tweets set text = {GERMAN} where id = '00000001'; commit; begin"
    ))
    .unwrap();
    db.wait_until_answered();
    assert_eq!(db.value("select n_tup_upd from pg_stat_user_tables where relname = 'tweets'"), "0");
    assert_eq!(daemon.metric("sweeps_total"), 1.0);
}

/// A sweep of pages of one row is too slow to get to the edit first.
fn changes_while_no_daemon_runs_are_found(db: &Database) {
    db.with_tweets(20_000).ok(&["predict"]);
    db.rows(&format!("update tweets set text = {GERMAN} where id = '00019000'"));
    let daemon =
        db.daemon(&["--batch-size", "1", "--sweep-period", "auto", "--listen", "127.0.0.1:0"]);
    db.wait_until("select prediction from predicted_tweets where id = '00019000'", "de");
    assert_eq!(daemon.metric("sweeps_total"), 0.0);
}

fn hidden_system_columns_leave_it_to_the_sweep(db: &Database) {
    db.with_tweets(600).rows("create role reader login; grant select (id, created_at, text, lang) on tweets to reader; grant create on schema public to reader");
    let mut daemon = db.daemon(&["--user", "reader", "--listen", "127.0.0.1:0"]);
    db.wait_until_answered();
    db.rows(&format!("update tweets set text = {GERMAN} where id = '00000001'"));
    db.wait_until_answered();
    daemon.wait_for_log("grant SELECT on the whole table");
    assert_eq!(daemon.metric("errors_total"), 0.0);
}
