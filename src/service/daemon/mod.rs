//! The daemon's life: start, reload and stop a worker for each job.

mod background;
mod drift_gauge;
mod heartbeat;
mod model_follower;
mod opened;
mod overview;
mod search;
mod systemd;
mod watching;
mod worker;

use std::sync::Arc;

use anyhow::Result;
use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;
use tokio_util::task::AbortOnDropHandle;
use tracing::Instrument;

pub use overview::Overview;

use super::backoff::Backoff;
use super::monitor::Monitor;
use crate::config::{Invalid, Settings};
use crate::db::{Connector, Db};
use overview::GRACE;
use worker::Worker;

/// Listens from the moment it is made, so that no signal finds the process unprepared.
pub struct Signals {
    terminate: Signal,
    interrupt: Signal,
    hang_up: Signal,
}

#[derive(PartialEq, Eq)]
pub enum Request {
    Stop,
    Reload,
}

impl Signals {
    pub fn new() -> std::io::Result<Signals> {
        let terminate = signal(SignalKind::terminate())?;
        let interrupt = signal(SignalKind::interrupt())?;
        Ok(Signals { terminate, interrupt, hang_up: signal(SignalKind::hangup())? })
    }

    pub async fn next(&mut self) -> Request {
        tokio::select! {
            _ = self.terminate.recv() => Request::Stop,
            _ = self.interrupt.recv() => Request::Stop,
            _ = self.hang_up.recv() => Request::Reload,
        }
    }
}

/// Runs until a signal stops it, or its first start fails in a way that waiting cannot mend.
pub async fn run(
    settings: Settings,
    reload: impl Fn() -> Result<Settings, Invalid>,
    overview: &Overview,
    mut signals: Signals,
) -> Result<()> {
    let _informer = AbortOnDropHandle::new(tokio::spawn(systemd::keep_informed(overview.clone())));
    crate::compute::let_training_give_way();
    let mut next = (settings.connector()?, settings);
    for generation in 0.. {
        let (connector, settings) = next;
        let stop = CancellationToken::new();
        let mut serving =
            std::pin::pin!(serve(settings, connector, overview, stop.clone(), generation == 0));
        let following = loop {
            let request = tokio::select! {
                outcome = &mut serving => return outcome,
                request = signals.next() => request,
            };
            if request == Request::Stop {
                tracing::info!("stopping");
                systemd::stopping();
                break None;
            }
            systemd::reloading();
            match try_login(reload()).await {
                Ok(reloaded) => break Some(reloaded),
                Err(error) => tracing::error!("keeping the old settings: {error}"),
            }
            systemd::ready();
        };
        stop.cancel();
        if tokio::time::timeout(GRACE, serving).await.is_err() {
            tracing::warn!("a batch did not finish in time; its rows stay pending");
        }
        let Some(following) = following else { break };
        tracing::info!("reloaded the settings");
        systemd::ready();
        next = following;
    }
    Ok(())
}

/// New settings with a wrong login must not replace ones that work.
async fn try_login(settings: Result<Settings, Invalid>) -> Result<(Connector, Settings)> {
    let (settings, connector) = settings
        .and_then(|settings| settings.connector().map(|connector| (settings, connector)))?;
    match settings.connect_with(&connector).await {
        Err(error) if !error.is_passing() => Err(error.into()),
        _ => Ok((connector, settings)),
    }
}

/// Works until `stop`. With `may_fail`, it returns early if the login or every job is wrong.
pub async fn serve(
    settings: Settings,
    connector: Connector,
    overview: &Overview,
    stop: CancellationToken,
    may_fail: bool,
) -> Result<()> {
    let monitors = overview.watch(&settings, &connector);
    let settings = Arc::new(settings);
    let Some(db) = stop
        .run_until_cancelled(connect(&settings, &connector, &monitors, may_fail))
        .await
        .transpose()?
    else {
        return Ok(());
    };
    let mut workers = JoinSet::new();
    let mut starts = Vec::new();
    for (job, monitor) in settings.jobs.iter().zip(&monitors) {
        let (started, start) = tokio::sync::oneshot::channel();
        let worker = Worker::new(db.separate(), job, &settings, monitor);
        workers.spawn(
            worker
                .run(stop.clone(), started)
                .instrument(tracing::info_span!("job", job = %job.name())),
        );
        starts.push(async move { start.await.unwrap_or(Ok(())).map(|()| job) });
    }
    drop(db);
    // Ready as soon as one job works; the others go on trying and say why they cannot.
    match futures_util::future::select_ok(starts.into_iter().map(Box::pin)).await {
        Err(error) if may_fail => {
            stop.cancel();
            workers.join_all().await;
            return Err(error);
        }
        Ok(_) if may_fail && !stop.is_cancelled() => {
            tracing::info!(version = env!("CARGO_PKG_VERSION"), "ready");
            systemd::ready();
        }
        _ => {}
    }
    while let Some(ended) = workers.join_next().await {
        ended?;
    }
    Ok(())
}

async fn connect(
    settings: &Settings,
    connector: &Connector,
    monitors: &[Monitor],
    may_fail: bool,
) -> Result<Db> {
    let mut backoff = Backoff::default();
    loop {
        let error = match settings.connect_with(connector).await {
            Ok(db) => return Ok(db),
            Err(error) if may_fail && !error.is_passing() => return Err(error.into()),
            Err(error) => error,
        };
        for monitor in monitors {
            monitor.pulse();
            monitor.state().error = Some(error.to_string());
        }
        tokio::time::sleep(backoff.fail(&error.into())).await;
    }
}
