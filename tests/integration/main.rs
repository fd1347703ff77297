//! Drives the real binary against real servers. docs/architecture.md says how to run it.
#![allow(missing_docs, clippy::unwrap_used, clippy::expect_used, clippy::panic)]

/// Lists a module's tests, each with what it runs on.
macro_rules! tests {
    ($($test:ident: $make:expr),* $(,)?) => {
        pub fn tests() -> Vec<libtest_mimic::Trial> {
            let module = module_path!().trim_start_matches("integration::");
            [$($make(format!("{module}::{}", stringify!($test)), $test)),*].into_iter().flatten().collect()
        }
    };
}

mod command_line;
mod conformance;
mod cratedb;
mod exports;
mod formats;
mod languages;
mod postgres;
mod released;
mod support;
mod systemd;
mod web;

fn main() -> std::process::ExitCode {
    let modules = [
        command_line::tests,
        conformance::tests,
        cratedb::tests,
        exports::tests,
        formats::tests,
        languages::tests,
        postgres::tests,
        released::tests,
        systemd::tests,
        web::tests,
    ];
    let conclusion = libtest_mimic::run(
        &libtest_mimic::Arguments::from_args(),
        modules.iter().flat_map(|tests| tests()).collect(),
    );
    support::CrateDb::stop_shared();
    conclusion.exit_code()
}
