use crate::support::*;

tests! {
    restarts_and_killed_backends_are_waited_out: on_postgres,
    a_server_that_is_not_up_yet_is_waited_for: on_postgres,
    a_standby_is_waited_for_until_it_is_promoted: on_postgres,
    a_silent_listener_is_given_up_for_the_next: on_postgres,
}

fn restarts_and_killed_backends_are_waited_out(db: &Database) {
    let daemon = db.with_tweets(3000).daemon(&["--batch-size", "10", "--listen", "127.0.0.1:0"]);
    for round in 0..5 {
        db.rows("select pg_terminate_backend(pid) from pg_stat_activity where application_name = 'predictd'");
        db.add_tweets(3000 + round * 10..3010 + round * 10);
    }
    db.wait_until_answered();
    let (lines, errors) = (daemon.log().lines().count(), daemon.metric("errors_total"));
    db.server().stop();
    wait_for("several failures", || daemon.metric("errors_total") >= errors + 5.0);
    assert_eq!((daemon.get("/healthz").0, daemon.get("/readyz").0), (200, 503));
    db.server().start();
    db.add_tweets(4000..4010);
    db.wait_until_answered();
    wait_for("readiness", || daemon.get("/readyz").0 == 200);
    assert!(daemon.log().lines().count() <= lines + 4);
    daemon.stop();
}

fn a_server_that_is_not_up_yet_is_waited_for(db: &Database) {
    db.with_tweets(5).server().stop();
    db.command(&["predict"]).fails(1, &["cannot connect", "check that the server is running"]);
    let [mut daemon, mut impatient] = [(); 2].map(|()| Daemon::start(&mut db.command(&["run"])));
    impatient.wait_for_log("trying again");
    impatient.stop();
    daemon.wait_for_log("trying again");
    db.server().start();
    db.wait_until_answered();
}

fn a_standby_is_waited_for_until_it_is_promoted(db: &Database) {
    db.with_tweets(5).ok(&["init"]);
    db.server().write("data/standby.signal", "");
    db.server().restart();
    db.command(&["predict"]).fails(1, &["read-only", "connect to the primary"]);
    let mut daemon = Daemon::start(&mut db.command(&["run"]));
    daemon.wait_for_log("read-only");
    db.server().promote();
    db.wait_until_answered();
}

fn a_silent_listener_is_given_up_for_the_next(db: &Database) {
    let silent = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let port = silent.local_addr().unwrap().port();
    let url = format!("postgresql://postgres@127.0.0.1:{port}/postgres?connect_timeout=2");
    predictd(&["predict", "--database-url", &url]).fails(1, &["no answer in 2 s"]);
    let both = url.replace("/postgres?", &format!(",127.0.0.1:{}/postgres?", db.port));
    assert_eq!(db.with_tweets(5).json(&["predict", "--database-url", &both])["predicted"], 5);
}
