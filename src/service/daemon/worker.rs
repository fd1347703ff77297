//! One job's loop. Each turn does what is due, in slices short enough to keep all of it on time.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;
use tokio::sync::Notify;
use tokio_util::sync::CancellationToken;

use super::helpers::{self, Task};
use super::model_follower::ModelFollower;
use super::sweep::Sweep;
use super::tail::Tail;
use super::team::{self, BEAT_EVERY, Team};
use crate::Kind;
use crate::config::{Job, Settings};
use crate::db::{self, Db, Fault, Tables, failures, registry, trigger, workers};
use crate::service::backoff::Backoff;
use crate::service::is_passing;
use crate::service::learn::Training;
use crate::service::monitor::Monitor;
use crate::service::pipeline::Pipeline;

const HOUSEKEEPING_EVERY: Duration = Duration::from_secs(10);
const SLICE: Duration = Duration::from_millis(400);

pub struct Worker {
    db: Db,
    job: Arc<Job>,
    settings: Arc<Settings>,
    monitor: Monitor,
    team: Team,
    wake: Arc<Notify>,
    listener: Option<Task>,
    retraining: Option<Task>,
    model: ModelFollower,
    /// What has been said about the set-up, and still holds.
    warnings: Vec<String>,
}

/// What depends on the tables as they were when it was opened.
struct Shift {
    pipeline: Pipeline,
    tails: Vec<Tail>,
    sweep: Sweep,
    next_beat: Instant,
    next_housekeeping: Instant,
    next_poll: Instant,
    has_trigger: bool,
    has_queued: bool,
    /// After an error that a changed table may have caused.
    must_reopen: bool,
}

impl Worker {
    pub fn new(db: Db, job: &Arc<Job>, settings: &Arc<Settings>, monitor: &Monitor) -> Worker {
        monitor.state().job = Some(job.clone());
        let model = ModelFollower::new(&db, job, settings.http_port, monitor);
        let (team, job, settings, monitor) =
            (Team::new(job.name()), job.clone(), settings.clone(), monitor.clone());
        Worker {
            db,
            job,
            settings,
            monitor,
            team,
            wake: Arc::default(),
            listener: None,
            retraining: None,
            model,
            warnings: Vec::new(),
        }
    }

    /// Works until `stop`. How its start went is sent to `started`; nothing makes it give up.
    pub async fn run(
        mut self,
        stop: CancellationToken,
        started: tokio::sync::oneshot::Sender<Result<()>>,
    ) {
        let (mut backoff, mut started, mut shift) = (Backoff::default(), Some(started), None);
        while !stop.is_cancelled() {
            let outcome = match &mut shift {
                Some(shift) => {
                    let (team, db, monitor) =
                        (self.team.clone(), self.db.clone(), self.monitor.clone());
                    team.beating_during(&db, &monitor, self.turn(shift)).await
                }
                None => self.open().await.map(|opened| shift.insert(opened).next_beat),
            };
            self.monitor.pulse();
            let resume = match outcome {
                Ok(resume) => {
                    started.take().map(|started| started.send(Ok(())));
                    resume
                }
                Err(error) => {
                    self.note_error(&error).await;
                    // The tables may have changed, unless the server is merely away.
                    if let Some(shift) = &mut shift {
                        shift.must_reopen |= !is_passing(&error);
                        shift.next_beat = Instant::now();
                    }
                    // A first training may take longer than systemd waits for a start.
                    started
                        .take_if(|_| self.retraining.is_some())
                        .map(|started| started.send(Ok(())));
                    // The daemon reports a failed start itself, once.
                    let delay = match started.take_if(|_| !is_passing(&error)) {
                        Some(started) => {
                            _ = started.send(Err(error));
                            BEAT_EVERY
                        }
                        None => backoff.fail(&error),
                    };
                    stop.run_until_cancelled(tokio::time::sleep(delay)).await;
                    continue;
                }
            };
            if self.monitor.state().error.is_none() {
                backoff.succeed();
            }
            tokio::select! {
                biased;
                () = stop.cancelled() => {}
                () = self.wake.notified() => shift.iter_mut().for_each(|shift| shift.has_queued = true),
                () = sleep_until(resume) => {}
            }
        }
        self.monitor.state().is_working = false;
        if let Some(shift) = &mut shift {
            // What is not saved is found again; the others notice soon enough that we are gone.
            let _ = shift.save().await;
        }
        let _ = self.team.leave(&self.db).await;
    }

    async fn note_error(&mut self, error: &anyhow::Error) {
        // Its connection may be the only one that the server allows us.
        self.listener = None;
        {
            let mut state = self.monitor.state();
            (state.is_working, state.error, state.errors) =
                (false, Some(format!("{error:#}")), state.errors + 1);
        }
        // For `status`, and so that the others take our share; it may well fail too. After a
        // passing error the next turn tells them, if the server is there to be told.
        if !is_passing(error) {
            let _ = self.team.beat(&self.db, &self.monitor).await;
        }
    }

    /// Looks at the tables again. The tails and the sweep go on where they are if they still can.
    async fn reopen(&mut self, shift: &mut Shift) -> Result<()> {
        let tables = Tables::prepare(&self.db, &self.job.layout).await?;
        let axes = |tables: &Tables| {
            let source = &tables.source;
            source.axes().into_iter().map(|axis| source.describe_axis(axis)).collect::<Vec<_>>()
        };
        if axes(&tables) != axes(&shift.pipeline.tables) {
            *shift = self.open().await?;
            return Ok(());
        }
        shift.pipeline.tables = Arc::new(tables);
        shift.must_reopen = false;
        self.monitor.state().tables = Some(shift.pipeline.tables.clone());
        Ok(())
    }

    /// Says each thing once, and again if it comes back.
    async fn warn_of_setup(&mut self, tables: &Tables) -> Result<()> {
        let mut warnings =
            Vec::from_iter(tables.source.hidden_rows().await?.map(|hidden| hidden.message));
        warnings.extend(tables.source.slow_refreshes(self.job.overlap).await?);
        warnings.extend(trigger::problem(&self.db, &self.job.layout).await?);
        for warning in warnings.iter().filter(|warning| !self.warnings.contains(warning)) {
            tracing::warn!("{warning}");
        }
        self.warnings = warnings;
        Ok(())
    }

    async fn open(&mut self) -> Result<Shift> {
        let tables = Tables::prepare(&self.db, &self.job.layout).await?;
        self.team.beat(&self.db, &self.monitor).await?;
        let lacks_model = self.job.kind != Kind::Language
            && registry::active(&self.db, self.job.name()).await?.0 == registry::BUNDLED;
        if lacks_model && self.job.learn.is_automatic() {
            self.retrain_if_due(false).await?;
            return Err(
                db::Error::new(Fault::Unavailable, "the job is learning its first model").into()
            );
        }
        let predictor = self.model.follow().await?;
        let mut pipeline = Pipeline::new(&self.job, tables, predictor, &self.monitor);
        pipeline.tables.catch_up().await?;
        self.warn_of_setup(&pipeline.tables).await?;
        let mut tails = Vec::new();
        let is_first_time = self.monitor.state().tables.is_none();
        for axis in pipeline.tables.source.axes() {
            tails.push(Tail::open(&pipeline, axis, is_first_time).await?);
        }
        let sweep = Sweep::open(&pipeline).await?;
        self.monitor.state().tables = Some(pipeline.tables.clone());
        pipeline.share = self.team.share(&self.db).await?;
        let start = Instant::now() + if self.team.size > 1 { team::SETTLE } else { Duration::ZERO };
        tokio::time::sleep_until(start.into()).await;
        Ok(Shift {
            pipeline,
            tails,
            sweep,
            next_beat: start,
            next_housekeeping: start,
            next_poll: start,
            has_trigger: false,
            has_queued: false,
            must_reopen: false,
        })
    }

    /// Returns when there is something to do next.
    async fn turn(&mut self, shift: &mut Shift) -> Result<Instant> {
        if shift.must_reopen {
            self.reopen(shift).await?;
        }
        let mut failure = FirstFailure { error: None, monitor: self.monitor.clone() };
        let now = Instant::now();
        if now >= shift.next_beat {
            self.beat(shift).await?;
            failure.note(self.tend(shift).await);
            shift.next_beat = now + BEAT_EVERY;
        }
        self.follow_team(shift).await?;
        let now = Instant::now();
        let poll_is_due = now >= shift.next_poll;
        if (poll_is_due && shift.has_trigger) || shift.has_queued {
            shift.has_queued = failure.note(shift.pipeline.take_queued().await).unwrap_or(true);
        }
        for tail in shift.tails.iter_mut().filter(|tail| poll_is_due || tail.is_behind()) {
            failure.note(tail.poll(&shift.pipeline, Instant::now() + SLICE).await);
        }
        if poll_is_due && failure.error.is_none() {
            shift.next_poll = (shift.next_poll + self.job.poll_interval).max(now);
            let mut state = self.monitor.state();
            (state.polls, state.poll_time) = (state.polls + 1, state.poll_time + now.elapsed());
        }
        if shift.pipeline.take_left_rows() {
            shift.sweep.hurry();
        }
        if Instant::now() >= shift.sweep.due {
            self.follow_team(shift).await?;
            failure.note(shift.sweep.advance(&shift.pipeline, SLICE).await);
        }
        failure.error.map_or(Ok(()), Err)?;
        let mut state = self.monitor.state();
        (state.is_working, state.error) = (true, None);
        let is_behind = shift.has_queued || shift.tails.iter().any(Tail::is_behind);
        Ok(if is_behind { now } else { shift.next_beat.min(shift.next_poll).min(shift.sweep.due) })
    }

    async fn follow_team(&mut self, shift: &mut Shift) -> Result<()> {
        let share = self.team.share(&self.db).await?;
        if !std::mem::replace(&mut shift.pipeline.share, share).covers(share) {
            shift.pipeline.tables.publish().await?;
            shift.tails.iter_mut().for_each(Tail::rewind);
            shift.sweep.hurry();
        }
        Ok(())
    }

    async fn beat(&mut self, shift: &mut Shift) -> Result<()> {
        shift.pipeline.predictor = self.model.follow().await?;
        self.team.beat(&self.db, &self.monitor).await?;
        shift.has_trigger = trigger::is_installed(&self.db, &self.job.layout).await?;
        if self.settings.notifications && shift.has_trigger {
            self.listener
                .get_or_insert_with(|| helpers::listen(&self.db, self.job.name(), &self.wake));
        } else {
            self.listener = None;
        }
        Ok(())
    }

    /// The small duties that go with each heartbeat.
    async fn tend(&mut self, shift: &mut Shift) -> Result<()> {
        let job = self.job.clone();
        let failed = shift.pipeline.count_failures().await?;
        shift.pipeline.store_label_count().await?;
        self.retrain_if_due(true).await?;
        if Instant::now() >= shift.next_housekeeping {
            shift.save().await?;
            workers::forget_dead(&self.db, job.name()).await?;
            shift.next_housekeeping = Instant::now() + HOUSEKEEPING_EVERY;
            self.warn_of_setup(&shift.pipeline.tables).await?;
        }
        if failed.rows > 0 {
            let due = failures::due(&self.db, job.name(), shift.pipeline.share).await?;
            if !due.is_empty() {
                shift.pipeline.retry(&due).await?;
                shift.pipeline.publish().await?;
            }
        }
        Ok(())
    }

    async fn retrain_if_due(&mut self, has_model: bool) -> Result<()> {
        if self.job.learn.is_automatic() && self.retraining.as_ref().is_none_or(Task::is_finished) {
            let (db, job, http_port) = (self.db.clone(), self.job.clone(), self.settings.http_port);
            let training = Training { db, job, force: false, http_port, rows_read: Arc::default() };
            self.retraining = helpers::retrain_if_due(&training, has_model).await?;
        }
        Ok(())
    }
}

/// Holds back the error of one part of a turn, so that the other parts still get their time.
struct FirstFailure {
    error: Option<anyhow::Error>,
    monitor: Monitor,
}

impl FirstFailure {
    fn note<T>(&mut self, outcome: Result<T>) -> Option<T> {
        self.monitor.pulse();
        outcome.map_err(|error| _ = self.error.get_or_insert(error)).ok()
    }
}

impl Shift {
    async fn save(&mut self) -> Result<()> {
        for tail in &mut self.tails {
            tail.save(&self.pipeline).await?;
        }
        self.sweep.save(&self.pipeline).await?;
        self.pipeline.store_label_count().await?;
        self.pipeline.publish().await
    }
}

/// The timer would round even a moment in the past up to its next tick.
async fn sleep_until(moment: Instant) {
    if moment > Instant::now() {
        tokio::time::sleep_until(moment.into()).await;
    }
}
