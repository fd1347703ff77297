//! How long the changes wait that no tail sees, with default settings and no trigger.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::thread::sleep;
use std::time::{Duration, Instant};

use crate::Tweet;
use crate::database::{loaded, loaded_on_cratedb, watch_idle};
use crate::support::{CrateDb, Daemon, Database};

const ROUNDS: u64 = 4;
const INSERT: &str = "insert into tweets (id, created_at, text) values";

pub fn on_postgres(tweets: &[Tweet]) {
    let db = loaded(tweets, 1_000_000, false);
    db.ok(&["predict"]);
    watch_idle(&db, 1_000_000);
    measure(&db, 1_000_000);
}

pub fn on_cratedb(tweets: &[Tweet]) {
    if !CrateDb::is_available() {
        return println!("skipped: there is no CrateDB; see docs/cratedb.md");
    }
    for rows in [100_000, 1_000_000] {
        let db = loaded_on_cratedb(tweets, rows);
        db.ok(&["predict"]);
        let timed = |work: &dyn Fn()| crate::median((0..7).map(|_| crate::seconds(work)).collect());
        let client = std::cell::RefCell::new(db.connect());
        println!(
            "{rows} rows: status {:.2} s, predictd_backlog {:.2} s",
            timed(&|| _ = db.ok(&["status"])),
            timed(
                &|| _ = client.borrow_mut().simple_query("select * from predictd_backlog").unwrap()
            )
        );
        if rows == 1_000_000 {
            measure(&db, rows as u64);
        }
    }
}

/// Seconds from a statement until a query gives a row. Each session is left open, which is what
/// makes PostgreSQL slowest to count its changes.
fn delay(db: &Database, statements: &[String], pause: Duration, query: &str) -> f64 {
    let mut writer = db.connect();
    for (place, statement) in statements.iter().enumerate() {
        sleep(if place == 0 { Duration::ZERO } else { pause });
        writer.batch_execute(statement).unwrap();
    }
    let start = Instant::now();
    let mut reader = db.connect();
    while reader.query(query, &[]).unwrap().is_empty() {
        assert!(start.elapsed() < Duration::from_secs(900), "{query} never gave a row");
        sleep(Duration::from_millis(100));
    }
    start.elapsed().as_secs_f64()
}

/// Once in a table that is otherwise at rest, and then among 200 inserts a second.
pub fn measure(db: &Database, rows: u64) {
    let _daemon = Daemon::start(&mut db.command(&["run", "--on-delete", "delete"])).ready();
    let next_id = AtomicU64::new(rows);
    let is_over = AtomicBool::new(false);
    sleep(Duration::from_secs(20));
    println!("{rows} rows at rest: {:.1?}", round(db, 0, &next_id));
    std::thread::scope(|scope| {
        scope.spawn(|| {
            let mut client = db.connect();
            while !is_over.load(Relaxed) {
                let row = |_| format!("({}, now(), 'hello')", next_id.fetch_add(1, Relaxed));
                let values: Vec<String> = (0..20).map(row).collect();
                client.batch_execute(&format!("{INSERT} {}", values.join(","))).unwrap();
                sleep(Duration::from_millis(100));
            }
        });
        for number in 1..=ROUNDS {
            println!("{rows} rows, busy: {:.1?}", round(db, number, &next_id));
        }
        is_over.store(true, Relaxed);
    });
}

/// Every kind of change at once.
fn round(db: &Database, number: u64, next_id: &AtomicU64) -> Vec<(&'static str, f64)> {
    let found = |id: &dyn std::fmt::Display, condition: &str| {
        format!("select 1 from predicted_tweets where id = '{id}' and {condition}")
    };
    let [new, slow] = [(); 2].map(|()| next_id.fetch_add(1, Relaxed));
    let low = -1 - number as i64;
    let [edited, labelled, deleted] = [1, 2, 3].map(|place| number * 1000 + place);
    let mut changes = vec![
        ("new row", vec![format!("{INSERT} ({new}, now(), 'new')")], found(&new, "true")),
        (
            "old date, low id",
            vec![format!("{INSERT} ({low}, '2006-03-21', 'old')")],
            found(&low, "true"),
        ),
        (
            "edit",
            vec![format!("update tweets set text = 'edited' where id = '{edited}'")],
            found(&edited, "text = 'edited'"),
        ),
        (
            "label",
            vec![format!("update tweets set lang = 'la' where id = '{labelled}'")],
            found(&labelled, "label = 'la'"),
        ),
        (
            "delete",
            vec![format!("delete from tweets where id = '{deleted}'")],
            format!(
                "select count(*) from predicted_tweets where id = '{deleted}' having count(*) = 0"
            ),
        ),
    ];
    if !db.is_cratedb() {
        let statements = vec![format!("begin; {INSERT} ({slow}, now(), 'slow')"), "commit".into()];
        changes.push(("10 s transaction", statements, found(&slow, "true")));
    }
    std::thread::scope(|scope| {
        let mut timings = Vec::new();
        for (name, statements, query) in &changes {
            let pause = Duration::from_secs(10);
            timings.push(scope.spawn(move || (*name, delay(db, statements, pause, query))));
        }
        timings.into_iter().map(|timing| timing.join().unwrap()).collect()
    })
}
