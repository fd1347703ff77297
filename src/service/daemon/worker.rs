//! One job's loop. Each turn does what is due, in slices short enough to keep all of it on time.

use std::sync::Arc;
use std::time::Instant;

use anyhow::Result;
use tokio::sync::{Notify, oneshot};
use tokio_util::sync::CancellationToken;

use super::background::{self, Task};
use super::heartbeat::Heartbeat;
use super::model_follower::ModelFollower;
use super::opened::Opened;
use super::search::{self, SavedCursors};
use super::watching::Watcher;
use crate::config::{Job, Settings};
use crate::db::{self, Db, Fault, Share, Tables, failures, registry, trigger, workers};
use crate::service::backoff::Backoff;
use crate::service::is_passing;
use crate::service::learn::Training;
use crate::service::monitor::Monitor;
use crate::service::pipeline::Pipeline;
use crate::service::schedule::{BEAT_EVERY, Pace, Schedule, Team};

pub struct Worker {
    db: Db,
    job: Arc<Job>,
    settings: Arc<Settings>,
    monitor: Monitor,
    heartbeat: Heartbeat,
    team: Team,
    wake: Arc<Notify>,
    listener: Option<Task>,
    retraining: Option<Task>,
    model: ModelFollower,
    /// What has been said about the set-up, and still holds.
    warnings: Vec<String>,
}

impl Worker {
    pub fn new(db: Db, job: &Arc<Job>, settings: &Arc<Settings>, monitor: &Monitor) -> Worker {
        let model = ModelFollower::new(&db, job, settings.http_port, monitor);
        let heartbeat = Heartbeat::new(job.name());
        Worker {
            db,
            job: job.clone(),
            settings: settings.clone(),
            monitor: monitor.clone(),
            team: Team::new(&heartbeat.name),
            heartbeat,
            wake: Arc::default(),
            listener: None,
            retraining: None,
            model,
            warnings: Vec::new(),
        }
    }

    /// Works until `stop`. How its start went is sent to `started`; nothing makes it give up.
    pub async fn run(mut self, stop: CancellationToken, started: oneshot::Sender<Result<()>>) {
        let mut backoff = Backoff::default();
        let mut started = Some(started);
        let mut opened = None;
        while !stop.is_cancelled() {
            let outcome = self.open_or_turn(&mut opened).await;
            self.monitor.pulse();
            // A first training may take longer than systemd waits for a start.
            if let Some(started) = started.take_if(|_| outcome.is_ok() || self.retraining.is_some())
            {
                let _ = started.send(Ok(()));
            }
            let resume = match outcome {
                Ok(resume) => resume,
                Err(error) => {
                    let error = Worker::root_cause(error, opened.as_ref()).await;
                    self.note_error(&error).await;
                    if let Some(opened) = &mut opened {
                        // The tables may have changed, unless the server is merely away.
                        opened.must_reopen |= !is_passing(&error);
                        opened.schedule.record_error(Instant::now());
                    }
                    // The daemon reports a failed start itself, once.
                    let delay = match started.take_if(|_| !is_passing(&error)) {
                        Some(started) => {
                            let _ = started.send(Err(error));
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
                () = self.wake.notified() => {
                    if let Some(opened) = &mut opened {
                        opened.schedule.has_queued = true;
                    }
                }
                () = sleep_until(resume) => {}
            }
        }
        self.monitor.state().is_working = false;
        if let Some(opened) = &mut opened {
            // What is not saved is found again; the others notice soon enough that we are gone.
            let _ = opened.save().await;
        }
        let _ = self.heartbeat.leave(&self.db).await;
    }

    /// Returns when there is something to do next.
    async fn open_or_turn(&mut self, opened: &mut Option<Opened>) -> Result<Instant> {
        let Some(opened) = opened else {
            *opened = Some(self.open().await?);
            return Ok(Instant::now());
        };
        let heartbeat = self.heartbeat.clone();
        let db = self.db.clone();
        let monitor = self.monitor.clone();
        heartbeat.beating_during(&db, &monitor, self.turn(opened)).await
    }

    /// A feature that was dropped or retyped first shows as some failed statement.
    async fn root_cause(error: anyhow::Error, opened: Option<&Opened>) -> anyhow::Error {
        match opened.filter(|_| !is_passing(&error)) {
            Some(opened) => opened.check_features().await.err().unwrap_or(error),
            None => error,
        }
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
            let _ = self.heartbeat.beat(&self.db, &self.monitor).await;
        }
    }

    /// Looks at the tables again. The tails and the sweep go on where they are if they still can.
    async fn reopen(&mut self, opened: &mut Opened) -> Result<()> {
        let tables = Tables::prepare(&self.db, &self.job.layout).await?;
        // A new model may be the cure.
        let predictor = self.model.follow().await?;
        let tables = predictor.take_over(&tables).await?.unwrap_or(tables);
        if !opened.can_go_on_with(&tables) {
            tracing::info!("the source's columns or indexes have changed, so it is read anew");
            *opened = self.open().await?;
            return Ok(());
        }
        opened.pipeline.predictor = predictor;
        opened.use_tables(tables);
        opened.must_reopen = false;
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

    async fn open(&mut self) -> Result<Opened> {
        let tables = Tables::prepare(&self.db, &self.job.layout).await?;
        self.heartbeat.beat(&self.db, &self.monitor).await?;
        let lacks_model = self.job.kind.bundled_model().is_none()
            && registry::active(&self.db, self.job.name()).await?.version == registry::BUNDLED;
        if lacks_model && self.job.learn.is_automatic() {
            self.retrain_if_due(false).await?;
            return Err(
                db::Error::new(Fault::Unavailable, "the job is learning its first model").into()
            );
        }
        let predictor = self.model.follow().await?;
        let tables = predictor.take_over(&tables).await?.unwrap_or(tables);
        let mut pipeline = Pipeline::new(&self.job, tables, predictor, &self.monitor);
        pipeline.tables.catch_up().await?;
        self.warn_of_setup(&pipeline.tables).await?;
        let is_first_time = self.monitor.state().tables.is_none();
        let mut cursors = SavedCursors::default();
        let mut tails = Vec::new();
        for axis in pipeline.tables.source.axes() {
            let missing_index = pipeline.tables.source.missing_index(axis).await?;
            if let Some(statement) = missing_index.as_ref().filter(|_| is_first_time) {
                tracing::warn!(
                    "on a large table, new rows will be found late; this index would help: {statement}"
                );
            }
            let mut tail = cursors.open_tail(&pipeline, axis).await?;
            tail.is_indexed = missing_index.is_none();
            tails.push(tail);
        }
        let watch = cursors.open_watch(&pipeline).await?;
        let watcher = Watcher::new(&pipeline, watch.mark());
        let sweep = cursors.open_sweep(&pipeline).await?;
        self.monitor.state().tables = Some(pipeline.tables.clone());
        pipeline.share = self.share().await?;
        let start = self.team.first_turn(Instant::now());
        sleep_until(start).await;
        let schedule =
            Schedule::new(start, Pace::of(&self.job), pipeline.share, tails, watch, sweep);
        Ok(Opened::new(pipeline, schedule, watcher, cursors, start))
    }

    /// `schedule/simulation.rs` takes its turns in the same order.
    async fn turn(&mut self, opened: &mut Opened) -> Result<Instant> {
        if opened.must_reopen {
            self.reopen(opened).await?;
        }
        let mut failure = FirstFailure { error: None, monitor: self.monitor.clone() };
        let now = Instant::now();
        if opened.schedule.beat_is_due(now) {
            self.beat(opened).await?;
            failure.note(self.tend(opened).await);
            opened.schedule.record_beat(now);
        }
        self.follow_team(opened).await?;
        self.poll(opened, &mut failure).await;
        if opened.schedule.watch_is_due(Instant::now()) {
            failure.note(opened.watcher.advance(&mut opened.schedule, &opened.pipeline).await);
        }
        if opened.pipeline.take_left_rows() {
            opened.schedule.sweep.hurry(Instant::now());
        }
        if opened.schedule.sweep_is_due(Instant::now()) {
            self.follow_team(opened).await?;
            failure.note(search::advance(&mut opened.schedule.sweep, &opened.pipeline).await);
        }
        failure.error.map_or(Ok(()), Err)?;
        let mut state = self.monitor.state();
        state.is_working = true;
        state.error = None;
        Ok(opened.schedule.next_turn(Instant::now()))
    }

    /// The queue and the tails, as far as they are due.
    async fn poll(&self, opened: &mut Opened, failure: &mut FirstFailure) {
        let Opened { pipeline, schedule, .. } = opened;
        let now = Instant::now();
        if schedule.queue_is_due(now) {
            schedule.has_queued = failure.note(pipeline.take_queued().await).unwrap_or(true);
        }
        if schedule.poll_is_due(now)
            && let Some(Some(snapshot)) = failure.note(pipeline.tables.source.snapshot().await)
        {
            schedule.record_snapshot(&snapshot);
        }
        for place in schedule.due_tails(now) {
            failure.note(search::poll(&mut schedule.tails[place], pipeline).await);
        }
        if schedule.poll_is_due(now) && failure.error.is_none() {
            schedule.record_poll(now);
            let mut state = self.monitor.state();
            state.polls += 1;
            state.poll_time += now.elapsed();
        }
    }

    async fn share(&mut self) -> Result<Share> {
        if self.team.needs_view(Instant::now()) {
            let workers = workers::list(&self.db, self.job.name()).await?;
            let at_work = workers.iter().filter(|worker| worker.alive && worker.working);
            let size_before = self.team.size();
            self.team.record_view(Instant::now(), at_work.map(|worker| &worker.name[..]));
            if self.team.size() != size_before {
                tracing::info!(workers = self.team.size(), "the number of workers changed");
            }
        }
        Ok(self.team.share())
    }

    async fn follow_team(&mut self, opened: &mut Opened) -> Result<()> {
        opened.pipeline.share = self.share().await?;
        if opened.schedule.take_share(Instant::now(), opened.pipeline.share) {
            // What the other worker wrote must not look pending.
            opened.pipeline.tables.publish().await?;
        }
        Ok(())
    }

    async fn beat(&mut self, opened: &mut Opened) -> Result<()> {
        let predictor = self.model.follow().await?;
        if !Arc::ptr_eq(&predictor, &opened.pipeline.predictor) {
            if let Some(tables) = predictor.take_over(&opened.pipeline.tables).await? {
                opened.use_tables(tables);
            }
            opened.pipeline.predictor = predictor;
        }
        self.heartbeat.beat(&self.db, &self.monitor).await?;
        let has_trigger = trigger::is_installed(&self.db, &self.job.layout).await?;
        opened.schedule.record_trigger(has_trigger);
        if self.settings.notifications && has_trigger {
            self.listener
                .get_or_insert_with(|| background::listen(&self.db, self.job.name(), &self.wake));
        } else {
            self.listener = None;
        }
        Ok(())
    }

    /// The small duties that go with each heartbeat.
    async fn tend(&mut self, opened: &mut Opened) -> Result<()> {
        let job = self.job.clone();
        let failed = opened.pipeline.failed_rows.count().await?;
        opened.pipeline.store_label_count().await?;
        self.retrain_if_due(true).await?;
        if opened.schedule.housekeeping_is_due(Instant::now()) {
            opened.save().await?;
            workers::forget_dead(&self.db, job.name()).await?;
            opened.schedule.record_housekeeping(Instant::now());
            self.warn_of_setup(&opened.pipeline.tables).await?;
            opened.move_floors().await;
            let present = opened.check_features().await?;
            opened.must_reopen |= present.is_some_and(|tables| !opened.can_go_on_with(&tables));
            opened.look_for_new_indexes().await?;
            opened.mend_notes().await?;
        }
        opened.drift.refresh(&opened.pipeline).await;
        if failed.rows > 0 {
            let due = failures::due(&self.db, job.name(), opened.pipeline.share).await?;
            if !due.is_empty() {
                opened.pipeline.retry(&due).await?;
                opened.pipeline.publish().await?;
            }
        }
        Ok(())
    }

    async fn retrain_if_due(&mut self, has_model: bool) -> Result<()> {
        if self.job.learn.is_automatic() && self.retraining.as_ref().is_none_or(Task::is_finished) {
            let db = self.db.clone();
            let job = self.job.clone();
            let http_port = self.settings.http_port;
            let training = Training { db, job, force: false, http_port, progress: Arc::default() };
            self.retraining = background::retrain_if_due(&training, has_model).await?;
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
    fn note<T>(&mut self, outcome: Result<T, impl Into<anyhow::Error>>) -> Option<T> {
        self.monitor.pulse();
        outcome.map_err(|error| _ = self.error.get_or_insert(error.into())).ok()
    }
}

/// The timer would round even a moment in the past up to its next tick.
async fn sleep_until(moment: Instant) {
    if moment > Instant::now() {
        tokio::time::sleep_until(moment.into()).await;
    }
}
