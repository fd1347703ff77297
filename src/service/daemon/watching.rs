//! Carries out the steps of the watch. What the database tells of changes is only a hint, so an
//! error in asking for it is no error of the job's.

use std::time::Instant;

use anyhow::Result;
use futures_util::future::join_all;

use crate::db::{self, Changes, Selection, Trust};
use crate::service::pipeline::Pipeline;
use crate::service::schedule::{PageEnd, Schedule, Stretch, WatchStep, Went};
use crate::service::walk::{self, PAGES_IN_FLIGHT, Walked};

pub struct Watcher {
    changes: Changes,
    /// Of written rows, and not yet settled.
    ids: Vec<String>,
    has_warned: bool,
}

impl Watcher {
    pub fn new(pipeline: &Pipeline, mark: Option<&str>) -> Watcher {
        Watcher {
            changes: pipeline.tables.source.changes(mark),
            ids: Vec::new(),
            has_warned: false,
        }
    }

    pub async fn advance(&mut self, schedule: &mut Schedule, pipeline: &Pipeline) -> Result<()> {
        if let Some(mark) = schedule.watch.take_rewind() {
            *self = Watcher { has_warned: self.has_warned, ..Watcher::new(pipeline, Some(mark)) };
        }
        pipeline.publish().await?;
        let mut outcome = Ok(());
        match schedule.begin_watching(Instant::now()) {
            WatchStep::Look(trust) => self.look(schedule, pipeline, trust).await,
            WatchStep::Rows { deadline } => {
                let mut stretch = Stretch::default();
                let settled = self.settle_rows(pipeline, deadline, &mut stretch).await;
                let went = *settled.as_ref().unwrap_or(&Went::Badly);
                schedule.watch.record(Instant::now(), &stretch, went);
                outcome = settled.map(drop);
            }
            WatchStep::Output { from, deadline } => {
                let Walked { stretch, outcome: walked } =
                    walk::output(pipeline, from, deadline).await;
                let went = if walked.is_ok() { Went::Well } else { Went::Badly };
                schedule.watch.record(Instant::now(), &stretch, went);
                outcome = walked;
            }
        }
        if schedule.watch.take_finished_pass() {
            self.changes.accept();
        }
        outcome?;
        pipeline.publish().await
    }

    async fn look(&mut self, schedule: &mut Schedule, pipeline: &Pipeline, trust: Trust) {
        match self.changes.look(&pipeline.tables, trust).await {
            Ok(look) => schedule.record_look(Instant::now(), look),
            Err(error) if error.is_passing() => schedule.watch.record_failed_look(Instant::now()),
            Err(error) => {
                self.warn(pipeline, &error);
                schedule.record_look(Instant::now(), None);
            }
        }
    }

    /// Returns how the naming of the rows went.
    async fn settle_rows(
        &mut self,
        pipeline: &Pipeline,
        deadline: Instant,
        stretch: &mut Stretch,
    ) -> Result<Went> {
        while Instant::now() < deadline {
            if self.ids.is_empty() {
                match self.changes.next_ids(&pipeline.tables.source, pipeline.share).await {
                    Ok(Some(ids)) => self.ids = ids,
                    Ok(None) => {
                        stretch.reached = Some(PageEnd::EndOfTable);
                        break;
                    }
                    Err(error) if error.is_passing() => return Ok(Went::Badly),
                    Err(error) => {
                        self.warn(pipeline, &error);
                        return Ok(Went::Refused);
                    }
                }
            }
            let page_rows = pipeline.job.batch_size;
            let ids =
                self.ids.split_off(self.ids.len().saturating_sub(page_rows * PAGES_IN_FLIGHT));
            let pages =
                ids.chunks(page_rows).map(|ids| pipeline.settle(Selection::Ids(ids.into())));
            for settled in join_all(pages).await {
                stretch.settled += settled?;
            }
        }
        Ok(Went::Well)
    }

    fn warn(&mut self, pipeline: &Pipeline, error: &db::Error) {
        if !std::mem::replace(&mut self.has_warned, true) {
            tracing::warn!(
                "edits may wait for the sweep, because the changed rows of {} cannot be told: {}; if a privilege is missing, grant SELECT on the whole table",
                pipeline.job.layout.source,
                error.cause()
            );
        }
    }
}
