use std::process::Command;

use crate::support::*;

tests! {
    health_and_metrics_are_served: on_postgres,
    strangers_and_oversized_requests_are_refused: on_postgres,
    the_dashboard_shows_a_table_job: on_postgres_with("chromium"),
    the_dashboard_shows_tables_and_lists_as_text: on_postgres_with("chromium"),
    the_dashboard_shows_tweets_as_text: on_postgres_with("chromium"),
}

const LISTEN: [&str; 2] = ["--listen", "127.0.0.1:0"];
const TRY: &str = "POST /api/try HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json";

fn health_and_metrics_are_served(db: &Database) {
    let daemon = db.with_tweets(40).daemon(&LISTEN);
    wait_for("the metrics", || {
        daemon.metric("rows_total") == 40.0 && daemon.metric("backlog_rows") == 0.0
    });
    assert_eq!((daemon.metric("model_version"), daemon.metric("failed_rows")), (0.0, 0.0));
    assert!(daemon.metric("stage_seconds_total") > 0.0 && daemon.metric("lag_seconds") >= 0.0);
    wait_for("readiness", || daemon.get("/readyz").0 == 200);
    assert_eq!(
        ["/healthz", "/nothing", "/api/state?job=other"].map(|path| daemon.get(path).0),
        [200, 404, 404]
    );
    assert!(daemon.http(TRY, r#"{"text": "où sont mes clés"}"#).1.contains(r#""label":"fr""#));
}

fn strangers_and_oversized_requests_are_refused(db: &Database) {
    let daemon = db.with_tweets(1).daemon(&LISTEN);
    for (host, status) in [
        ("127.0.0.1:1", 200),
        ("[::1]:1", 200),
        ("evil.example", 403),
        ("localhost.evil.example", 403),
        ("", 403),
    ] {
        assert_eq!(
            daemon.http(&format!("GET /api/state HTTP/1.1\r\nHost: {host}"), "").0,
            status,
            "{host}"
        );
    }
    assert_eq!(daemon.http(TRY, &format!(r#"{{"text": "{}"}}"#, "a".repeat(20_000))).0, 413);
    assert_eq!(
        daemon
            .http(
                &format!("GET / HTTP/1.1\r\nHost: localhost\r\nFiller: {}", "a".repeat(40_000)),
                ""
            )
            .0,
        431
    );

    db.command(&["run", "--listen", "0.0.0.0:0"]).fails(2, &["PREDICTD_TOKEN"]);
    let guarded =
        Daemon::start(db.command(&["run"]).args(LISTEN).env("PREDICTD_TOKEN", "sesame")).ready();
    for (authorization, status) in
        [("", 401), ("Bearer sesam", 401), ("Bearer sesame", 200), ("Basic bWU6c2VzYW1l", 200)]
    {
        let head = format!(
            "GET /metrics HTTP/1.1\r\nHost: monitor.example\r\nAuthorization: {authorization}"
        );
        assert_eq!(guarded.http(&head, "").0, status, "{authorization}");
    }
}

/// As a browser has it once its script has run.
fn dashboard(db: &Database, daemon: &Daemon) -> String {
    let mut chromium = Command::new("chromium");
    chromium.args([
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
    ]);
    chromium.args([
        "--disable-component-update",
        "--disable-sync",
        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    ]);
    chromium
        .args(nix::unistd::geteuid().is_root().then_some("--no-sandbox"))
        .arg(format!("--user-data-dir={}", db.path("browser").display()));
    chromium
        .args([
            "--virtual-time-budget=3000",
            "--dump-dom",
            &format!("http://127.0.0.1:{}/", daemon.port()),
        ])
        .succeeds()
}

fn the_dashboard_shows_tweets_as_text(db: &Database) {
    db.with_tweets(3).rows(
        "insert into tweets (id, created_at, text, lang) values
        ('a', now(), '<img src=x onerror=alert(1)> look at this', '<b>'), ('b', now(), 'صباح الخير يا أصدقاء', 'ar')",
    );
    db.ok(&["predict"]);
    let daemon = db.daemon(&LISTEN);
    let page = dashboard(db, &daemon);
    for shown in [
        "&lt;img src=x onerror=alert(1)&gt; look at this</div>",
        "dir=\"auto\" title=\"صباح",
        "Arabic",
        "class=\"heat\"",
        "<polyline",
        "bundled",
    ] {
        assert!(page.contains(shown), "{shown} is not in {page}");
    }
    assert!(
        !page.contains("><img") && !page.contains("><b></b>") && !page.contains("=\"http"),
        "{page}"
    );
}

fn the_dashboard_shows_a_table_job(db: &Database) {
    db.with_shops(200).rows(r#"alter table shops rename town to "<img src=x>""#);
    db.learn_sales(&[]);
    let page = dashboard(db, &db.daemon(&of_shops(REGRESS, &LISTEN)));
    for shown in
        ["&lt;img src=x&gt;</div>", "<circle", "Version 1, held out", "baseline", "What moves it"]
    {
        assert!(page.contains(shown), "{shown} is not in {page}");
    }
    assert!(!page.contains("><img"), "{page}");
}

fn the_dashboard_shows_tables_and_lists_as_text(db: &Database) {
    db.with_shops(300).rows("update shops set town = '<img src=x>' where town = 'town 1'");
    for (keys, shown) in [
        (
            "kind = 'regress'\nlearn.formula = 'sales ~ size + town'",
            ["class=\"whiskers", "Residuals"],
        ),
        (
            "kind = 'classify'\nlabel_column = 'thrives'\nfeatures = ['town', 'size']\nlearn.vary = 'size'",
            ["class=\"mark\"", "rises to 50%"],
        ),
        (
            "kind = 'recommend'\nuser_column = 'luck'\nitem_column = 'town'",
            ["Because of", "Similar item"],
        ),
    ] {
        let config =
            db.file("job.toml", format!("[jobs.job{}]\nsource = 'shops'\n{keys}", keys.len()));
        db.ok(&["learn", "--predict", "--config", &config]);
        let page = dashboard(db, &db.daemon(&[&["--config", &config], &LISTEN[..]].concat()));
        assert!(shown.iter().all(|part| page.contains(part)) && !page.contains("><img"), "{page}");
    }
}
