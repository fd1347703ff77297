use crate::support::*;

tests! {
    no_error_code_lets_one_row_stop_the_job: on_postgres,
    a_broken_trigger_fails_not_even_a_lone_row: on_postgres,
    an_insert_and_an_update_prove_nothing_of_each_other: on_postgres,
    a_row_that_hangs_is_set_aside: on_postgres,
    a_sweep_goes_on_while_a_tail_fails: on_postgres,
    a_slow_worker_is_not_taken_for_dead: on_postgres,
    few_connections_are_enough: on_postgres,
    an_id_that_cannot_be_sent_is_answered: alone,
    failed_rows_are_shown_while_the_backlog_cannot_be_counted: on_postgres,
}

fn on_output(db: &Database, moment: &str, code: &str) {
    db.rows(&format!(
        "create or replace function meddle() returns trigger language plpgsql as $$begin {code}; return new; end$$;
        drop trigger if exists meddle on predicted_tweets;
        create trigger meddle {moment} insert on predicted_tweets for each row execute function meddle()"
    ));
}

fn no_error_code_lets_one_row_stop_the_job(db: &Database) {
    db.with_tweets(24).ok(&["init"]);
    db.rows("insert into tweets (id, text) values ('00000010-ja', '今日はとても眠いです')");
    let raising = ["42501", "42P01", "53100", "08006", "25006", "XX000"].map(|code| {
        format!("if new.prediction = 'ja' then raise 'missing privilege on a shard' using errcode = '{code}'; end if")
    });
    let casting = "perform replace(new.prediction, 'en', 'english')::regconfig".to_owned();
    for code in raising.iter().chain([&casting]) {
        db.rows("truncate predicted_tweets, predictd_failed_rows");
        on_output(db, "before", code);
        db.command(&["predict"]).fails(1, &["1 row cannot be written"]);
        assert_eq!(db.count("predicted_tweets"), 24, "{code}");
    }
    db.rows("truncate predicted_tweets, predictd_failed_rows");
    let _daemon = db.daemon(&[]);
    db.wait_until("select count(*) from predicted_tweets", "24");
    db.wait_until("select id from predictd_failures", "00000010-ja");
}

fn a_broken_trigger_fails_not_even_a_lone_row(db: &Database) {
    db.with_tweets(20).ok(&["predict"]);
    db.add_tweets(20..21);
    // Writing a row that has its prediction would not even run it.
    on_output(db, "after", "insert into dropped_audit_table values (new.id)");
    db.command(&["predict"]).fails(1, &["no row can be written", "dropped_audit_table"]);
    assert_eq!((db.count("predicted_tweets"), db.count("predictd_failures")), (20, 0));
}

fn an_insert_and_an_update_prove_nothing_of_each_other(db: &Database) {
    db.with_tweets(20).ok(&["predict"]);
    db.rows("create table notes (id text references predicted_tweets); insert into notes select id from tweets");
    db.add_tweets(20..60);
    on_output(db, "after", "insert into dropped_audit_table values (new.id)");
    db.command(&["predict"]).fails(1, &["no row can be written"]);
    db.rows(
        "drop trigger meddle on predicted_tweets; update tweets set text = 'edited' where id < '00000020';
        create trigger meddle before update on predicted_tweets for each row execute function meddle()",
    );
    db.command(&["predict"]).fails(1, &["no row can be written"]);
    assert_eq!(db.count("predictd_failures"), 0);
}

fn a_row_that_hangs_is_set_aside(db: &Database) {
    db.with_tweets(2).ok(&["init"]);
    on_output(db, "before", "perform pg_sleep(600) where new.id = '00000000'");
    let config = db.file("once.toml", "statement_timeout = '2s'\n[jobs.tweets]\nmax_attempts = 1");
    db.command(&["predict", "--config", &config]).fails(1, &["1 row cannot be written"]);
    assert_eq!(db.value("select id, given_up from predictd_failures"), "00000000|f");
    assert_eq!(db.value("select id from predicted_tweets"), "00000001");
}

fn a_sweep_goes_on_while_a_tail_fails(db: &Database) {
    db.with_tweets(300).rows(
        "update tweets set likes = 0 where id = '00000007'; alter table tweets rename to raw",
    );
    // Any statement that searches by date meets the bad row.
    db.rows("create view tweets as select id, text, created_at + coalesce(1 / likes, 0) * interval '1s' as created_at from raw");
    let daemon = db.daemon(&["--batch-size", "50"]);
    db.wait_until("select count(*) from predicted_tweets", "299");
    db.wait_until("select id from predictd_failures", "00000007");
    db.rows("update raw set likes = null");
    db.wait_until_answered();
    let log = daemon.stop();
    assert!(log.contains("polls go by id alone") && !log.contains("error:"), "{log}");
}

fn a_slow_worker_is_not_taken_for_dead(db: &Database) {
    db.with_tweets(0).ok(&["init"]);
    // Long texts are written one by one, so this page takes longer than a heartbeat lasts.
    db.rows("insert into tweets (id, text) select n, repeat('slow ', 2000) from generate_series(1, 12) n");
    on_output(db, "before", "perform pg_sleep(1)");
    let _daemon = db.daemon(&[]);
    wait_for("the page", || {
        assert_eq!(db.count("predictd_workers where alive"), 1);
        db.count("predicted_tweets") == 12
    });
}

fn few_connections_are_enough(db: &Database) {
    db.with_tweets(6000).rows("create role narrow login connection limit 2; grant all on schema public to narrow; grant select on tweets to narrow");
    let url = db.url().replace("user=postgres", "user=narrow");
    let log = db.command(&["predict", "--batch-size", "100", "--database-url", &url]).fails(0, &[]);
    assert_eq!((db.count("predicted_tweets"), &log[..]), (6000, ""));

    db.wait_until("select count(*) from pg_stat_activity where usename = 'narrow'", "0");
    let jobs =
        ["a", "b", "c"].map(|job| format!("[jobs.{job}]\nsource = 'tweets'\nbatch_size = 200\n"));
    let _daemon =
        db.daemon(&["--database-url", &url, "--config", &db.file("jobs.toml", jobs.concat())]);
    for job in ["a", "b", "c"] {
        db.wait_until(&format!("select count(*) from predicted_{job}"), "6000");
    }
}

fn an_id_that_cannot_be_sent_is_answered() {
    for (encoding, byte) in [("SQL_ASCII", "e9"), ("WIN1252", "81")] {
        let db = Database::on(Server::new(encoding));
        db.with_tweets(0).ok(&["init", "--trigger"]);
        db.rows("insert into tweets (id, text) select to_char(n, 'fm00000000'), 'hello' from generate_series(1, 20) n");
        let odd_id =
            |start: &str| format!("convert_from('{start}'::bytea || '\\x5c{byte}', '{encoding}')");
        db.rows(&format!(
            "insert into tweets (id, text) values ({}, 'hello'), ('é\\351', 'hello')",
            odd_id("00000005")
        ));
        for (size, predicted) in [("1", 22), ("7", 0)] {
            let report = db.json(&["predict", "--batch-size", size, "--on-delete", "delete"]);
            assert_eq!((&report["predicted"], &report["deleted"]), (&predicted.into(), &0.into()));
        }
        let daemon = db.daemon(&["--on-delete", "delete"]);
        db.rows(&format!(
            "update tweets set id = {} where id = {}",
            odd_id("z"),
            odd_id("00000005")
        ));
        db.wait_until_answered();
        db.wait_until("select count(*) from predicted_tweets", "22");
        db.ok(&["status"]);
        assert!(!daemon.stop().contains("error"));
    }
}

fn failed_rows_are_shown_while_the_backlog_cannot_be_counted(db: &Database) {
    db.with_tweets(20).rows("update tweets set likes = 0 where id = '00000007'");
    let config = db.file("filter.toml", "[jobs.tweets]\nfilter = 'coalesce(1 / likes, 1) > 0'");
    let daemon = db.daemon(&["--config", &config, "--listen", "127.0.0.1:0"]);
    wait_for("the failed row", || daemon.metric("failed_rows") == 1.0);
    assert!(daemon.metric("backlog_rows").is_nan() && daemon.metric("healthy") == 0.0);
    assert!(
        std::fs::read_to_string(repository("docs/operations.md"))
            .unwrap()
            .contains("predictd_healthy == 0")
    );
    db.rows("update tweets set likes = 1");
    wait_for("health", || daemon.metric("healthy") == 1.0);
}
