//! Outputs that are partitioned by time.

use crate::support::*;

tests! {
    an_edited_date_moves_the_prediction: on_both,
    twins_are_merged: on_both,
    predictions_of_a_column_move_too: on_both,
    the_time_of_writing_can_be_the_partition: on_both,
    other_keys_are_refused: on_both,
    a_date_without_a_partition_keeps_its_old_prediction: on_postgres,
    any_type_of_date_settles: on_postgres,
    a_prediction_that_moves_keeps_the_users_columns: on_postgres,
}

const GERMAN: &str = "'Heute ist wirklich ein schöner Tag'";

fn partition_by_month(db: &Database) {
    if db.is_cratedb() {
        db.ok(&["init", "--partition-by", "month"]);
    } else {
        db.rows(&documented_sql("docs/operations.md", 3));
    }
}

#[track_caller]
fn assert_settled(db: &Database) {
    assert_eq!(db.count("predicted_tweets"), db.count("tweets"));
    db.wait_until_answered();
    assert_eq!(db.json(&["predict"])["predicted"], 0);
}

fn an_edited_date_moves_the_prediction(db: &Database) {
    db.with_tweets(1500).rows("insert into tweets (id, text) values ('undated', 'no date at all')");
    partition_by_month(db);
    db.ok(&["predict"]);
    assert_settled(db);
    let daemon = db.daemon_after_only_sweep(&[]);
    db.rows("update tweets set created_at = '2020-02-03T04:05:06Z' where id = '00000001'");
    db.rows(&format!("update tweets set created_at = '2020-02-03T04:05:06Z', text = {GERMAN} where id = '00000002'"));
    db.rows(&format!("update tweets set text = {GERMAN} where id in ('00000003', 'undated')"));
    db.wait_until(
        "select id from predicted_tweets where created_at < '2021-01-01' order by id",
        "00000001,00000002",
    );
    db.wait_until_answered();
    db.rows("update tweets set created_at = '2020-02-04T00:00:00Z' where id = '00000001'");
    db.wait_until(
        "select id from predicted_tweets where created_at = '2020-02-04T00:00:00Z'",
        "00000001",
    );
    daemon.stop();
    assert_settled(db);
    assert_eq!(db.json(&["status"])["backlog"]["pending"], 0);
}

fn twins_are_merged(db: &Database) {
    db.with_tweets(300);
    partition_by_month(db);
    db.ok(&["predict"]);
    db.rows("insert into predicted_tweets (id, created_at, text, prediction, label)
        select id, '2020-01-01T00:00:00Z'::timestamptz, text, 'xx', lang from tweets where id in ('00000000', '00000150', '00000299')");
    assert_eq!(db.json(&["predict", "--batch-size", "100"])["predicted"], 3);
    assert_settled(db);
}

fn predictions_of_a_column_move_too(db: &Database) {
    db.with_shops(200).rows("alter table shops add column created_at timestamptz");
    db.rows("update shops set created_at = '2024-01-02T00:00:00Z'");
    if db.is_cratedb() {
        db.ok(&of_shops(REGRESS, &["init", "--partition-by", "month"]));
    } else {
        db.rows("create table predicted_shops (id bigint, created_at timestamptz, prediction float8,
            label float8, fingerprint bigint, primary key (id, created_at)) partition by range (created_at);
            create table early partition of predicted_shops for values from (minvalue) to ('2024-02-01');
            create table late partition of predicted_shops default");
    }
    db.learn_sales(&[]);
    let predicted = || db.json(&of_shops(REGRESS, &["predict"]))["predicted"].clone();
    assert_eq!(predicted(), 200);
    db.rows("update shops set created_at = '2024-05-06T00:00:00Z' where id = 1");
    db.rows("update shops set size = 1 where id = 2");
    assert_eq!([predicted(), predicted()], [2, 0]);
    assert_eq!(db.value("select id from predicted_shops where created_at > '2024-03-01'"), "1");
    assert_eq!(db.count("predicted_shops"), 200);
}

fn the_time_of_writing_can_be_the_partition(db: &Database) {
    db.with_tweets(300).rows(if db.is_cratedb() {
        "create table predicted_tweets (id text, text text, prediction text, predicted_at timestamptz,
            written_on timestamptz generated always as date_trunc('day', predicted_at), primary key (id, written_on)) partitioned by (written_on)"
    } else {
        "create table predicted_tweets (id text, text text, prediction text, predicted_at timestamptz,
            primary key (id, predicted_at)) partition by range (predicted_at);
        create table all_times partition of predicted_tweets default"
    });
    db.rows("insert into predicted_tweets (id, text, prediction, predicted_at) values ('00000001', 'old', 'en', '2020-01-01T00:00:00Z')");
    assert_eq!(db.json(&["predict"])["predicted"], 300);
    assert_settled(db);
}

fn other_keys_are_refused(db: &Database) {
    db.with_tweets(3).rows("create table history (id text, prediction text, predicted_at timestamptz, primary key (id, predicted_at))");
    db.command(&["predict", "--output", "history"]).fails(1, &["no primary key on id alone"]);
    if !db.is_cratedb() {
        db.command(&["init", "--partition-by", "day"]).fails(1, &["operations.md#partitions"]);
    }
    db.ok(&["init"]);
    db.command(&["init", "--partition-by", "day"]).fails(1, &["exists without partitions"]);
}

fn a_date_without_a_partition_keeps_its_old_prediction(db: &Database) {
    db.with_tweets(30).rows("create table predicted_tweets (id text, created_at timestamptz, text text, prediction text,
            primary key (id, created_at)) partition by range (created_at);
        create table recent partition of predicted_tweets for values from ('2021-01-01') to (maxvalue)");
    db.ok(&["predict"]);
    db.rows("update tweets set created_at = '2020-01-01' where id = '00000001'");
    db.command(&["predict"]).fails(1, &[]);
    assert_eq!(
        db.value("select id from predictd_failures where error like '%no partition%'"),
        "00000001"
    );
    assert_eq!(db.count("predicted_tweets"), 30);
    db.rows("create table older partition of predicted_tweets default");
    db.ok(&["retry"]);
    assert_eq!(db.value("select id from older"), "00000001");
    assert_settled(db);
}

fn any_type_of_date_settles(db: &Database) {
    db.with_tweets(30);
    for source_type in ["timestamptz", "timestamp"] {
        db.rows(&format!("alter table tweets alter created_at type {source_type}"));
        for output_type in ["timestamptz(0)", "timestamp", "date", "bigint"] {
            db.rows(&format!("drop table if exists predicted_tweets;
                create table predicted_tweets (id text collate \"POSIX\", created_at {output_type}, text text, prediction text,
                    unique (created_at, id)) partition by range (created_at);
                create table all_times partition of predicted_tweets default"));
            db.ok(&["predict"]);
            db.rows(&format!("update tweets set created_at = created_at - '2 days'::interval, text = text || {GERMAN} where id < '00000005'"));
            assert_eq!(db.json(&["predict"])["predicted"], 5, "{source_type} into {output_type}");
            assert_settled(db);
        }
    }
}

fn a_prediction_that_moves_keeps_the_users_columns(db: &Database) {
    db.with_tweets(4).rows(
        "alter table tweets drop lang; update tweets set created_at = null where id = '00000000'",
    );
    for time in ["created_at", "predicted_at", "written_at"] {
        db.rows(&format!("drop table if exists predicted_tweets;
            create table predicted_tweets (id text, created_at timestamptz, text text, prediction text, label text, note text,
                predicted_at timestamptz, written_at timestamptz default now(), primary key (id, {time})) partition by range ({time});
            create table early partition of predicted_tweets for values from (minvalue) to ('2026-01-01');
            create table late partition of predicted_tweets default"));
        db.ok(&["predict"]);
        db.rows(
            "update predicted_tweets set label = 'mine', note = 'mine';
            update tweets set text = text || ' too', created_at = created_at - '9 years'::interval",
        );
        assert_eq!(db.json(&["predict"])["predicted"], 4);
        assert_eq!(
            db.count("predicted_tweets where label = 'mine' and note = 'mine'"),
            4,
            "{time}"
        );
        assert_settled(db);
    }
}
