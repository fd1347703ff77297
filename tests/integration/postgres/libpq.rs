//! Connection settings mean what they do to psql.

use std::net::TcpListener;

use crate::support::*;

tests! {
    the_manuals_certificates_work: on_postgres_with_tls,
    a_service_file_chooses_the_database: on_postgres,
    what_is_not_supported_is_refused_by_name: alone,
    each_address_of_a_name_has_its_own_timeout: on_postgres_with("libnss_wrapper.so"),
    a_password_line_may_name_the_socket_folder: on_postgres,
}

fn the_manuals_certificates_work(db: &Database) {
    let (server, files) = (db.with_tweets(1).server(), Certificates::new());
    files.self_signed("root", "root");
    files.self_signed("stranger", "root");
    files.self_signed("alone", "localhost");
    std::fs::write(files.path("authority.cnf"), "basicConstraints = critical, CA:true").unwrap();
    files.signed("intermediate", "intermediate", "root", "-extfile authority.cnf");
    let limits = "basicConstraints = critical, CA:true\nnameConstraints = critical, permitted;DNS:.team.example";
    std::fs::write(files.path("limited.cnf"), limits).unwrap();
    std::fs::write(files.path("plain.cnf"), "basicConstraints = CA:false").unwrap();
    files.signed("limited", "limited", "root", "-extfile limited.cnf");
    files.signed("outsider", "localhost", "limited", "-extfile plain.cnf");
    files.signed(
        "odd",
        "localhost",
        "root",
        &format!("-extfile plain.cnf -set_serial 0x{}", "7f".repeat(32)),
    );
    files.signed("leaf", "localhost", "root", "");
    files.signed("deep", "localhost", "intermediate", "");
    files.signed("forged", "localhost", "leaf", "");
    files.signed("expired", "localhost", "root", "-days 0");
    files.signed("client", "postgres", "root", "");
    server.write("data/root.crt", &files.read("root.crt"));
    server.configure("ssl = on\nssl_ca_file = 'root.crt'");
    let serve = |chain: &[&str], rule: &str| {
        server.write(
            "data/server.crt",
            &chain.iter().map(|name| files.read(&format!("{name}.crt"))).collect::<String>(),
        );
        server.write("data/server.key", &files.read(&format!("{}.key", chain[0])));
        server.write("data/pg_hba.conf", rule);
        server.restart();
    };
    let connect = |host: &str, tls: &str| {
        predictd(&["init", "--database-url", &format!("{} {tls}", db.url_through(host, db.port))])
    };
    let verified = |root: &str| {
        format!("sslmode=verify-full sslrootcert={}", files.path(&format!("{root}.crt")))
    };
    connect("localhost", "requiressl=1")
        .env("PGSSLMODE", "prefer")
        .fails(1, &["does not support TLS"]);
    let only_tls = "hostssl all all 127.0.0.1/32 trust";

    serve(&["leaf"], only_tls);
    for tls in [
        "sslmode=prefer",
        "sslmode=require",
        "requiressl=1 ssl_max_protocol_version=TLSv1.2",
        &verified("root"),
    ] {
        connect("localhost", tls).succeeds();
    }
    connect("127.0.0.1", &verified("root")).fails(1, &["certificate"]);
    connect("localhost", &verified("stranger")).fails(1, &["certificate"]);
    serve(&["deep", "intermediate"], only_tls);
    connect("localhost", &verified("root")).succeeds();
    serve(&["odd"], only_tls);
    connect("localhost", "sslmode=require").succeeds();
    serve(&["alone"], only_tls);
    connect("localhost", &verified("alone")).succeeds();
    for chain in [&["forged", "leaf"][..], &["outsider", "limited"], &["expired"]] {
        serve(chain, only_tls);
        connect("localhost", &verified("root")).fails(1, &["certificate"]);
    }

    serve(&["leaf"], "hostssl all all 127.0.0.1/32 cert");
    connect(
        "localhost",
        &format!("sslcert={} sslkey={}", files.path("client.crt"), files.path("client.key")),
    )
    .succeeds();
    serve(&["leaf"], "host all all 127.0.0.1/32 trust");
    connect("localhost", &format!("sslrootcert={}", files.path("stranger.crt")))
        .fails(0, &["not encrypted"]);
}

fn a_service_file_chooses_the_database(db: &Database) {
    db.rows("create database chosen");
    let services = format!(
        "# Ours\r\n[other]\r\ndbname=postgres\r\n\r\n[mine]\r\nhost=127.0.0.1\r\nport={}\r\nuser=postgres\r\ndbname=chosen\r\n[typo]\r\ndbnam=x\r\n",
        db.port
    );
    let file = db.file(".pg_service.conf", &services);
    db.file("pg_service.conf", &services);
    let import = |text: &str, flags: &[&str]| {
        let mut command = predictd(&[&["import"], flags].concat());
        command.reading(text).env("PGDATABASE", "postgres").env("PGSYSCONFDIR", "/nonexistent");
        command
    };
    import("one", &[]).env("PGSERVICE", "mine").env("HOME", db.path("")).succeeds();
    import("two", &["--database-url", "service=mine"]).env("PGSERVICEFILE", &file).succeeds();
    import("three", &["--database-url", "postgresql://?service=mine"])
        .env("PGSYSCONFDIR", db.path(""))
        .succeeds();
    let mut chosen = postgres::Client::connect(
        &db.url().replace("dbname=postgres", "dbname=chosen"),
        postgres::NoTls,
    )
    .unwrap();
    assert_eq!(chosen.query("select from tweets", &[]).unwrap().len(), 3);
    assert_eq!(db.count("pg_tables where tablename = 'tweets'"), 0);

    import("x", &["--database-url", "service=mine dbname=postgres"])
        .env("PGSERVICEFILE", &file)
        .succeeds();
    assert_eq!(db.count("tweets"), 1);
    import("x", &[]).env("PGSERVICE", "missing").fails(2, &["\"missing\""]);
    import("x", &[])
        .env("PGSERVICE", "typo")
        .env("PGSERVICEFILE", &file)
        .fails(2, &["line 11", "unknown parameter"]);
    predictd(&["detect", "hello"]).env("PGSERVICE", "missing").succeeds();
}

fn what_is_not_supported_is_refused_by_name() {
    for mode in ["disable", "prefer", "require", "verify-ca"] {
        predictd(&["status"])
            .env("PGSSLROOTCERT", "system")
            .env("PGSSLMODE", mode)
            .fails(2, &["sslrootcert=system", "verify-full"]);
    }
    for (variable, value) in [
        ("PGGSSENCMODE", "require"),
        ("PGREQUIREAUTH", "scram-sha-256"),
        ("PGREQUIREPEER", "postgres"),
        ("PGSSLCRL", "revoked.crl"),
        ("PGSSLCERTMODE", "require"),
        ("PGSSLNEGOTIATION", "direct"),
        ("PGLOADBALANCEHOSTS", "random"),
    ] {
        predictd(&["status"]).env(variable, value).fails(2, &[variable]);
    }
    let message =
        predictd(&["status", "--database-url", "sslpassword=hunter2"]).fails(2, &["sslpassword"]);
    assert!(!message.contains("hunter2"));
    predictd(&["status", "--database-url", "gssencmode=disable keepalives=1"])
        .fails(1, &["cannot connect"]);
}

fn each_address_of_a_name_has_its_own_timeout(db: &Database) {
    let _silent = TcpListener::bind(("127.0.0.2", db.port)).unwrap();
    let url = format!("{} connect_timeout=2", db.with_tweets(1).url_through("two.test", db.port));
    for hosts in
        ["127.0.0.2 two.test\n127.0.0.1 two.test\n", "127.0.0.1 two.test\n127.0.0.2 two.test\n"]
    {
        predictd(&["predict", "--database-url", &url])
            .env("LD_PRELOAD", program("libnss_wrapper.so").unwrap())
            .env("NSS_WRAPPER_HOSTS", db.file("hosts", hosts))
            .succeeds();
    }
}

fn a_password_line_may_name_the_socket_folder(db: &Database) {
    let server = db.server();
    db.rows("create role ann superuser login password 'secret'");
    server.write("data/pg_hba.conf", "local all ann md5");
    server.restart();
    let folder = server.folder().display().to_string();
    for host in [&folder, "localhost"] {
        let passwords =
            server.write("pgpass", &format!("/elsewhere:*:*:*:no\n{host}:*:*:ann:secret\n"));
        let url = format!("host={folder} port={} user=ann dbname=postgres", db.port);
        predictd(&["init", "--database-url", &url]).env("PGPASSFILE", passwords).succeeds();
    }
}
