use crate::support::*;

tests! {
    the_tail_finds_new_rows_without_a_sweep: on_both,
    the_sweep_finds_what_cursors_miss: on_both,
    the_watch_finds_it_without_a_sweep: on_both,
    equal_timestamps_survive_a_restart: on_both,
    edits_are_followed_and_nothing_else: on_both,
    predictions_follow_deletes_if_asked: on_both,
    a_redo_goes_on_where_it_stopped: on_both,
}

const WATCHED: [&str; 2] = ["--listen", "127.0.0.1:0"];

fn the_tail_finds_new_rows_without_a_sweep(db: &Database) {
    db.with_tweets(300).rows("insert into tweets (id, created_at, text) select 'z' || n::text, '2999-01-01', 'later' from generate_series(1, 150) as series (n)");
    let daemon =
        db.daemon(&["--sweep-period", "1h", "--batch-size", "110", "--listen", "127.0.0.1:0"]);
    wait_for("the first sweep", || daemon.metric("sweeps_total") == 1.0);
    // Only its date can find the first, although many rows claim a later one; only its id the second.
    db.rows("insert into tweets (id, created_at, text) values ('-', now(), 'by date'), ('zz', null, 'by id')");
    db.wait_until_answered();
    assert_eq!(daemon.metric("sweeps_total"), 1.0);
    // Too many for one date: the tail hands them to a sweep that is not due for an hour.
    db.rows("insert into tweets (id, created_at, text) select '-' || n::text, now(), 'bulk' from generate_series(1, 500) as series (n)");
    db.wait_until_answered();
}

fn the_sweep_finds_what_cursors_miss(db: &Database) {
    db.with_tweets(600);
    let daemon = db.daemon(&["--batch-size", "100"]);
    db.wait_until_answered();
    db.rows("insert into tweets (id, created_at, text) values ('-1', '2006-03-21', 'old'), ('-2', '2999-01-01', 'future'), ('-3', null, 'undated')");
    db.wait_until_answered();
    let drop_table = if db.is_cratedb() {
        "drop table predicted_tweets"
    } else {
        "drop table predicted_tweets cascade"
    };
    let empty_table =
        if db.is_cratedb() { "delete from predicted_tweets" } else { "truncate predicted_tweets" };
    for loss in [
        "delete from predicted_tweets where id = '00000007'",
        empty_table,
        "delete from predictd_progress",
        drop_table,
    ] {
        db.rows(loss);
        db.wait_until_answered();
    }
    daemon.stop();
}

fn the_watch_finds_it_without_a_sweep(db: &Database) {
    db.with_tweets(3000);
    let daemon = db.daemon_after_only_sweep(&["--on-delete", "delete", "--batch-size", "700"]);
    db.rows("insert into tweets (id, created_at, text) values ('-1', '2006-03-21', 'old'), ('-2', null, 'undated')");
    db.rows("update tweets set text = 'Heute ist wirklich ein schöner Tag' where id = '00000001'");
    db.rows("update tweets set lang = 'fr' where id = '00000002'");
    db.rows("delete from tweets where id in ('00000003', '00000700', '00002999')");
    db.wait_until_answered();
    db.wait_until("select label from predicted_tweets where id = '00000002'", "fr");
    db.wait_until("select count(*) from predicted_tweets", "2999");
    assert_eq!(daemon.metric("sweeps_total"), 1.0);
}

fn equal_timestamps_survive_a_restart(db: &Database) {
    let add = |range: &str| {
        db.rows(&format!(
        "insert into tweets (id, created_at, text) select md5(n::text), '2024-05-06T07:08:09.123456Z', 'same moment' from generate_series({range}) as series (n)"
    ))
    };
    db.with_tweets(0);
    add("1, 700");
    let daemon = db.daemon(&["--batch-size", "20"]);
    wait_for("some rows", || db.count("predicted_tweets") > 0);
    daemon.stop();
    add("701, 1000");
    let daemon = db.daemon(&[&["--batch-size", "50"], &WATCHED[..]].concat());
    db.wait_until_answered();
    daemon.wait_for_whole_sweep();
    let written = db.value("select max(predicted_at) from predicted_tweets");
    daemon.wait_for_whole_sweep();
    assert_eq!(db.value("select max(predicted_at) from predicted_tweets"), written);
}

fn edits_are_followed_and_nothing_else(db: &Database) {
    db.with_tweets(200).rows("update tweets set lang = 'EN-gb' where id = '00000005'");
    let daemon = db.daemon(&WATCHED);
    db.wait_until_answered();
    daemon.wait_for_whole_sweep();
    let written = daemon.metric("rows_total");
    db.rows("update tweets set text = 'Heute ist wirklich ein schöner Tag' where id = '00000001'");
    db.rows("update tweets set lang = 'iw' where id = '00000002'");
    db.rows("update tweets set lang = null where id = '00000003'");
    db.rows("update tweets set likes = 5");
    db.wait_until("select prediction, label from predicted_tweets where id between '00000001' and '00000003' order by id", "de|en,en|he,en|-");
    daemon.wait_for_whole_sweep();
    assert_eq!(daemon.metric("rows_total"), written + 1.0);
}

fn predictions_follow_deletes_if_asked(db: &Database) {
    db.with_tweets(50).ok(&["predict"]);
    db.rows("delete from tweets where id < '00000010'");
    db.ok(&["predict"]);
    assert_eq!(db.count("predicted_tweets"), 50);
    assert_eq!(db.json(&["predict", "--on-delete", "delete", "--batch-size", "4"])["deleted"], 10);
    let _daemon = db.daemon(&["--on-delete", "delete", "--batch-size", "4"]);
    db.rows("delete from tweets where id >= '00000030'");
    db.wait_until("select count(*) from predicted_tweets", "20");
    db.wait_until_answered();
}

fn a_redo_goes_on_where_it_stopped(db: &Database) {
    db.with_tweets(3000).ok(&["predict"]);
    let file = db.path("bundled.model").display().to_string();
    db.ok(&["models", "export", "--version", "0", &file]);
    db.ok(&["models", "import", "--activate", &file]);
    assert_eq!(db.json(&["predict"])["predicted"], 0);
    let redo = Daemon::start(&mut db.command(&["predict", "--redo", "--batch-size", "2"]));
    wait_for("some rows", || db.count("predicted_tweets where model_version = 1") > 0);
    drop(redo);
    let done = db.count("predicted_tweets where model_version = 1");
    assert!(db.json(&["predict", "--redo"])["predicted"].as_u64().unwrap() <= 3000 - done);
    assert_eq!(db.count("predicted_tweets where model_version = 1"), 3000);
}
