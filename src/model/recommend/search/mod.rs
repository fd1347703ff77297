//! Looks for the best settings within a time budget, by NDCG@10 on the held-out pairs.
//!
//! Each method *climbs* from a guess: it changes one setting at a time, for as long as that helps.
//! Then `mixing.rs` takes the best of each.

mod mixing;

use std::time::Duration;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::holdout::{Holdout, Scores};
use super::lister::{Lister, Mix};
use super::ranker::{self, BLOCK, Fitted, Plan, Recipe};
use super::setting::{Setting, rounded};
use super::top::Scored;
use super::weighting::Weighting;
use super::{als, ease};
use crate::model::watch::Watch;

/// A change is taken for chance unless it raises the score by this share, over the root of the users.
const CHANCE: f64 = 0.14;
const LONGEST_CLIMB: usize = 5;
/// Of the time that is left, if ALS follows.
const SHARE_OF_EASE: f64 = 0.45;
/// Of that, for a method's climb. The rest is for mixing, and for the fit to all pairs.
const SHARE_OF_CLIMB: f64 = 0.6;
const FIRST_RANK: usize = 64;
const FIRST_REGULARISATION: f32 = 0.4;
const FIRST_ALPHA: f32 = 2.0;
/// It bounds the size of a model.
pub const MOST_FACTORS: usize = 16_000_000;
const ITERATIONS: usize = 8;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Method {
    #[default]
    Auto,
    Als,
    Ease,
    Popular,
}

/// Values that the user chose. Each combination is tried, and a setting without any is searched.
#[derive(Clone, Debug, Default)]
pub struct Grid {
    pub ranks: Vec<usize>,
    pub iterations: Vec<usize>,
    /// Of ALS, unless the method is EASE.
    pub regularisations: Vec<f32>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Candidate {
    pub name: String,
    pub scores: Scores,
    pub seconds: f64,
}

pub struct Found {
    pub plan: Plan,
    /// The most popular items come first.
    pub candidates: Vec<Candidate>,
    /// The plan's place among them.
    pub chosen: usize,
    pub ran_out_of_time: bool,
}

pub struct Search<'a> {
    holdout: &'a Holdout,
    popularity: Vec<f32>,
    grid: &'a Grid,
    watch: &'a dyn Watch,
    /// Some pairs weigh more than others.
    has_weights: bool,
    tried: Vec<Recipe>,
    found: Found,
}

/// A method's best so far.
struct Best {
    recipe: Recipe,
    fitted: Fitted,
    ndcg: f64,
    took: Duration,
    /// Among the candidates.
    place: usize,
}

impl<'a> Search<'a> {
    pub fn run(
        holdout: &'a Holdout,
        item_count: usize,
        method: Method,
        grid: &'a Grid,
        watch: &'a dyn Watch,
    ) -> Found {
        let entries = holdout.training.entries();
        let mut search = Search {
            holdout,
            popularity: ranker::popularity(&holdout.training, item_count),
            grid,
            watch,
            has_weights: entries.iter().any(|&(_, weight)| weight != entries[0].1),
            tried: Vec::new(),
            found: Found {
                plan: Plan::default(),
                candidates: Vec::new(),
                chosen: 0,
                ran_out_of_time: false,
            },
        };
        let scores = search.judge(&[], &[Mix::default()])[0];
        search.found.candidates.push(Candidate { name: "popular".into(), scores, seconds: 0.0 });
        let members: Vec<Best> = match method {
            Method::Popular => return search.found,
            Method::Ease => {
                search.climb_ease(&grid.regularisations, SHARE_OF_CLIMB).into_iter().collect()
            }
            Method::Als => search.climb_als(None).into_iter().collect(),
            Method::Auto => {
                let ease = search.climb_ease(&[], SHARE_OF_EASE);
                let als = search.climb_als(ease.as_ref());
                ease.into_iter().chain(als).collect()
            }
        };
        search.mix(&members, method);
        if method == Method::Auto && search.chosen_ndcg() < scores.ndcg {
            search.found = Found { plan: Plan::default(), chosen: 0, ..search.found };
        }
        search.found
    }

    fn gain(&self) -> f64 {
        1.0 + CHANCE / (self.holdout.histories.len().max(1) as f64).sqrt()
    }

    fn chosen_ndcg(&self) -> f64 {
        self.found.candidates[self.found.chosen].scores.ndcg
    }

    fn judge(&self, members: &[&Fitted], mixes: &[Mix]) -> Vec<Scores> {
        let item_count = self.popularity.len();
        let listers: Vec<Lister> =
            mixes.iter().map(|mix| Lister::new(mix, &self.popularity, Holdout::REQUEST)).collect();
        let of_block = |block| -> Vec<Vec<Vec<Scored>>> {
            let scores: Vec<_> =
                members.iter().map(|member| member.scores(block, item_count)).collect();
            listers.iter().map(|lister| lister.lists(block, &scores)).collect()
        };
        let mut blocks: Vec<_> = self.holdout.histories.par_chunks(BLOCK).map(of_block).collect();
        let of_mix = |place: usize| {
            let lists: Vec<_> =
                blocks.iter_mut().flat_map(|block| std::mem::take(&mut block[place])).collect();
            self.holdout.scores(&lists, item_count)
        };
        (0..mixes.len()).map(of_mix).collect()
    }

    /// Returns whether it is the new best.
    fn attempt(&mut self, recipe: Recipe, best: &mut Option<Best>) -> bool {
        self.watch.note(&format!("trying {}", recipe.name()));
        self.tried.push(recipe);
        let start = self.watch.elapsed();
        let fitted = recipe.fit(&self.holdout.training, self.popularity.len(), self.watch);
        let scores = self.judge(&[&fitted], &[Mix { shares: vec![1.0], ..Mix::default() }])[0];
        let took = self.watch.elapsed() - start;
        let place = self.found.candidates.len();
        self.found.candidates.push(Candidate {
            name: recipe.name(),
            scores,
            seconds: took.as_secs_f64(),
        });
        let is_better = best.as_ref().is_none_or(|best| scores.ndcg > self.gain() * best.ndcg);
        if is_better {
            *best = Some(Best { recipe, fitted, ndcg: scores.ndcg, took, place });
        }
        is_better
    }

    /// Tries every start, and goes on from the best, within this share of the time.
    fn climb(&mut self, starts: Vec<Recipe>, settings: &[Setting], share: f64) -> Option<Best> {
        let kept_back = self.watch.time_left().mul_f64(1.0 - share);
        let mut best = None;
        for start in starts.into_iter().take_while(|_| !self.watch.is_called_off()) {
            self.attempt(start, &mut best);
        }
        for &setting in settings {
            // After a step up has helped, the way down leads back to where it began.
            if !self.walk(setting, 2.0, &mut best, kept_back) {
                self.walk(setting, 0.5, &mut best, kept_back);
            }
        }
        best
    }

    /// Changes one setting by this factor for as long as that helps. Returns whether it ever did.
    fn walk(
        &mut self,
        setting: Setting,
        factor: f32,
        best: &mut Option<Best>,
        kept_back: Duration,
    ) -> bool {
        let mut has_helped = false;
        for _ in 0..LONGEST_CLIMB {
            let Some(Best { recipe, took, .. }) = *best else { break };
            let Some(next) = setting.step(recipe, factor).filter(|next| self.is_worth_a_try(next))
            else {
                break;
            };
            if self.watch.time_left() < kept_back + took {
                self.found.ran_out_of_time = true;
                break;
            }
            if !self.attempt(next, best) {
                break;
            }
            has_helped = true;
        }
        has_helped
    }

    fn is_worth_a_try(&self, recipe: &Recipe) -> bool {
        let is_too_large =
            matches!(recipe, Recipe::Als(own) if own.rank * self.popularity.len() > MOST_FACTORS);
        !is_too_large && !self.tried.contains(recipe)
    }

    fn first_weighting(&self) -> Weighting {
        if self.has_weights { Weighting::Log } else { Weighting::Binary }
    }

    fn climb_ease(&mut self, given: &[f32], share: f64) -> Option<Best> {
        let training = &self.holdout.training;
        let guess =
            rounded(16.0 + 2.5 * training.entries().len() as f32 / training.row_count() as f32);
        let weighting = self.first_weighting();
        let recipe = |regularisation| Recipe::Ease(ease::Settings { weighting, regularisation });
        let mut settings = vec![Setting::Weighting];
        settings.extend(given.is_empty().then_some(Setting::Regularisation));
        self.climb(or(given, guess).into_iter().map(recipe).collect(), &settings, share)
    }

    /// It takes the weighting that suited EASE.
    fn climb_als(&mut self, ease: Option<&Best>) -> Option<Best> {
        let Grid { ranks, iterations, regularisations } = self.grid;
        let weighting = match ease {
            Some(Best { recipe: Recipe::Ease(own), .. }) => own.weighting,
            _ => self.first_weighting(),
        };
        let side = self.popularity.len().min(self.holdout.training.row_count());
        let mut starts = Vec::new();
        for rank in or(ranks, FIRST_RANK.min(side.div_ceil(4).next_power_of_two())) {
            for iterations in or(iterations, ITERATIONS) {
                let settings = |regularisation| als::Settings {
                    weighting,
                    rank,
                    iterations,
                    regularisation,
                    alpha: FIRST_ALPHA,
                };
                starts.extend(
                    or(regularisations, FIRST_REGULARISATION)
                        .into_iter()
                        .map(settings)
                        .map(Recipe::Als),
                );
            }
        }
        let mut settings =
            Vec::from_iter(regularisations.is_empty().then_some(Setting::Regularisation));
        settings.push(Setting::Alpha);
        settings.extend(ranks.is_empty().then_some(Setting::Rank));
        settings.extend(ease.is_none().then_some(Setting::Weighting));
        self.climb(starts, &settings, SHARE_OF_CLIMB)
    }
}

fn or<T: Copy>(given: &[T], guess: T) -> Vec<T> {
    if given.is_empty() { vec![guess] } else { given.into() }
}
