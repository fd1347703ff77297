//! The command line: a file per command, flags in, report out.

mod build;
mod demo;
mod detect;
mod each_job;
mod evaluate;
mod explain;
mod file_flags;
mod flags;
mod generate;
mod import;
mod init;
mod kind_flags;
mod learn;
mod logging;
mod model_file;
mod model_source;
mod models;
mod output;
mod predict;
mod preview;
mod run;
mod status;

use std::io::Write;
use std::process::ExitCode;

use anyhow::Result;
use clap::{CommandFactory, Parser, Subcommand};

use crate::config::Invalid;
use flags::Global;

/// Keeps predictions up to date inside PostgreSQL or CrateDB
///
/// It predicts the language of tweets, your own labels for texts, any column of a table, and
/// recommendations. Choose with --kind; the default is the first.
#[derive(Parser)]
#[command(name = "predictd", version, max_term_width = 100)]
#[command(
    after_help = "Examples:\n  predictd demo\n  predictd run --database-url postgresql://localhost/mydb\n  predictd detect 'Guten Morgen!'\n  predictd learn --kind classify --source flights --label-column ontime --predict\n  predictd learn --kind regress --source iris --formula 'sepal_length ~ .'\n  predictd learn --kind recommend --source clicks --predict"
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    global: Global,
}

#[derive(Subcommand)]
enum Command {
    Demo(demo::Args),
    Init(init::Args),
    Import(import::Args),
    Learn(learn::Args),
    Predict(predict::Args),
    Run(run::Args),
    Detect(detect::Args),
    Evaluate(evaluate::Args),
    Explain(explain::Args),
    Models(models::Args),
    Status(status::Args),
    Retry(predict::RetryArgs),
    Generate(generate::Args),
}

impl Command {
    async fn run(self, global: &Global) -> Result<()> {
        match self {
            Command::Demo(args) => args.run(global).await,
            Command::Init(args) => args.run(global).await,
            Command::Import(args) => args.run(global).await,
            Command::Learn(args) => args.run(global).await,
            Command::Predict(args) => args.run(global).await,
            Command::Run(args) => args.run(global).await,
            Command::Detect(args) => args.run(global).await,
            Command::Evaluate(args) => args.run(global).await,
            Command::Explain(args) => args.run(global).await,
            Command::Models(args) => args.run(global).await,
            Command::Status(args) => args.run(global).await,
            Command::Retry(args) => args.run(global).await,
            Command::Generate(args) => args.run(Cli::command()),
        }
    }
}

/// Runs the `predictd` command with this process's arguments: 0 is done, 1 failed, and 2 wrong
/// usage or configuration.
pub fn main() -> ExitCode {
    let Cli { command, global } = Cli::parse();
    let runtime =
        tokio::runtime::Builder::new_multi_thread().worker_threads(2).enable_all().build();
    let outcome = runtime.map_err(anyhow::Error::from).and_then(|runtime| {
        let outcome = runtime.block_on(command.run(&global));
        // Whatever is still under way was given up on purpose.
        runtime.shutdown_background();
        outcome
    });
    let Err(error) = outcome else { return ExitCode::SUCCESS };
    if error.is::<output::ClosedPipe>() {
        return ExitCode::SUCCESS;
    }
    if tracing::dispatcher::has_been_set() {
        tracing::error!("{error:#}");
    } else {
        // With standard error closed too, only the exit code is left.
        let _ = writeln!(std::io::stderr(), "error: {error:#}");
    }
    ExitCode::from(if error.is::<Invalid>() { 2 } else { 1 })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check(command: &clap::Command) {
        let help = command.get_after_help().map(ToString::to_string).unwrap_or_default();
        assert!(help.contains("  predictd "), "{} has no example", command.get_name());
        command.get_subcommands().for_each(check);
    }

    #[test]
    fn every_help_has_an_example() {
        Cli::command().debug_assert();
        check(&Cli::command());
    }
}
