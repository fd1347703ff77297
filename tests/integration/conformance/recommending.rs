//! The kind `recommend`.

use crate::support::*;

tests! {
    lists_and_views_follow_the_interactions: on_both,
    the_daemon_follows_clicks_items_and_models: on_both,
    one_daemon_runs_every_kind_while_one_job_trains: on_postgres,
    the_gate_is_fair: on_postgres,
    a_model_without_a_score_replaces_none_with_one: on_postgres,
    a_catalogue_that_empties_every_list_is_a_problem: on_postgres,
    having_no_weights_is_remembered: on_postgres,
    activating_takes_the_flags_of_the_job: on_postgres,
    new_users_call_for_a_training_and_a_new_model_does_not: on_postgres,
    a_changed_catalogue_calls_for_no_training: on_both,
    the_trigger_follows_both_users_of_a_moved_row: on_postgres,
    a_large_table_without_an_index_is_read_whole: on_postgres,
    dates_lead_to_users_before_and_after_an_index_is_made: on_postgres,
    what_cannot_be_recommended_is_refused_with_the_cure: on_postgres,
}

/// Whether the first five of a user's list leave this remainder.
fn suits(user: u64, taste: u64) -> String {
    format!(
        "select count(*) from predictd_clicks_recommendations where user_id = {user} and rank <= 5 and item_id % 3 = {taste}"
    )
}

fn lists_and_views_follow_the_interactions(db: &Database) {
    db.with_clicks();
    db.rows("insert into clicks values (200, 1, null), (200, 4, 1e300), (200, 7, 2), (200, 7, -2), (200, 10, 0),
        (201, 500, -1), (202, null, 1), (null, 3, 1)");
    let learned = db.json(&of_clicks(&["learn", "--audience", "--top", "35"]));
    assert!(
        learned["score"].as_f64() > learned["baseline"]["ndcg"].as_f64().map(|own| 2.0 * own),
        "{learned}"
    );
    assert_eq!(db.count("predictd_clicks_popular"), 35);
    let predicted =
        |flags: &[&str]| db.json(&of_clicks(&[&["predict"], flags].concat()))["predicted"].clone();
    assert_eq!([predicted(&[]), predicted(&[])], [153, 0]);
    let lists = "predictd_clicks_recommendations r";
    assert_eq!(
        db.count(&format!("(select distinct user_id, item_id from {lists} where score > 0) s")),
        153 * 40
    );
    let own = format!("{lists} join clicks c on c.user_id = r.user_id and c.item_id = r.item_id");
    assert_eq!(db.count(&own), 0);
    assert_eq!(db.value(&suits(200, 1)), "5");
    assert_eq!(
        db.value(&format!("select item_id from {lists} where user_id = 201 order by rank")),
        db.value("select item_id from predictd_clicks_popular order by rank")
    );

    let similar = db.value(
        "select similar_id, score from predictd_clicks_similar where item_id = 3 and rank = 1",
    );
    let (other, score) = similar.split_once('|').unwrap();
    let users = |having: &str| {
        db.count(&format!("(select user_id from clicks where item_id in (3, {other}) and user_id is not null group by 1 {having}) s"))
    };
    let overlap = users("having count(distinct item_id) = 2") as f64 / users("") as f64;
    assert!((score.parse::<f64>().unwrap() - overlap).abs() < 1e-6, "{similar} and {overlap}");
    assert_eq!(
        db.count("predictd_clicks_audience where item_id = 3 and rank <= 9 and user_id % 3 = 0"),
        9
    );

    let reasons = &db.json(&of_clicks(&["explain", "200"]))["suggestions"][0];
    assert_eq!(
        reasons["item_id"],
        db.value(&format!("select item_id from {lists} where user_id = 200 and rank = 1"))
    );
    assert!(["1", "4"].contains(&reasons["because"][0]["item_id"].as_str().unwrap()), "{reasons}");
    let later = db.file(
        "later.csv",
        format!("user_id,item_id\n200,{}\n999,1\n", reasons["item_id"].as_str().unwrap()),
    );
    assert_eq!(db.json(&of_clicks(&["evaluate", "--file", &later]))["ndcg"], 0.5);
    assert_eq!(db.json(&of_clicks(&["evaluate"]))["ndcg"], learned["score"]);
    assert_eq!(db.json(&of_clicks(&["status"]))["backlog"]["checked"], 153);

    db.rows("insert into clicks values (0, 0, 1), (0, 0, 1)");
    assert_eq!([predicted(&[]), predicted(&["--repeat"])], [1, 153]);
    assert!(db.count(&own) > 500);

    // A list that is kept must still follow the model, and so becomes that of no history.
    let config = db.file(
        "filter.toml",
        "[jobs.clicks]\nkind = 'recommend'\nrepeat = true\nfilter = 'user_id <> 5'",
    );
    assert_eq!([predicted(&["--config", &config]), predicted(&["--config", &config])], [1, 0]);
    assert_eq!(db.count("(select distinct items from predicted_clicks where id in (5, 202)) s"), 1);
}

fn the_daemon_follows_clicks_items_and_models(db: &Database) {
    db.with_clicks();
    db.rows("create table products (id bigint primary key)");
    db.rows("insert into products select n from generate_series(1, 100) as series (n)");
    db.ok(&of_clicks(&["learn", "--method", "ease"]));
    let daemon =
        db.daemon_after_only_sweep(&of_clicks(&["--items", "products", "--on-delete", "delete"]));
    let with_item = |item: u64| {
        format!("select count(*) > 0 from predictd_clicks_recommendations where item_id = {item}")
    };
    assert_eq!([0, 3].map(|item| db.value(&with_item(item))), ["f", "t"]);

    // The user is in the middle of the ids, and there is no date.
    db.rows("delete from clicks where user_id = 30");
    db.wait_until("select count(*) from predicted_clicks", "149");
    db.rows("insert into clicks values (30, 1, 1), (30, 4, 1)");
    db.wait_until(&suits(30, 1), "5");
    db.rows("update clicks set item_id = item_id + 1 where user_id = 30");
    db.wait_until(&suits(30, 2), "5");
    db.rows("insert into clicks values (30, 3, 1), (30, 6, 1)");
    db.rows("delete from clicks where user_id = 30 and item_id % 3 = 2");
    db.wait_until(&suits(30, 0), "5");

    db.rows("delete from products where id = 3");
    db.wait_until(&with_item(3), "f");
    assert_eq!(db.count("predictd_clicks_similar where similar_id = 3"), 0);
    db.ok(&of_clicks(&["learn", "--method", "als", "--force", "--items", "products"]));
    wait_for("the new lists", || {
        assert_eq!(db.count("predicted_clicks where array_length(items, 1) = 40"), 150);
        db.count("predicted_clicks where model_version = 2") == 150
    });

    let post = |path: &str, body: &str| {
        daemon.http(
            &format!(
                "POST /api/{path} HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json"
            ),
            body,
        )
    };
    assert!(post("explain", r#"{"id": "30"}"#).1.contains("because"));
    assert!(post("try", r#"{"item": "6"}"#).1.contains("similar"));
    assert_eq!(
        [post("explain", r#"{"id": "x"}"#).0, post("try", r#"{"item": "x"}"#).0],
        [422, 422]
    );
    assert!(!daemon.stop().contains("error"));
}

fn one_daemon_runs_every_kind_while_one_job_trains(db: &Database) {
    db.with_tweets(10).with_shops(200).with_clicks();
    let endless: Vec<String> = (57..257).map(|rank| rank.to_string()).collect();
    let config = db.file(
        "all.toml",
        format!(
            "[jobs.tweets]
            [jobs.shops]\nkind = 'classify'\nlearn = {{ formula = 'thrives ~ size', every = '1h' }}
            [jobs.clicks]\nkind = 'recommend'\nlearn = {{ method = 'popular', every = '1h' }}
            [jobs.slow]\nkind = 'recommend'\nsource = 'clicks'
            learn = {{ method = 'als', ranks = [{}], iterations = [200], every = '1h' }}",
            endless.join(", ")
        ),
    );
    db.ok(&["learn", "--config", &config, "--job", "shops"]);
    db.ok(&["learn", "--config", &config, "--job", "clicks"]);
    let daemon = db.daemon(&["--config", &config]);
    db.wait_until("select count(*) from predictd_trainings where job = 'slow'", "1");
    db.add_tweets(10..20);
    db.add_shops(200..210, false);
    db.add_clicks(150..160);
    db.wait_until_answered();
    db.wait_until(
        "select (select count(*) from predicted_shops), count(*) from predicted_clicks",
        "210|160",
    );
    assert_eq!(db.count("predictd_models where job = 'slow'"), 0);
    daemon.stop();
}

fn the_gate_is_fair(db: &Database) {
    db.with_clicks();
    let learn = |flags: &[&str]| db.json(&of_clicks(&[&["learn"], flags].concat()));
    learn(&[]);
    assert_eq!(
        [learn(&[]), learn(&["--method", "popular"])].map(|own| own["activated"].clone()),
        [true, false]
    );
    db.add_clicks(150..300);
    let worse = learn(&[
        "--method",
        "als",
        "--ranks",
        "1",
        "--iterations",
        "2,3",
        "--regularisations",
        "0.1,1",
    ]);
    assert_eq!(worse["activated"], false);
    assert!(worse["previous"]["basis"].as_str().unwrap().contains("new to both"), "{worse}");
    assert!(
        worse["candidates"][4]["name"]
            .as_str()
            .unwrap()
            .ends_with("1, rank 1, alpha 2, 3 iterations")
    );
    assert_eq!(learn(&["--method", "ease", "--regularisations", "50"])["activated"], true);
}

fn a_model_without_a_score_replaces_none_with_one(db: &Database) {
    db.with_clicks().rows("alter table clicks add created_at date default '2024-01-01'");
    let learn = |split| db.ok(&of_clicks(&["learn", "--method", "popular", "--split", split]));
    assert!(
        learn("time").contains("and activated it") && learn("random").contains("and activated it")
    );
    let report = learn("time");
    assert!(
        report.contains("did not activate it") && report.contains("--split random"),
        "{report}"
    );
}

fn a_catalogue_that_empties_every_list_is_a_problem(db: &Database) {
    db.with_clicks().rows("create table products (id bigint)");
    db.ok(&of_clicks(&["learn", "--predict", "--method", "popular", "--items", "products"]));
    let status = || db.command(&of_clicks(&["status", "--items", "products"])).output().unwrap();
    assert_eq!(status().status.code(), Some(1));
    db.rows("insert into products values (3)");
    db.ok(&of_clicks(&["predict", "--items", "products"]));
    assert_eq!(status().status.code(), Some(0));
}

fn having_no_weights_is_remembered(db: &Database) {
    let weights = |flags: &[&str]| {
        db.json(&of_clicks(&[&["learn", "--method", "popular"], flags].concat()))["weight_column"]
            .clone()
    };
    db.with_clicks();
    assert_eq!(weights(&[]), "weight");
    assert!(weights(&["--weight-column="]).is_null() && weights(&[]).is_null());
    let file = db.path("clicks.model").display().to_string();
    db.ok(&of_clicks(&["models", "export", &file]));
    db.ok(&of_clicks(&["models", "import", "--activate", &file]));
    assert!(weights(&[]).is_null());
}

fn activating_takes_the_flags_of_the_job(db: &Database) {
    db.with_clicks().rows("alter table clicks rename user_id to who");
    db.ok(&of_clicks(&["learn", "--method", "popular", "--user-column", "who"]));
    db.ok(&of_clicks(&["models", "activate", "1", "--user-column", "who", "--top", "7"]));
    assert_eq!(db.count("predictd_clicks_popular"), 7);
}

fn new_users_call_for_a_training_and_a_new_model_does_not(db: &Database) {
    db.with_clicks();
    db.ok(&of_clicks(&["learn", "--predict", "--method", "popular"]));
    let daemon = db.daemon(&of_clicks(&["--learn-after-rows", "20", "--listen", "127.0.0.1:0"]));
    db.add_clicks(150..175);
    db.wait_until("select count(*) from predicted_clicks where model_version = 2", "175");
    daemon.wait_for_whole_sweep();
    daemon.stop();
    assert_eq!(db.count("predictd_models"), 2);
    assert_eq!(db.count("predictd_progress where counter >= 20"), 0);
}

fn a_changed_catalogue_calls_for_no_training(db: &Database) {
    db.with_clicks().rows("create table products (id bigint primary key)");
    db.rows("insert into products select n from generate_series(1, 100) as series (n)");
    let config = db.file(
        "counted.toml",
        "[jobs.clicks]\nkind = 'recommend'\nitems = 'products'\nlearn = { method = 'popular', after_rows = 1000 }",
    );
    let predicted = || db.json(&["predict", "--config", &config])["predicted"].clone();
    let counted =
        || db.value("select max(counter) from predictd_progress where name = 'new labels'");
    db.ok(&["learn", "--config", &config]);
    assert_eq!((predicted(), counted()), (150.into(), "150".into()));
    db.rows("delete from products where id = 3");
    assert_eq!((predicted(), counted()), (150.into(), "150".into()));
    db.add_clicks(149..151);
    assert_eq!((predicted(), counted()), (2.into(), "152".into()));
}

fn the_trigger_follows_both_users_of_a_moved_row(db: &Database) {
    db.rows("create table events (user_id uuid, item_id uuid)");
    db.rows("insert into events select md5((n % 40)::text)::uuid, md5((n % 31)::text)::uuid from generate_series(1, 200) n");
    let job = |arguments: &[&'static str]| {
        [arguments, &["--kind", "recommend", "--source", "events"]].concat()
    };
    db.ok(&job(&["learn", "--predict"]));
    db.ok(&job(&["init", "--trigger"]));
    db.rows("update events set user_id = md5('new')::uuid where ctid = '(0,1)'");
    assert_eq!(db.count("predictd_queue"), 2);
    assert_eq!(db.json(&job(&["predict"]))["predicted"], 2);
    assert_eq!(
        db.value("select distinct pg_typeof(item_id)::text from predictd_events_recommendations"),
        "uuid"
    );
}

fn a_large_table_without_an_index_is_read_whole(db: &Database) {
    db.rows("create table clicks as select md5((n % 3001)::text) as user_id, n % 97 as item_id from generate_series(1, 270000) n");
    let learned = db.json(&of_clicks(&["learn", "--method", "popular"]));
    assert_eq!((&learned["rows_read"], &learned["users"]), (&270_000.into(), &3001.into()));
    assert_eq!(db.json(&of_clicks(&["predict", "--batch-size", "2500"]))["predicted"], 3001);
}

/// Behind a view there is no watch, so only the dates can lead to users in the middle of the ids.
fn dates_lead_to_users_before_and_after_an_index_is_made(db: &Database) {
    db.rows("create table events as select n * 100 as user_id, n % 7 as item_id, now() - interval '1 day' as created_at
        from generate_series(1, 1000) n; create view clicks as table events");
    db.ok(&of_clicks(&["learn", "--predict", "--method", "popular"]));
    let mut daemon = db.daemon_after_only_sweep(&of_clicks(&["--batch-size", "2"]));
    db.rows("insert into events select n, 1, now() from generate_series(1, 99) n");
    db.wait_until("select count(*) from predicted_clicks", "1099");
    db.rows("create index on events (user_id)");
    daemon.wait_for_log("indexes have changed");
    db.rows("insert into events values (101, 1, now())");
    db.wait_until("select count(*) from predicted_clicks", "1100");
}

fn what_cannot_be_recommended_is_refused_with_the_cure(db: &Database) {
    db.with_clicks();
    let refuses = |code, flags: &str, words: &str| {
        db.command(&of_clicks(&flags.split(' ').collect::<Vec<_>>())).fails(code, &[words]);
    };
    refuses(1, "predict", "no model yet");
    refuses(1, "learn --user-column shopper", "with --user-column");
    refuses(1, "learn --weight-column amount", "with --weight-column");
    refuses(1, "learn --items products", "--items");
    refuses(2, "learn --label-column weight", "does not apply");
    refuses(2, "learn --split time", "needs dates");
    db.rows("alter table clicks add seen date");
    refuses(2, "learn --weight-column seen", "no weights");
    refuses(2, "learn --top 0", "from 1 to");
    refuses(2, "learn --method ease --ranks 8", "methods als and auto");
    db.ok(&of_clicks(&["learn", "--method", "popular"]));
    refuses(1, "predict --weight-column=", "the model learned from");
    db.rows("alter table clicks alter item_id type text");
    refuses(1, "learn", "now needs text[]");
    db.rows("alter table clicks alter item_id type bigint using item_id::bigint; update clicks set weight = 0");
    refuses(1, "learn", "weight above zero");
    db.rows("insert into clicks select n % 50, n, 1 from generate_series(1, 251000) n");
    refuses(1, "learn", "more than 250000 items");
}
