//! A row that cannot be seen is not a deleted one.

use crate::support::*;

tests! {
    rows_that_a_policy_hides_keep_their_predictions: on_postgres,
    an_id_that_changes_case_keeps_its_prediction: on_postgres,
}

fn rows_that_a_policy_hides_keep_their_predictions(db: &Database) {
    db.with_tweets(20).rows(
        "create role app login; grant all on schema public to app; grant select on tweets to app",
    );
    db.rows("set role app; create view through_view as select * from tweets; reset role");
    db.rows(
        "create function posts() returns setof tweets language plpgsql as 'begin return query select * from tweets; end';
        create view through_function as select * from posts(); grant select on through_function to app",
    );
    let url = db.url().replace("user=postgres", "user=app");
    let as_app = |arguments: &[&str]| db.command(&[arguments, &["--database-url", &url]].concat());
    let deleting = |source: &str| as_app(&["predict", "--on-delete", "delete", "--source", source]);
    let mut daemon =
        db.daemon(&["--database-url", &url, "--on-delete", "delete", "--listen", "127.0.0.1:0"]);
    db.wait_until_answered();

    db.rows("alter table tweets enable row level security");
    daemon.wait_for_whole_sweep();
    daemon.wait_for_log("hidden by row-level security");
    daemon.stop();
    as_app(&["status"]).fails(1, &["every row", "hidden by row-level security"]);
    for source in ["tweets", "through_view", "through_function"] {
        deleting(source).fails(1, &["every row", "BYPASSRLS"]);
    }
    db.rows("create policy some_rows on tweets using (id < '00000010')");
    as_app(&["status"]).fails(0, &["may be hidden"]);
    for source in ["tweets", "through_view", "through_function"] {
        deleting(source).fails(0, &["no prediction is deleted"]);
    }
    assert_eq!(db.count("predicted_tweets"), 20);

    db.rows("create policy all_rows on tweets for select to app using (true); delete from tweets where id = '00000015'");
    assert!(deleting("tweets").succeeds().contains("deleted 1"));
    db.rows("create policy fewer on tweets as restrictive using (id < '00000010')");
    deleting("tweets").fails(0, &["no prediction is deleted"]);
    assert_eq!(db.count("predicted_tweets"), 19);
}

fn an_id_that_changes_case_keeps_its_prediction(db: &Database) {
    db.rows("create extension citext; create table tweets (id citext primary key, text text); insert into tweets values ('Abc', 'hello')");
    db.rows("create table as_text (id text primary key, text text, prediction text)");
    for spelling in ["Abc", "aBC"] {
        db.rows(&format!("update tweets set id = '{spelling}'"));
        for output in ["predicted_tweets", "as_text"] {
            db.ok(&["predict", "--on-delete", "delete", "--output", output]);
            assert_eq!(db.value(&format!("select id from {output}")), spelling);
        }
    }
}
