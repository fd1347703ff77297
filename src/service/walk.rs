//! Goes along a column page by page, with several pages in the pipeline at once.

use std::collections::VecDeque;
use std::time::Instant;

use anyhow::Result;
use tracing::Instrument;

use super::pipeline::{Cleared, Pipeline};
use super::schedule::{Cursor, PageEnd, Stretch};
use crate::db::{Selection, Span};

/// Enough for reading, classifying and writing to overlap, with a connection left for the heartbeat.
/// It bounds memory too.
pub const PAGES_IN_FLIGHT: usize = 5;

/// How far a walk got, and the error that ended it there, if one did.
pub struct Walked {
    pub stretch: Stretch,
    pub outcome: Result<()>,
}

/// Settles the first page of a span of the source, and starts more until `deadline`.
pub async fn source(pipeline: &Pipeline, mut rest: Span, deadline: Instant) -> Walked {
    let mut stretch = Stretch::default();
    let mut outcome = Ok(());
    let mut in_flight = VecDeque::new();
    let mut may_start = true;
    loop {
        if may_start && outcome.is_ok() && in_flight.len() < PAGES_IN_FLIGHT {
            match pipeline.tables.source.end_of_page(&rest, pipeline.job.batch_size).await {
                Ok(end) => {
                    let span = Span { until: end.clone().or(rest.until.clone()), ..rest.clone() };
                    rest.after.clone_from(&end);
                    may_start = end.is_some() && Instant::now() < deadline;
                    let pipeline = pipeline.clone();
                    let settle = async move { pipeline.settle(Selection::Span(span)).await };
                    let task = tokio::spawn(settle.in_current_span());
                    in_flight.push_back((PageEnd::from(end), task));
                }
                Err(error) => outcome = Err(error.into()),
            }
            continue;
        }
        let Some((end, task)) = in_flight.pop_front() else { return Walked { stretch, outcome } };
        match task.await.unwrap_or_else(|stopped| Err(stopped.into())) {
            _ if outcome.is_err() => {}
            Ok(settled) => stretch.add_page(end, settled),
            Err(error) => {
                stretch.failed = Some(end);
                outcome = Err(error);
            }
        }
    }
}

/// The same for the output, where it deletes the predictions whose source row is gone.
pub async fn output(pipeline: &Pipeline, from: Cursor, deadline: Instant) -> Walked {
    let mut stretch = Stretch::default();
    let mut after = from;
    loop {
        match pipeline.clear_orphans_after(after.as_ref()).await {
            Ok(Cleared { deleted, next }) => {
                after.clone_from(&next);
                stretch.add_page(next.into(), deleted);
            }
            Err(error) => return Walked { stretch, outcome: Err(error) },
        }
        if stretch.reached_end() || Instant::now() >= deadline {
            return Walked { stretch, outcome: Ok(()) };
        }
    }
}
