//! EASE, after Steck: each item is regressed on all others, in closed form.
//!
//! With X the matrix of users by items and L a diagonal of penalties, P is the inverse of X'X + L.
//! An item i then adds -P[i, j] / P[j, j] to the score of j. With fewer users than items, P is never
//! formed: by Woodbury's identity, its part off the diagonal is -Z'KZ, where Z is X/L and K the
//! inverse of 1 + ZX'. If both sides are too large, only the most popular items take part.

use ndarray::Array2;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::dense::{self, Symmetric};
use super::sparse::{Entry, Sparse};
use super::weighting::{Strengths, Weighting};
use crate::kernel::floats::{add_scaled, quickly};

/// The time grows with its cube, and a model with its square.
const LARGEST_SIDE: usize = 6500;
/// A model that goes through the users holds every pair.
const MOST_PAIRS_KEPT: usize = 5_000_000;
/// A user counts by the size of their history to the minus this, or a few would decide everything.
const USER_DAMPING: f32 = 0.4;
/// Of an item's penalty, this share follows its popularity.
const SHARE_BY_FREQUENCY: f32 = 0.15;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Settings {
    pub weighting: Weighting,
    pub regularisation: f32,
}

#[derive(Serialize, Deserialize)]
pub struct Ease {
    strengths: Strengths,
    route: Route,
    /// Of the matrix whose product `Route::pulls` takes, for each item that takes part.
    own_pulls: Vec<f32>,
    /// One over the diagonal of P.
    scales: Vec<f32>,
}

#[derive(Serialize, Deserialize)]
enum Route {
    /// With P.
    Items(Symmetric),
    /// With Z' and K.
    Users { by_item: Sparse, inverse: Symmetric },
}

fn squares(row: &[Entry]) -> f32 {
    row.iter().map(|(_, value)| value * value).sum()
}

/// The inverse of `left` times `right` plus a diagonal, where that product is symmetric.
fn inverse_of(left: &Sparse, right: &Sparse, diagonal: impl Fn(usize) -> f32 + Sync) -> Symmetric {
    let mut gram = Array2::zeros((left.row_count(), left.row_count()));
    dense::rows_mut(&mut gram).enumerate().with_max_len(16).for_each(|(place, sums)| {
        for &(shared, value) in left.row(place) {
            right
                .row(shared as usize)
                .iter()
                .for_each(|&(other, own)| sums[other as usize] += value * own);
        }
        sums[place] += diagonal(place);
    });
    dense::invert(gram.view_mut());
    Symmetric::new(gram)
}

fn goes_through_users(matrix: &Sparse, item_count: usize) -> bool {
    matrix.row_count() < item_count.min(LARGEST_SIDE) && matrix.entries().len() <= MOST_PAIRS_KEPT
}

impl Ease {
    /// How many of the items take part.
    pub fn reach(&self) -> usize {
        self.scales.len()
    }

    pub fn fit(matrix: &Sparse, item_count: usize, settings: Settings) -> Ease {
        let strengths = Strengths::fit(settings.weighting, matrix);
        let is_dual = goes_through_users(matrix, item_count);
        let reach = if is_dual { item_count } else { item_count.min(LARGEST_SIDE) };
        let plain: Sparse = matrix.rows().map(|row| within(strengths, row, reach)).collect();
        let sizes: Vec<f32> = plain.rows().map(squares).collect();
        let total = |power: f32| sizes.iter().map(|size| f64::from(size.powf(power))).sum::<f64>();
        let rescaling = (total(1.0) / total(1.0 - USER_DAMPING)) as f32;
        let factors: Vec<f32> = sizes
            .iter()
            .map(|size| (rescaling * size.max(1.0).powf(-USER_DAMPING)).sqrt())
            .collect();
        let by_user = plain.map(|user, (item, strength)| (item, strength * factors[user]));
        let by_item = by_user.transposed(reach);
        let penalties = penalties(&by_item, settings.regularisation);
        if !is_dual {
            let inverse = inverse_of(&by_item, &by_user, |item| penalties[item]);
            let diagonal = inverse.whole().diag();
            let own_pulls = diagonal.iter().map(|value| -value).collect();
            let scales = diagonal.iter().map(|value| value.recip()).collect();
            return Ease { strengths, route: Route::Items(inverse), own_pulls, scales };
        }
        let by_item = by_item.map(|item, (user, value)| (user, value / penalties[item]));
        let inverse = inverse_of(&by_user, &by_item, |_| 1.0);
        let own_pull = |item: usize| -> f32 {
            let users = by_item.row(item);
            let through = |&(user, value): &Entry| {
                let row = dense::row(inverse.whole(), user as usize);
                value * users.iter().map(|&(other, own)| row[other as usize] * own).sum::<f32>()
            };
            users.iter().map(through).sum()
        };
        let own_pulls: Vec<f32> =
            (0..reach).into_par_iter().with_max_len(16).map(own_pull).collect();
        let scales = penalties
            .iter()
            .zip(&own_pulls)
            .map(|(penalty, own)| (penalty.recip() - own).recip())
            .collect();
        Ease { strengths, route: Route::Users { by_item, inverse }, own_pulls, scales }
    }

    /// A row for each history, and a column for each item.
    pub fn scores(&self, histories: &[&[Entry]], item_count: usize) -> Array2<f32> {
        let reach = self.reach();
        let histories: Sparse =
            histories.iter().map(|liked| within(self.strengths, liked, reach)).collect();
        let mut scores = self.route.pulls(&histories, item_count);
        dense::rows_mut(&mut scores).enumerate().for_each(|(place, scores)| {
            for &(item, strength) in histories.row(place) {
                scores[item as usize] -= strength * self.own_pulls[item as usize];
            }
            scores.iter_mut().zip(&self.scales).for_each(|(score, scale)| *score *= scale);
        });
        scores
    }

    /// What each of a history's items adds to an item's score.
    pub fn contributions(&self, liked: &[Entry], item: u32) -> Vec<f32> {
        let Some(scale) = self.scales.get(item as usize) else { return vec![0.0; liked.len()] };
        // The pulls are symmetric, so one row of them has all.
        let pulls = self.route.pulls(&Sparse::from_iter([[(item, 1.0)]]), self.scales.len());
        let contribution = |&(own, weight): &Entry| {
            let pull = pulls.get((0, own as usize)).filter(|_| own != item);
            pull.map_or(0.0, |pull| self.strengths.of(weight) * pull * scale)
        };
        liked.iter().map(contribution).collect()
    }

    pub fn is_sound(&self, item_count: usize) -> bool {
        let reach = self.reach();
        reach <= item_count
            && self.own_pulls.len() == reach
            && match &self.route {
                Route::Items(inverse) => inverse.size() == reach,
                Route::Users { by_item, inverse } => by_item.is_sound(reach, inverse.size()),
            }
    }
}

fn within(strengths: Strengths, row: &[Entry], reach: usize) -> impl Iterator<Item = Entry> {
    let taking_part = row.iter().filter(move |&&(item, _)| (item as usize) < reach);
    taking_part.map(move |&(item, weight)| (item, strengths.of(weight)))
}

fn penalties(by_item: &Sparse, regularisation: f32) -> Vec<f32> {
    let sizes: Vec<f32> = by_item.rows().map(squares).collect();
    let total = |power: i32| sizes.iter().map(|&size| f64::from(size).powi(power)).sum::<f64>();
    // That of the item of an average pair.
    let usual = (total(2) / total(1)) as f32;
    sizes
        .iter()
        .map(|size| regularisation * (1.0 + SHARE_BY_FREQUENCY * (size / usual - 1.0)))
        .collect()
}

impl Route {
    /// The histories times a matrix that is -P off its diagonal.
    fn pulls(&self, histories: &Sparse, width: usize) -> Array2<f32> {
        let mut pulls = Array2::zeros((histories.row_count(), width));
        match self {
            Route::Items(inverse) => {
                dense::rows_mut(&mut pulls).enumerate().for_each(|(place, sums)| {
                    quickly(
                        #[inline(always)]
                        || {
                            for &(item, strength) in histories.row(place) {
                                add_scaled(
                                    sums,
                                    -strength,
                                    dense::row(inverse.whole(), item as usize),
                                );
                            }
                        },
                    );
                })
            }
            Route::Users { by_item, inverse } => {
                let mut overlaps = Array2::zeros((histories.row_count(), inverse.size()));
                dense::rows_mut(&mut overlaps).enumerate().for_each(|(place, sums)| {
                    for &(item, strength) in histories.row(place) {
                        by_item
                            .row(item as usize)
                            .iter()
                            .for_each(|&(user, value)| sums[user as usize] += strength * value);
                    }
                });
                // A column for each history, so that one pass over the pairs serves them all.
                let votes = dense::product(inverse.whole().view(), overlaps.t());
                let mut sums = vec![0.0; histories.row_count()];
                quickly(
                    #[inline(always)]
                    || {
                        for (users, mut column) in by_item.rows().zip(pulls.columns_mut()) {
                            sums.fill(0.0);
                            for &(user, value) in users {
                                add_scaled(&mut sums, value, dense::row(&votes, user as usize));
                            }
                            column.iter_mut().zip(&sums).for_each(|(pull, sum)| *pull = *sum);
                        }
                    },
                );
            }
        }
        pulls
    }
}
