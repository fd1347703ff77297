//! Mixes the methods' scores, and makes lists of them.

use ndarray::Array2;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::als::{self, Als};
use super::dense;
use super::ease::{self, Ease};
use super::interactions::History;
use super::sparse::{Entry, Sparse};
use super::top::{Scored, Top};
use crate::kernel::floats::add_scaled;
use crate::model::watch::Watch;

/// So many histories are scored at a time, on one thread.
pub(super) const BLOCK: usize = 64;
/// A lower score is rounding, and says less than popularity does.
const LEAST_SCORE: f32 = 1e-6;

/// A method with its settings.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Recipe {
    Ease(ease::Settings),
    Als(als::Settings),
}

#[derive(Serialize, Deserialize)]
pub enum Fitted {
    Ease(Ease),
    Als(Als),
}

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

/// All that it takes to fit a ranker. Without members, it ranks by popularity.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Plan {
    pub recipes: Vec<Recipe>,
    pub mix: Mix,
}

#[derive(Serialize, Deserialize)]
pub struct Ranker {
    members: Vec<Fitted>,
    mix: Mix,
    /// Each item's share of the users.
    pub popularity: Vec<f32>,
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

/// A mix and a request, worked out for each item.
pub(super) struct Lister<'a> {
    mix: &'a Mix,
    request: Request<'a>,
    popularity: &'a [f32],
    /// Zero for an item that is not allowed.
    boosts: Vec<f32>,
    /// The allowed items, the most popular first.
    fillers: Vec<u32>,
}

impl Recipe {
    pub(super) fn fit(self, matrix: &Sparse, item_count: usize, watch: &dyn Watch) -> Fitted {
        match self {
            Recipe::Ease(settings) => Fitted::Ease(Ease::fit(matrix, item_count, settings)),
            Recipe::Als(settings) => {
                Fitted::Als(Als::fit(matrix, item_count, settings, || watch.is_called_off()))
            }
        }
    }

    pub fn name(self) -> String {
        match self {
            Recipe::Ease(ease::Settings { weighting, regularisation }) => {
                format!("ease, {}, regularisation {regularisation}", weighting.name())
            }
            Recipe::Als(als::Settings { weighting, rank, iterations, regularisation, alpha }) => {
                format!(
                    "als, {}, regularisation {regularisation}, rank {rank}, alpha {alpha}, {iterations} iterations",
                    weighting.name()
                )
            }
        }
    }
}

impl Fitted {
    pub(super) fn scores(&self, histories: &[History], item_count: usize) -> Array2<f32> {
        let liked: Vec<&[Entry]> = histories.iter().map(|history| &history.liked[..]).collect();
        match self {
            Fitted::Ease(ease) => ease.scores(&liked, item_count),
            Fitted::Als(als) => als.scores(&liked),
        }
    }
}

pub(super) fn popularity(matrix: &Sparse, item_count: usize) -> Vec<f32> {
    let counts = matrix.column_counts(item_count).into_iter();
    counts.map(|users| users as f32 / matrix.row_count() as f32).collect()
}

impl<'a> Lister<'a> {
    pub fn new(mix: &'a Mix, popularity: &'a [f32], request: Request<'a>) -> Lister<'a> {
        let total =
            |power: i32| popularity.iter().map(|&share| f64::from(share).powi(power)).sum::<f64>();
        let usual = (total(2) / total(1)) as f32;
        let is_allowed =
            |item: usize| popularity[item] > 0.0 && request.allowed.is_none_or(|all| all[item]);
        let boost = |item: usize| {
            if is_allowed(item) { (popularity[item] / usual).powf(-mix.damping) } else { 0.0 }
        };
        let mut fillers: Vec<u32> =
            (0..popularity.len() as u32).filter(|&item| is_allowed(item as usize)).collect();
        fillers.sort_by(|&a, &b| popularity[b as usize].total_cmp(&popularity[a as usize]));
        Lister {
            mix,
            request,
            popularity,
            boosts: (0..popularity.len()).map(boost).collect(),
            fillers,
        }
    }

    /// Makes `totals` the scores of the history in this place of a block, and minus infinity for
    /// what that user must not get.
    pub fn mix(
        &self,
        history: &History,
        place: usize,
        scores: &[Array2<f32>],
        totals: &mut Vec<f32>,
    ) {
        totals.clear();
        totals.extend(self.popularity.iter().map(|share| self.mix.prior * share));
        for (scores, &share) in scores.iter().zip(&self.mix.shares) {
            add_scaled(totals, share, dense::row(scores, place));
        }
        totals.iter_mut().zip(&self.boosts).for_each(|(total, boost)| *total *= boost);
        let own = history.liked.iter().map(|(item, _)| item).filter(|_| !self.request.repeats);
        own.chain(&history.rejected).for_each(|&item| totals[item as usize] = f32::NEG_INFINITY);
    }

    pub fn lists(&self, block: &[History], scores: &[Array2<f32>]) -> Vec<Vec<Scored>> {
        let mut totals = Vec::new();
        let list = |(place, history): (usize, &History)| {
            self.mix(history, place, scores, &mut totals);
            let mut top = Top::above(LEAST_SCORE, self.request.top);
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
        let free = self.fillers.iter().filter(|&&item| totals[item as usize] != f32::NEG_INFINITY);
        let scored = free
            .map(|&number| Scored { number, score: ceiling * self.popularity[number as usize] });
        list.extend(scored.take(self.request.top - list.len()));
        list
    }
}

impl Ranker {
    pub fn fit(plan: &Plan, matrix: &Sparse, item_count: usize, watch: &dyn Watch) -> Ranker {
        Ranker {
            members: plan
                .recipes
                .iter()
                .map(|recipe| recipe.fit(matrix, item_count, watch))
                .collect(),
            mix: plan.mix.clone(),
            popularity: popularity(matrix, item_count),
        }
    }

    pub(super) fn lister<'a>(&'a self, request: Request<'a>) -> Lister<'a> {
        Lister::new(&self.mix, &self.popularity, request)
    }

    /// How many items it ranks by EASE, if any.
    pub fn reach_of_ease(&self) -> Option<usize> {
        self.members.iter().find_map(|member| {
            if let Fitted::Ease(ease) = member { Some(ease.reach()) } else { None }
        })
    }

    /// Of each member.
    pub(super) fn scores(&self, block: &[History]) -> Vec<Array2<f32>> {
        self.members.iter().map(|member| member.scores(block, self.popularity.len())).collect()
    }

    /// For each history, the best first.
    pub fn lists(&self, histories: &[History], request: Request) -> Vec<Vec<Scored>> {
        let lister = self.lister(request);
        histories
            .par_chunks(BLOCK)
            .flat_map_iter(|block| lister.lists(block, &self.scores(block)))
            .collect()
    }

    /// For each of these items, what each liked item adds to its score. The rest is popularity.
    pub fn contributions(&self, history: &History, items: &[u32]) -> Vec<Vec<f32>> {
        let lister = self.lister(Request { top: 0, repeats: true, allowed: None });
        let of_item = |&item: &u32| {
            let mut sums = vec![0.0; history.liked.len()];
            for (member, share) in self.members.iter().zip(&self.mix.shares) {
                let own = match member {
                    Fitted::Ease(ease) => ease.contributions(&history.liked, item),
                    Fitted::Als(als) => als.contributions(&history.liked, item),
                };
                add_scaled(&mut sums, share * lister.boosts[item as usize], &own);
            }
            sums
        };
        items.par_iter().map(of_item).collect()
    }

    pub(super) fn is_sound(&self, item_count: usize) -> bool {
        self.popularity.len() == item_count
            && self.popularity.iter().all(|share| (0.0..=1.0).contains(share))
            && self.members.iter().all(|member| match member {
                Fitted::Ease(ease) => ease.is_sound(item_count),
                Fitted::Als(als) => als.is_sound(item_count),
            })
    }
}
