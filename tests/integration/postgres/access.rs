use crate::support::*;

tests! {
    passwords_come_from_anywhere_and_are_never_shown: on_postgres,
    sslmode_means_what_it_does_in_libpq: on_postgres_with_tls,
    the_documented_grants_are_enough: on_postgres,
    the_documented_grants_are_enough_for_a_column: on_postgres,
    the_documented_grants_are_enough_to_recommend: on_postgres,
    pgbouncer_in_transaction_mode_works: on_postgres_with("pgbouncer"),
}

const SECRET: &str = "s3:cr et@";

fn passwords_come_from_anywhere_and_are_never_shown(db: &Database) {
    let server = db.with_tweets(1).server();
    db.rows(&format!("set password_encryption = 'scram-sha-256'; create role ann superuser login password '{SECRET}'"));
    server.write("data/pg_hba.conf", "local all ann scram-sha-256\nhost all ann 127.0.0.1/32 scram-sha-256\nhost all all 127.0.0.1/32 trust");
    server.restart();
    let url = |login: &str| format!("postgresql://{login}@127.0.0.1:{}/postgres", db.port);
    let as_ann = || predictd(&["predict", "--database-url", &url("ann")]);

    let wrong = predictd(&["run", "--database-url", &url("ann:wr0ng")])
        .fails(1, &["password authentication failed", "PGPASSWORD"]);
    assert!(!wrong.contains("wr0ng") && wrong.lines().count() == 1, "{wrong}");
    as_ann().fails(1, &["password"]);
    assert!(
        !predictd(&["run", "--help"])
            .env("DATABASE_URL", url("ann:wr0ng"))
            .succeeds()
            .contains("wr0ng")
    );

    predictd(&["predict", "--database-url", &url("ann:s3%3Acr%20et%40")]).succeeds();
    as_ann().args(["--password-file", &db.file("password", format!("{SECRET}\n"))]).succeeds();
    let mut daemon = Daemon::start(
        predictd(&["run", "--database-url", &url("ann")]).env("CREDENTIALS_DIRECTORY", db.path("")),
    )
    .ready();
    db.file("password", "mistyped");
    daemon.signal(nix::sys::signal::Signal::SIGHUP);
    daemon.wait_for_log("keeping the old settings");
    db.add_tweets(1..2);
    db.wait_until_answered();
    server.write(".pgpass", &format!("other:*:*:*:no\n127.0.0.1:{}:*:ann:s3\\:cr et@\n", db.port));
    as_ann().env("HOME", server.folder()).succeeds();
    let variables = [
        ("PGUSER", "ann"),
        ("PGPASSWORD", SECRET),
        ("PGDATABASE", "postgres"),
        ("PGPORT", &db.port.to_string()),
    ];
    predictd(&["predict"]).envs(variables).env("PGHOST", server.folder()).succeeds();
}

fn sslmode_means_what_it_does_in_libpq(db: &Database) {
    let authority = || {
        let mut params = rcgen::CertificateParams::default();
        params.is_ca = rcgen::IsCa::Ca(rcgen::BasicConstraints::Unconstrained);
        params.distinguished_name.push(rcgen::DnType::CommonName, "test authority");
        rcgen::CertifiedIssuer::self_signed(params, rcgen::KeyPair::generate().unwrap()).unwrap()
    };
    let (ours, stranger, key) = (authority(), authority(), rcgen::KeyPair::generate().unwrap());
    let certificate = rcgen::CertificateParams::new(["localhost".into()])
        .unwrap()
        .signed_by(&key, &ours)
        .unwrap();
    let (root, wrong_root) =
        (db.file("root.crt", ours.pem()), db.file("wrong.crt", stranger.pem()));
    let connect = |host: &str, tls: &str| {
        predictd(&[
            "predict",
            "--database-url",
            &format!("{} {tls}", db.url_through(host, db.port)),
        ])
    };

    db.with_tweets(1);
    connect("localhost", "sslmode=require").fails(1, &["does not support TLS", "sslmode"]);
    let server = db.server();
    server.write("data/server.crt", &certificate.pem());
    server.write("data/server.key", &key.serialize_pem());
    server.write("data/pg_hba.conf", "hostssl all all 127.0.0.1/32 trust");
    server.configure("ssl = on");
    server.restart();
    for tls in
        ["", "sslmode=allow", "sslmode=require", &format!("sslmode=verify-ca sslrootcert={root}")]
    {
        connect("127.0.0.1", tls).succeeds();
    }
    connect("localhost", &format!("sslmode=verify-full sslrootcert={root}")).succeeds();
    connect("127.0.0.1", &format!("sslmode=verify-full sslrootcert={root}"))
        .fails(1, &["certificate not valid for name"]);
    for mode in ["require", "verify-ca", "verify-full"] {
        connect("localhost", &format!("sslmode={mode} sslrootcert={wrong_root}"))
            .fails(1, &["certificate", "sslrootcert"]);
    }
    connect("localhost", "sslmode=verify-full").fails(1, &["certificate"]);
    connect("localhost", "sslmode=disable").fails(1, &["pg_hba.conf"]);
}

fn the_documented_grants_are_enough(db: &Database) {
    db.with_tweets(samples().len())
        .rows("create role predictd login; revoke create on schema public from public");
    let url = db.url().replace("user=postgres", "user=predictd");
    let as_predictd =
        |arguments: &[&str]| predictd(&[arguments, &["--database-url", &url]].concat());
    as_predictd(&["predict"]).fails(1, &["permission denied", "docs/operations.md"]);
    db.ok(&["init", "--trigger"]);
    db.rows(&documented_sql("docs/operations.md", 0));

    as_predictd(&[&["learn", "--predict"], &ONE_SETTING[..]].concat()).succeeds();
    let daemon = db.daemon(&["--database-url", &url, "--on-delete", "delete"]);
    db.add_tweets(1000..1010);
    db.rows("delete from tweets where id = '00000001'; update tweets set text = 'edited' where id = '00000002'");
    db.wait_until_answered();
    db.wait_until("select count(*) from predicted_tweets where id = '00000001'", "0");
    for command in [&["status"][..], &["evaluate"], &["models", "prune"], &["retry"]] {
        as_predictd(command).succeeds();
    }
    assert!(!daemon.stop().contains("denied"));
}

fn the_documented_grants_are_enough_for_a_column(db: &Database) {
    db.with_tweets(0).with_shops(200).rows("create role predictd login");
    db.rows("revoke create on schema public from public");
    db.ok(&["init"]);
    db.ok(&of_shops(CLASSIFY, &["init"]));
    db.rows(&documented_sql("docs/operations.md", 0));
    db.rows(&documented_sql("docs/operations.md", 1).replace("flights", "shops"));
    let url = db.url().replace("user=postgres", "user=predictd");
    db.learn_thriving(&["--database-url", &url]);
    let daemon = db.daemon(&of_shops(CLASSIFY, &["--database-url", &url]));
    db.add_shops(200..300, true);
    db.wait_until("select max(drift_rows) from predictd_shops_features", "100");
    for command in [&["status"][..], &["evaluate"], &["explain", "1"], &["models", "prune"]] {
        db.ok(&of_shops(CLASSIFY, &[command, &["--database-url", &url]].concat()));
    }
    assert!(!daemon.stop().contains("denied"));
}

fn the_documented_grants_are_enough_to_recommend(db: &Database) {
    db.with_tweets(0).with_clicks().rows("create role predictd login");
    db.rows("revoke create on schema public from public");
    db.rows("create table products as select generate_series(1, 80) as id");
    db.ok(&["init"]);
    db.ok(&of_clicks(&["init", "--trigger"]));
    db.rows(&documented_sql("docs/operations.md", 0));
    db.rows(&documented_sql("docs/operations.md", 2));
    let url = db.url().replace("user=postgres", "user=predictd");
    let as_predictd = |arguments: &[&'static str]| {
        let mut command = db.command(&of_clicks(arguments));
        command.env("DATABASE_URL", &url);
        command
    };
    as_predictd(&["learn", "--audience", "--items", "products"]).succeeds();
    let daemon = db.daemon(&of_clicks(&["--database-url", &url, "--items", "products"]));
    db.add_clicks(150..160);
    db.wait_until("select count(*) from predicted_clicks", "160");
    assert!(db.count("predictd_clicks_similar").min(db.count("predictd_clicks_audience")) > 0);
    for command in [&["status"][..], &["evaluate"], &["explain", "1"], &["models", "prune"]] {
        as_predictd(command).succeeds();
    }
    assert!(!daemon.stop().contains("denied"));
}

fn pgbouncer_in_transaction_mode_works(db: &Database) {
    let (server, port) = (db.with_tweets(3000).server(), free_port());
    server.write("users", "\"postgres\" \"\"");
    let settings = format!(
        "[databases]\npostgres = host=127.0.0.1 port={}\n[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\n\
         unix_socket_dir =\nauth_type = trust\nauth_file = users\npool_mode = transaction\n",
        db.port
    );
    let mut pgbouncer = Daemon::start(
        server
            .command(&program("pgbouncer").unwrap())
            .arg(server.write("pgbouncer.ini", &settings)),
    );
    pgbouncer.wait_for_log("process up");
    let url = db.url_through("127.0.0.1", port);
    db.ok(&["init", "--trigger", "--database-url", &url]);
    db.ok(&[&["learn", "--predict", "--database-url", &url], &ONE_SETTING[..]].concat());
    let daemons = [(); 2].map(|()| db.daemon(&["--database-url", &url]));
    (3000..3200).step_by(10).for_each(|start| db.add_tweets(start..start + 10));
    db.wait_until_answered();
    let log = daemons.map(Daemon::stop).concat();
    assert!(!log.contains("trying again"), "{log}");
}
