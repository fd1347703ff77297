//! Finds the users for whom each item scores highest.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::interactions::{History, Interactions};
use super::lister::Request;
use super::ranker::{BLOCK, Ranker};
use super::top::{Scored, Top};
use crate::model::watch::Watch;

#[derive(Default, Serialize, Deserialize)]
pub struct Audience {
    /// Those that are on any list.
    pub users: Vec<String>,
    /// For each item, the best first. There are none unless they were asked for.
    pub lists: Vec<Vec<Scored>>,
}

impl Audience {
    pub fn find(
        data: &Interactions,
        ranker: &Ranker,
        request: Request,
        watch: &dyn Watch,
    ) -> Audience {
        let lister = ranker.lister(request);
        let mut tops = vec![Top::above(f32::MIN, request.top); data.items.len()];
        let users: Vec<usize> = (0..data.users.len()).collect();
        for users in users
            .chunks(BLOCK * rayon::current_num_threads())
            .take_while(|_| !watch.is_called_off())
        {
            let totals_of = |users: &[usize]| {
                let block: Vec<History> =
                    users.iter().map(|&user| History::of(data.matrix.row(user))).collect();
                let scores = ranker.scores(&block);
                let mut all = vec![Vec::new(); block.len()];
                for (place, (history, totals)) in block.iter().zip(&mut all).enumerate() {
                    lister.mix(history, place, &scores, totals);
                }
                all
            };
            let totals: Vec<Vec<f32>> = users.par_chunks(BLOCK).flat_map_iter(totals_of).collect();
            tops.par_iter_mut().enumerate().for_each(|(item, top)| {
                users
                    .iter()
                    .zip(&totals)
                    .for_each(|(&user, totals)| top.offer(user as u32, totals[item]));
            });
        }
        let mut lists: Vec<Vec<Scored>> = tops.into_iter().map(Top::finish).collect();
        let mut kept = Vec::new();
        let mut renumbered = vec![None; data.users.len()];
        for listed in lists.iter_mut().flatten() {
            listed.number = *renumbered[listed.number as usize].get_or_insert_with(|| {
                kept.push(data.users[listed.number as usize].clone());
                kept.len() as u32 - 1
            });
        }
        Audience { users: kept, lists }
    }
}
