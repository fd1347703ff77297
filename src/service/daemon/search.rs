//! Carries out the steps of the tails and the sweep, and keeps their places in the database.

use std::collections::HashMap;
use std::time::Instant;

use anyhow::Result;

use crate::db::{self, Axis, Selection, Span, progress};
use crate::service::pipeline::Pipeline;
use crate::service::schedule::{
    ALWAYS_CHECKED, Cursor, LookBack, Pace, Schedule, Sweep, SweepPhase, Tail, TailStep, Watch,
};
use crate::service::walk::{self, Walked};

/// The cursors as the database has them, by name.
#[derive(Default)]
pub struct SavedCursors(HashMap<String, Cursor>);

fn tail_name(pipeline: &Pipeline, axis: Axis) -> String {
    format!("tail {}", pipeline.tables.source.describe_axis(axis))
}

fn sweep_name(pipeline: &Pipeline) -> String {
    format!("sweep {}", pipeline.tables.source.describe_axis(Axis::Id))
}

impl SavedCursors {
    async fn read(&mut self, pipeline: &Pipeline, axis: Axis, name: String) -> Result<Cursor> {
        let cursor = pipeline.tables.source.stored_cursor(axis, &name).await?;
        self.0.insert(name, cursor.clone());
        Ok(cursor)
    }

    pub async fn open_tail(&mut self, pipeline: &Pipeline, axis: Axis) -> Result<Tail> {
        let now = Instant::now();
        // On a first start, the sweep has everything older.
        let floor = match self.read(pipeline, axis, tail_name(pipeline, axis)).await? {
            None => match pipeline.tables.source.near_end(axis, None, ALWAYS_CHECKED).await {
                // Each poll will report it, and meanwhile the rest of the job can work.
                Err(error) if !error.is_passing() => None,
                outcome => outcome?,
            },
            saved => saved,
        };
        Ok(Tail::new(now, axis, floor, Pace::of(&pipeline.job)))
    }

    pub async fn open_watch(&mut self, pipeline: &Pipeline) -> Result<Watch> {
        let name = pipeline.tables.source.name_of_mark();
        let mark = progress::place(pipeline.tables.db(), pipeline.job.name(), &name).await?;
        self.0.insert(name, mark.clone());
        Ok(Watch::new(Instant::now(), mark, Pace::of(&pipeline.job)))
    }

    pub async fn open_sweep(&mut self, pipeline: &Pipeline) -> Result<Sweep> {
        let position = self.read(pipeline, Axis::Id, sweep_name(pipeline)).await?;
        Ok(Sweep::new(Instant::now(), position, Pace::of(&pipeline.job)))
    }

    /// Writes those that have moved.
    pub async fn save(&mut self, pipeline: &Pipeline, schedule: &Schedule) -> Result<()> {
        let mark = schedule.watch.mark().map(String::from);
        let mut cursors = vec![(pipeline.tables.source.name_of_mark(), &mark)];
        for tail in &schedule.tails {
            cursors.push((tail_name(pipeline, tail.axis), tail.floor()));
        }
        cursors.extend(schedule.sweep.position().map(|position| (sweep_name(pipeline), position)));
        for (name, cursor) in cursors {
            if self.0.get(&name) != Some(cursor) {
                progress::save(pipeline.tables.db(), pipeline.job.name(), &name, cursor.as_deref())
                    .await?;
                self.0.insert(name, cursor.clone());
            }
        }
        Ok(())
    }
}

pub async fn poll(tail: &mut Tail, pipeline: &Pipeline) -> Result<()> {
    poll_above_floor(tail, pipeline).await?;
    while let Some((LookBack { from, until }, deadline)) = tail.next_look_back(Instant::now()) {
        let span = Span { axis: tail.axis, after: from, until: Some(until) };
        let Walked { stretch, outcome } = walk::source(pipeline, span, deadline).await;
        tail.record_look_back(&stretch);
        outcome?;
    }
    Ok(())
}

async fn poll_above_floor(tail: &mut Tail, pipeline: &Pipeline) -> Result<()> {
    let axis = tail.axis;
    let source = &pipeline.tables.source;
    let Some(mut step) = tail.begin(Instant::now()) else { return Ok(()) };
    loop {
        match step {
            TailStep::Count { above, most } => {
                match source.count(&Span::above(axis, above), most).await {
                    Ok(count) => {
                        let Some(next) = tail.record_count(count) else { return Ok(()) };
                        step = next;
                    }
                    Err(error) => return note_failed_search(tail, error),
                }
            }
            TailStep::CheckFloor { floor } => match source.near_end(axis, floor, 0).await {
                Ok(last) => step = tail.record_rows_above(last.is_some()),
                Err(error) => return note_failed_search(tail, error),
            },
            TailStep::FindEnd { above } => match source.near_end(axis, above, ALWAYS_CHECKED).await
            {
                Ok(found) => step = tail.record_end(found),
                Err(error) => return note_failed_search(tail, error),
            },
            TailStep::Check { above } => {
                pipeline.publish().await?;
                pipeline.settle(Selection::Span(Span::above(axis, above))).await?;
                tail.record_check();
                return pipeline.publish().await;
            }
            TailStep::Walk { from, deadline } => {
                pipeline.publish().await?;
                let Walked { stretch, outcome } =
                    walk::source(pipeline, Span::above(axis, from), deadline).await;
                tail.record_walk(Instant::now(), &stretch);
                outcome?;
                return pipeline.publish().await;
            }
        }
    }
}

/// One date that a view cannot cast spoils every search by date. The ids still work.
fn note_failed_search(tail: &mut Tail, error: db::Error) -> Result<()> {
    if tail.axis == Axis::Id || error.is_passing() {
        return Err(error.into());
    }
    if tail.record_failed_search() {
        tracing::warn!("{error}; until that is mended, polls go by id alone");
    }
    Ok(())
}

pub async fn advance(sweep: &mut Sweep, pipeline: &Pipeline) -> Result<()> {
    let step = sweep.begin(Instant::now());
    if step.begins_pass {
        pipeline.tables.source.refresh_slow_tables(pipeline.job.overlap).await?;
        pipeline.publish().await?;
    }
    let Walked { stretch, outcome } = match step.phase {
        SweepPhase::Source => {
            walk::source(pipeline, Span::above(Axis::Id, step.from), step.deadline).await
        }
        SweepPhase::Output => walk::output(pipeline, step.from, step.deadline).await,
    };
    match outcome {
        Ok(()) => sweep.record(Instant::now(), &stretch),
        Err(_) => sweep.record_failure(&stretch),
    }
    pipeline.monitor.state().sweeps += sweep.take_finished_passes();
    outcome
}
