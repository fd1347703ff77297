//! Which transactions are in flight. Each gets its number at its first write, in ascending order.

/// The transactions of the whole server at one moment.
#[derive(Clone, Debug)]
pub struct Snapshot {
    /// None from this number on has ended.
    pub horizon: u64,
    /// Those below the horizon that have not ended, in ascending order.
    pub open: Vec<u64>,
    /// None from this number on has begun.
    pub next: u64,
}

impl Snapshot {
    /// Every transaction below this one has ended.
    pub fn oldest_open(&self) -> u64 {
        self.open.first().copied().unwrap_or(self.horizon)
    }

    /// The oldest transaction that has ended since `earlier`. One that stays open holds nothing back.
    pub fn oldest_ended_since(&self, earlier: &Snapshot) -> Option<u64> {
        let mut were_unfinished = earlier.open.iter().copied().chain(earlier.horizon..self.horizon);
        were_unfinished.find(|number| self.open.binary_search(number).is_err())
    }

    /// False if the numbers have gone back, as they can after a restore or a failover.
    pub fn follows(&self, earlier: &Snapshot) -> bool {
        self.next >= earlier.next
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_transaction_counts_once_it_has_ended() {
        let snapshot = |open: &[u64], horizon| Snapshot { horizon, open: open.into(), next: 30 };
        let first = snapshot(&[3, 7], 10);
        assert_eq!(first.oldest_ended_since(&first), None);
        assert_eq!(snapshot(&[3, 7, 10], 20).oldest_ended_since(&first), Some(11));
        assert_eq!(snapshot(&[3], 20).oldest_ended_since(&first), Some(7));
        assert_eq!(snapshot(&[7], 10).oldest_ended_since(&first), Some(3));
    }
}
