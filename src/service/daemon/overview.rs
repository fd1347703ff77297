//! The jobs that are running, for the dashboard, the health checks and systemd.

use std::sync::{Arc, PoisonError, RwLock};
use std::time::Duration;

use crate::config::Settings;
use crate::db::Connector;
use crate::service::monitor::Monitor;
use crate::wording::count;

/// How long a stop waits for batches under way. Leaving one unfinished loses nothing.
pub const GRACE: Duration = Duration::from_secs(10);

#[derive(Clone, Default)]
pub struct Overview(Arc<RwLock<Watched>>);

#[derive(Default)]
struct Watched {
    jobs: Vec<(String, Monitor)>,
    statement_timeout: Duration,
    connector: Option<Connector>,
}

impl Watched {
    /// The longest that a live loop can go without a pulse.
    fn longest_silence(&self) -> Duration {
        let connecting = self.connector.as_ref().map(Connector::longest_wait).unwrap_or_default();
        2 * (self.statement_timeout + connecting) + GRACE
    }
}

impl Overview {
    pub fn jobs(&self) -> Vec<(String, Monitor)> {
        self.0.read().unwrap_or_else(PoisonError::into_inner).jobs.clone()
    }

    /// Whether every loop still turns. One that waits out an outage does.
    pub fn is_alive(&self) -> bool {
        let watched = self.0.read().unwrap_or_else(PoisonError::into_inner);
        watched
            .jobs
            .iter()
            .all(|(_, monitor)| monitor.state().pulse.elapsed() < watched.longest_silence())
    }

    pub fn is_ready(&self) -> bool {
        let jobs = self.jobs();
        !jobs.is_empty() && jobs.iter().all(|(_, monitor)| monitor.state().is_working)
    }

    pub fn summary(&self) -> String {
        let describe = |(name, monitor): &(String, Monitor)| {
            let state = monitor.state();
            match (state.error.as_ref().or(state.model_error.as_ref()), &state.predictor) {
                (Some(error), _) => format!("{name}: {}", error.replace('\n', " ")),
                (None, Some(predictor)) => format!(
                    "{name}: {} predicted, model {}",
                    count(state.rows_written, "row"),
                    predictor.version
                ),
                (None, None) => format!("{name}: starting"),
            }
        };
        self.jobs().iter().map(describe).collect::<Vec<_>>().join("; ")
    }

    /// Jobs that were there before keep their counters.
    pub(super) fn watch(&self, settings: &Settings, connector: &Connector) -> Vec<Monitor> {
        let before = self.jobs();
        let monitor = |name: &str| {
            before
                .iter()
                .find(|(old, _)| old == name)
                .map(|(_, monitor)| monitor.clone())
                .unwrap_or_default()
        };
        let jobs: Vec<(String, Monitor)> =
            settings.jobs.iter().map(|job| (job.name().into(), monitor(job.name()))).collect();
        let monitors: Vec<Monitor> = jobs.iter().map(|(_, monitor)| monitor.clone()).collect();
        for (job, monitor) in settings.jobs.iter().zip(&monitors) {
            let mut state = monitor.state();
            // Their values have the shape of the kind that wrote them.
            if state.job.as_ref().is_some_and(|old| old.kind.name() != job.kind.name()) {
                state.latest.clear();
            }
            state.job = Some(job.clone());
            state.predictor = None;
            state.drift = None;
        }
        let statement_timeout = settings.statement_timeout;
        let connector = Some(connector.clone());
        *self.0.write().unwrap_or_else(PoisonError::into_inner) =
            Watched { jobs, statement_timeout, connector };
        monitors
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_loop_without_a_pulse_is_not_alive() {
        let overview = Overview::default();
        let monitor = Monitor::default();
        let watched = Watched { jobs: vec![("a".into(), monitor.clone())], ..Watched::default() };
        monitor.state().pulse -= watched.longest_silence();
        *overview.0.write().unwrap() = watched;
        assert!(!overview.is_alive());
        monitor.pulse();
        assert!(overview.is_alive());
    }
}
