//! How fast a worker goes.

use std::time::Duration;

use crate::config::{Job, OnDelete};

/// How long a tail or the sweep may go on starting pages, before the others get their turn.
pub const SLICE: Duration = Duration::from_millis(400);

/// The settings that a schedule depends on.
#[derive(Clone, Copy)]
pub struct Pace {
    pub poll_interval: Duration,
    pub overlap: Duration,
    pub sweep_period: Option<Duration>,
    pub page_rows: usize,
    pub on_delete: OnDelete,
    /// A row can come to match a filter without changing, so only the sweep finds it.
    pub has_filter: bool,
    /// A key is several rows. New ones may show in no tail, and deleted ones make it pending.
    pub is_grouped: bool,
}

impl Pace {
    pub fn of(job: &Job) -> Pace {
        Pace {
            poll_interval: job.poll_interval,
            overlap: job.overlap,
            sweep_period: job.sweep_period,
            page_rows: job.batch_size,
            on_delete: job.on_delete,
            has_filter: job.layout.filter.is_some(),
            is_grouped: job.layout.shape.is_grouped,
        }
    }
}
