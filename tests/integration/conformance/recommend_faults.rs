//! Lists that cannot be read or written, and writers that cross.

use crate::support::*;

tests! {
    a_refused_list_is_listed_and_retried: on_both,
    an_unreadable_row_costs_only_its_user: on_both,
    a_filter_that_one_user_breaks_holds_up_no_other: on_both,
    the_refused_list_of_a_deleted_user_stays_listed: on_postgres,
    a_user_who_returns_while_being_cleared_gets_a_list: on_postgres,
    predict_looks_twice_beside_a_daemon: on_postgres,
    a_listed_id_of_another_type_is_forgotten: on_postgres,
    views_that_could_not_be_filled_are_filled_later: on_postgres,
}

/// Gives user 7 a click at the moment when their list is updated or deleted for the first time.
const CLICK_DURING_WRITE: &str = "
    create function click() returns trigger language plpgsql as $$ begin
        insert into clicks select 7, 1, 99 where not exists (select from clicks where weight = 99);
        return null;
    end $$;
    create trigger click after update or delete on predicted_clicks
        for each row when (old.id = 7) execute function click()";

fn a_refused_list_is_listed_and_retried(db: &Database) {
    db.with_clicks().rows(
        "create table predicted_clicks (id bigint primary key, items bigint[], scores double precision[],
            model_version integer, fingerprint bigint, constraint picky check (id <> 7 or model_version > 1))",
    );
    let learn = || db.ok(&of_clicks(&["learn", "--method", "popular", "--force"]));
    let config = db.file("once.toml", "[jobs.clicks]\nkind = 'recommend'\nmax_attempts = 1");
    let predict = || db.command(&["predict", "--config", &config]);
    learn();
    predict().fails(1, &["1 row cannot be written"]);
    assert_eq!(db.count("predicted_clicks"), 149);
    assert_eq!(db.value("select id, given_up from predictd_failures"), "7|t");

    // A new model earns it a new try.
    learn();
    let daemon = db.daemon(&of_clicks(&[]));
    db.wait_until("select count(*) from predicted_clicks where model_version = 2", "150");
    db.wait_until("select count(*) from predictd_failures", "0");
    daemon.stop();

    db.ok(&of_clicks(&["models", "rollback"]));
    predict().fails(1, &["1 row cannot be written"]);
    db.rows("alter table predicted_clicks drop constraint picky");
    db.ok(&of_clicks(&["retry"]));
    assert_eq!(db.count("predicted_clicks where model_version = 1"), 150);
}

fn an_unreadable_row_costs_only_its_user(db: &Database) {
    db.with_clicks().rows("alter table clicks add column amount text");
    db.rows(
        "create view cast_clicks as select user_id, item_id, amount::integer as weight from clicks",
    );
    let job = |command| [command, "--kind", "recommend", "--source", "cast_clicks"];
    db.ok(&[&job("learn")[..], &["--method", "popular"]].concat());
    db.rows("insert into clicks values (9, 1, 1, 'many')");
    db.command(&job("predict")).fails(1, &["1 row cannot"]);
    assert_eq!(db.count("predicted_cast_clicks"), 149);
    assert_eq!(db.value("select id from predictd_failures"), "9");
    db.rows("update clicks set amount = '3' where amount = 'many'");
    db.ok(&job("retry"));
    assert_eq!([db.count("predicted_cast_clicks"), db.count("predictd_failures")], [150, 0]);
}

fn a_filter_that_one_user_breaks_holds_up_no_other(db: &Database) {
    db.with_clicks().rows("alter table clicks add column amount text");
    let config = db.file(
        "filter.toml",
        "[jobs.clicks]\nkind = 'recommend'\non_delete = 'delete'\nfilter = 'coalesce(amount::integer, 1) > 0'",
    );
    db.ok(&["learn", "--predict", "--method", "popular", "--config", &config]);
    db.rows("update clicks set amount = 'many' where user_id = 9");
    db.rows("delete from clicks where user_id = 10");
    db.command(&["predict", "--config", &config]).fails(1, &["1 row cannot"]);
    assert_eq!(db.value("select id from predictd_failures"), "9");
    assert_eq!(db.value("select id from predicted_clicks where id in (9, 10)"), "9");

    let daemon = db.daemon(&["--config", &config, "--listen", "127.0.0.1:0"]);
    daemon.wait_for_whole_sweep();
    assert_eq!(db.count("predicted_clicks"), 149);
}

fn the_refused_list_of_a_deleted_user_stays_listed(db: &Database) {
    db.with_clicks().ok(&of_clicks(&["learn", "--predict", "--method", "popular"]));
    db.rows(
        "delete from clicks where user_id = 7;
        alter table predicted_clicks add constraint picky check (id <> 7) not valid",
    );
    for command in ["predict", "retry"] {
        db.command(&of_clicks(&[command])).fails(1, &["1 row cannot be written"]);
    }
    db.rows("alter table predicted_clicks drop constraint picky");
    assert_eq!(db.json(&of_clicks(&["retry"]))["predicted"], 1);
    assert_eq!(db.count("predictd_failures"), 0);
}

fn a_user_who_returns_while_being_cleared_gets_a_list(db: &Database) {
    db.with_clicks().ok(&of_clicks(&["learn", "--predict", "--method", "popular"]));
    db.rows(CLICK_DURING_WRITE);
    for on_delete in ["keep", "delete"] {
        db.rows("delete from clicks where user_id = 7");
        let predict = || db.json(&of_clicks(&["predict", "--on-delete", on_delete]));
        predict();
        assert_eq!(db.count("clicks where user_id = 7"), 1);
        assert_eq!(predict()["predicted"], 0, "{on_delete}");
    }
}

fn predict_looks_twice_beside_a_daemon(db: &Database) {
    db.with_clicks().ok(&of_clicks(&["learn", "--predict", "--method", "popular"]));
    db.rows(CLICK_DURING_WRITE);
    db.rows("insert into predictd_heartbeats (job, worker, model_version, rows_written, working, seen_at)
        values ('clicks', 'other', 1, 0, true, now() + interval '1 hour')");
    db.add_clicks(7..8);
    let predicted = || db.json(&of_clicks(&["predict"]))["predicted"].clone();
    assert_eq!([predicted(), predicted()], [2, 0]);
}

fn a_listed_id_of_another_type_is_forgotten(db: &Database) {
    db.with_clicks().ok(&of_clicks(&["learn", "--method", "popular"]));
    db.rows("insert into predictd_failed_rows (job, id_hash, id, content_hash, error, attempts, failed_at)
        values ('clicks', left(encode(sha256('guest'), 'hex'), 32), 'guest', '', 'refused', 1, now())");
    assert_eq!(db.json(&of_clicks(&["predict"]))["predicted"], 150);
    assert_eq!(db.count("predictd_failures"), 0);
}

fn views_that_could_not_be_filled_are_filled_later(db: &Database) {
    db.with_clicks().rows("create table products as select generate_series(0, 89) as id");
    db.ok(&of_clicks(&["learn", "--method", "popular", "--top", "90"]));
    let mut daemon = db.daemon(&of_clicks(&["--items", "products", "--top", "90"]));
    db.rows(
        "alter table predictd_clicks_stored_popular add constraint shut check (false) not valid",
    );
    db.rows("delete from products where id = 3");
    daemon.wait_for_log("a view does not show");
    db.rows("alter table predictd_clicks_stored_popular drop constraint shut");
    db.wait_until("select count(*) from predictd_clicks_popular", "89");
}
