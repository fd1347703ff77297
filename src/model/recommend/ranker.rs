//! The fitted methods of a model, which together rank the items for a history.

use ndarray::Array2;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::als::{self, Als};
use super::ease::{self, Ease};
use super::interactions::History;
use super::lister::{Lister, Mix, Request};
use super::sparse::{Entry, Sparse};
use super::top::Scored;
use crate::kernel::floats::add_scaled;
use crate::model::watch::Watch;

/// So many histories are scored at a time, on one thread.
pub(super) const BLOCK: usize = 64;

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

    pub fn lister(&self, request: Request) -> Lister {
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

    /// For each history, the best first. The lister must be this ranker's.
    pub fn lists(&self, histories: &[History], lister: &Lister) -> Vec<Vec<Scored>> {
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
                add_scaled(&mut sums, share * lister.boost(item), &own);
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
