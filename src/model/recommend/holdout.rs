//! Holds pairs out, and measures how well lists find them.

use foldhash::HashSet;
use serde::{Deserialize, Serialize};

use super::interactions::{History, Interactions};
use super::lister::Request;
use super::ranker::Ranker;
use super::sparse::{Entry, Sparse};
use super::top::Scored;

const NDCG_DEPTH: usize = 10;
const RECALL_DEPTH: usize = 40;
/// One in so many pairs is held out.
const PARTS: usize = 5;
/// Only so many users have pairs held out: those with the lowest hashes.
const JUDGED_USERS: usize = 5000;
const REMEMBERED_PAIRS: usize = 1_000_000;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Split {
    /// A fifth of each user's pairs.
    #[default]
    Random,
    /// The latest fifth of all pairs.
    Time,
}

pub struct Holdout {
    /// Every user's pairs but those that are held out.
    pub training: Sparse,
    /// The judged users, with one of each of the following.
    users: Vec<usize>,
    pub histories: Vec<History>,
    wanted: Vec<Vec<u32>>,
}

/// Means over the users.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Scores {
    pub ndcg: f64,
    pub recall: f64,
    /// The share of the items that are on any list.
    pub coverage: f64,
}

/// How one list did.
#[derive(Clone, Copy)]
pub struct Marks {
    pub ndcg: f64,
    pub recall: f64,
}

impl Marks {
    pub fn of(hits: impl Iterator<Item = bool>, wanted: usize) -> Marks {
        let gain = |place: usize| (place as f64 + 2.0).log2().recip();
        let places: Vec<usize> = hits
            .take(RECALL_DEPTH)
            .enumerate()
            .filter(|&(_, hit)| hit)
            .map(|(place, _)| place)
            .collect();
        let found = places
            .iter()
            .filter(|&&place| place < NDCG_DEPTH)
            .fold(0.0, |sum, &place| sum + gain(place));
        let ideal: f64 = (0..wanted.min(NDCG_DEPTH)).map(gain).sum();
        Marks { ndcg: found / ideal, recall: places.len() as f64 / wanted as f64 }
    }
}

/// Which pairs a model learned from, among those of the users with the lowest hashes.
#[derive(Default, Serialize, Deserialize)]
pub struct KnownPairs {
    highest_user: u64,
    /// Their hashes, in order.
    pairs: Vec<u32>,
}

fn by_hash(data: &Interactions) -> Vec<usize> {
    let mut users: Vec<usize> = (0..data.users.len()).collect();
    users.sort_unstable_by_key(|&user| data.hash_of_user(user));
    users
}

impl KnownPairs {
    pub fn of(data: &Interactions) -> KnownPairs {
        let mut known = KnownPairs { highest_user: u64::MAX, pairs: Vec::new() };
        for user in by_hash(data) {
            if known.pairs.len() >= REMEMBERED_PAIRS {
                known.highest_user = data.hash_of_user(user).saturating_sub(1);
                break;
            }
            known.pairs.extend(
                data.matrix.row(user).iter().map(|&(item, _)| data.hash_of_pair(user, item) as u32),
            );
        }
        known.pairs.sort_unstable();
        known
    }

    fn surely_lacks(&self, data: &Interactions, user: usize, item: u32) -> bool {
        data.hash_of_user(user) <= self.highest_user
            && self.pairs.binary_search(&(data.hash_of_pair(user, item) as u32)).is_err()
    }
}

impl Holdout {
    pub const REQUEST: Request<'static> =
        Request { top: RECALL_DEPTH, repeats: false, allowed: None };

    pub fn new(data: &Interactions, split: Split) -> Holdout {
        let mut withheld = vec![Vec::new(); data.users.len()];
        match split {
            Split::Random => {
                let judged =
                    by_hash(data).into_iter().filter(|&user| data.matrix.row(user).len() > 1);
                for user in judged.take(JUDGED_USERS) {
                    let mut items: Vec<u32> =
                        data.matrix.row(user).iter().map(|&(item, _)| item).collect();
                    items.sort_by_cached_key(|&item| data.hash_of_pair(user, item));
                    items.truncate((items.len() / PARTS).max(1));
                    withheld[user] = items;
                }
            }
            Split::Time => {
                let mut times: Vec<f64> =
                    data.times.iter().copied().filter(|time| !time.is_nan()).collect();
                times.sort_unstable_by(f64::total_cmp);
                let cut =
                    times.iter().nth_back(times.len() / PARTS).copied().unwrap_or(f64::INFINITY);
                let mut times = data.times.iter();
                for (items, row) in withheld.iter_mut().zip(data.matrix.rows()) {
                    let timed = row.iter().zip(times.by_ref());
                    items
                        .extend(timed.filter(|&(_, &time)| time > cut).map(|(&(item, _), _)| item));
                }
            }
        }
        Holdout::without(data, withheld)
    }

    /// `withheld` has each user's items.
    fn without(data: &Interactions, mut withheld: Vec<Vec<u32>>) -> Holdout {
        withheld.iter_mut().for_each(|items| items.sort_unstable());
        let rest = |user: usize| {
            let items = &withheld[user];
            data.matrix
                .row(user)
                .iter()
                .copied()
                .filter(move |(item, _): &Entry| items.binary_search(item).is_err())
        };
        let training: Sparse = (0..data.users.len()).map(rest).collect();
        let can_be_judged =
            |&user: &usize| !withheld[user].is_empty() && !training.row(user).is_empty();
        let users: Vec<usize> =
            by_hash(data).into_iter().filter(can_be_judged).take(JUDGED_USERS).collect();
        Holdout {
            histories: users.iter().map(|&user| History::of(training.row(user))).collect(),
            wanted: users.iter().map(|&user| std::mem::take(&mut withheld[user])).collect(),
            users,
            training,
        }
    }

    /// Holds out only those of its pairs that a model has not learned from.
    pub fn new_to(&self, known: &KnownPairs, data: &Interactions) -> Holdout {
        let mut withheld = vec![Vec::new(); data.users.len()];
        for (&user, items) in self.users.iter().zip(&self.wanted) {
            withheld[user]
                .extend(items.iter().filter(|&&item| known.surely_lacks(data, user, item)));
        }
        Holdout::without(data, withheld)
    }

    pub fn pair_count(&self) -> usize {
        self.wanted.iter().map(Vec::len).sum()
    }

    /// There is a list for each history.
    pub fn marks(&self, lists: &[Vec<Scored>]) -> Vec<Marks> {
        let mark = |(list, wanted): (&Vec<Scored>, &Vec<u32>)| {
            Marks::of(
                list.iter().map(|listed| wanted.binary_search(&listed.number).is_ok()),
                wanted.len(),
            )
        };
        lists.iter().zip(&self.wanted).map(mark).collect()
    }

    pub fn scores(&self, lists: &[Vec<Scored>], item_count: usize) -> Scores {
        let marks = self.marks(lists);
        // `sum` would give minus zero for no users.
        let mean = |of: fn(&Marks) -> f64| {
            marks.iter().map(of).fold(0.0, |sum, mark| sum + mark) / marks.len().max(1) as f64
        };
        let listed: HashSet<u32> = lists.iter().flatten().map(|listed| listed.number).collect();
        Scores {
            ndcg: mean(|own| own.ndcg),
            recall: mean(|own| own.recall),
            coverage: listed.len() as f64 / item_count as f64,
        }
    }

    /// Of a ranker that numbers the items otherwise. `theirs` has its number for each of ours.
    pub fn marks_of_stranger(&self, ranker: &Ranker, theirs: &[Option<u32>]) -> Vec<Marks> {
        let translate = |history: &History| {
            let liked = history
                .liked
                .iter()
                .filter_map(|&(item, weight)| Some((theirs[item as usize]?, weight)));
            History { liked: liked.collect(), rejected: Vec::new() }
        };
        let histories: Vec<History> = self.histories.iter().map(translate).collect();
        let lists = ranker.lists(&histories, &ranker.lister(Holdout::REQUEST));
        let mark = |(list, wanted): (&Vec<Scored>, &Vec<u32>)| {
            let is_wanted = |listed: &Scored| {
                wanted.iter().any(|&item| theirs[item as usize] == Some(listed.number))
            };
            Marks::of(list.iter().map(is_wanted), wanted.len())
        };
        lists.iter().zip(&self.wanted).map(mark).collect()
    }
}
