//! What a job is doing, for metrics, the dashboard, progress bars and the watchdog.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use serde::Serialize;

use super::predictor::Predictor;
use crate::config::Job;
use crate::db::{Answer, OutputRow, Tables};
use crate::kinds::drift::Drift;

pub const LATEST_ROWS: usize = 12;
const HISTORY_SECONDS: i64 = 600;

#[derive(Clone, Copy)]
pub enum Stage {
    Read,
    Answer,
    Write,
}

/// One second in which rows were written.
#[derive(Clone, Copy, Serialize)]
pub struct Second {
    /// Unix time.
    pub at: i64,
    pub rows: u64,
    /// The greatest age in seconds of a row when it was written.
    pub lag: f64,
}

pub struct State {
    /// When the work loop last showed that it is alive.
    pub pulse: Instant,
    /// The job has started, and its last step went well.
    pub is_working: bool,
    pub error: Option<String>,
    /// Why the active model is not the one in use.
    pub model_error: Option<String>,
    pub errors: u64,
    pub rows_written: u64,
    pub rows_deleted: u64,
    pub failed_writes: u64,
    /// How many were listed as failed when that was last counted.
    pub failed_rows: Option<i64>,
    /// Labelled rows that are not yet added to the stored counter.
    pub new_labels: i64,
    pub stage_time: [Duration; 3],
    pub polls: u64,
    pub poll_time: Duration,
    pub sweeps: u64,
    pub history: VecDeque<Second>,
    /// Newest first.
    pub latest: VecDeque<OutputRow>,
    /// As it was last measured.
    pub drift: Option<Drift>,
    pub predictor: Option<Arc<Predictor>>,
    pub tables: Option<Arc<Tables>>,
    pub job: Option<Arc<Job>>,
}

impl State {
    /// Of the rows written in the last few seconds; zero if there were none.
    pub fn lag(&self) -> f64 {
        let since = jiff::Timestamp::now().as_second() - 5;
        self.history
            .iter()
            .rev()
            .take_while(|second| second.at >= since)
            .fold(0.0, |lag, second| second.lag.max(lag))
    }
}

#[derive(Clone)]
pub struct Monitor(Arc<Mutex<State>>);

impl Default for Monitor {
    fn default() -> Monitor {
        Monitor(Arc::new(Mutex::new(State {
            pulse: Instant::now(),
            is_working: false,
            error: None,
            model_error: None,
            errors: 0,
            rows_written: 0,
            rows_deleted: 0,
            failed_writes: 0,
            failed_rows: None,
            new_labels: 0,
            stage_time: Default::default(),
            polls: 0,
            poll_time: Duration::ZERO,
            sweeps: 0,
            history: VecDeque::new(),
            latest: VecDeque::new(),
            drift: None,
            predictor: None,
            tables: None,
            job: None,
        })))
    }
}

impl Monitor {
    pub fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn pulse(&self) {
        self.state().pulse = Instant::now();
    }

    pub(super) async fn time<T>(&self, stage: Stage, work: impl Future<Output = T>) -> T {
        let start = Instant::now();
        let outcome = work.await;
        let mut state = self.state();
        state.stage_time[stage as usize] += start.elapsed();
        state.pulse = Instant::now();
        outcome
    }

    pub(super) fn wrote(&self, answers: &[Answer]) {
        if answers.is_empty() {
            return;
        }
        let now = jiff::Timestamp::now();
        let oldest = answers
            .iter()
            .filter_map(|answer| answer.row.created_at)
            .min()
            .and_then(|oldest| oldest.timestamp());
        let lag = oldest.map_or(0.0, |oldest| now.duration_since(oldest).as_secs_f64().max(0.0));
        let at = now.as_second();
        let rows = answers.len() as u64;
        let mut state = self.state();
        state.rows_written += rows;
        match state.history.back_mut() {
            Some(last) if last.at == at => {
                *last = Second { at, rows: last.rows + rows, lag: last.lag.max(lag) }
            }
            _ => state.history.push_back(Second { at, rows, lag }),
        }
        state.history.retain(|second| second.at > at - HISTORY_SECONDS);
        for answer in &answers[answers.len().saturating_sub(LATEST_ROWS)..] {
            state.latest.push_front(answer.to_output_row());
        }
        state.latest.truncate(LATEST_ROWS);
    }
}
