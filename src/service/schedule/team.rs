//! Divides the rows among the workers of a job, with no leader: each takes the share of its rank
//! among those that are at work. A wrong view only repeats work or delays it.

use std::time::{Duration, Instant};

use crate::db::Share;

const VIEW_LASTS: Duration = Duration::from_millis(200);
/// A newcomer lets the others finish what they began under their old shares.
const NEWCOMER_WAITS: Duration = Duration::from_millis(1200);

/// One worker's view of its team.
pub struct Team {
    name: String,
    size: usize,
    share: Share,
    viewed: Option<Instant>,
}

impl Team {
    pub fn new(name: &str) -> Team {
        Team { name: name.into(), size: 1, share: Share::ALL, viewed: None }
    }

    pub fn size(&self) -> usize {
        self.size
    }

    pub fn share(&self) -> Share {
        self.share
    }

    pub fn needs_view(&self, now: Instant) -> bool {
        self.viewed.is_none_or(|viewed| now > viewed + VIEW_LASTS)
    }

    /// From the names of those at work, which may include our own.
    pub fn record_view<'a>(&mut self, now: Instant, at_work: impl Iterator<Item = &'a str>) {
        let others: Vec<&str> = at_work.filter(|name| *name != self.name).collect();
        let rank = others.iter().filter(|name| **name < &self.name[..]).count();
        self.size = others.len() + 1;
        self.share = Share::of(rank, self.size);
        self.viewed = Some(now);
    }

    /// When a worker that has just joined may begin.
    pub fn first_turn(&self, now: Instant) -> Instant {
        if self.size > 1 { now + NEWCOMER_WAITS } else { now }
    }
}
