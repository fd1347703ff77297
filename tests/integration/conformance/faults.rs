//! One row never stops a job, and a broken table or filter is never blamed on rows.

use crate::support::*;

tests! {
    a_broken_filter_fails_no_row: on_both,
    a_filter_that_one_row_breaks_fails_that_row: on_both,
    a_few_bad_rows_do_not_stop_a_narrow_filter: on_both,
    an_output_that_refuses_everything_fails_no_row: on_both,
    a_refused_row_is_listed_whatever_it_says: on_both,
    an_unreadable_cursor_is_dropped: on_both,
}

fn with_filter(db: &Database, filter: &str) -> String {
    db.file("filter.toml", format!("[jobs.tweets]\nfilter = \"{filter}\""))
}

fn a_broken_filter_fails_no_row(db: &Database) {
    // The second filter passes the row without a text, by leaving it out.
    db.with_tweets(200).rows("insert into tweets (id) values ('00000001a')");
    for filter in ["created_at > '2024-13-01'", "text::integer > 0"] {
        db.command(&["predict", "--config", &with_filter(db, filter)])
            .fails(1, &["no row of", "filter"]);
        assert_eq!(db.count("predictd_failures"), 0, "{filter}");
    }
}

fn a_filter_that_one_row_breaks_fails_that_row(db: &Database) {
    db.with_tweets(200).rows("update tweets set lang = '1'");
    db.rows("update tweets set lang = 'one' where id = '00000199'");
    db.command(&["predict", "--config", &with_filter(db, "lang::integer > 0")])
        .fails(1, &["1 row cannot"]);
    assert_eq!(
        (db.count("predicted_tweets"), db.value("select id from predictd_failures")),
        (199, "00000199".into())
    );
}

fn a_few_bad_rows_do_not_stop_a_narrow_filter(db: &Database) {
    db.with_tweets(3000).rows("update tweets set lang = '0'");
    db.rows("update tweets set lang = '1' where id in ('00001001', '00001502')");
    db.rows("update tweets set lang = 'n/a' where id in ('00000003', '00000005', '00002990', '00002995')");
    db.command(&["predict", "--config", &with_filter(db, "lang::integer > 0")])
        .fails(1, &["4 rows cannot"]);
    assert_eq!(db.count("predicted_tweets"), 2);
}

fn an_output_that_refuses_everything_fails_no_row(db: &Database) {
    db.with_tweets(300).rows("create table predicted_tweets (id text primary key, text text, prediction text, constraint never check (prediction = ''))");
    db.command(&["predict", "--batch-size", "100"]).fails(1, &["no row can be written", "never"]);
    let daemon =
        db.daemon(&["--batch-size", "100", "--sweep-period", "1h", "--listen", "127.0.0.1:0"]);
    wait_for("several tries", || daemon.metric("errors_total") >= 3.0);
    db.command(&["status"]).fails(1, &["no row can be written"]);
    db.rows("alter table predicted_tweets drop constraint never");
    db.wait_until_answered();
    assert_eq!(daemon.metric("write_failures_total"), 0.0);
}

fn a_refused_row_is_listed_whatever_it_says(db: &Database) {
    const TEXT: &str = "missing privilege: the node is blocked by a shard";
    db.with_tweets(20).rows(&format!("create table predicted_tweets (id text primary key, text text check (text <> '{TEXT}'), prediction text)"));
    db.ok(&["predict"]);
    // It is the only pending row, so the others must come from those that have their answer.
    let before = db.rows("select * from predicted_tweets order by id");
    db.rows(&format!("insert into tweets (id, text) values ('x', '{TEXT}')"));
    db.command(&["predict"]).fails(1, &["1 row cannot be written"]);
    assert_eq!(db.rows("select * from predicted_tweets order by id"), before);
}

fn an_unreadable_cursor_is_dropped(db: &Database) {
    db.with_tweets(150).daemon(&[]).stop();
    for cursor in ["20/12/2026 13:00:00 WIB", "01/12/2999 13:00:00 CST", "2026-13-45 00:00:00+00"] {
        db.rows(&format!(
            "update predictd_progress set place = '{cursor}' where name like 'tail%created_at%'"
        ));
        let daemon = db.daemon(&["--sweep-period", "1h", "--listen", "127.0.0.1:0"]);
        wait_for("the first sweep", || daemon.metric("sweeps_total") == 1.0);
        db.rows(&format!(
            "insert into tweets (id, created_at, text) values ('-{cursor}', now(), 'by date')"
        ));
        db.wait_until_answered();
        assert!(daemon.stop().contains("dropping a stored cursor"));
    }
}
