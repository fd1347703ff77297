//! How `classify` and `regress` choose features, hold rows out and replace a model.

use crate::support::*;

tests! {
    unfit_columns_are_left_out_with_the_reason: on_both,
    the_gate_compares_on_rows_that_are_new_to_both: on_both,
    the_gate_is_neither_fooled_nor_stuck: on_both,
    a_training_remembers_the_last_one: on_both,
    a_config_names_the_job_and_the_daemon_learns: on_both,
    what_cannot_be_learned_is_refused_with_the_cure: on_both,
}

fn unfit_columns_are_left_out_with_the_reason(db: &Database) {
    db.with_shops(300).add_shops(300..330, false);
    for column in ["code text", "planet text", "remark text", "nothing real", "tags text[]"] {
        db.rows(&format!("alter table shops add column {column}"));
    }
    db.rows("update shops set code = md5(id::text), planet = 'earth', remark = 'it was shop number ' || id::text");
    let learn = |flags: &[&str]| {
        let own = ["learn", "--label-column", "thrives", "--method", "tree"];
        db.ok(&of_shops(CLASSIFY, &[&own[..], flags].concat()))
    };
    let report = learn(&[]);
    for words in [
        "and 3 features",
        "left out \"sales\": it would leak the outcome",
        "left out \"code\": it looks like an id",
        "left out \"planet\": it is constant",
        "left out \"remark\": it is free text",
        "left out \"nothing\": it is NULL in every labelled row",
        "left out \"tags\": its type",
    ] {
        assert!(report.contains(words), "{words} is not in {report}");
    }
    assert!(!report.contains("warning"), "{report}");

    let report = learn(&["--features", "sales,town"]);
    assert!(report.contains("\"sales\" is used because it is listed"), "{report}");
    assert!(report.contains("\"sales\" alone predicts \"thrives\" almost perfectly"), "{report}");
    assert_eq!(db.value("select feature from predictd_shops_features order by 1"), "sales,town");

    // The model with the leak scored better, and must not keep its place for that.
    assert!(learn(&["--split", "luck"]).contains("held out by luck"));
    assert_eq!(db.value("select feature from predictd_shops_features order by 1"), "size,town");
}

fn the_gate_compares_on_rows_that_are_new_to_both(db: &Database) {
    db.with_shops(400).learn_thriving(&[]);
    let again = db.learn_thriving(&[]);
    assert_eq!((&again["activated"], &again["previous"]["score"]), (&true.into(), &again["score"]));

    db.rows("update shops set thrives = (id % 2 = 0)");
    assert_eq!(db.learn_thriving(&[])["activated"], false);
    db.add_shops(400..550, true);
    let spoiled = db.learn_thriving(&[]);
    assert_eq!(spoiled["previous"]["basis"], "on 150 rows that are new to both");
    assert_eq!(spoiled["activated"], false);

    // Now it is the world that has changed.
    db.rows("update shops set thrives = size < 30");
    assert_eq!(db.learn_thriving(&[])["activated"], true);
}

fn the_gate_is_neither_fooled_nor_stuck(db: &Database) {
    db.with_shops(400).learn_sales(&[]);
    db.add_shops(400..600, true);
    db.rows("update shops set sales = 999999 where id = 500");
    let with_outlier = db.learn_sales(&[]);
    assert_eq!(with_outlier["activated"], false);
    assert!(with_outlier["warnings"][0].as_str().unwrap().contains("999999"), "{with_outlier}");

    db.rows("delete from shops where id >= 400");
    db.rows("update shops set size = null");
    assert_eq!(db.learn_sales(&[])["activated"], false);

    db.rows("update shops set sales = luck + id % 200");
    let rewritten = db.learn_sales(&[]);
    assert_eq!(rewritten["previous"]["not_compared"], "the labels have been rewritten since");
    assert_eq!(rewritten["activated"], true);
}

fn a_training_remembers_the_last_one(db: &Database) {
    db.with_shops(200).add_shops(200..210, false);
    let learn = |flags: &[&str]| {
        db.json(&of_shops(CLASSIFY, &[&["learn", "--method", "linear"], flags].concat()))
    };
    learn(&["--label-column", "thrives", "--positive", "f", "--ignore", "luck"]);
    db.rows("delete from shops where thrives is null");
    let again = learn(&["--force"]);
    assert_eq!((&again["label_column"], &again["positive"]), (&"thrives".into(), &"false".into()));
    assert_eq!(again["left_out"][0]["column"], "sales");
    assert!(again["warnings"][0].as_str().unwrap().contains("does without [\"luck\"]"), "{again}");

    let predict = of_shops(CLASSIFY, &["predict", "--label-column", "town"]);
    db.command(&predict).fails(1, &["predicts \"thrives\", and the job names \"town\""]);
    learn(&["--features", "size", "--force"]);
    db.ok(&of_shops(CLASSIFY, &["predict"]));
    learn(&["--features", "size", "--label-column", "town"]);
    assert_eq!(db.json(&predict)["predicted"], 200);
}

fn a_config_names_the_job_and_the_daemon_learns(db: &Database) {
    let config = db.file(
        "predictd.toml",
        "[jobs.visits]\nkind = 'regress'\nlabel_column = 'guests'\n
        [jobs.visits.learn]\nfamily = 'poisson'\nmethod = 'boosting'\nsplit = 'time'\ntop_categories = 2\nevery = '1h'",
    );
    let csv = |ids: std::ops::Range<i64>| {
        let row = |id: i64| {
            let day = jiff::Timestamp::from_second(1_704_067_200 + id * 86_400).unwrap();
            let guests = if id % 7 >= 5 { 20 } else { 2 } + id % 3;
            format!("{id},{},hall {},{guests}\n", day.strftime("%F"), id % 5)
        };
        format!("id,held_on,hall,guests\n{}", ids.map(row).collect::<String>())
    };
    db.ok(&["import", "--config", &config, &db.file("visits.csv", csv(0..200))]);
    let _daemon = db.daemon(&["--config", &config]);
    db.wait_until("select count(*) from predicted_visits where abs(prediction - label) < 4", "200");
    assert_eq!(db.value("select row_count from predictd_visits_scores"), "25");

    let model = db.path("visits.model").display().to_string();
    db.ok(&["models", "export", "--config", &config, &model]);
    let later = db.file("later.csv", csv(150..300));
    let scores = db.json(&["evaluate", "--config", &config, "--model", &model, "--file", &later]);
    assert_eq!((&scores["row_count"], &scores["trained_on"]), (&100.into(), &50.into()));
    assert!(scores["deviance"].as_f64().unwrap() < 0.5, "{scores}");
    db.ok(&["models", "import", "--config", &config, "--activate", &model]);
    assert_eq!(db.count("predictd_visits_features"), 2);
    predictd(&["detect", "--model", &model, "hello"]).fails(1, &["is one for tables"]);
}

fn what_cannot_be_learned_is_refused_with_the_cure(db: &Database) {
    db.with_shops(600).rows("update shops set luck = -1 where id = 3");
    let refuses = |kind, code, flags: &str, words: &str| {
        let flags: Vec<&str> = ["learn"].into_iter().chain(flags.split_whitespace()).collect();
        db.command(&of_shops(kind, &flags)).fails(code, &[words]);
    };
    db.command(&["learn", "--kind", "classify"]).fails(2, &["--source"]);
    refuses(CLASSIFY, 2, "", "--label-column");
    refuses(CLASSIFY, 1, "--label-column size", "more than 250 classes");
    refuses(CLASSIFY, 2, "--label-column thrives --ignore twon", "choose among");
    refuses(CLASSIFY, 2, "--label-column thrives --features thrives", "is the label");
    refuses(CLASSIFY, 2, "--label-column thrives --positive maybe", "choose one of");
    refuses(CLASSIFY, 2, "--label-column town --threshold 0.3", "two classes");
    refuses(CLASSIFY, 2, "--label-column thrives --split time", "needs dates");
    refuses(CLASSIFY, 2, "--label-column thrives --family poisson", "family is for numbers");
    refuses(CLASSIFY, 2, "--label-column thrives --folds 3", "does not apply");
    refuses(CLASSIFY, 2, "--label-column thrives --split thrives", "is the label");
    refuses(REGRESS, 1, "--label-column town", "--kind classify");
    refuses(REGRESS, 1, "--label-column luck --family poisson --job counts", "is for counts");
    db.command(&of_shops(CLASSIFY, &["predict"])).fails(1, &["no model yet"]);

    db.learn_thriving(&[]);
    refuses(REGRESS, 1, "--label-column sales", "--job");
    refuses(REGRESS, 1, "--label-column sales --force", "another kind of job");
    db.rows("update shops set thrives = true");
    refuses(CLASSIFY, 1, "--label-column thrives", "in every labelled row");
    db.rows("update shops set thrives = null where id > 5");
    refuses(CLASSIFY, 1, "--label-column thrives", "learning needs 10");
}
