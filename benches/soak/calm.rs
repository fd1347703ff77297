//! What one trouble costs when it comes alone.

use std::thread::sleep;
use std::time::{Duration, Instant};

use nix::sys::signal::Signal;

use crate::stage::{JOBS, Stage};
use crate::workers::{COUNT, Worker, Workers};

const ROUNDS: usize = 5;
/// Enough for some to fall to every worker.
const PROBES: usize = 60;
/// For a newcomer to begin, and for the hurried sweeps to end.
const SETTLING: Duration = Duration::from_secs(12);

fn megabytes(worker: &Worker, field: &str) -> f64 {
    let status = std::fs::read_to_string(format!("/proc/{}/status", worker.pid())).unwrap();
    let kibibytes = status.split(field).nth(1).unwrap().split_whitespace().next().unwrap();
    kibibytes.parse::<f64>().unwrap() * 1024.0 / 1e6
}

/// Returns its present memory, from which its peak now counts.
fn reset_peak(worker: &Worker) -> f64 {
    std::fs::write(format!("/proc/{}/clear_refs", worker.pid()), "5").unwrap();
    megabytes(worker, "VmRSS:")
}

fn wait_for_team(stage: &Stage, condition: &str) {
    let at_work = format!(
        "select count(*) from predictd_workers where alive and working and job in ('tweets', 'dated') and {condition}"
    );
    stage.db.wait_until(&at_work, &(COUNT * JOBS.len()).to_string());
}

/// Seconds until new rows are answered.
fn probe(stage: &Stage) -> f64 {
    let db = &stage.db;
    let last = db.value("select max(id) from tweets");
    let start = Instant::now();
    db.rows(&format!(
        "insert into tweets (id, created_at, text) select {last} + n, now(), 'hello' from generate_series(1, {PROBES}) as series (n)"
    ));
    db.wait_until(
        &format!("select count(*) from predicted_tweets where id > {last}"),
        &PROBES.to_string(),
    );
    start.elapsed().as_secs_f64()
}

pub fn time_takeovers(stage: &Stage, workers: &mut Workers) {
    for job in JOBS {
        assert!(stage.activate(job, 0));
    }
    for signal in [Signal::SIGKILL, Signal::SIGTERM] {
        let mut seconds = Vec::new();
        let mut memory = Vec::new();
        for round in 0..ROUNDS {
            wait_for_team(stage, "model_version = 0");
            // At a different moment between two heartbeats each time.
            sleep(SETTLING + Duration::from_millis(400) * round as u32);
            let before = reset_peak(&workers.0[0]);
            workers.0[1].daemon.as_ref().unwrap().signal(signal);
            seconds.push(probe(stage));
            sleep(Duration::from_secs(2));
            memory.push(format!("{before:.0} to {:.0}", megabytes(&workers.0[0], "VmHWM:")));
            workers.0[1].restart(stage);
        }
        println!("takeover after {signal}: {seconds:.1?} s; a survivor's MB: {memory:?}");
    }
}

/// From the bundled model to one of the same size, and back.
pub fn measure_model_swap(stage: &Stage, workers: &Workers) {
    let worker = &workers.0[0];
    for version in [1, 0, 1, 0] {
        sleep(SETTLING);
        let before = reset_peak(worker);
        for job in JOBS {
            assert!(stage.activate(job, version));
        }
        wait_for_team(stage, &format!("model_version = {version}"));
        probe(stage);
        sleep(Duration::from_secs(2));
        println!(
            "swap to version {version}: {before:.0} MB before, {:.0} at the peak, {:.0} after",
            megabytes(worker, "VmHWM:"),
            megabytes(worker, "VmRSS:")
        );
    }
}
