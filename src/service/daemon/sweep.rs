//! A paced pass over every row, which catches whatever the tails cannot see.

use std::time::{Duration, Instant};

use anyhow::Result;

use crate::config::OnDelete;
use crate::db::{Axis, progress};
use crate::service::pipeline::Pipeline;
use crate::service::scan::{Scan, Stretch};

/// Without a set period, looking in vain takes one part in this many of the time.
const IDLE_FACTOR: u32 = 125;
/// A step that waited for a lock must not switch the sweep off.
const LONGEST_PAUSE: Duration = Duration::from_secs(60);
const SHORTEST_AUTOMATIC_PERIOD: Duration = Duration::from_secs(10);
/// Unpaced time after a start and after finding a backlog, since more of it is likely near.
const HEAD_START: Duration = Duration::from_millis(500);
/// Unpaced time for finding what another worker or a tail left.
const HURRY: Duration = Duration::from_secs(20);

enum Phase {
    Source(Scan),
    /// Looking for predictions whose source row is gone, after this id.
    Output(Option<String>),
}

pub struct Sweep {
    phase: Phase,
    pub due: Instant,
    began: Instant,
    /// Time that may be spent without a pause.
    allowance: Duration,
    /// This pass has not covered all of our share, so the next follows at once.
    is_partial: bool,
    pages: u64,
    pages_last_time: u64,
    saved_position: Option<String>,
}

impl Sweep {
    pub async fn open(pipeline: &Pipeline) -> Result<Sweep> {
        let position =
            pipeline.tables.source.stored_cursor(Axis::Id, &Self::name(pipeline)).await?;
        Ok(Sweep {
            phase: Phase::Source(Scan::new(Axis::Id, position.clone())),
            due: Instant::now(),
            began: Instant::now(),
            allowance: HEAD_START,
            is_partial: position.is_some(),
            pages: 0,
            pages_last_time: 0,
            saved_position: position,
        })
    }

    fn name(pipeline: &Pipeline) -> String {
        format!("sweep {}", pipeline.tables.source.describe_axis(Axis::Id))
    }

    /// Makes a whole pass now, without pauses for a while.
    pub fn hurry(&mut self) {
        self.is_partial |= self.pages > 0;
        (self.due, self.allowance) = (Instant::now(), HURRY);
    }

    /// Works for at most about `slice`, and sets when to go on.
    pub async fn advance(&mut self, pipeline: &Pipeline, slice: Duration) -> Result<()> {
        let (start, job) = (Instant::now(), &pipeline.job);
        if matches!(&self.phase, Phase::Source(scan) if scan.is_stuck_at_end()) {
            self.is_partial = true;
            self.end_phase(pipeline);
        }
        if self.pages == 0 {
            self.began = start;
            pipeline.tables.source.refresh_slow_tables(job.overlap).await?;
            pipeline.publish().await?;
        }
        // Busy polls leave few turns, and at a page a turn the period would not be kept.
        let is_late = job.sweep_period.is_some_and(|period| start > self.began + period);
        let deadline = start + if is_late { slice } else { slice.min(self.allowance) };
        let stretch = match &mut self.phase {
            Phase::Source(scan) => {
                self.is_partial |= scan.skip_if_stuck();
                scan.advance(pipeline, deadline).await?
            }
            Phase::Output(after) => {
                let mut stretch = Stretch::default();
                while stretch.pages == 0 || (!stretch.reached_end && Instant::now() < deadline) {
                    let (next, deleted) = pipeline.delete_orphans_after(after.as_ref()).await?;
                    stretch.pages += 1;
                    stretch.settled += deleted;
                    stretch.reached_end = next.is_none();
                    *after = next;
                }
                stretch
            }
        };
        self.pages += stretch.pages;
        let (now, spent) = (Instant::now(), start.elapsed());
        let found_backlog = stretch.settled * 500 >= stretch.pages * job.batch_size as u64;
        let unpaid =
            if found_backlog { Duration::ZERO } else { spent.saturating_sub(self.allowance) };
        self.allowance = if found_backlog {
            self.allowance.max(HEAD_START)
        } else {
            self.allowance.saturating_sub(spent)
        };
        self.due = match job.sweep_period {
            _ if !self.allowance.is_zero() => now,
            None => now + LONGEST_PAUSE.min(unpaid * IDLE_FACTOR),
            Some(_) if self.pages >= self.pages_last_time => now,
            Some(period) => {
                self.began + period.mul_f64(0.9 * self.pages as f64 / self.pages_last_time as f64)
            }
        };
        if stretch.reached_end {
            self.end_phase(pipeline);
        }
        Ok(())
    }

    fn end_phase(&mut self, pipeline: &Pipeline) {
        if matches!(self.phase, Phase::Source(_)) && pipeline.job.on_delete == OnDelete::Delete {
            self.phase = Phase::Output(None);
            return;
        }
        self.phase = Phase::Source(Scan::new(Axis::Id, None));
        let pages = std::mem::take(&mut self.pages);
        if !std::mem::take(&mut self.is_partial) {
            self.due = self
                .due
                .max(self.began + pipeline.job.sweep_period.unwrap_or(SHORTEST_AUTOMATIC_PERIOD));
            (self.pages_last_time, self.allowance) = (pages, Duration::ZERO);
            pipeline.monitor.state().sweeps += 1;
        }
    }

    pub async fn save(&mut self, pipeline: &Pipeline) -> Result<()> {
        if let Phase::Source(Scan { position, .. }) = &self.phase
            && *position != self.saved_position
        {
            progress::save(
                pipeline.tables.db(),
                pipeline.job.name(),
                &Self::name(pipeline),
                position.as_deref(),
            )
            .await?;
            self.saved_position.clone_from(position);
        }
        Ok(())
    }
}
