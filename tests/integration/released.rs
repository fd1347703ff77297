//! The two promises: what a release offered is still there, and what it stored still opens.

use predictd::{Classifier, Error, Kind, Model, Prediction, Trainer, UNDETERMINED};

use crate::support::*;

tests! {
    commands_flags_and_variables_are_kept: alone,
    config_keys_are_kept: alone,
    the_library_is_kept: alone,
    metrics_routes_columns_and_reports_are_kept: on_both,
    its_database_is_carried_on_from: on_both,
    its_bundled_model_is_left_behind_on_request: on_both,
}

const JOBS: &str = "
    [jobs.tweets]
    max_attempts = 1
    [jobs.mail]
    kind = 'text'
    learn = { ngrams = ['1-3'], buckets = [256], smoothing = [0.1], min_length = 0, after_rows = 1000 }";

/// The rest of each line of the released interface that starts with `kind`.
fn released(kind: &str) -> Vec<&'static str> {
    let lines = include_str!("../fixtures/release-1076bad-interface.txt").lines();
    let found: Vec<&str> =
        lines.filter_map(|line| line.strip_prefix(kind)?.strip_prefix(' ')).collect();
    assert!(!found.is_empty(), "the fixture has no {kind}");
    found
}

/// Loads the released database, and returns the config of its jobs.
fn restore(db: &Database) -> String {
    if db.is_cratedb() {
        let dump = include_str!("../fixtures/release-1076bad-cratedb.sql");
        for statement in dump.split_terminator(";\n") {
            db.rows(statement);
        }
        // Reading also makes the inserts visible, as long-stored rows would be.
        assert_eq!(db.count("predictd_model_versions"), 3);
    } else {
        let dump = include_str!("../fixtures/release-1076bad-postgres.sql");
        db.connect().batch_execute(dump).unwrap();
    }
    db.file("jobs.toml", JOBS)
}

fn commands_flags_and_variables_are_kept() {
    let mut all_help = String::new();
    for call in released("command") {
        // Whatever comes before --help is parsed, and an unknown flag or value is refused.
        let arguments: Vec<&str> = call.split(' ').chain(["--help"]).collect();
        all_help += &predictd(&arguments).succeeds();
    }
    for variable in released("variable") {
        assert!(all_help.contains(&format!("{variable}=")), "{variable} is gone");
    }
    predictd(&["predict", "--never-released", "--help"]).fails(2, &["unexpected argument"]);
}

fn config_keys_are_kept() {
    let config = repository("tests/fixtures/release-1076bad-config.toml");
    predictd(&["models", "credits", "--config"]).arg(config).succeeds();
}

/// Mostly a matter of compiling.
fn the_library_is_kept() {
    fn is_shared<T: Send + Sync + 'static>() {}
    fn is_value<T: Copy + std::fmt::Debug + PartialEq + serde::Serialize>() {}
    fn is_error<T: Clone + std::error::Error + Send + Sync + 'static>() {}
    is_shared::<Model>();
    is_value::<Kind>();
    is_value::<Prediction>();
    is_error::<Error>();
    let _: fn() -> std::process::ExitCode = predictd::run_command_line;
    let _: Result<&'static Model, Error> = Model::bundled();
    let _: [Error; 5] = [
        Error::Corrupt(""),
        Error::NewerFormat(0_u32),
        Error::OutOfMemory,
        Error::Untrainable(String::new()),
        Error::UnknownLabel(String::new(), String::new()),
    ];
    assert_eq!(serde_json::from_str::<Kind>("\"text\"").unwrap(), Kind::Text);
    assert_eq!((Kind::default(), UNDETERMINED), (Kind::Language, "und"));

    let mut trainer: Trainer = Trainer::new(Kind::Text).without_bundled();
    trainer.add("spam", "WIN a free prize now");
    trainer.add("ham", "see you at lunch");
    let bytes: Vec<u8> = trainer.finish().unwrap().to_bytes().unwrap();
    let model: Model = Model::from_bytes(&bytes).unwrap();
    assert_eq!((model.kind(), model.credits()), (Kind::Text, ""));
    assert_eq!(model.labels().collect::<Vec<&str>>().len(), 2);

    let mut classifier: Classifier<'_> = model.classifier();
    let answer: Prediction<'_> = classifier.classify("free prize");
    let (label, confidence): (&str, f32) = (answer.label, answer.confidence);
    assert!(label == "spam" && confidence > 0.5);
    let top: Vec<Prediction<'_>> = classifier.top("free prize", 1_usize);
    let mut all = Vec::new();
    classifier.classify_all(["free prize"], |answer| all.push(answer));
    assert_eq!((top, all), (vec![answer], vec![answer]));
}

fn metrics_routes_columns_and_reports_are_kept(db: &Database) {
    let config = restore(db);
    // The views and tables are checked as this build makes them, not only as they were stored.
    let views = "select table_name from information_schema.views where table_schema = current_schema() and table_name not in ('predictd_models', 'predictd_workers', 'predictd_failures')";
    for view in db.rows(views) {
        let cascade = if db.is_cratedb() { "" } else { "cascade" };
        db.rows(&format!("drop view if exists {view} {cascade}"));
    }
    db.ok(&["init", "--config", &config]);
    let daemon = db.daemon(&["--config", &config, "--listen", "127.0.0.1:0"]);
    for metric in released("metric") {
        wait_for(metric, || daemon.get("/metrics").1.contains(metric));
    }
    for route in released("route") {
        wait_for(route, || daemon.get(route).0 == 200);
    }
    for line in released("columns") {
        let (table, columns) = line.split_once(' ').unwrap();
        db.rows(&format!("select \"{}\" from {table}", columns.replace(' ', "\", \"")));
    }
    for line in released("keys") {
        let (call, keys) = line.split_once(": ").unwrap();
        let arguments: Vec<&str> = call.split(' ').chain(["--json", "--config", &config]).collect();
        let output = db.command(&arguments).output().unwrap();
        let report: serde_json::Value = serde_json::from_slice(&output.stdout).expect(call);
        for key in keys.split(' ') {
            assert!(report.pointer(key).is_some(), "{call} has no {key}: {report}");
        }
    }
}

fn its_database_is_carried_on_from(db: &Database) {
    let config = restore(db);
    let stored =
        "select count(*), max(predicted_at) from predicted_tweets where id between '000' and '103'";
    let before = db.value(stored);
    let daemon = db.daemon(&["--config", &config, "--listen", "127.0.0.1:0"]);
    db.rows("insert into tweets (id, created_at, text) values ('new', now(), 'good night')");
    db.rows("insert into mail (id, text) values (100, 'win a prize')");
    db.wait_until(
        "select id, prediction, model_version from predicted_tweets where label is null order by prediction",
        "-1|de|2,new|en|2",
    );
    db.wait_until("select prediction, model_version from predicted_mail where id = 100", "spam|1");
    daemon.wait_for_whole_sweep();
    assert_eq!(db.value(stored), before);
    assert_eq!(db.value("select id, attempts from predictd_failures where given_up"), "050|1");
    assert_eq!(
        db.value(
            "select counter from predictd_progress where job = 'mail' and name = 'new labels'"
        ),
        "12"
    );
    let log = daemon.stop();
    assert!(!log.contains("cursor") && !log.contains("error"), "{log}");

    let with_config =
        |call: &[&str]| db.json(&[call, &["--config", &config, "--job", "tweets"]].concat());
    db.rows("update tweets set text = 'good night' where id = '050'");
    if !db.is_cratedb() {
        assert_eq!(db.count("predictd_queue where id = '050'"), 1);
    }
    assert_eq!(with_config(&["retry"])["predicted"], 1);
    assert_eq!(with_config(&["status"])["trigger"], !db.is_cratedb());
    assert_eq!(with_config(&["models", "rollback"])["active_version"], 1);
    if !db.is_cratedb() {
        db.ok(&["init", "--trigger", "--config", &config]);
        assert_eq!(db.count("pg_trigger"), 6);
        db.ok(&["init", "--remove-trigger", "--config", &config]);
        assert_eq!(db.count("pg_trigger"), 0);
    }
}

fn its_bundled_model_is_left_behind_on_request(db: &Database) {
    let config = restore(db);
    let with_config = |call: &[&str]| {
        let call = [call, &["--json", "--config", &config, "--job", "tweets"]].concat();
        serde_json::from_slice::<serde_json::Value>(&db.command(&call).output().unwrap().stdout)
            .unwrap()
    };
    let warns = || with_config(&["status"])["warnings"].to_string().contains("older bundled model");
    assert!(warns(), "for an imported model");
    db.rows("update predictd_model_versions set parameters = '{\"kind\": \"language\", \"on_bundled\": true}' where job = 'tweets' and version = 2");
    assert_eq!(db.count("predictd_model_versions"), 3);
    assert!(warns(), "for a learned model");
    with_config(&[&["learn", "--force", "--min-length", "0"], &ONE_SETTING[..]].concat());
    assert!(!warns());

    with_config(&["models", "activate", "0"]);
    with_config(&["predict", "--redo"]);
    assert_eq!(with_config(&["predict", "--redo"])["predicted"], 0);
    // As the older bundled model, which had the same version, may have answered them.
    db.rows("update predicted_tweets set prediction = 'ja' where id = '001'");
    db.rows("update predicted_tweets set confidence = 0.987 where id = '002'");
    assert_eq!(with_config(&["predict"])["predicted"], 0);
    assert_eq!(with_config(&["predict", "--redo"])["predicted"], 2);
    assert_eq!(db.count("predicted_tweets where prediction = 'ja' and id = '001'"), 0);
}
