use std::process::Command;

use crate::support::*;

tests! {
    the_documented_grants_work_with_a_password_and_tls: with_own_cratedb,
}

/// Returns the node, whose certificate is self-signed, and that certificate.
fn start_with_tls() -> (CrateDb, Certificates) {
    let (folder, certificates) = (Folder::new(), Certificates::new());
    certificates.self_signed("server", "localhost");
    certificates.self_signed("stranger", "localhost");
    certificates.openssl(
        "pkcs12 -export -in server.crt -inkey server.key -out keys.p12 -passout pass:changeit",
    );
    let keys = folder.write("keys.p12", std::fs::read(certificates.path("keys.p12")).unwrap());
    let settings = format!(
        "ssl.psql.enabled: true\nssl.http.enabled: true\nssl.keystore_filepath: {}\n\
         ssl.keystore_password: changeit\nssl.keystore_key_password: changeit",
        keys.display()
    );
    (CrateDb::start(folder, &settings), certificates)
}

fn the_documented_grants_work_with_a_password_and_tls() {
    let (node, certificates) = start_with_tls();
    let db = Database::cratedb(&node.address);
    db.with_tweets(samples().len()).rows("create user predictd with (password = 'p@ss w')");
    let login = |password: &str, root: &str| {
        let (port, schema, root) = (db.port, &db.name, certificates.path(root));
        format!(
            "host=localhost port={port} user=predictd dbname={schema} password='{password}' sslmode=verify-full sslrootcert={root}"
        )
    };
    let url = login("p@ss w", "server.crt");
    let as_predictd = |arguments: &[&str]| -> Command {
        predictd(&[arguments, &["--database-url", &url]].concat())
    };
    predictd(&["status", "--database-url", &login("wrong", "server.crt")]).fails(1, &["password"]);
    predictd(&["status", "--database-url", &login("p@ss w", "stranger.crt")])
        .fails(1, &["certificate"]);

    db.ok(&["init"]);
    let grant = |block: usize| {
        for statement in documented_sql("docs/cratedb.md", block).split_terminator(";\n") {
            db.rows(statement.trim());
        }
    };
    grant(0);
    as_predictd(&[&["learn", "--predict"], &ONE_SETTING[..]].concat()).succeeds();
    let daemon = db.daemon(&["--database-url", &url, "--on-delete", "delete"]);
    db.add_tweets(1000..1010);
    db.rows("delete from tweets where id = '00000001'");
    db.wait_until_answered();
    db.wait_until("select count(*) from predicted_tweets where id = '00000001'", "0");
    for command in [&["status"][..], &["evaluate"], &["models", "prune"], &["retry"]] {
        as_predictd(command).succeeds();
    }
    let log = daemon.stop();
    assert!(!log.contains("warning") && !log.contains("error"), "{log}");

    let model = repository("tests/fixtures/format-1-language.model").display().to_string();
    let import = ["models", "import", &model, "--activate", "--http-port", &db.http_port];
    db.ok(&import);
    let refusal = as_predictd(&["predict"]).fails(1, &["BLOB table", "grant"]);
    assert!(!refusal.contains("corrupt"), "{refusal}");
    grant(1);
    as_predictd(&["predict", "--redo"]).succeeds();
    as_predictd(&import).succeeds();
    as_predictd(&["models", "prune", "--keep", "1"]).succeeds();

    // With a grant on a view alone, the table behind it cannot be refreshed.
    db.rows("create table secret (id text primary key, text text)");
    db.rows("create view shown as select * from secret");
    db.rows("grant dql on view shown to predictd");
    db.rows("insert into secret values ('only', 'good night')");
    assert!(as_predictd(&["predict", "--source", "shown"]).succeeds().contains("predicted 1 row "));

    recommends_with_the_documented_grants(&db, &url);
}

fn recommends_with_the_documented_grants(db: &Database, url: &str) {
    db.with_clicks().ok(&of_clicks(&["init"]));
    db.rows("grant dql on table clicks to predictd");
    db.rows("grant dql on view predictd_clicks_scores to predictd");
    db.rows(
        "grant dql, dml on table predicted_clicks, predictd_clicks_stored_similar,
        predictd_clicks_stored_audience, predictd_clicks_stored_popular, predictd_clicks_stored_scores to predictd",
    );
    let run = |command: &[&str]| {
        predictd(&of_clicks(&[command, &["--database-url", url]].concat())).succeeds()
    };
    run(&["learn", "--predict", "--method", "ease"]);
    let daemon = db.daemon(&of_clicks(&["--database-url", url]));
    db.add_clicks(150..151);
    db.wait_until("select count(*) from predicted_clicks", "151");
    assert_eq!(db.count("predictd_clicks_popular"), 40);
    for command in [&["status"][..], &["evaluate"], &["explain", "150"]] {
        run(command);
    }
    let log = daemon.stop();
    assert!(!log.contains("warning") && !log.contains("error"), "{log}");
}
