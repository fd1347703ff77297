//! Mixes the methods' scores, and makes lists of them.

use ndarray::Array2;
use serde::{Deserialize, Serialize};

use super::dense;
use super::interactions::History;
use super::top::{Scored, Top};
use crate::kernel::floats::add_scaled;

/// A lower score is rounding, and says less than popularity does.
const LEAST_SCORE: f32 = 1e-6;

/// How the members' scores become one.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Mix {
    /// One for each member.
    pub shares: Vec<f32>,
    /// What an item gets that every user has.
    pub prior: f32,
    /// The sum is divided by the item's relative popularity to this power.
    pub damping: f32,
}

/// What a list may have.
#[derive(Clone, Copy)]
pub struct Request<'a> {
    pub top: usize,
    /// Also the items that the user likes already.
    pub repeats: bool,
    /// For each item. Without it, all are.
    pub allowed: Option<&'a [bool]>,
}

/// A mix and a request, worked out for each item. That takes a sort, so it is worth keeping.
pub struct Lister {
    top: usize,
    repeats: bool,
    shares: Vec<f32>,
    /// For each item, its score before any member's.
    priors: Vec<f32>,
    /// For each item, a factor on its score. Zero if it is not allowed.
    boosts: Vec<f32>,
    /// The allowed items with their popularity, the highest first.
    fillers: Vec<Scored>,
}

impl Lister {
    pub(super) fn new(mix: &Mix, popularity: &[f32], request: Request) -> Lister {
        let total =
            |power: i32| popularity.iter().map(|&share| f64::from(share).powi(power)).sum::<f64>();
        let usual = (total(2) / total(1)) as f32;
        let mut boosts = vec![0.0; popularity.len()];
        let mut fillers = Vec::new();
        for (item, &share) in popularity.iter().enumerate() {
            if share > 0.0 && request.allowed.is_none_or(|allowed| allowed[item]) {
                boosts[item] = (share / usual).powf(-mix.damping);
                fillers.push(Scored { number: item as u32, score: share });
            }
        }
        fillers.sort_by(|a, b| b.score.total_cmp(&a.score));
        Lister {
            top: request.top,
            repeats: request.repeats,
            shares: mix.shares.clone(),
            priors: popularity.iter().map(|share| mix.prior * share).collect(),
            boosts,
            fillers,
        }
    }

    pub(super) fn boost(&self, item: u32) -> f32 {
        self.boosts[item as usize]
    }

    /// Makes `totals` the scores of the history in this place of a block, and minus infinity for
    /// what that user must not get.
    pub(super) fn mix(
        &self,
        history: &History,
        place: usize,
        scores: &[Array2<f32>],
        totals: &mut Vec<f32>,
    ) {
        totals.clone_from(&self.priors);
        for (scores, &share) in scores.iter().zip(&self.shares) {
            add_scaled(totals, share, dense::row(scores, place));
        }
        totals.iter_mut().zip(&self.boosts).for_each(|(total, boost)| *total *= boost);
        let own = history.liked.iter().map(|(item, _)| item).filter(|_| !self.repeats);
        own.chain(&history.rejected).for_each(|&item| totals[item as usize] = f32::NEG_INFINITY);
    }

    pub(super) fn lists(&self, block: &[History], scores: &[Array2<f32>]) -> Vec<Vec<Scored>> {
        let mut totals = Vec::new();
        let list = |(place, history): (usize, &History)| {
            self.mix(history, place, scores, &mut totals);
            let mut top = Top::above(LEAST_SCORE, self.top);
            if !history.liked.is_empty() {
                top.offer_all(&totals);
            }
            self.fill(top.finish(), &mut totals)
        };
        block.iter().enumerate().map(list).collect()
    }

    /// With popular items, whose scores stay below those before them.
    fn fill(&self, mut list: Vec<Scored>, totals: &mut [f32]) -> Vec<Scored> {
        list.iter().for_each(|listed| totals[listed.number as usize] = f32::NEG_INFINITY);
        let ceiling = list.last().map_or(1.0, |last| last.score.min(1.0));
        let is_free = |filler: &&Scored| totals[filler.number as usize] != f32::NEG_INFINITY;
        let free = self.fillers.iter().filter(is_free);
        let scored = free.map(|&filler| Scored { score: ceiling * filler.score, ..filler });
        list.extend(scored.take(self.top - list.len()));
        list
    }
}
