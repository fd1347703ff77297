//! The notify protocol. Outside systemd all of this does nothing.

use std::time::Duration;

use sd_notify::NotifyState;

use super::Overview;

const STATUS_EVERY: Duration = Duration::from_secs(5);

fn send(states: &[NotifyState]) {
    if let Err(error) = sd_notify::notify(states) {
        tracing::debug!("cannot notify systemd: {error}");
    }
}

pub fn ready() {
    send(&[NotifyState::Ready, NotifyState::Status("running")]);
}

pub fn reloading() {
    let now = NotifyState::monotonic_usec_now().ok();
    send(&[NotifyState::Reloading].into_iter().chain(now).collect::<Vec<_>>());
}

pub fn stopping() {
    send(&[NotifyState::Stopping]);
}

/// Reports the status, and feeds the watchdog for as long as every work loop is alive.
pub async fn keep_informed(overview: Overview) {
    let watchdog = sd_notify::watchdog_enabled();
    let every = watchdog.map_or(STATUS_EVERY, |limit| STATUS_EVERY.min(limit / 3));
    loop {
        let mut states = Vec::new();
        let summary = overview.summary();
        states.push(NotifyState::Status(&summary));
        states.extend((watchdog.is_some() && overview.is_alive()).then_some(NotifyState::Watchdog));
        send(&states);
        tokio::time::sleep(every).await;
    }
}
