//! Polls the end of one column, at a cost that depends on what is new and not on what is stored.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use anyhow::Result;

use crate::db::{Axis, Selection, Span, progress};
use crate::service::is_passing;
use crate::service::pipeline::Pipeline;
use crate::service::scan::Scan;

/// So many of the last rows are looked at on every poll, for those that arrive out of order.
const ALWAYS_CHECKED: usize = 100;
/// How far back a worker looks when it takes over from another.
const REWIND: Duration = Duration::from_secs(30);
/// The end is usually sought above the floor; now and then below too, in case the table shrank.
const FULL_SEARCH_EVERY: Duration = Duration::from_secs(60);
/// A poll without an index that takes longer than this is followed by a pause of `PAUSE_FACTOR`
/// times as long.
const CHEAP: Duration = Duration::from_millis(10);
const PAUSE_FACTOR: u32 = 500;
const LONGEST_PAUSE: Duration = Duration::from_secs(600);
const RETRY_DATES_AFTER: Duration = Duration::from_secs(10);

pub struct Tail {
    axis: Axis,
    indexed: bool,
    /// Polls start above this.
    floor: Option<String>,
    saved_floor: Option<String>,
    /// Where the end was, and since when.
    ends: VecDeque<(Instant, Option<String>)>,
    /// A poll that has not reached the end yet, and when it began.
    unfinished: Option<(Scan, Instant)>,
    paused_until: Instant,
    next_full_search: Instant,
    is_failing: bool,
}

impl Tail {
    pub async fn open(pipeline: &Pipeline, axis: Axis, may_warn: bool) -> Result<Tail> {
        let (source, now) = (&pipeline.tables.source, Instant::now());
        let missing_index = source.missing_index(axis).await?;
        if let Some(statement) = missing_index.as_ref().filter(|_| may_warn) {
            tracing::warn!(
                "on a large table, new rows will be found late; this index would help: {statement}"
            );
        }
        let saved_floor = source.stored_cursor(axis, &Self::name(pipeline, axis)).await?;
        // On a first start, the sweep has everything older.
        let floor = match saved_floor.clone() {
            None => match source.near_end(axis, None, ALWAYS_CHECKED).await {
                // Each poll will report it, and meanwhile the rest of the job can work.
                Err(error) if !error.is_passing() => None,
                outcome => outcome?,
            },
            saved => saved,
        };
        Ok(Tail {
            axis,
            indexed: missing_index.is_none(),
            ends: VecDeque::from([(now, floor.clone())]),
            floor,
            saved_floor,
            unfinished: None,
            paused_until: now,
            next_full_search: now,
            is_failing: false,
        })
    }

    fn name(pipeline: &Pipeline, axis: Axis) -> String {
        format!("tail {}", pipeline.tables.source.describe_axis(axis))
    }

    pub fn is_behind(&self) -> bool {
        self.unfinished.is_some()
    }

    pub async fn poll(&mut self, pipeline: &Pipeline, deadline: Instant) -> Result<()> {
        let now = Instant::now();
        if now < self.paused_until {
            return Ok(());
        }
        if self.unfinished.is_none() {
            match self.note_end(pipeline, now).await {
                // One date that a view cannot cast spoils every search by date. The ids still work.
                Err(error) if self.axis == Axis::CreatedAt && !is_passing(&error) => {
                    if !std::mem::replace(&mut self.is_failing, true) {
                        tracing::warn!("{error:#}; until that is mended, polls go by id alone");
                    }
                    self.paused_until = now + RETRY_DATES_AFTER;
                    return Ok(());
                }
                outcome => outcome?,
            }
            self.is_failing = false;
        }
        // With the end still at the floor, there are too few rows above it to need paging.
        if self.unfinished.is_none()
            && self.indexed
            && self.ends.back().is_some_and(|end| end.1 == self.floor)
        {
            pipeline.publish().await?;
            pipeline
                .settle(Selection::Span(Span {
                    axis: self.axis,
                    after: self.floor.clone(),
                    until: None,
                }))
                .await?;
            return pipeline.publish().await;
        }
        let (scan, began) =
            self.unfinished.get_or_insert_with(|| (Scan::new(self.axis, self.floor.clone()), now));
        pipeline.publish().await?;
        if scan.skip_if_stuck() {
            pipeline.leave_rows_to_sweep();
        }
        let stretch = scan.advance(pipeline, deadline).await?;
        if stretch.reached_end {
            // Rows below an end have had the whole overlap to commit, and were looked at after it.
            let settled =
                self.ends.iter().rev().find(|(since, _)| *since + pipeline.job.overlap <= *began);
            if let Some((_, end)) = settled {
                self.floor.clone_from(end);
            }
            self.unfinished = None;
            if !self.indexed && now.elapsed() > CHEAP && stretch.settled == 0 {
                self.paused_until = now + LONGEST_PAUSE.min(now.elapsed() * PAUSE_FACTOR);
            }
        }
        pipeline.publish().await
    }

    async fn note_end(&mut self, pipeline: &Pipeline, now: Instant) -> Result<()> {
        let above = self.floor.clone().filter(|_| now < self.next_full_search);
        let end = pipeline.tables.source.near_end(self.axis, above.clone(), ALWAYS_CHECKED).await?;
        if above.is_none() {
            self.next_full_search = now + FULL_SEARCH_EVERY;
        }
        let end = end.or(above);
        if self.ends.back().is_none_or(|last| last.1 != end) {
            self.ends.push_back((now, end));
        }
        while self.ends.get(1).is_some_and(|second| second.0 + REWIND + pipeline.job.overlap < now)
        {
            self.ends.pop_front();
        }
        Ok(())
    }

    pub fn rewind(&mut self) {
        self.floor = self.ends.front().and_then(|oldest| oldest.1.clone());
        (self.unfinished, self.paused_until) = (None, Instant::now());
    }

    pub async fn save(&mut self, pipeline: &Pipeline) -> Result<()> {
        if self.floor != self.saved_floor {
            let name = Self::name(pipeline, self.axis);
            progress::save(pipeline.tables.db(), pipeline.job.name(), &name, self.floor.as_deref())
                .await?;
            self.saved_floor.clone_from(&self.floor);
        }
        Ok(())
    }
}
