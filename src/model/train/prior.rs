//! Fits the priors of a language model to a table, with labels or without.
//!
//! Without labels it is expectation-maximisation: starting from the even prior, each text is
//! shared out among the classes by their chances, the shares give new priors, and so on.

use std::collections::BTreeMap;
use std::hash::{DefaultHasher, Hash, Hasher};

use rayon::prelude::*;

use crate::kernel::{Kernel, exp};
use crate::model::bounded::spec::Class;
use crate::model::{Error, Model, Policy, Prior, UNDETERMINED, bounded};
use crate::text::MAX_TEXT_BYTES;
use crate::wording::cut;

/// Overlapping n-grams count the same evidence many times, so a prior must be as many times
/// the logarithm of its share.
const STRENGTH: f32 = 4.8;
/// The prior of a class that has every row.
const HIGHEST: f32 = 30.0;
/// A table of this many rows is believed halfway.
const HALF_SAY_ROWS: f32 = 1000.0;

/// Fewer say too little about a table.
const MIN_TEXTS: usize = 100;
const MAX_TEXTS: usize = 20_000;
const ROUNDS: usize = 25;
/// No prior makes up for being this many nats behind.
const HOPELESS: f32 = -60.0;

/// A class's share of a table, shrunk where the table is small.
pub fn cautious_share(rows: f32, all_rows: f32) -> f32 {
    rows / (all_rows + HALF_SAY_ROWS)
}

/// The prior of a class that has `rows` of a table's rows, given the base's class if it has one.
/// A table only ever raises it, since tomorrow's rows may be in any language.
pub fn learned(inherited: Option<&Class>, rows: f32, all_rows: f32) -> f32 {
    let of_share = HIGHEST + STRENGTH * cautious_share(rows, all_rows).max(f32::MIN_POSITIVE).ln();
    // The even prior says nothing of how common a class is, and so holds in any table.
    inherited.map_or(of_share, |class| class.prior.max(of_share + class.even_prior))
}

/// An even, repeatable sample of a table's distinct texts, short ones too.
#[derive(Default)]
pub struct Survey(BTreeMap<u64, Box<str>>);

/// What one text says about its class.
struct Likelihoods {
    sharpness: f32,
    /// Classes, and how far each is behind the likeliest.
    gaps: Vec<(usize, f32)>,
}

impl Survey {
    pub fn add(&mut self, text: &str) {
        let mut hasher = DefaultHasher::new();
        text.hash(&mut hasher);
        let hash = hasher.finish();
        if self.0.len() < MAX_TEXTS || self.0.last_key_value().is_some_and(|(&last, _)| hash < last)
        {
            self.0.insert(hash, cut(text, MAX_TEXT_BYTES).into());
        }
        if self.0.len() > MAX_TEXTS {
            self.0.pop_last();
        }
    }

    /// A prior for each class of the bundled model; nothing if too few texts are in any language.
    pub fn fit_priors(&self, policy: &Policy) -> Result<Option<Vec<f32>>, Error> {
        let model = Model::bundled()?.as_base()?;
        let texts = self.likelihoods(model, &Policy { prior: Prior::Even, ..policy.clone() });
        if texts.len() < MIN_TEXTS {
            return Ok(None);
        }
        let classes = &model.spec.classes;
        let mut priors: Vec<f32> = classes.iter().map(|class| class.even_prior).collect();
        for _ in 0..ROUNDS {
            let rows = expected_rows(&texts, &priors);
            for ((prior, class), rows) in priors.iter_mut().zip(classes).zip(rows) {
                *prior = learned(Some(class), rows, texts.len() as f32);
            }
        }
        Ok(Some(priors))
    }

    fn likelihoods(&self, model: &bounded::BoundedModel, even: &Policy) -> Vec<Likelihoods> {
        let of_text = |scorer: &mut bounded::Scorer, text: &&str| {
            if scorer.classify(text).label == UNDETERMINED {
                return None;
            }
            let candidates = scorer.candidates().into_iter();
            let mut gaps: Vec<(usize, f32)> = candidates
                .map(|found| {
                    (found.class, found.score - model.spec.classes[found.class].even_prior)
                })
                .collect();
            let best = gaps.iter().fold(f32::MIN, |best, &(_, score)| best.max(score));
            gaps.retain_mut(|(_, gap)| {
                *gap -= best;
                *gap > HOPELESS
            });
            gaps.shrink_to_fit();
            Some(Likelihoods {
                sharpness: model.spec.calibration.sharpness(scorer.words().length()),
                gaps,
            })
        };
        let texts: Vec<&str> = self.0.values().map(|text| &**text).collect();
        let scorer = || bounded::Scorer::new(model, even, Kernel::fastest());
        texts.par_iter().with_min_len(256).map_init(scorer, of_text).flatten().collect()
    }
}

/// How many of the texts each class has, if these are the priors.
fn expected_rows(texts: &[Likelihoods], priors: &[f32]) -> Vec<f32> {
    let mut rows = vec![0.0; priors.len()];
    for Likelihoods { sharpness, gaps } in texts {
        let best = gaps.iter().fold(f32::MIN, |best, &(class, gap)| best.max(gap + priors[class]));
        let odds = |&(class, gap): &(usize, f32)| exp((gap + priors[class] - best) * sharpness);
        let all_odds: f32 = gaps.iter().map(odds).sum();
        for entry in gaps {
            rows[entry.0] += odds(entry) / all_odds;
        }
    }
    rows
}
