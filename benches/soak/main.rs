//! Kills, restarts and stalls everything around three workers of all kinds while rows change, and then checks
//! every prediction. It also times a takeover, and measures memory across it and a model swap.
//!
//! `cargo bench --bench soak -- postgres|cratedb [KILLS [SEED]]`
#![allow(missing_docs, clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod audit;
mod calm;
mod chaos;
mod load;
mod stage;
#[allow(dead_code, unused_imports)]
#[path = "../../tests/integration/support/mod.rs"]
mod support;
mod visits;
mod workers;

use std::process::ExitCode;
use std::time::Instant;

use fastrand::Rng;

use audit::Audit;
use load::Load;
use stage::Stage;
use workers::Workers;

fn main() -> ExitCode {
    let arguments: Vec<String> =
        std::env::args().skip(1).filter(|argument| argument != "--bench").collect();
    let number = |place: usize, default: u64| {
        arguments.get(place).map_or(Some(default), |given| given.parse().ok())
    };
    let is_cratedb = arguments.first().is_some_and(|database| database == "cratedb");
    let is_named = is_cratedb || arguments.first().is_some_and(|database| database == "postgres");
    let (true, Some(kills), Some(seed)) =
        (is_named, number(1, if is_cratedb { 200 } else { 1000 }), number(2, 1))
    else {
        eprintln!("give postgres or cratedb, and optionally a number of kills and a seed");
        // A bare `cargo bench` runs every benchmark, and this one only on request.
        return if arguments.is_empty() { ExitCode::SUCCESS } else { ExitCode::from(2) };
    };
    let mut random = Rng::with_seed(seed);
    let others = visits::config("");
    let mut stage =
        if is_cratedb { Stage::on_cratedb(&others) } else { Stage::on_postgres(&others) };
    visits::set_up(&stage);
    let mut audit = Audit::new(&stage);
    let mut workers = Workers::start(&stage);

    let start = Instant::now();
    let load = Load::start(&stage.db, &mut random);
    let troubles = chaos::run(&mut stage, &mut workers, kills, &mut random);
    let changes = load.stop();
    println!("seed {seed}, {:.0} s: {troubles:?}", start.elapsed().as_secs_f64());
    println!("{changes:?}");

    visits::make_twins(&stage);
    if !audit.wait_until_clean(&stage, &mut workers) {
        return ExitCode::FAILURE;
    }
    calm::time_takeovers(&stage, &mut workers);
    calm::measure_model_swap(&stage, &workers);
    workers.stop();
    audit.prove_that_it_can_fail(&stage);
    ExitCode::SUCCESS
}
