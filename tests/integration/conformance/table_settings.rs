//! Names and settings that could make a job for a table give wrong answers without a word.

use crate::support::*;

tests! {
    a_job_does_not_take_the_view_of_another: on_both,
    a_redo_follows_another_threshold: on_both,
    a_tiny_label_can_be_scored: on_both,
    two_spellings_of_a_number_get_a_warning: on_postgres,
    tables_whose_names_give_one_job_stay_apart: on_postgres,
    no_job_takes_the_models_of_another_kind: on_postgres,
}

fn a_redo_follows_another_threshold(db: &Database) {
    db.with_shops(200).learn_thriving(&[]);
    let redo = |threshold| {
        let report = db.json(&of_shops(CLASSIFY, &["predict", "--redo", "--threshold", threshold]));
        report["predicted"].as_u64().unwrap()
    };
    assert_eq!([redo("0.5"), redo("0.5")], [200, 0]);
    let between = db.count("predicted_shops where probability >= 0.5 and probability < 0.9");
    assert!(between > 0);
    assert_eq!(redo("0.9"), between);
    assert_eq!(db.count("predicted_shops where prediction = 'true' and probability < 0.9"), 0);
}

fn a_tiny_label_can_be_scored(db: &Database) {
    db.with_shops(200).learn_sales(&[]);
    db.ok(&of_shops(REGRESS, &["predict"]));
    db.rows("update predicted_shops set prediction = 0, label = 1e-200, trained_on = false where id = 1");
    assert_eq!(db.json(&of_shops(REGRESS, &["evaluate"]))["rmse"], 0.0);
}

fn two_spellings_of_a_number_get_a_warning(db: &Database) {
    db.with_shops(200).rows("update shops set town = (array['3.1', '3.10', '3.2'])[id % 3 + 1]");
    let warnings = db.learn_thriving(&[])["warnings"].to_string();
    assert!(warnings.contains("3.10") && warnings.contains("count as one value"), "{warnings}");
}

fn tables_whose_names_give_one_job_stay_apart(db: &Database) {
    db.with_shops(200).learn_thriving(&[]);
    db.rows(r#"create table "Shops" as select * from shops"#);
    let on = |command, source| db.command(&[command, "--kind", "classify", "--source", source]);
    for command in ["learn", "predict"] {
        on(command, "Shops").fails(1, &["belongs to the table", "--job"]);
    }
    on("predict", "public.shops").succeeds();
    let config = db.file(
        "twins.toml",
        "[jobs.shops]\nkind = 'classify'\n[jobs.other]\noutput = 'public.predicted_shops'",
    );
    db.command(&["predict", "--config", &config]).fails(2, &["same output"]);
}

fn no_job_takes_the_models_of_another_kind(db: &Database) {
    db.with_tweets(200).rows("update tweets set likes = length(text)");
    let learn = ["learn", "--kind", "regress", "--source", "tweets", "--formula", "likes ~ lang"];
    db.command(&learn).args(["--output", "liked"]).fails(2, &["default job", "--job"]);
    db.ok(&learn);
    db.command(&["learn"]).fails(1, &["has a model of kind regress"]);
}

fn a_job_does_not_take_the_view_of_another(db: &Database) {
    db.with_tweets(5).with_shops(50).ok(&["predict"]);
    let learn = ["learn", "--label-column", "thrives", "--job", "class"];
    db.command(&of_shops(CLASSIFY, &learn)).fails(1, &["predictd_class_scores", "--job"]);
    let init = ["init", "--label-column", "thrives", "--job", "class"];
    db.command(&of_shops(CLASSIFY, &init)).fails(1, &["predictd_class_scores", "--job"]);
    db.command(&of_shops(CLASSIFY, &init)).arg("--print").fails(1, &["predictd_class_scores"]);
    assert!(db.count("predictd_class_scores where support > 0") > 0);

    db.ok(&of_shops(CLASSIFY, &["init", "--label-column", "thrives", "--job", "news_class"]));
    let config = db.file("news.toml", "[jobs.news]\nsource = 'tweets'\noutput = 'predicted_news'");
    db.command(&["init", "--config", &config]).fails(1, &["predictd_news_class_scores", "--job"]);
    assert_eq!(db.count("predictd_news_class_scores where model_version > 0"), 0);
}
