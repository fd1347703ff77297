mod certificates;
mod clicks;
mod cratedb;
mod database;
mod folder;
mod process;
mod proxy;
mod server;
mod shops;

use std::path::PathBuf;
use std::time::{Duration, Instant};

use libtest_mimic::Trial;

pub use certificates::Certificates;
pub use clicks::of_clicks;
pub use cratedb::{Address, CrateDb};
pub use database::{Database, quoted};
pub use folder::Folder;
pub use process::{Daemon, Run, predictd};
pub use proxy::Proxy;
pub use server::{Server, free_port};
pub use shops::{CLASSIFY, REGRESS, of_shops};

const DEADLINE: Duration = Duration::from_secs(60);

/// Flags that make `learn` try a single setting.
pub const ONE_SETTING: [&str; 6] =
    ["--ngrams", "2+4", "--buckets", "524288", "--smoothing", "3e-8"];

#[track_caller]
pub fn wait_for(what: &str, mut condition: impl FnMut() -> bool) {
    let start = Instant::now();
    loop {
        let asked = Instant::now();
        if condition() {
            return;
        }
        assert!(start.elapsed() < DEADLINE, "gave up waiting for {what}");
        // A dear question must leave the server time for what is being waited for.
        std::thread::sleep(
            (5 * asked.elapsed()).clamp(Duration::from_millis(40), Duration::from_secs(1)),
        );
    }
}

pub fn repository(path: &str) -> PathBuf {
    PathBuf::from(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// The content of a page's block of SQL, counted from 0.
pub fn documented_sql(page: &str, block: usize) -> String {
    let page = std::fs::read_to_string(repository(page)).unwrap();
    page.split("```sql").nth(block + 1).unwrap().split("```").next().unwrap().into()
}

/// Labels and texts.
pub fn samples() -> Vec<(&'static str, &'static str)> {
    include_str!("../../../samples/tweets.tsv")
        .lines()
        .filter_map(|line| line.split_once('\t'))
        .collect()
}

/// Or a library.
pub fn program(name: &str) -> Option<PathBuf> {
    let path = std::env::var_os("PATH").unwrap_or_default();
    std::env::split_paths(&path)
        .chain([
            "/usr/sbin".into(),
            format!("/usr/lib/{}-linux-gnu", std::env::consts::ARCH).into(),
        ])
        .map(|folder| folder.join(name))
        .find(|file| file.is_file())
}

fn trial(name: String, can_run: bool, test: impl FnOnce() + Send + 'static) -> Vec<Trial> {
    let passes = move || {
        test();
        Ok(())
    };
    vec![Trial::test(name, passes).with_ignored_flag(!can_run)]
}

pub fn alone(name: String, test: fn()) -> Vec<Trial> {
    trial(name, true, test)
}

pub fn alone_with(needed: &str) -> impl Fn(String, fn()) -> Vec<Trial> {
    move |name, test| trial(name, program(needed).is_some(), test)
}

pub fn on_postgres(name: String, test: fn(&Database)) -> Vec<Trial> {
    trial(name, true, move || test(&Database::postgres()))
}

pub fn on_postgres_with(needed: &str) -> impl Fn(String, fn(&Database)) -> Vec<Trial> {
    move |name, test| trial(name, program(needed).is_some(), move || test(&Database::postgres()))
}

pub fn on_postgres_with_tls(name: String, test: fn(&Database)) -> Vec<Trial> {
    trial(name, server::has_tls() && program("openssl").is_some(), move || {
        test(&Database::postgres())
    })
}

pub fn on_cratedb(name: String, test: fn(&Database)) -> Vec<Trial> {
    trial(name, CrateDb::is_available(), move || test(&Database::cratedb(&CrateDb::shared())))
}

pub fn with_own_cratedb(name: String, test: fn()) -> Vec<Trial> {
    trial(name, CrateDb::can_start() && program("openssl").is_some(), test)
}

/// On PostgreSQL it runs a second time, under settings that predictd must not depend on.
pub fn on_both(name: String, test: fn(&Database)) -> Vec<Trial> {
    let mut trials = on_postgres(format!("{name}::on_postgres"), test);
    trials.extend(trial(format!("{name}::on_unusual_postgres"), true, move || {
        test(&Database::unusual_postgres())
    }));
    trials.extend(on_cratedb(format!("{name}::on_cratedb"), test));
    trials
}
