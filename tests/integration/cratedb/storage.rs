use crate::support::*;

tests! {
    tables_whose_shards_are_starting_are_waited_for: on_cratedb,
    the_old_importers_tables_work_with_the_old_flags: on_cratedb,
    models_are_found_wherever_they_are_stored: on_cratedb,
    half_a_model_is_never_used: on_cratedb,
    silently_dropped_rows_are_noticed: on_cratedb,
}

fn the_old_importers_tables_work_with_the_old_flags(db: &Database) {
    let (source, output, job) = (db.name.clone(), format!("{}_out", db.name), db.name.clone());
    let tables_in_doc = || {
        db.rows("select table_type, table_name from information_schema.tables where table_schema = 'doc'")
    };
    let before = tables_in_doc();
    db.rows(&format!(
        "create table doc.{source} (id string primary key, created_at timestamp, text string index using fulltext,
        source string index using fulltext, retweeted boolean, account_user object (strict) as (id string, verified boolean))"
    ));
    db.rows(&format!("create table doc.{output} (id string primary key, created_at timestamp not null, text string not null, prediction string not null, label string)"));
    let row = |(id, (_, text)): (usize, &(&str, &str))| {
        format!("('{id}', now(), {}, {{id = 'u', verified = true}})", quoted(text))
    };
    let rows: Vec<String> = samples().iter().enumerate().map(row).collect();
    db.rows(&format!(
        "insert into doc.{source} (id, created_at, text, account_user) values {}",
        rows.join(",")
    ));
    db.rows(&format!(
        "insert into doc.{source} (id, text) values ('long', repeat('where are my keys ', 3000))"
    ));
    let config = db.file("old.toml", format!("[jobs.{job}]\noutput = '{output}'"));

    let old_flags = [
        "-c",
        &db.host,
        "-p",
        &db.port.to_string(),
        "-u",
        &db.user,
        "-d",
        "crate-jdbc.jar",
        "--config",
        &config,
    ];
    let mut learn = predictd(&[&["learn", "--predict"], &ONE_SETTING[..], &old_flags].concat());
    let learned = learn.env("PGPASSWORD", &db.password).output().unwrap();
    // The URL names a schema that does not have the table.
    let through_url = db.command(&["predict", "--config", &config]).output().unwrap();
    let answers = db.try_rows(&format!("select count(*), count(*) filter (where id = 'long' and prediction = 'en') from doc.{output}"));
    for created in tables_in_doc().iter().filter(|table| !before.contains(table)) {
        db.rows(&format!("drop {}", created.trim_start_matches("BASE ").replace('|', " doc.")));
    }

    let said = |output: std::process::Output| {
        format!("{:?} {}", output.status.code(), String::from_utf8_lossy(&output.stderr))
    };
    let (learned, through_url) = (said(learned), said(through_url));
    assert!(
        learned.starts_with("Some(0)") && learned.contains("--driver is not needed"),
        "{learned}"
    );
    assert!(
        through_url.starts_with("Some(0)") && through_url.contains("using the schema doc"),
        "{through_url}"
    );
    assert_eq!(answers.unwrap(), [format!("{}|1", rows.len() + 1)]);
}

fn bundled_file(db: &Database) -> String {
    let file = db.path("bundled.model").display().to_string();
    db.ok(&["models", "export", "--version", "0", &file]);
    file
}

fn models_are_found_wherever_they_are_stored(db: &Database) {
    let port = db.http_port.clone();
    let file = bundled_file(db.with_tweets(3));
    db.ok(&["models", "import", &file, "--http-port", &port, "--activate"]);
    db.ok(&["models", "import", &file]);
    let storage = db.rows("select storage from predictd_models order by version");
    assert!(storage[0].starts_with("blob:") && storage[1] == "chunks", "{storage:?}");
    assert_eq!(db.json(&["predict"])["model_version"], 1);
    db.ok(&["models", "activate", "2", "--http-port", &port]);
    assert_eq!(db.json(&["predict", "--redo", "--http-port", &port])["predicted"], 3);
    db.ok(&["models", "activate", "0"]);
    db.ok(&["models", "prune", "--keep", "1"]);
    assert_eq!(
        db.count(&format!(
            "blob.predictd_models where digest = '{}'",
            storage[0].rsplit(':').next().unwrap()
        )),
        0
    );
}

fn half_a_model_is_never_used(db: &Database) {
    let file = bundled_file(db.with_tweets(3));
    db.ok(&["init"]);
    let import = Daemon::start(&mut db.command(&["models", "import", "--activate", &file]));
    wait_for("the first chunk", || db.count("predictd_model_chunks") > 0);
    drop(import);
    assert_eq!(db.json(&["predict"])["predicted"], 3);
    db.ok(&["models", "import", "--activate", &file]);
    db.rows("delete from predictd_model_chunks where chunk = 2");
    db.command(&["predict"]).fails(1, &["is corrupt"]);
}

fn silently_dropped_rows_are_noticed(db: &Database) {
    db.with_tweets(100).rows("update tweets set lang = null where id = '00000042'");
    db.rows(
        "create table predicted_tweets (id text primary key, prediction text, label text not null)",
    );
    db.command(&["predict"]).fails(1, &["1 row cannot be written", "must not be null"]);
    assert_eq!(
        (db.count("predicted_tweets"), &db.value("select id from predictd_failures")[..]),
        (99, "00000042")
    );
}

/// As when another process has only just created them.
fn tables_whose_shards_are_starting_are_waited_for(db: &Database) {
    db.with_tweets(3).rows(
        r#"create table predictd_schema (version integer primary key)
        with ("routing.allocation.enable" = 'none', "write.wait_for_active_shards" = 0)"#,
    );
    let mut predict = Daemon::start(&mut db.command(&["predict", "--statement-timeout", "5s"]));
    predict.wait_for_log("trying again");
    db.rows(r#"alter table predictd_schema set ("routing.allocation.enable" = 'all')"#);
    assert_eq!(predict.exit_code(), Some(0));
    assert_eq!(db.count("predicted_tweets"), 3);
}
