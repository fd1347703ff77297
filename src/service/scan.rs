//! Walks along a column, page by page, with several pages in the pipeline at once.

use std::collections::VecDeque;
use std::time::Instant;

use anyhow::Result;
use tracing::Instrument;

use super::pipeline::Pipeline;
use crate::db::{Axis, Selection};

/// Enough for reading, classifying and two writes to overlap. It bounds memory too.
const PAGES_IN_FLIGHT: usize = 4;
/// So many failures of one page in a row.
const STUCK_AFTER: u32 = 2;

pub struct Scan {
    axis: Axis,
    /// Everything up to here is settled.
    pub position: Option<String>,
    /// Where the page ends that failed last, and how often in a row it has.
    stuck: Option<(Option<String>, u32)>,
}

#[derive(Default)]
pub struct Stretch {
    pub pages: u64,
    pub settled: u64,
    pub reached_end: bool,
}

impl Scan {
    pub fn new(axis: Axis, position: Option<String>) -> Scan {
        Scan { axis, position, stuck: None }
    }

    /// Settles one page, and starts more until `deadline`.
    pub async fn advance(&mut self, pipeline: &Pipeline, deadline: Instant) -> Result<Stretch> {
        let (mut stretch, mut in_flight, mut failure) = (Stretch::default(), VecDeque::new(), None);
        let (mut next, mut may_start) = (self.position.clone(), true);
        loop {
            if may_start && failure.is_none() && in_flight.len() < PAGES_IN_FLIGHT {
                match pipeline
                    .tables
                    .source
                    .next_span(self.axis, next.take(), pipeline.job.batch_size)
                    .await
                {
                    Ok(span) => {
                        next.clone_from(&span.until);
                        may_start = next.is_some() && Instant::now() < deadline;
                        let pipeline = pipeline.clone();
                        let settle = async move { pipeline.settle(Selection::Span(span)).await };
                        in_flight.push_back((next.clone(), tokio::spawn(settle.in_current_span())));
                    }
                    Err(error) => failure = Some(error.into()),
                }
                continue;
            }
            let Some((until, task)) = in_flight.pop_front() else {
                return failure.map_or(Ok(stretch), Err);
            };
            match task.await? {
                _ if failure.is_some() => {}
                Ok(settled) => {
                    (stretch.pages, stretch.settled) =
                        (stretch.pages + 1, stretch.settled + settled);
                    stretch.reached_end = until.is_none();
                    (self.position, self.stuck) = (until, None);
                }
                Err(error) => {
                    self.stuck = Some((until, self.stuck.take().map_or(0, |stuck| stuck.1) + 1));
                    failure = Some(error);
                }
            }
        }
    }

    /// Steps over a page that keeps failing, so that it does not hold up the rest, and returns
    /// whether it did. The next sweep comes back to it.
    pub fn skip_if_stuck(&mut self) -> bool {
        let skipped =
            self.stuck.take_if(|(until, failures)| until.is_some() && *failures >= STUCK_AFTER);
        let Some((until, _)) = skipped else { return false };
        self.position = until;
        true
    }

    /// Whether the last page keeps failing, which has no end to step to.
    pub fn is_stuck_at_end(&self) -> bool {
        matches!(self.stuck, Some((None, STUCK_AFTER..)))
    }
}
