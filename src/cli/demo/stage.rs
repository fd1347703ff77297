//! What every demo has: a database, a job, and a daemon with its dashboard.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use tokio_util::sync::CancellationToken;

use crate::cli::learn;
use crate::cli::output::say;
use crate::config::{Job, Settings};
use crate::db::{Db, Tables};
use crate::service::daemon::{self, Overview};
use crate::service::learn::Training;
use crate::service::scratch_server::ScratchServer;
use crate::web;

const PATIENCE: Duration = Duration::from_secs(120);

pub struct Stage<'a> {
    pub db: Db,
    pub job: Arc<Job>,
    server: &'a ScratchServer,
    settings: Settings,
    keeps_running: bool,
}

impl<'a> Stage<'a> {
    pub async fn new(
        server: &'a ScratchServer,
        settings: Settings,
        keeps_running: bool,
    ) -> Result<Self> {
        let job = settings.only_job()?.clone();
        Ok(Stage { db: settings.connect().await?, job, server, settings, keeps_running })
    }

    /// Returns the report.
    pub async fn learn(&self) -> Result<String> {
        let training = Training {
            db: self.db.clone(),
            job: self.job.clone(),
            force: false,
            http_port: None,
            progress: Arc::default(),
        };
        Ok(learn::describe(&*self.job.kind, &learn::train(&training).await?))
    }

    /// Runs the daemon during `visit`. If it is to keep running, the dashboard and `encore` follow.
    pub async fn with_daemon(
        &self,
        visit: impl Future<Output = Result<()>>,
        encore: impl Future<Output = Result<()>>,
    ) -> Result<()> {
        let overview = Overview::default();
        let connector = self.settings.connector()?;
        let daemon = daemon::serve(
            self.settings.clone(),
            connector,
            &overview,
            CancellationToken::new(),
            true,
        );
        let guests = async {
            visit.await?;
            let Some(listen) = self.settings.listen.filter(|_| self.keeps_running) else {
                return Ok(());
            };
            let (address, _server) = web::serve(listen, self.settings.token()?, &overview).await?;
            say(format!(
                "\n== Running until Ctrl-C\ndashboard: http://{address}/\nSQL:       PGPASSFILE={} psql {}",
                self.server.password_file().display(),
                self.server.url()
            ))?;
            encore.await?;
            std::future::pending().await
        };
        tokio::select! {
            outcome = daemon => outcome,
            outcome = guests => outcome,
        }
    }
}

pub async fn wait_until_answered(tables: &Tables) -> Result<()> {
    let deadline = Instant::now() + PATIENCE;
    while tables.backlog().await?.pending > 0 {
        ensure!(
            Instant::now() < deadline,
            "the daemon did not answer every row; see its messages above"
        );
        tokio::time::sleep(Duration::from_millis(100)).await;
    }
    Ok(())
}
