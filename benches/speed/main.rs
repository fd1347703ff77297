//! Every figure of docs/performance.md, each beside its baseline.
//!
//! `cargo bench --bench speed -- TWEETS_FOLDER [PART...]`
#![allow(missing_docs, clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod classify;
mod database;
mod delays;
mod import;
#[allow(dead_code, unused_imports)]
#[path = "../../tests/integration/support/mod.rs"]
mod support;

use std::path::Path;

/// A label and a text.
type Tweet = (String, String);
type Part = fn(&[Tweet]);

const PARTS: [(&str, Part); 12] = [
    ("classify", classify::throughput),
    ("process", classify::whole_process),
    ("start", classify::start),
    ("backfill", database::backfill),
    ("import", import::flights),
    ("learn", database::learn),
    ("latency", database::latency),
    ("idle", database::idle),
    ("delays", delays::on_postgres),
    ("large", database::large),
    ("cratedb", database::cratedb),
    ("cratedb-delays", delays::on_cratedb),
];

fn main() {
    let arguments: Vec<String> =
        std::env::args().skip(1).filter(|argument| argument != "--bench").collect();
    if arguments == [classify::AS_WHICHLANG] {
        return classify::detect_with_whichlang();
    }
    let Some((folder, chosen)) = arguments.split_first() else {
        return eprintln!(
            "give a folder of label TAB text files, and any of {:?}",
            PARTS.map(|part| part.0)
        );
    };
    // learn.tsv first: the `learn` part takes its rows from the start.
    let files = ["learn", "twituser", "stream", "wide"].map(|name| {
        std::fs::read_to_string(Path::new(folder).join(format!("{name}.tsv"))).unwrap()
    });
    let lines = files.iter().flat_map(|file| file.lines()).filter_map(|line| line.split_once('\t'));
    let tweets: Vec<Tweet> = lines.map(|(label, text)| (label.into(), text.into())).collect();
    for (name, run) in
        PARTS.iter().filter(|part| chosen.is_empty() || chosen.iter().any(|name| name == part.0))
    {
        println!("== {name}");
        run(&tweets);
    }
    support::CrateDb::stop_shared();
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

fn seconds<T>(work: impl FnOnce() -> T) -> f64 {
    let start = std::time::Instant::now();
    std::hint::black_box(work());
    start.elapsed().as_secs_f64()
}
