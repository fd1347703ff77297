use crate::support::*;

tests! {
    versions_are_stored_followed_and_rolled_back: on_both,
    a_worse_model_is_not_activated: on_both,
    a_teacher_stands_in_for_labels: on_both,
    the_prior_is_fitted_without_labels: on_both,
    a_corrupt_model_leaves_the_last_good_one: on_both,
    one_of_several_workers_retrains: on_both,
    the_first_schema_still_opens: on_both,
}

fn learn(db: &Database, flags: &[&str]) -> serde_json::Value {
    db.json(&[&["learn"], &ONE_SETTING[..], flags].concat())
}

fn versions_are_stored_followed_and_rolled_back(db: &Database) {
    db.with_tweets(samples().len());
    let daemon = db.daemon(&[]);
    let report = db.ok(&[
        "learn",
        "--ngrams",
        "2+4,4",
        "--buckets",
        "524288",
        "--smoothing",
        "3e-8",
        "--force",
    ]);
    assert!(
        report.contains("2-fold accuracy")
            && report.contains("held-out accuracy")
            && report.contains("stored version 1"),
        "{report}"
    );
    db.wait_until("select model_version from predictd_workers", "1");
    db.add_tweets(1000..1001);
    db.wait_until("select model_version from predicted_tweets where id = '00001000'", "1");

    let file = db.path("exported.model").display().to_string();
    db.ok(&["models", "export", &file]);
    db.command(&["models", "export", &file]).fails(1, &["exists", "--force"]);
    assert!(
        predictd(&["detect", "--model", &file, "where are my keys"]).succeeds().starts_with("en\t")
    );
    for _ in 0..3 {
        db.ok(&["models", "import", &file]);
    }
    db.ok(&["models", "activate", "3"]);
    assert_eq!(db.json(&["models", "prune", "--keep", "1"])["deleted"], serde_json::json!([2]));
    assert_eq!(db.value("select version from predictd_models where active"), "3");
    assert_eq!(db.json(&["models", "rollback"])["active_version"], 1);
    assert!(
        predictd(&["detect", "--database-url", &db.url(), "where are my keys"])
            .succeeds()
            .starts_with("en\t")
    );
    assert_eq!(db.json(&["models", "rollback"])["active_version"], 0);
    db.wait_until("select model_version from predictd_workers", "0");
    db.command(&["models", "rollback"]).fails(1, &["nothing to roll back"]);
    daemon.stop();
    assert_eq!(db.count("predictd_workers"), 0);
}

fn a_worse_model_is_not_activated(db: &Database) {
    db.with_tweets(samples().len());
    let report = learn(db, &["--from-scratch"]);
    assert_eq!(
        (&report["activated"], &report["previous"]["version"]),
        (&false.into(), &0.into()),
        "{report}"
    );
    assert_eq!(db.count("predictd_models where active"), 0);
    let report =
        db.ok(&[&["learn", "--from-scratch", "--force", "--predict"], &ONE_SETTING[..]].concat());
    assert!(report.contains("by --force"), "{report}");
    assert_eq!(db.count("predicted_tweets where model_version = 2"), samples().len() as u64);
}

fn a_teacher_stands_in_for_labels(db: &Database) {
    db.with_tweets(samples().len()).rows("update tweets set lang = null");
    let report = db.ok(&[&["learn"], &ONE_SETTING[..]].concat());
    assert!(
        report.contains("bundled model as teacher")
            && report.contains("agreement")
            && !report.contains("accuracy"),
        "{report}"
    );
    let report = learn(db, &["--teacher", "whatlang"]);
    assert_eq!((&report["teacher"], &report["metric"]), (&"whatlang".into(), &"agreement".into()));
}

fn the_prior_is_fitted_without_labels(db: &Database) {
    // Too short to be trained on, so only the prior can learn from them. Model-written.
    let starts = ["ek is", "ons is", "hy is", "sy is", "dit is", "julle is", "hulle is", "jy is"];
    let middles = ["baie", "nie", "nog", "altyd", "nooit", "weer", "regtig", "vandag"];
    let ends = ["moeg", "laat", "hier", "bly", "siek", "klaar", "besig", "tuis"];
    let mut rows = Vec::new();
    for start in starts {
        for middle in middles {
            rows.extend(
                ends.map(|end| format!("('{start}{middle}{end}', '{start} {middle} {end}')")),
            );
        }
    }
    db.with_tweets(0).rows(&format!("insert into tweets (id, text) values {}", rows.join(", ")));
    let label = |text: &str| db.ok(&["detect", "--stored", text])[..2].to_owned();
    assert_eq!(label("die winter"), "de");
    let report = learn(db, &[]);
    assert_eq!(
        (&report["activated"], &report["training_rows"]),
        (&true.into(), &0.into()),
        "{report}"
    );
    assert_eq!(label("die winter"), "af");
    assert_eq!(label("die Kinder sind heute nicht da"), "de");
}

fn a_corrupt_model_leaves_the_last_good_one(db: &Database) {
    db.with_tweets(5);
    let fixture = repository("tests/fixtures/format-1-language.model").display().to_string();
    db.ok(&["models", "import", "--activate", &fixture]);
    db.ok(&["models", "import", &fixture]);
    let mut daemon = db.daemon(&[]);
    db.rows("update predictd_model_versions set digest = 'damaged', activation = 9 where job = 'tweets' and version = 2");
    daemon.wait_for_log("error: model version 2 is corrupt");
    db.add_tweets(5..10);
    db.wait_until("select count(*) from predicted_tweets where model_version = 1", "10");
    db.wait_until("select count(*) from predictd_workers where error is not null", "1");
    db.command(&["status"]).fails(1, &["version 2 is corrupt"]);
    db.command(&["predict"]).fails(1, &["version 2 is corrupt", "models rollback"]);
    daemon.stop();
    db.add_tweets(10..15);
    let _restarted = db.daemon(&[]);
    db.wait_until("select count(*) from predicted_tweets where model_version = 1", "15");
}

fn one_of_several_workers_retrains(db: &Database) {
    let config = "[jobs.tweets.learn]\nafter_rows = 200\nngrams = ['2+4']\nbuckets = [524288]\nsmoothing = [3e-8]";
    let config = db.with_tweets(10).file("learn.toml", config);
    let daemons = [(); 2].map(|()| db.daemon(&["--config", &config]));
    db.wait_until_answered();
    assert_eq!(db.count("predictd_trainings"), 0);
    db.add_tweets(10..samples().len());
    db.wait_until("select model_version from predictd_workers", "1,1");
    db.wait_until("select outcome from predictd_trainings", "stored version 1, activated");
    db.wait_until_answered();
    assert_eq!(daemons.map(Daemon::stop).concat().matches("retraining").count(), 1);
}

fn the_first_schema_still_opens(db: &Database) {
    let dialect = if db.is_cratedb() { "cratedb" } else { "postgres" };
    let fixture =
        std::fs::read_to_string(repository(&format!("tests/fixtures/schema-2-{dialect}.sql")))
            .unwrap();
    fixture.split_terminator(";\n").for_each(|statement| _ = db.rows(statement));
    // Reading also makes the inserts visible on CrateDB, as long-stored rows would be.
    assert_eq!(db.count("predictd_model_versions"), 1);
    assert_eq!(db.json(&["predict"])["predicted"], 1);
    assert_eq!(
        db.value("select id, prediction, model_version from predicted_tweets order by id"),
        "1|en|0,2|de|1"
    );
}
