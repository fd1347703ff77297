use crate::support::*;

tests! {
    the_views_agree_with_evaluate: on_both,
    status_tells_health_by_its_exit_code: on_both,
    printed_sql_is_all_that_is_needed: on_both,
    init_restores_what_was_dropped: on_both,
    the_advice_for_missing_labels_works: on_both,
}

fn the_views_agree_with_evaluate(db: &Database) {
    db.with_tweets(200).rows("update tweets set lang = 'fr' where id like '%7'");
    db.rows("update tweets set lang = 'xx' where id like '%33'");
    db.rows("update tweets set lang = null where id like '%9'");
    db.ok(&["predict"]);
    let report = db.json(&["evaluate"]);
    assert_eq!(report["rows"], 180);
    assert!((150..165).contains(&report["correct"].as_u64().unwrap()), "{report}");
    let number = |value: &serde_json::Value| value.as_f64().unwrap();
    let agrees = |sql: &str, expected: &[f64]| {
        let found: Vec<f64> =
            db.value(sql).split('|').map(|value| value.parse().unwrap()).collect();
        assert!(
            found.len() == expected.len()
                && found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-4),
            "{sql}: {found:?}, not {expected:?}"
        );
    };
    let overall = [number(&report["correct"]), 180.0, 100.0 * number(&report["accuracy"])];
    agrees("select * from predictd_accuracy", &overall);
    agrees(
        "select correct, predicted, percent_successrate from predictd_accuracy_by_model where model_version = 0",
        &overall,
    );
    agrees(&std::fs::read_to_string(repository("schema/common/evaluate.sql")).unwrap(), &overall);
    let classes = report["classes"].as_array().unwrap();
    assert_eq!(db.count("predictd_class_scores"), classes.len() as u64);
    for class in classes {
        let sql = format!(
            "select support, \"precision\", recall, f1 from predictd_class_scores where label = '{}'",
            class["label"].as_str().unwrap()
        );
        agrees(&sql, &["support", "precision", "recall", "f1"].map(|key| number(&class[key])));
    }
    let top = &report["confusions"][0];
    let pair = format!("label = {} and prediction = {}", top["label"], top["prediction"])
        .replace('"', "'");
    agrees(
        &format!("select row_count from predictd_confusion where {pair}"),
        &[number(&top["rows"])],
    );
    agrees(
        "select sum(row_count), sum(percent) / count(distinct hour_start) from predictd_share_by_hour",
        &[200.0, 100.0],
    );
    let lowest = "select min(confidence) from predicted_tweets where confidence > 0";
    assert_eq!(
        db.value("select confidence from predictd_least_confident limit 1"),
        db.value(lowest)
    );
    db.add_tweets(200..203);
    assert_eq!(db.value("select checked, pending from predictd_backlog"), "203|3");
}

fn status_tells_health_by_its_exit_code(db: &Database) {
    db.with_tweets(20).ok(&["init"]);
    db.command(&["status"]).fails(1, &["rows are pending and no worker"]);
    db.ok(&["predict"]);
    assert!(db.ok(&["status"]).contains("0 pending among the 20"));
    db.command(&["status", "--require-worker"]).fails(1, &["no worker is running"]);
    let daemon = db.daemon(&[]);
    assert_eq!(db.json(&["status", "--require-worker"])["workers"][0]["alive"], true);
    drop(daemon);
    db.wait_until("select count(*) from predictd_workers where alive", "0");
    db.command(&["status"]).fails(1, &["ended without saying so"]);
}

fn printed_sql_is_all_that_is_needed(db: &Database) {
    let sql = db.with_tweets(3).ok(&["init", "--print"]);
    let ours = "information_schema.tables where table_schema = current_schema()";
    assert_eq!(db.count(ours), 1);
    sql.split_terminator(";\n\n").for_each(|statement| _ = db.rows(statement));
    let created = db.count(ours);
    assert_eq!(db.value("select pending from predictd_backlog"), "3");
    db.ok(&["init"]);
    assert_eq!((db.json(&["predict"])["predicted"].as_u64(), db.count(ours)), (Some(3), created));
}

fn init_restores_what_was_dropped(db: &Database) {
    db.with_tweets(3).ok(&["predict"]);
    let ours = "information_schema.tables where table_schema = current_schema()";
    let before = db.count(ours);
    for object in [
        "view predictd_workers",
        "view predictd_failures",
        "view predictd_accuracy",
        "table predictd_progress",
    ] {
        db.rows(&format!("drop {object}"));
    }
    db.command(&["status"]).fails(1, &["predictd init"]);
    db.ok(&["init"]);
    assert_eq!((db.count(ours), db.count("predicted_tweets")), (before, 3));
    db.ok(&["status"]);
}

fn the_advice_for_missing_labels_works(db: &Database) {
    db.with_tweets(20).rows("update tweets set lang = null");
    db.rows("insert into tweets (id, text) values ('no words', '123')");
    db.ok(&["predict"]);
    db.command(&["evaluate"]).fails(1, &["predictd predict --fill-labels"]);
    assert_eq!(db.json(&["predict", "--fill-labels"])["predicted"], 0);
    assert_eq!(db.json(&["evaluate"])["rows"], 20);
}
