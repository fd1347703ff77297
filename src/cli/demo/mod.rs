//! Starts a database of its own, and shows one kind of job on it.

mod clicks;
mod flights;
mod plain;
mod posts;
mod stage;
mod table;

use std::path::PathBuf;

use anyhow::{Result, bail};

use super::file_flags::FileFlags;
use super::flags::{self, Global, Kind};
use super::import;
use super::kind_flags::{FeatureFlags, InteractionFlags, MethodFlags};
use super::output::say;
use crate::config::{Invalid, Overrides, Settings};
use crate::service::daemon::Signals;
use crate::service::scratch_server::ScratchServer;
use clicks::ClicksDemo;
use stage::Stage;
use table::TableDemo;

/// Show everything on a private, throwaway PostgreSQL: import, learn, run, evaluate
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  predictd demo\n  predictd demo --keep my-tweets.csv\n  predictd demo --kind classify --keep\n  predictd demo --kind regress --label-column price houses.csv\n  predictd demo --kind recommend --keep"
)]
pub struct Args {
    /// Your own tweets, table or interactions, in any format that `import` reads [default: built-in samples]
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    /// What to show: language, classify, regress or recommend [default: language]
    #[arg(long, hide_possible_values = true)]
    kind: Option<Kind>,
    /// Keep the database, the daemon and its dashboard running until Ctrl-C
    #[arg(long)]
    keep: bool,
    /// Where --keep serves the dashboard [default: a free port on 127.0.0.1]
    #[arg(long, value_name = "ADDRESS:PORT", requires = "keep")]
    listen: Option<String>,
    #[command(flatten)]
    job: JobFlags,
    #[command(flatten)]
    reading: FileFlags,
}

#[derive(clap::Args, serde::Serialize)]
#[command(next_help_heading = "Learning from a table")]
struct JobFlags {
    /// The column of your table to predict [default: its last]
    #[arg(long, value_name = "NAME")]
    label_column: Option<String>,
    #[command(flatten)]
    #[serde(flatten)]
    features: FeatureFlags,
    #[command(flatten)]
    #[serde(flatten)]
    interactions: InteractionFlags,
    #[command(flatten)]
    learn: MethodFlags,
}

enum Demo {
    Posts,
    Table(TableDemo),
    Clicks(ClicksDemo),
}

impl Args {
    pub async fn run(self, global: &Global) -> Result<()> {
        let mut signals = Signals::new()?;
        if global.names_a_database() {
            bail!(Invalid(
                "the demo starts a database of its own; leave out the connection flags".into()
            ));
        }
        import::check_exist(&self.files)?;
        let mut overrides = self.overrides(global)?;
        let demo = match self.kind {
            None | Some(Kind::Language) => Demo::Posts,
            Some(Kind::Recommend) => {
                Demo::Clicks(ClicksDemo::new(&self.files, &self.reading, &mut overrides.job).await?)
            }
            Some(kind @ (Kind::Classify | Kind::Regress)) => Demo::Table(
                TableDemo::new(kind, &self.files, &self.reading, &mut overrides.job).await?,
            ),
            Some(Kind::Text) => bail!(Invalid(
                "there is no demo of this kind; choose language, classify, regress or recommend"
                    .into()
            )),
        };
        global.start_with(&overrides, false)?.token()?;

        say("== Starting a private PostgreSQL")?;
        let server = ScratchServer::start()?;
        overrides.connection = server.connection();
        let show = async {
            let stage = Stage::new(&server, Settings::load(&overrides)?, self.keep).await?;
            match &demo {
                Demo::Table(table) => table.show(&stage).await,
                Demo::Clicks(clicks) => clicks.show(&stage).await,
                Demo::Posts => posts::show(&stage, &self.files, &self.reading).await,
            }
        };
        let outcome = tokio::select! {
            outcome = show => outcome,
            _ = signals.next() => Ok(()),
        };
        drop(server);
        say("\nThe database is stopped and deleted.")?;
        outcome
    }

    fn overrides(&self, global: &Global) -> Result<Overrides> {
        let mut top = global.overrides(&toml::Table::new())?.top;
        top.retain(|key, _| ["threads", "log_format"].contains(&key));
        top.insert("listen".into(), self.listen.as_deref().unwrap_or("127.0.0.1:0").into());
        let mut job = flags::keys(&self.job)?;
        job.insert("poll_interval".into(), "200ms".into());
        Ok(Overrides { top, job, ignores_libpq_variables: true, ..Overrides::default() })
    }
}
