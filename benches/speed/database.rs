use std::collections::HashMap;
use std::io::Write;
use std::path::PathBuf;
use std::thread::sleep;
use std::time::{Duration, Instant};

use crate::support::{CrateDb, Daemon, Database, Server, wait_for};
use crate::{Tweet, median, seconds};

const LEARN_TSV_ROWS: usize = 57_531;
const SIX_SETTINGS: [&str; 7] =
    ["learn", "--ngrams", "2+4", "--buckets", "524288,262144", "--smoothing", "3e-8,1e-7,3e-7"];
const PLAIN_INSERT: &str =
    "insert into predicted_tweets select id, created_at, text, 'en', lang, 1, 0, now() from tweets";

/// A server with PostgreSQL's default durability and memory. With `distinct`, each repeat of a
/// tweet gets a word of its own, or `learn` would drop it as a retweet.
pub fn loaded(tweets: &[Tweet], rows: usize, distinct: bool) -> Database {
    let server = Server::new("UTF8");
    server.configure("fsync = on\nshared_buffers = 128MB");
    server.restart();
    let db = Database::on(server);
    db.rows("create table tweets (id bigint, created_at timestamptz, text text, lang text)");
    let mut client = db.connect();
    let mut copy = std::io::BufWriter::new(client.copy_in("copy tweets from stdin csv").unwrap());
    for (id, (label, text)) in tweets.iter().cycle().take(rows).enumerate() {
        let repeat = id / tweets.len();
        let word: String = if distinct && repeat > 0 {
            [repeat % 26, repeat / 26].map(|n| (b'a' + n as u8) as char).iter().collect()
        } else {
            String::new()
        };
        let moment = jiff::Timestamp::from_second(1_600_000_000 + id as i64).unwrap();
        writeln!(
            copy,
            "{id},{moment},\"{} {word}\",{label}",
            text.replace('"', "\"\"").replace('\0', "")
        )
        .unwrap();
    }
    copy.into_inner().ok().unwrap().finish().unwrap();
    db.rows("alter table tweets add primary key (id); create index on tweets (created_at)");
    db.rows("vacuum analyze tweets");
    db.ok(&["init"]);
    db
}

fn peak_megabytes(pid: u32) -> Option<f64> {
    let status = std::fs::read_to_string(format!("/proc/{pid}/status")).ok()?;
    Some(
        status.split("VmHWM:").nth(1)?.split_whitespace().next()?.parse::<f64>().ok()? * 1024.0
            / 1e6,
    )
}

/// Seconds and peak megabytes of one command.
pub fn measure(db: &Database, arguments: &[&str]) -> (f64, f64) {
    let (start, mut peak) = (Instant::now(), 0.0);
    let mut process = Daemon::start(&mut db.command(arguments));
    while let Some(megabytes) = peak_megabytes(process.pid()) {
        peak = megabytes;
        sleep(Duration::from_millis(10));
    }
    let elapsed = start.elapsed().as_secs_f64();
    assert_eq!(process.exit_code(), Some(0));
    (elapsed, peak)
}

pub fn backfill(tweets: &[Tweet]) {
    let db = loaded(tweets, 1_000_000, false);
    let empty = || db.rows("truncate predicted_tweets; checkpoint");
    let round = |_| {
        empty();
        let plain = seconds(|| db.rows(PLAIN_INSERT));
        empty();
        let (ours, peak) = measure(&db, &["predict"]);
        assert_eq!(db.count("predicted_tweets"), 1_000_000);
        [plain, ours, ours / plain, peak]
    };
    let rounds: Vec<[f64; 4]> = (0..5).map(round).collect();
    let [plain, ours, ratio, peak] =
        std::array::from_fn(|index| median(rounds.iter().map(|round| round[index]).collect()));
    println!(
        "1M rows: INSERT ... SELECT {plain:.2} s, predict {ours:.2} s, {ratio:.2} x, {peak:.0} MB"
    );
    println!("nothing pending: predict {:.2} s", measure(&db, &["predict"]).0);

    db.rows("truncate tweets, predicted_tweets; insert into tweets select n, now(), repeat(md5(n::text) || ' hello ', 260000) from generate_series(1, 40) n");
    println!("40 texts of 10 MB: {:.0} MB", measure(&db, &["predict"]).1);
}

pub fn learn(tweets: &[Tweet]) {
    for rows in [LEARN_TSV_ROWS, 250_000, 1_000_000] {
        let db = loaded(&tweets[..LEARN_TSV_ROWS.min(tweets.len())], rows, true);
        let (time, peak) = measure(&db, &SIX_SETTINGS);
        println!("{rows} rows, 8 settings x 2 folds: {time:.1} s, {peak:.0} MB");
    }
}

pub fn latency(tweets: &[Tweet]) {
    const RATE: u32 = 2000;
    const ROWS: u32 = 15 * RATE;
    for trigger in [false, true] {
        let db = loaded(tweets, 100_000, false);
        db.ok(if trigger { &["init", "--trigger"] } else { &["init"] });
        db.ok(&["predict"]);
        let _daemon = Daemon::start(&mut db.command(&["run"])).ready();
        sleep(Duration::from_secs(2));
        let (mut writer, mut reader) = (db.connect(), db.connect());
        // One commit a tweet. Not waiting for the disk lets a single connection keep the pace.
        writer.batch_execute("set synchronous_commit = off").unwrap();
        let insert = writer.prepare("insert into tweets values ($1, now(), $2)").unwrap();
        let newest = reader.prepare("select coalesce(max(id), 0) from predicted_tweets").unwrap();
        let (start, mut seen) = (Instant::now(), Vec::new());
        let committed = std::thread::scope(|scope| {
            let writing = scope.spawn(|| {
                let write = |(number, tweet): (u32, &Tweet)| {
                    sleep((Duration::from_secs(1) * number / RATE).saturating_sub(start.elapsed()));
                    writer.execute(&insert, &[&(1_000_000 + i64::from(number)), &tweet.1]).unwrap();
                    Instant::now()
                };
                (0..ROWS).zip(tweets.iter().cycle()).map(write).collect::<Vec<_>>()
            });
            while seen.len() < ROWS as usize && start.elapsed() < Duration::from_secs(120) {
                let answered = reader.query_one(&newest, &[]).unwrap().get::<_, i64>(0) - 999_999;
                seen.resize(answered.max(0) as usize, Instant::now());
                sleep(Duration::from_millis(2));
            }
            writing.join().unwrap()
        });
        let mut delays: Vec<Duration> =
            seen.iter().zip(&committed).map(|(seen, committed)| *seen - *committed).collect();
        delays.sort();
        let rate = f64::from(ROWS) / (committed[committed.len() - 1] - start).as_secs_f64();
        assert_eq!(db.count("predicted_tweets"), 100_000 + u64::from(ROWS));
        println!(
            "trigger {trigger}, {rate:.0} rows/s: median {:.1?}, p99 {:.1?}",
            delays[delays.len() / 2],
            delays[delays.len() * 99 / 100]
        );
    }
}

/// Processor seconds so far of each thread of the daemon and its server processes.
fn processor_seconds(db: &Database, daemon: &Daemon) -> HashMap<PathBuf, f64> {
    let mut processes =
        db.rows("select pid from pg_stat_activity where application_name = 'predictd'");
    processes.push(daemon.pid().to_string());
    let threads = processes.iter().flat_map(|pid| {
        std::fs::read_dir(format!("/proc/{pid}/task")).into_iter().flatten().flatten()
    });
    let with_seconds = |thread: std::fs::DirEntry| {
        let statistics = std::fs::read_to_string(thread.path().join("schedstat")).ok()?;
        let nanoseconds: f64 = statistics.split(' ').next()?.parse().ok()?;
        Some((thread.path(), nanoseconds / 1e9))
    };
    threads.filter_map(with_seconds).collect()
}

pub fn watch_idle(db: &Database, rows: usize) {
    const WINDOW: Duration = Duration::from_secs(90);
    db.rows("vacuum analyze predicted_tweets");
    let daemon = Daemon::start(&mut db.command(&["run", "--listen", "127.0.0.1:0"])).ready();
    sleep(Duration::from_secs(3));
    let (polls, poll_time) = (daemon.metric("polls_total"), daemon.metric("poll_seconds_total"));
    let before = processor_seconds(db, &daemon);
    // Connections come and go, so each counts as it was last seen.
    let mut after = before.clone();
    for _ in 0..WINDOW.as_secs() {
        sleep(Duration::from_secs(1));
        after.extend(processor_seconds(db, &daemon));
    }
    let load = (after.values().sum::<f64>() - before.values().sum::<f64>()) / WINDOW.as_secs_f64();
    let poll =
        (daemon.metric("poll_seconds_total") - poll_time) / (daemon.metric("polls_total") - polls);
    println!(
        "idle at {rows} rows: {:.1} ms a poll, {:.2}% of a core, {:.0} MB",
        poll * 1e3,
        load * 100.0,
        peak_megabytes(daemon.pid()).unwrap()
    );
}

pub fn idle(tweets: &[Tweet]) {
    let db = loaded(tweets, 100_000, false);
    db.ok(&["predict"]);
    watch_idle(&db, 100_000);
}

pub fn large(tweets: &[Tweet]) {
    let db = loaded(tweets, 10_000_000, true);
    for command in [&["predict"][..], &SIX_SETTINGS] {
        let (time, peak) = measure(&db, command);
        println!("10M rows: {} {time:.1} s, {peak:.0} MB", command[0]);
    }
    watch_idle(&db, 10_000_000);
    crate::delays::measure(&db, 10_000_000);
}

pub fn loaded_on_cratedb(tweets: &[Tweet], rows: usize) -> Database {
    let db = Database::cratedb(&CrateDb::shared());
    let line = |(id, (lang, text)): (usize, &Tweet)| {
        let tweet = serde_json::json!({ "id": id, "created_at": 1_600_000_000 + id, "text": text, "lang": lang });
        format!("{tweet}\n")
    };
    let lines: String = tweets.iter().cycle().take(rows).enumerate().map(line).collect();
    db.ok(&["import", &db.file("tweets.jsonl", lines)]);
    db
}

pub fn cratedb(tweets: &[Tweet]) {
    const ROWS: usize = 200_000;
    if !CrateDb::is_available() {
        return println!("skipped: there is no CrateDB; see docs/cratedb.md");
    }
    let db = loaded_on_cratedb(tweets, ROWS);
    let with_workers = |count: usize| {
        let daemons: Vec<Daemon> =
            (0..count).map(|_| Daemon::start(&mut db.command(&["run"]))).collect();
        // Counting by the heartbeats would be late, and refreshing the table would slow the writes.
        let mut client = db.connect();
        wait_for("the backfill", || {
            sleep(Duration::from_millis(200));
            client.query_one("select count(*) from predicted_tweets", &[]).unwrap().get::<_, i64>(0)
                == ROWS as i64
        });
        daemons
    };
    let timed = |work: &dyn Fn() -> Vec<Daemon>| {
        let round = |_| {
            db.rows("drop table if exists predicted_tweets");
            db.rows("delete from predictd_progress");
            db.ok(&["init"]);
            let mut daemons = Vec::new();
            let time = seconds(|| daemons = work());
            daemons.into_iter().for_each(|daemon| _ = daemon.stop());
            assert_eq!(db.count("predicted_tweets"), ROWS as u64);
            time
        };
        median((0..3).map(round).collect())
    };
    let columns = "predicted_tweets (id, created_at, text, prediction, label, confidence, model_version, predicted_at)";
    let plain = || {
        db.rows(&PLAIN_INSERT.replace("predicted_tweets", columns));
        Vec::new()
    };
    let predict = || {
        db.ok(&["predict"]);
        Vec::new()
    };
    println!("{ROWS} rows: INSERT ... SELECT {:.1} s", timed(&plain));
    println!(
        "predict {:.1} s, one worker {:.1} s, two workers {:.1} s",
        timed(&predict),
        timed(&|| with_workers(1)),
        timed(&|| with_workers(2))
    );
}
