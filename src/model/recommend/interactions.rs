//! Users' rows, added up to pairs of a user and an item.

use foldhash::HashMap;

use super::sparse::{Entry, Sparse};
use crate::model::error::Error;
use crate::model::hashing::{hash_text, mix};

/// More would make a model too large to store.
const MAX_ITEMS: usize = 250_000;
const GREATEST_WEIGHT: f64 = 1e30;

/// One of a user's rows, or all that have the same item.
#[derive(Clone, Copy)]
pub struct Pair<'a> {
    pub item: &'a str,
    pub weight: f64,
    /// Of the earliest row; NaN if that is not known.
    pub time: f64,
}

/// Leaves one pair for each item. An empty item is none, and a weight that is NaN is one.
pub fn add_up(mut rows: Vec<Pair<'_>>) -> Vec<Pair<'_>> {
    rows.retain(|row| !row.item.is_empty());
    for row in &mut rows {
        row.weight = if row.weight.is_nan() {
            1.0
        } else {
            row.weight.clamp(-GREATEST_WEIGHT, GREATEST_WEIGHT)
        };
    }
    // By weight too, so that a sum does not depend on the order of the rows.
    rows.sort_unstable_by(|a, b| a.item.cmp(b.item).then(a.weight.total_cmp(&b.weight)));
    rows.dedup_by(|next, first| {
        let is_same = next.item == first.item;
        if is_same {
            first.weight += next.weight;
            first.time = first.time.min(next.time);
        }
        is_same
    });
    rows
}

impl Pair<'_> {
    /// Nothing unless it shows interest.
    pub fn interest(&self) -> Option<f32> {
        (self.weight > 0.0)
            .then(|| (self.weight.min(GREATEST_WEIGHT) as f32).max(f32::MIN_POSITIVE))
    }
}

/// A user's pairs, as far as a model knows their items.
#[derive(Clone, Default)]
pub struct History {
    /// Those with a weight above zero.
    pub liked: Vec<Entry>,
    /// The others, which are never recommended.
    pub rejected: Vec<u32>,
}

impl History {
    pub fn new(pairs: &[Pair], number_of: impl Fn(&str) -> Option<u32>) -> History {
        let mut history = History::default();
        for pair in pairs {
            match (number_of(pair.item), pair.interest()) {
                (Some(item), Some(weight)) => history.liked.push((item, weight)),
                (Some(item), None) => history.rejected.push(item),
                (None, _) => {}
            }
        }
        history
    }

    pub fn of(liked: &[Entry]) -> History {
        History { liked: liked.into(), rejected: Vec::new() }
    }
}

/// All pairs that show interest.
pub struct Interactions {
    pub users: Vec<String>,
    /// The most popular first.
    pub items: Vec<String>,
    /// A row of weights for each user.
    pub matrix: Sparse,
    /// One for each of its entries, or none.
    pub times: Vec<f64>,
    user_hashes: Vec<u64>,
    item_hashes: Vec<u64>,
}

#[derive(Default)]
pub struct Collector {
    users: Vec<String>,
    /// In the order in which they were met.
    numbers: HashMap<String, u32>,
    matrix: Sparse,
    times: Vec<f64>,
    keeps_times: bool,
    /// Their weights add up to zero or less.
    pub pairs_without_interest: u64,
}

impl Collector {
    pub fn with_times(keeps_times: bool) -> Collector {
        Collector { keeps_times, ..Collector::default() }
    }

    /// Each user must come once.
    pub fn add(&mut self, user: String, pairs: &[Pair]) -> Result<(), Error> {
        let mut row = Vec::new();
        for pair in pairs {
            let Some(weight) = pair.interest() else {
                self.pairs_without_interest += 1;
                continue;
            };
            let next = self.numbers.len() as u32;
            let known = self.numbers.get(pair.item).copied();
            row.push((known.unwrap_or(next), weight));
            self.numbers.extend(known.is_none().then(|| (pair.item.into(), next)));
            self.times.extend(self.keeps_times.then_some(pair.time));
        }
        if self.numbers.len() > MAX_ITEMS {
            return Err(Error::Untrainable(format!(
                "there are more than {MAX_ITEMS} items, which is the limit; leave out old or rare ones with a filter or a view"
            )));
        }
        if !row.is_empty() {
            self.users.push(user);
            self.matrix.push(row);
        }
        Ok(())
    }

    pub fn finish(self) -> Interactions {
        let counts = self.matrix.column_counts(self.numbers.len());
        let mut items: Vec<(String, u32)> = self.numbers.into_iter().collect();
        items.sort_unstable_by(|(a, one), (b, other)| {
            counts[*other as usize].cmp(&counts[*one as usize]).then(a.cmp(b))
        });
        let mut renumbered = vec![0; items.len()];
        (0..).zip(&items).for_each(|(new, &(_, old))| renumbered[old as usize] = new);
        Interactions {
            user_hashes: self.users.iter().map(|user| hash_text(user)).collect(),
            item_hashes: items.iter().map(|(item, _)| hash_text(item)).collect(),
            users: self.users,
            items: items.into_iter().map(|(item, _)| item).collect(),
            matrix: self.matrix.map(|_, (item, weight)| (renumbered[item as usize], weight)),
            times: self.times,
        }
    }
}

impl Interactions {
    pub fn pair_count(&self) -> usize {
        self.matrix.entries().len()
    }

    pub(super) fn hash_of_user(&self, user: usize) -> u64 {
        self.user_hashes[user]
    }

    /// It is the same in every training.
    pub(super) fn hash_of_pair(&self, user: usize, item: u32) -> u64 {
        mix(self.user_hashes[user], self.item_hashes[item as usize])
    }
}
