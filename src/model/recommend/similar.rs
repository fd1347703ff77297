//! Finds each item's like, by the Jaccard overlap of their users.
//!
//! An item's overlaps are counted by going through its users' histories, so the work is the sum of
//! the squares of their lengths. If that is too much, a popular item goes through only a sample of
//! its users, and the counts are scaled up.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::interactions::Interactions;
use super::sparse::Sparse;
use super::top::{Scored, Top};

/// About half a minute of one core.
const MOST_WORK: u64 = 20_000_000_000;
const LEAST_SAMPLE: usize = 32;

#[derive(Serialize, Deserialize)]
pub struct Similar {
    /// For each item, the most alike first.
    pub lists: Vec<Vec<Scored>>,
    /// An item with more users than this was estimated from so many.
    pub sample: Option<usize>,
}

/// The largest sample with which the work is affordable; nothing if all users are.
fn sample_size(by_user: &Sparse, by_item: &Sparse, most_work: u64) -> Option<usize> {
    let work_of = |users: &[(u32, f32)]| {
        users.iter().map(|&(user, _)| by_user.row(user as usize).len() as u64).sum()
    };
    let works: Vec<u64> = by_item.rows().map(work_of).collect();
    let work_with = |sample: usize| -> u64 {
        let shares = by_item.rows().map(|users| (sample as f64 / users.len() as f64).min(1.0));
        shares.zip(&works).map(|(share, &work)| (share * work as f64) as u64).sum()
    };
    let mut sample = by_user.row_count();
    while work_with(sample) > most_work && sample > LEAST_SAMPLE {
        sample /= 2;
    }
    (sample < by_user.row_count()).then_some(sample)
}

impl Similar {
    /// Only the `allowed` items are listed, but all have a list.
    pub fn find(data: &Interactions, top: usize, allowed: &[bool]) -> Similar {
        Similar::find_within(data, top, allowed, MOST_WORK)
    }

    pub(super) fn find_within(
        data: &Interactions,
        top: usize,
        allowed: &[bool],
        most_work: u64,
    ) -> Similar {
        let by_item = data.matrix.transposed(data.items.len());
        let sizes: Vec<f32> = by_item.rows().map(|users| users.len() as f32).collect();
        let sample = sample_size(&data.matrix, &by_item, most_work);
        let list_of = |counts: &mut Vec<u32>, item: usize| {
            let mut users: Vec<usize> =
                by_item.row(item).iter().map(|&(user, _)| user as usize).collect();
            if let Some(sample) = sample.filter(|&sample| sample < users.len()) {
                users.select_nth_unstable_by_key(sample, |&user| {
                    data.hash_of_pair(user, item as u32)
                });
                users.truncate(sample);
            }
            let mut met = Vec::new();
            for &(other, _) in users.iter().flat_map(|&user| data.matrix.row(user)) {
                if counts[other as usize] == 0 {
                    met.push(other);
                }
                counts[other as usize] += 1;
            }
            counts[item] = 0;
            let scale = sizes[item] / users.len() as f32;
            let mut best = Top::above(0.0, top);
            for other in met {
                let size = sizes[other as usize];
                let shared = (scale * std::mem::take(&mut counts[other as usize]) as f32).min(size);
                if allowed[other as usize] {
                    best.offer(other, shared / (sizes[item] + size - shared));
                }
            }
            best.finish()
        };
        let items = (0..sizes.len()).into_par_iter().with_max_len(256);
        Similar { lists: items.map_init(|| vec![0; sizes.len()], list_of).collect(), sample }
    }
}
