use std::sync::atomic::{AtomicBool, Ordering};

use crate::support::*;

tests! {
    a_poison_row_is_set_aside: on_both,
    huge_texts_are_answered: on_both,
    fifty_kills_lose_nothing: on_both,
    a_stalled_connection_is_given_up: on_both,
    workers_share_and_take_over: on_both,
}

fn a_poison_row_is_set_aside(db: &Database) {
    db.with_tweets(300).rows(
        "update tweets set text = 'poison', lang = null where id in ('00000000', '00000123')",
    );
    db.rows("create table predicted_tweets (id text primary key, created_at timestamptz, text text, prediction text, constraint picky check (text <> 'poison'))");
    let config = db.file("few.toml", "[jobs.tweets]\nmax_attempts = 2\nfill_labels = 'whatlang'");
    let daemon = db.daemon(&["--config", &config, "--listen", "127.0.0.1:0"]);
    db.wait_until(
        "select id, attempts from predictd_failures where given_up order by id",
        "00000000|2,00000123|2",
    );
    assert_eq!(db.count("predictd_failures where error like '%picky%'"), 2);
    db.add_tweets(300..310);
    db.wait_until("select count(*) from predicted_tweets", "308");
    daemon.wait_for_whole_sweep();
    assert_eq!(daemon.metric("write_failures_total"), 4.0);
    db.rows("update tweets set text = 'mended' where id = '00000000'");
    db.wait_until("select id from predictd_failures", "00000123");
    daemon.stop();

    db.command(&["status"]).fails(1, &["1 row cannot be written"]);
    db.command(&["predict"]).fails(1, &["picky", "predictd retry"]);
    db.rows("alter table predicted_tweets drop constraint picky");
    assert_eq!(db.json(&["retry"])["predicted"], 1);
    assert_eq!(db.count("predictd_failures"), 0);
    db.wait_until_answered();
}

fn huge_texts_are_answered(db: &Database) {
    let uncapped =
        if db.is_cratedb() { "index off storage with (columnstore = false)" } else { "" };
    db.rows(&format!("create table tweets (id integer primary key, text text {uncapped})"));
    db.rows("create table predicted_tweets (id integer primary key, text text, prediction text)");
    db.rows("insert into tweets select n, repeat('где мои очки ', 450000) from generate_series(1, 2) as series (n)");
    db.rows("insert into tweets select n, repeat('где мои очки ', 2000) from generate_series(3, 200) as series (n)");
    db.rows("insert into tweets values (0, 'where are my glasses')");
    assert_eq!(db.json(&["predict"])["predicted"], 201);
    assert_eq!(
        db.value("select prediction, count(*) from predicted_tweets group by 1 order by 1"),
        "en|1,ru|200"
    );
    let longest: u64 =
        db.value("select max(octet_length(text)) from predicted_tweets").parse().unwrap();
    assert!(
        if db.is_cratedb() { (32_760..=32_766).contains(&longest) } else { longest == 10_350_000 },
        "{longest}"
    );
    assert_eq!(db.json(&["predict"])["predicted"], 0);
}

fn fifty_kills_lose_nothing(db: &Database) {
    db.with_tweets(2000);
    let (mut random, is_over) = (fastrand::Rng::with_seed(9), AtomicBool::new(false));
    std::thread::scope(|scope| {
        scope.spawn(|| {
            for start in (2000..40_000).step_by(20).take_while(|_| !is_over.load(Ordering::Relaxed))
            {
                db.add_tweets(start..start + 20);
                std::thread::sleep(std::time::Duration::from_millis(20));
            }
        });
        for kill in 0..50 {
            let mut command = db.command(&["run", "--batch-size", "50", "--poll-interval", "10ms"]);
            let daemon = Daemon::start(&mut command);
            // The first few die while they set up, the rest while they work.
            let _daemon = if kill < 10 { daemon } else { daemon.ready() };
            std::thread::sleep(std::time::Duration::from_millis(random.u64(0..150)));
            // Otherwise each successor would wait for the dead to finish their batches.
            let _ = db.try_rows("delete from predictd_heartbeats");
        }
        is_over.store(true, Ordering::Relaxed);
    });
    assert!(db.count("predicted_tweets") > 0);
    let _daemon = db.daemon(&[]);
    db.wait_until_answered();
    assert_eq!(db.count("predicted_tweets"), db.count("tweets"));
}

fn a_stalled_connection_is_given_up(db: &Database) {
    db.with_tweets(10).ok(&["init"]);
    let proxy = Proxy::to(&db.host, db.port);
    let flags =
        ["--database-url", &db.url_through("127.0.0.1", proxy.port), "--statement-timeout", "3s"];
    proxy.stall_at_next_write();
    assert_eq!(db.json(&[&["predict"], &flags[..]].concat())["predicted"], 10);
    let mut daemon = db.daemon(&flags);
    proxy.stall_at_next_write();
    db.add_tweets(10..20);
    db.wait_until_answered();
    daemon.wait_for_log("no answer in 3s");
    assert_eq!(proxy.stalls(), 2);
}

fn workers_share_and_take_over(db: &Database) {
    db.with_tweets(0);
    let flags = [
        "run",
        "--listen",
        "127.0.0.1:0",
        "--poll-interval",
        "100ms",
        "--sweep-period",
        "1h",
        "--batch-size",
        "200",
    ];
    let mut daemons: Vec<Daemon> =
        [(); 3].map(|()| Daemon::start(&mut db.command(&flags))).map(Daemon::ready).into();
    db.wait_until("select count(*) from predictd_workers where alive and working", "3");
    db.add_tweets(0..6000);
    (6000..6300).step_by(10).for_each(|start| db.add_tweets(start..start + 10));
    db.wait_until_answered();
    let mut written = Vec::new();
    wait_for("the counters", || {
        written = daemons.iter().map(|daemon| daemon.metric("rows_total")).collect();
        written.iter().sum::<f64>() >= 6300.0
    });
    assert!(
        written.iter().all(|&rows| rows > 1500.0) && written.iter().sum::<f64>() < 6930.0,
        "{written:?}"
    );

    daemons.pop();
    db.add_tweets(6300..6900);
    db.wait_until_answered();
    for daemon in daemons {
        let log = daemon.stop();
        assert!(!log.contains("error:"), "{log}");
    }
}
