//! Predictions of `classify` and `regress`, and what is reported of them.

use crate::support::*;

tests! {
    classes_are_predicted_and_scored_only_on_new_rows: on_both,
    numbers_get_intervals_and_late_labels: on_both,
    many_classes_keep_their_names: on_both,
    the_daemon_follows_edits_and_drift: on_both,
    a_lost_feature_is_one_error_until_the_next_model: on_both,
}

#[track_caller]
fn assert_same_scores(ours: &serde_json::Value, theirs: &serde_json::Value, measures: &[&str]) {
    for measure in measures {
        let gap = ours[measure].as_f64().unwrap() - theirs[measure].as_f64().unwrap();
        assert!(gap.abs() < 1e-4, "{measure}: {ours} and {theirs}");
    }
}

fn classes_are_predicted_and_scored_only_on_new_rows(db: &Database) {
    db.with_shops(400).add_shops(400..500, false);
    let job = |arguments: &[&str]| db.json(&of_shops(CLASSIFY, arguments));
    let learned = db.learn_thriving(&[]);
    assert_eq!(job(&["predict"])["predicted"], 500);
    assert_eq!(job(&["predict"])["predicted"], 0);
    assert_eq!(db.count("predicted_shops where trained_on"), 400);
    assert_eq!(db.count("predicted_shops where (prediction = 'true') = (probability >= 0.5)"), 500);
    let measures = ["row_count", "log_loss", "auc", "accuracy", "calibration_error"];
    assert_eq!(job(&["evaluate"])["basis"], "held-out rows");
    assert_same_scores(&job(&["evaluate"]), &learned["scores"], &measures);

    db.add_shops(500..700, true);
    job(&["predict"]);
    assert_eq!(db.value("select row_count, basis from predictd_shops_scores"), "200|new rows");
    assert!(db.number("select auc from predictd_shops_scores") > 0.9);
    assert_same_scores(&job(&["evaluate"]), &job(&["status"])["recent"], &measures);
    let features =
        db.value("select feature, type from predictd_shops_features order by importance desc");
    assert_eq!(features, "size|number,town|category,luck|number");

    let reasons = job(&["explain", "450"]);
    let moves = reasons["contributions"].as_array().unwrap().iter();
    let moved: f64 = moves.map(|own| own["contribution"].as_f64().unwrap()).sum();
    let stored = db.number("select probability from predicted_shops where id = 450");
    assert!((reasons["baseline"].as_f64().unwrap() + moved - stored).abs() < 1e-6, "{reasons}");
    db.command(&of_shops(CLASSIFY, &["explain", "-3"])).fails(1, &["no row with the id \"-3\""]);

    db.rows("delete from predicted_shops");
    job(&["predict", "--positive", "false", "--threshold", "0.1"]);
    assert_eq!(
        db.count("predicted_shops where (prediction = 'false') = (probability >= 0.1)"),
        700
    );
    assert!(db.count("predicted_shops where confidence < 0.5") > 0);
}

fn numbers_get_intervals_and_late_labels(db: &Database) {
    db.with_shops(400).add_shops(400..1500, false);
    let job = |arguments: &[&str]| db.json(&of_shops(REGRESS, arguments));
    db.learn_sales(&[]);
    job(&["predict"]);
    assert_eq!(db.count("predicted_shops where low < prediction and prediction < high"), 1500);

    // By now another model is active, and the labels still go beside the first one's answers.
    db.learn_sales(&["--force"]);
    db.rows("delete from shops where id >= 400");
    db.add_shops(400..1500, true);
    assert_eq!(job(&["predict"])["predicted"], 0);
    let copied =
        "shops s join predicted_shops p on p.id = s.id where label = sales and model_version = 1";
    assert_eq!(db.count(copied), 1500);
    let scores = &job(&["evaluate"])["versions"][0];
    assert_eq!(scores["row_count"], 1100);
    assert!((0.85..0.95).contains(&scores["coverage"].as_f64().unwrap()), "{scores}");
    assert_same_scores(scores, &job(&["status"])["recent"], &["rmse", "mae", "r2", "coverage"]);
    assert_eq!(job(&["explain", "450"])["model_version"], 1);

    assert_eq!(job(&["predict", "--redo"])["predicted"], 1500);
    db.learn_sales(&["--force"]);
    assert_eq!(job(&["models", "prune", "--keep", "1"])["deleted"], serde_json::json!([1]));
    assert_eq!(db.value("select model_version from predictd_shops_scores order by 1"), "2,3");
}

fn many_classes_keep_their_names(db: &Database) {
    const CLASSES: [&str; 3] = ["it's \"odd\"", "a.b['c']", "_\\ü <b>"];
    db.with_shops(1200).rows("alter table shops add column grade text");
    let [low, middle, high] = CLASSES.map(quoted);
    let grade =
        format!("case when sales < 80 then {low} when sales < 120 then {middle} else {high} end");
    db.rows(&format!("update shops set grade = {grade} where id < 600"));
    let flags = ["--label-column", "grade", "--features", "size,town", "--method", "linear"];
    db.ok(&of_shops(CLASSIFY, &[&["learn", "--predict"], &flags[..]].concat()));
    let shares = db.value("select probabilities from predicted_shops where id = 7");
    let shares: std::collections::BTreeMap<String, f64> = serde_json::from_str(&shares).unwrap();
    assert!((CLASSES.iter().map(|&class| shares[class]).sum::<f64>() - 1.0).abs() < 1e-5);

    db.rows(&format!("update shops set grade = {grade} where id > 600"));
    db.rows("update shops set grade = 'never seen' where id = 600");
    db.ok(&of_shops(CLASSIFY, &["predict"]));
    let scores = db.json(&of_shops(CLASSIFY, &["evaluate"]));
    assert!(scores["accuracy"].as_f64().unwrap() > 0.6, "{scores}");
    let recent = &db.json(&of_shops(CLASSIFY, &["status"]))["recent"];
    assert_same_scores(
        &scores,
        recent,
        &["row_count", "log_loss", "accuracy", "calibration_error"],
    );
}

fn the_daemon_follows_edits_and_drift(db: &Database) {
    db.with_shops(400).learn_thriving(&[]);
    let daemon =
        db.daemon(&of_shops(CLASSIFY, &["--listen", "127.0.0.1:0", "--on-delete", "delete"]));
    db.rows(
        "insert into shops (id, size, town) values (1000, 1, 'town 0'), (1001, null, 'nowhere')",
    );
    db.wait_until("select count(*) from predicted_shops", "402");
    let answer = "select prediction, label from predicted_shops where id = 1000";
    assert_eq!(db.value(answer), "false|-");
    db.rows("update shops set size = 200 where id = 1000");
    db.wait_until(answer, "true|-");
    db.rows("update shops set thrives = false, sales = 3 where id = 1000");
    db.wait_until(answer, "true|false");
    db.rows("delete from shops where id = 1001");
    db.wait_until("select count(*) from predicted_shops", "401");
    assert_eq!(daemon.metric("rows_total"), 403.0);

    db.add_shops(2000..2200, false);
    db.rows("update shops set size = size + 60 where id >= 2000");
    db.wait_until("select feature from predictd_shops_features where drift > 0.25", "size");
    wait_for("drift among the metrics", || daemon.metric("feature_drift") > 0.25);
    let status = db.json(&of_shops(CLASSIFY, &["status"]));
    assert!(status["warnings"][0].as_str().unwrap().contains("drifted"), "{status}");

    let try_row = |row: &str| {
        let head = "POST /api/try HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json";
        daemon.http(head, &format!("{{\"row\": {row}}}"))
    };
    assert!(try_row(r#"{"size": "99", "town": "town 3"}"#).1.contains(r#""prediction":"true""#));
    assert_eq!(try_row(r#"{"size": "big"}"#).0, 422);
}

fn a_lost_feature_is_one_error_until_the_next_model(db: &Database) {
    db.with_shops(200).learn_thriving(&[]);
    let mut daemon = db.daemon(&CLASSIFY);
    db.wait_until("select count(*) from predicted_shops", "200");
    db.rows("alter table shops add column later integer");
    db.rows("alter table shops drop column size");
    db.rows("insert into shops (id, town) values (1000, 'town 1')");
    let words = ["the model reads the column \"size\"", "is gone", "predictd learn"];
    daemon.wait_for_log(words[0]);
    db.command(&of_shops(CLASSIFY, &["predict"])).fails(1, &words);
    db.command(&of_shops(CLASSIFY, &["status"])).fails(1, &words);
    db.rows("alter table shops add column size text");
    db.command(&of_shops(CLASSIFY, &["predict"]))
        .fails(1, &["held numbers and now has the type text"]);

    assert_eq!(db.learn_thriving(&[])["activated"], true);
    db.wait_until("select count(*) from predicted_shops where model_version = 2", "201");
    assert_eq!(db.count("predictd_failures"), 0);
}
