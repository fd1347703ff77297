use crate::support::*;

tests! {
    a_late_commit_is_found: on_postgres,
    any_kind_of_key_is_paged_whole: on_postgres,
    a_partitioned_table_is_a_source: on_postgres,
    a_missing_index_is_named_but_not_made: on_postgres,
    a_row_that_a_trigger_swallows_is_listed: on_postgres,
    a_locked_row_does_not_hold_up_the_rest: on_postgres,
    a_row_that_cannot_be_read_is_set_aside: on_postgres,
    a_refused_delete_stops_nothing: on_postgres,
    bytes_that_are_no_utf8_stop_nothing: alone,
}

fn a_late_commit_is_found(db: &Database) {
    let daemon = db.with_tweets(0).daemon(&["--listen", "127.0.0.1:0"]);
    let mut slow = db.connect();
    slow.batch_execute(
        "begin; insert into tweets (id, created_at, text) values ('-', now(), 'slow')",
    )
    .unwrap();
    db.add_tweets(0..500);
    db.wait_until_answered();
    db.wait_until(
        "select count(*) from predictd_progress where name like 'tail%' and place is not null",
        "2",
    );
    slow.batch_execute("commit").unwrap();
    db.wait_until_answered();
    daemon.stop();
}

fn any_kind_of_key_is_paged_whole(db: &Database) {
    let mixed = "(array['a', 'B', '_', 'é', 'Z-', ' '])[n % 6 + 1] || n";
    let collation = db.rows("select quote_ident(collname) from pg_collation where collname in ('en-x-icu', 'en_US.utf8', 'C.utf8') order by collname desc");
    let collated = format!("text collate {}", collation[0]);
    let cases = [
        ("uuid", "gen_random_uuid()", None),
        (&collated, mixed, None),
        (&collated, mixed, Some("text")),
        ("bigint", "n * 7919", Some("varchar(30)")),
        ("char(8)", "n", None),
        ("numeric", "n * 1e20", None),
    ];
    for (source_id, value, output_id) in cases {
        db.rows("drop table if exists tweets, predicted_tweets cascade");
        db.rows(&format!("create table tweets (id {source_id} primary key, created_at timestamp, text varchar(280))"));
        output_id.map(|id| db.rows(&format!("create table predicted_tweets (id {id} primary key, created_at timestamp, text text, prediction text)")));
        for range in ["1, 300", "301, 340", "341, 1500"] {
            db.rows(&format!("insert into tweets select {value}, 'infinity', 'hello' from generate_series({range}) n"));
            // A large batch goes in by COPY.
            db.ok(&[
                "predict",
                "--batch-size",
                if range.ends_with("1500") { "5000" } else { "17" },
                "--on-delete",
                "delete",
            ]);
        }
        assert_eq!(db.count("predicted_tweets where created_at = 'infinity'"), 1500, "{source_id}");
        assert_eq!(db.json(&["predict", "--batch-size", "17"])["predicted"], 0, "{source_id}");
    }
}

fn a_partitioned_table_is_a_source(db: &Database) {
    db.rows(
        "create table tweets (id text, created_at timestamptz, text text, lang text, primary key (id, created_at)) partition by range (created_at);
        create table old partition of tweets for values from (minvalue) to ('2020-01-01');
        create table new partition of tweets default; create index on tweets (created_at)",
    );
    db.add_tweets(0..300);
    db.ok(&["init", "--trigger"]);
    let daemon = db.daemon(&[]);
    db.rows("insert into old values ('-', '2010-01-01', 'straight into the partition')");
    db.add_tweets(300..310);
    db.wait_until_answered();
    assert!(!daemon.stop().contains("index"));
}

fn a_missing_index_is_named_but_not_made(db: &Database) {
    let log = db.with_tweets(1).daemon(&[]).stop();
    assert!(
        log.contains(r#"CREATE INDEX ON "tweets" ("created_at")"#) && !log.contains(r#"("id")"#),
        "{log}"
    );
    assert_eq!((db.count("pg_indexes where tablename = 'tweets'"), db.count("pg_trigger")), (1, 0));
    db.rows("alter table tweets alter column id type varchar(20); drop table tweets");
}

fn a_row_that_a_trigger_swallows_is_listed(db: &Database) {
    db.with_tweets(1500).ok(&["init"]);
    db.rows("update tweets set text = repeat('long ', 9000) where id = '00001499'");
    db.rows(
        "create function swallow() returns trigger language plpgsql as 'begin return null; end';
        create trigger swallow before insert on predicted_tweets for each row when (new.id in ('00000007', '00001499')) execute function swallow()",
    );
    db.command(&["predict"]).fails(1, &["2 rows", "skipped the row without an error"]);
    assert_eq!(db.count("predicted_tweets"), 1498);
}

fn a_locked_row_does_not_hold_up_the_rest(db: &Database) {
    db.with_tweets(400).ok(&["init"]);
    let mut holder = db.connect();
    holder
        .batch_execute(
            "begin; insert into predicted_tweets (id, prediction) select id, 'held' from tweets where id like '%0'",
        )
        .unwrap();
    let _daemon = db.daemon(&["--batch-size", "200"]);
    db.wait_until("select count(*) from predicted_tweets", "360");
    db.wait_until("select count(*) from predictd_failures", "40");
    holder.batch_execute("rollback").unwrap();
    db.wait_until_answered();
}

fn bytes_that_are_no_utf8_stop_nothing() {
    let db = Database::on(Server::new("SQL_ASCII"));
    db.with_tweets(50).rows(
        "insert into tweets (id, text) values ('bad', E'where is the caf\\xe9 that you mentioned')",
    );
    assert_eq!(db.json(&["predict"])["predicted"], 51);
    db.wait_until_answered();
    assert_eq!(db.json(&["predict"])["predicted"], 0);
    db.ok(&["status"]);
}

fn a_row_that_cannot_be_read_is_set_aside(db: &Database) {
    db.with_tweets(300).rows(
        "update tweets set likes = 0 where id = '00000250'; alter table tweets rename to raw",
    );
    db.rows("create view tweets as select id, text || coalesce(1 / likes, 0) as text from raw");
    for _ in 0..2 {
        db.command(&["predict"]).fails(1, &["1 row cannot", "division by zero"]);
    }
    assert_eq!(db.count("predicted_tweets"), 299);
    let _daemon = db.daemon(&[]);
    db.rows("insert into raw (id, text) values ('new', 'hello')");
    db.wait_until("select count(*) from predicted_tweets", "300");
    db.rows("update raw set likes = null");
    db.wait_until_answered();
    db.wait_until("select count(*) from predictd_failures", "0");
}

fn a_refused_delete_stops_nothing(db: &Database) {
    db.with_tweets(20).ok(&["init", "--trigger"]);
    db.ok(&["predict"]);
    db.rows("create table notes (id text references predicted_tweets); insert into notes values ('00000003'); delete from tweets");
    let mut daemon = db.daemon(&["--on-delete", "delete"]);
    daemon.wait_for_log("cannot be deleted");
    db.add_tweets(20..30);
    db.wait_until_answered();
    db.wait_until("select count(*) from predicted_tweets", "11");
}
