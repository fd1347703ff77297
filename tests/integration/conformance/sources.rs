//! Sources as people have them.

use crate::support::*;

tests! {
    polls_find_new_rows_whatever_the_form_of_their_dates: on_both,
    a_date_without_a_zone_is_utc: on_both,
    a_path_is_a_column: on_both,
    rows_that_share_an_id_settle_on_the_latest: on_both,
    polls_look_back_over_the_overlap: on_both,
}

const NO_SWEEPS: [&str; 4] = ["--sweep-period", "1h", "--listen", "127.0.0.1:0"];

fn polls_find_new_rows_whatever_the_form_of_their_dates(db: &Database) {
    let zoneless = |hours: i64| {
        move |now: jiff::Timestamp| {
            format!("'{}'", (now + jiff::SignedDuration::from_hours(hours)).strftime("%F %T%.3f"))
        }
    };
    let forms: [(&str, &dyn Fn(jiff::Timestamp) -> String); 5] = [
        ("timestamptz", &|now| format!("'{now:.3}'")),
        ("timestamp without time zone", &zoneless(0)),
        ("timestamp without time zone", &zoneless(13)),
        ("bigint", &|now| now.as_millisecond().to_string()),
        ("bigint", &|now| now.as_second().to_string()),
    ];
    for (number, (sql_type, written)) in forms.into_iter().enumerate() {
        let (source, output) = (format!("source_{number}"), format!("output_{number}"));
        db.rows(&format!(
            "create table {source} (id integer primary key, created_at {sql_type}, text text)"
        ));
        let earlier = written(jiff::Timestamp::now() - jiff::SignedDuration::from_secs(60));
        db.rows(&format!("insert into {source} select n, {earlier}, 'hello' from generate_series(1, 150) as series (n)"));
        let daemon =
            db.daemon(&[&NO_SWEEPS[..], &["--source", &source, "--output", &output]].concat());
        wait_for("the first sweep", || daemon.metric("sweeps_total") == 1.0);
        db.rows(&format!(
            "insert into {source} values (-1, {}, 'only its date finds it')",
            written(jiff::Timestamp::now())
        ));
        db.wait_until(&format!("select count(*) from {output}"), "151");
        assert!(!daemon.stop().contains("error"));
    }
    for output in ["output_3", "output_4"] {
        assert_eq!(
            db.count(&format!(
                "{output} where created_at between now() - '1 hour'::interval and now()"
            )),
            151
        );
    }
}

fn a_date_without_a_zone_is_utc(db: &Database) {
    let forms = [
        ("timestamp without time zone", "2024-05-06T07:08:09"),
        ("timestamptz", "2024-05-06T07:08:09Z"),
    ];
    for (source, output) in [(0, 1), (1, 0)] {
        let flags =
            ["--source", &format!("source_{source}"), "--output", &format!("output_{output}")];
        db.rows(&format!(
            "create table source_{source} (id text primary key, created_at {}, text text)",
            forms[source].0
        ));
        db.rows(&format!(
            "create table output_{output} (id text primary key, created_at {}, prediction text)",
            forms[output].0
        ));
        db.rows(&format!(
            "insert into source_{source} values ('a', '{}', 'hello')",
            forms[source].1
        ));
        db.ok(&[&["predict"], &flags[..]].concat());
        assert_eq!(
            db.count(&format!("output_{output} where created_at = '{}'", forms[output].1)),
            1
        );
    }
}

fn a_path_is_a_column(db: &Database) {
    let container = if db.is_cratedb() { "object" } else { "jsonb" };
    db.rows(&format!("create table events (payload {container})"));
    let add = |id: &str, date: &str, text: &str| {
        let post =
            serde_json::json!({ "id": id, "at": date, "post": { "it's": text, "lang": "de" } });
        db.rows(&format!("insert into events values ({})", quoted(&post.to_string())));
    };
    add("a", "2024-05-06T07:08:09Z", "guten Morgen zusammen");
    add("b", "2024-05-06T07:08:09", "gute Nacht zusammen");
    let flags = "--source events --id-column payload['id'] --created-at-column payload.at --text-column payload['post']['it''s'] --label-column payload->'post'->>'lang'";
    let flags: Vec<&str> = flags.split(' ').collect();
    let with = |command: &[&'static str]| [command, &flags[..]].concat();
    db.command(&["predict", "--source", "events", "--id-column", "payload"])
        .fails(1, &["a key inside it"]);
    db.ok(&with(&["predict"]));
    assert_eq!(
        db.count(
            "predicted_tweets where prediction = label and created_at = '2024-05-06T07:08:09Z'"
        ),
        2
    );
    db.ok(&with(if db.is_cratedb() { &["init"] } else { &["init", "--trigger"] }));
    let _daemon = db.daemon(&flags);
    for (id, date) in [("c", "soon"), ("d", "0000-00-00 00:00:00"), ("e", "2024-02-30")] {
        add(id, date, "good morning everyone");
    }
    db.wait_until(
        "select prediction, created_at from predicted_tweets where id > 'b'",
        "en|-,en|-,en|-",
    );
    db.ok(&with(&["status"]));
    db.command(&with(&["import"])).reading("hello").fails(1, &["only plain columns"]);
}

fn rows_that_share_an_id_settle_on_the_latest(db: &Database) {
    db.rows("create table tweets (id text, created_at timestamptz, text text)");
    db.rows(
        "insert into tweets values ('a', '2020-01-01', 'good morning everyone'), ('a', '2022-01-01', 'guten Morgen zusammen'),
        ('a', null, 'bonjour tout le monde'), ('b', null, 'one text'), ('b', null, 'another text')",
    );
    db.command(&["predict", "--batch-size", "1"]).fails(0, &["share an id"]);
    assert_eq!(db.value("select prediction from predicted_tweets where id = 'a'"), "de");
    assert_eq!(db.json(&["predict"])["predicted"], 0);
    let daemon = db.daemon(&["--listen", "127.0.0.1:0"]);
    db.rows("insert into tweets values ('a', now(), 'buenos días a todos')");
    db.wait_until("select prediction from predicted_tweets where id = 'a'", "es");
    daemon.wait_for_whole_sweep();
    assert_eq!(daemon.metric("rows_total"), 1.0);
}

fn polls_look_back_over_the_overlap(db: &Database) {
    let config = db.with_tweets(150).file("overlap.toml", "[jobs.tweets]\noverlap = '1h'");
    let daemon = db.daemon(&[&NO_SWEEPS[..], &["--config", &config]].concat());
    wait_for("the first sweep", || daemon.metric("sweeps_total") == 1.0);
    db.add_tweets(150..600);
    db.wait_until_answered();
    let polls = daemon.metric("polls_total");
    wait_for("the tails to move on if they would", || daemon.metric("polls_total") >= polls + 5.0);
    // Hundreds of rows come after it, as after one that commits late.
    db.rows("insert into tweets (id, text) values ('00000200-late', 'late')");
    db.wait_until_answered();
    assert_eq!(daemon.metric("sweeps_total"), 1.0);
}
