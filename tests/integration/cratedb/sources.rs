use nix::sys::signal::Signal;

use crate::support::*;

tests! {
    the_backlog_is_the_same_above_a_floor: on_cratedb,
    edits_in_any_partition_are_found_without_a_sweep: on_cratedb,
    a_row_that_takes_the_number_of_another_is_found_without_a_sweep: on_cratedb,
    clicks_do_not_wait_for_a_refresh: on_cratedb,
    a_blocked_output_is_waited_for: on_cratedb,
    replies_stay_in_order_after_errors: on_cratedb,
    what_is_behind_a_view_is_refreshed: on_cratedb,
    a_table_that_never_refreshes_is_named_and_answered: on_cratedb,
    a_read_only_source_can_be_used: on_cratedb,
    the_system_id_is_paged_whole: on_cratedb,
    a_closed_partition_is_not_deleted: on_cratedb,
}

fn a_blocked_output_is_waited_for(db: &Database) {
    let config = db.with_tweets(5).file("once.toml", "[jobs.tweets]\nmax_attempts = 1");
    let daemon = db.daemon(&["--config", &config, "--listen", "127.0.0.1:0"]);
    for (round, block) in ["write", "read_only", "read_only_allow_delete"].into_iter().enumerate() {
        db.wait_until_answered();
        let errors = daemon.metric("errors_total");
        db.rows(&format!("alter table predicted_tweets set (\"blocks.{block}\" = true)"));
        db.add_tweets(100 * round + 5..100 * round + 6 + 20 * round);
        wait_for("several tries", || daemon.metric("errors_total") >= errors + 2.0);
        db.command(&["status"]).fails(1, &["lift the table's block"]);
        db.rows(&format!("alter table predicted_tweets set (\"blocks.{block}\" = false)"));
    }
    db.wait_until_answered();
    assert_eq!(daemon.metric("write_failures_total"), 0.0);
}

/// Each refusal is an error that another statement follows at once.
fn replies_stay_in_order_after_errors(db: &Database) {
    db.rows(
        "create table strict (id bigint primary key, text text, lang text check (lang <> 'xx'))",
    );
    let lines = (0..200).map(|id| format!("{id},text,{}\n", ["en", "xx"][id % 2]));
    let file = format!("id,text,lang\n{}", lines.collect::<String>());
    let output =
        db.command(&["import", "--source", "strict", "--json"]).reading(file).output().unwrap();
    let report = String::from_utf8_lossy(&output.stdout);
    assert!(
        report.contains(r#""imported":100,"already_there":0,"skipped":0,"bad":100"#),
        "{output:?}"
    );
}

fn what_is_behind_a_view_is_refreshed(db: &Database) {
    db.rows("create table raw (id text primary key, body text) with (refresh_interval = 600000)");
    db.rows("create view inner_view as select id, body as text from raw");
    db.rows("create view tweets as select * from inner_view");
    db.ok(&["init"]);
    db.rows("insert into raw values ('a', 'good morning')");
    db.command(&["status"]).fails(1, &["rows are pending"]);
    db.rows("insert into raw values ('b', 'good night')");
    assert_eq!(db.json(&["predict"])["predicted"], 2);
}

fn a_table_that_never_refreshes_is_named_and_answered(db: &Database) {
    db.with_tweets(1).rows("alter table tweets set (refresh_interval = 0)");
    let mut daemon = db.daemon(&["--listen", "127.0.0.1:0"]);
    daemon.wait_for_log("refresh_interval = 0");
    db.add_tweets(1..3);
    // The test's own queries would refresh the table.
    wait_for("the new rows", || daemon.metric("rows_total") == 3.0);
}

fn a_read_only_source_can_be_used(db: &Database) {
    db.with_tweets(samples().len());
    db.connect().batch_execute("alter table tweets set (\"blocks.read_only\" = true)").unwrap();
    db.ok(&[&["learn", "--predict"], &ONE_SETTING[..]].concat());
    assert_eq!(db.count("predicted_tweets"), samples().len() as u64);
    db.daemon(&[]).stop();
    db.ok(&["status"]);
    db.rows("alter table tweets set (\"blocks.read_only\" = false)");
}

fn the_system_id_is_paged_whole(db: &Database) {
    db.rows("create table raw (text text)");
    db.rows("create view renamed as select _id as id, text from raw");
    db.rows("insert into raw select 'good morning' from generate_series(1, 700)");
    let direct = ["--source", "raw", "--id-column", "_id", "--output", "direct"];
    for flags in [&direct[..], &["--source", "renamed"]] {
        let predict = || {
            db.json(&[&["predict", "--batch-size", "50", "--on-delete", "delete"], flags].concat())
        };
        assert_eq!(predict()["predicted"], 700);
        let again = predict();
        assert_eq!((&again["predicted"], &again["deleted"]), (&0.into(), &0.into()));
    }
    let _daemon = db.daemon(&direct);
    db.rows("insert into raw values ('guten Morgen zusammen')");
    db.wait_until("select count(*) from direct where id in (select _id from raw)", "701");
    assert_eq!(db.json(&[&["status"], &direct[..]].concat())["backlog"]["pending"], 0);
}

fn a_closed_partition_is_not_deleted(db: &Database) {
    db.rows("create table tweets (id text, text text, part integer) partitioned by (part)");
    db.rows("insert into tweets values ('a', 'old', 1), ('b', 'new', 2)");
    db.ok(&["predict"]);
    db.rows("alter table tweets partition (part = 1) close");
    db.command(&["predict", "--on-delete", "delete"]).fails(0, &["hidden by a closed partition"]);
    assert_eq!(db.count("predicted_tweets"), 2);
}

fn the_backlog_is_the_same_above_a_floor(db: &Database) {
    let add = |range: &str| {
        db.rows(&format!(
            "insert into tweets select n, 'hello' from generate_series({range}) as series (n)"
        ));
    };
    let backlog = || {
        let status = db.command(&["status", "--json"]).output().unwrap().stdout;
        let status: serde_json::Value = serde_json::from_slice(&status).unwrap();
        let backlog = format!("{}|{}", status["backlog"]["checked"], status["backlog"]["pending"]);
        assert_eq!(db.value("select checked, pending from predictd_backlog"), backlog);
        backlog
    };
    let floors = "select place from predictd_progress where name like 'recent%' order by name";
    db.rows("create table tweets (id bigint primary key, text text)");
    add("1, 16000");
    db.ok(&["predict"]);
    assert_eq!(db.value(floors), "3500,3500");
    add("16001, 16007");
    assert_eq!(backlog(), "10000|7");
    add("16008, 22000");
    assert_eq!(backlog(), "10000|6000");
    assert_eq!(db.value(floors), "3500,9500");
    db.rows("delete from tweets where id > 11000");
    db.rows("delete from predicted_tweets where id = 2000");
    assert_eq!(backlog(), "10000|1");
}

fn edits_in_any_partition_are_found_without_a_sweep(db: &Database) {
    db.rows("create table tweets (id bigint, \"Year\" integer, text text, primary key (id, \"Year\")) clustered into 1 shards partitioned by (\"Year\")");
    db.rows("insert into tweets select n, 2020 + n % 2, 'hello' from generate_series(1, 3000) as series (n)");
    let daemon = db.daemon_after_only_sweep(&[]);
    db.rows("update tweets set text = 'edited' where id in (1, 2)");
    db.rows("insert into tweets values (0, 2019, 'in a new partition')");
    db.wait_until_answered();
    assert_eq!(daemon.metric("sweeps_total"), 1.0);
}

/// Lanes 1 and 4 go to shards of their own, where each row is the first write.
fn a_row_that_takes_the_number_of_another_is_found_without_a_sweep(db: &Database) {
    db.rows(
        "create table clicks (user_id bigint, item_id integer, lane integer)
        clustered by (lane) into 4 shards",
    );
    db.rows(
        "insert into clicks select n / 3, n % 90, 0 from generate_series(1, 300) as series (n)",
    );
    db.rows("insert into clicks values (30, 10, 1)");
    db.ok(&of_clicks(&["learn", "--method", "popular"]));
    let daemon = db.daemon_after_only_sweep(&of_clicks(&["--top", "90"]));
    let offered = "select item_id from predictd_clicks_recommendations where user_id = 30 and item_id in (10, 20)";
    let numbers = || db.value("select count(*), sum(_seq_no) from clicks");
    let before = numbers();
    assert_eq!(db.value(offered), "20");
    daemon.signal(Signal::SIGSTOP);
    db.rows("delete from clicks where lane = 1");
    db.rows("insert into clicks values (30, 20, 4)");
    assert_eq!(numbers(), before);
    daemon.signal(Signal::SIGCONT);
    db.wait_until(offered, "10");
}

fn clicks_do_not_wait_for_a_refresh(db: &Database) {
    db.with_clicks().ok(&of_clicks(&["learn", "--method", "popular"]));
    db.rows("alter table clicks set (refresh_interval = 600000)");
    let daemon = db.daemon_after_only_sweep(&of_clicks(&[]));
    // `Database::rows` would refresh the clicks.
    let mut client = db.connect();
    client.batch_execute("insert into clicks values (500, 1, 1)").unwrap();
    wait_for("the new user's list", || {
        client.query_opt("select 1 from predicted_clicks where id = 500", &[]).unwrap().is_some()
    });
    assert!(!daemon.stop().contains("refresh_interval"));
}
