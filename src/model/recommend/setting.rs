//! The settings that a search changes, and the steps in which it does.

use std::ops::RangeInclusive;

use super::ranker::Recipe;
use super::weighting::Weighting;

const RANKS: RangeInclusive<usize> = 4..=128;

#[derive(Clone, Copy)]
pub enum Setting {
    Weighting,
    Regularisation,
    Alpha,
    Rank,
}

/// With two digits, for people.
pub fn rounded(number: f32) -> f32 {
    format!("{number:.1e}").parse().unwrap_or(number)
}

impl Setting {
    /// Nothing if the recipe has no such neighbour.
    pub fn step(self, mut recipe: Recipe, factor: f32) -> Option<Recipe> {
        let (weighting, regularisation) = match &mut recipe {
            Recipe::Ease(own) => (&mut own.weighting, &mut own.regularisation),
            Recipe::Als(own) => (&mut own.weighting, &mut own.regularisation),
        };
        match self {
            Setting::Weighting => *weighting = Weighting::Binary,
            Setting::Regularisation => *regularisation = rounded(*regularisation * factor),
            Setting::Alpha | Setting::Rank => {}
        }
        match (self, &mut recipe) {
            (Setting::Alpha, Recipe::Als(own)) => {
                own.alpha = rounded(own.alpha * factor * factor.sqrt())
            }
            (Setting::Rank, Recipe::Als(own)) => {
                own.rank = Some((own.rank as f32 * factor) as usize)
                    .filter(|rank| RANKS.contains(rank))?;
            }
            _ => {}
        }
        Some(recipe)
    }
}
