use anyhow::Result;
use serde::Serialize;

use super::flags::{Global, WriteFlags};
use super::kind_flags::MethodFlags;
use crate::config::{Invalid, Settings};
use crate::service::daemon::{self, Overview, Signals};
use crate::web;

/// Keep answering new and changed rows until stopped; SIGHUP reloads the config
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  predictd run --listen 127.0.0.1:9464\n  predictd run --config /etc/predictd/predictd.toml"
)]
pub struct Args {
    /// Serve the dashboard, /metrics, /healthz and /readyz; beyond loopback, set PREDICTD_TOKEN
    #[arg(long, value_name = "ADDRESS:PORT", env = "PREDICTD_LISTEN")]
    listen: Option<String>,
    #[command(flatten)]
    job: JobFlags,
}

#[derive(clap::Args, Serialize)]
struct JobFlags {
    /// How often to look for new rows [default: 1s]
    #[arg(long, value_name = "TIME", env = "PREDICTD_POLL_INTERVAL")]
    poll_interval: Option<String>,
    /// How often to check every row [default: auto, at a pace that takes under 1% of the time]
    #[arg(long, value_name = "TIME", env = "PREDICTD_SWEEP_PERIOD")]
    sweep_period: Option<String>,
    #[command(flatten)]
    learn: RetrainFlags,
    #[command(flatten)]
    #[serde(flatten)]
    writing: WriteFlags,
}

#[derive(clap::Args, Serialize)]
struct RetrainFlags {
    /// Retrain this often
    #[arg(long = "learn-every", value_name = "TIME")]
    every: Option<String>,
    /// Retrain after this many newly labelled rows, or lists that new rows have changed
    #[arg(long = "learn-after-rows", value_name = "N")]
    after_rows: Option<u32>,
    #[command(flatten)]
    #[serde(flatten)]
    method: MethodFlags,
}

impl Args {
    pub async fn run(self, global: &Global) -> Result<()> {
        let signals = Signals::new()?;
        let mut overrides = global.overrides(&self.job)?;
        overrides.top.extend(self.listen.map(|address| ("listen".into(), address.into())));
        let (settings, overview) = (global.start_with(&overrides, true)?, Overview::default());
        let mut server = None;
        if let Some(address) = settings.listen {
            let (address, _) =
                server.insert(web::serve(address, settings.token()?, &overview).await?);
            tracing::info!("serving the dashboard at http://{address}/");
        }
        let fixed = |settings: &Settings| {
            (settings.listen, settings.threads, settings.log_format, settings.token().ok())
        };
        let at_start = fixed(&settings);
        let reload = || -> Result<Settings, Invalid> {
            let reloaded = Settings::load(&overrides)?;
            if fixed(&reloaded) != at_start {
                tracing::warn!(
                    "listen, the token, threads and log_format change only with a restart"
                );
            }
            Ok(reloaded)
        };
        daemon::run(settings, reload, &overview, signals).await
    }
}
