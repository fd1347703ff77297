//! The notify protocol. Outside systemd all of this does nothing.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use sd_notify::NotifyState;

use super::Overview;

const STATUS_EVERY: Duration = Duration::from_secs(5);
/// What a start that waits for its server asks for, again and again.
const MORE_TIME: Duration = Duration::from_secs(60);

static IS_READY: AtomicBool = AtomicBool::new(false);

fn send(states: &[NotifyState]) {
    if let Err(error) = sd_notify::notify(states) {
        tracing::debug!("cannot notify systemd: {error}");
    }
}

pub fn ready() {
    IS_READY.store(true, Ordering::Relaxed);
    send(&[NotifyState::Ready, NotifyState::Status("running")]);
}

pub fn reloading() {
    let now = NotifyState::monotonic_usec_now().ok();
    send(&[NotifyState::Reloading].into_iter().chain(now).collect::<Vec<_>>());
}

pub fn stopping() {
    send(&[NotifyState::Stopping]);
}

/// Reports the status. For as long as every work loop is alive, it also feeds the watchdog and
/// puts off the start timeout.
pub async fn keep_informed(overview: Overview) {
    let watchdog = sd_notify::watchdog_enabled();
    let every = watchdog.map_or(STATUS_EVERY, |limit| STATUS_EVERY.min(limit / 3));
    loop {
        let mut states = Vec::new();
        let summary = overview.summary();
        states.push(NotifyState::Status(&summary));
        states.extend((watchdog.is_some() && overview.is_alive()).then_some(NotifyState::Watchdog));
        if !IS_READY.load(Ordering::Relaxed) && overview.is_alive() {
            states.push(NotifyState::ExtendTimeoutUsec(MORE_TIME.as_micros() as u32));
        }
        send(&states);
        tokio::time::sleep(every).await;
    }
}
