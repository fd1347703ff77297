//! Weights for a user's own labels, in two forms that tuning chooses between.

use rayon::prelude::*;
use regex::Regex;

use super::counts::Counts;
use super::sample::{Example, Pool};
use super::{Material, Sample, Setting, check_label_count};
use crate::model::calibration::Calibration;
use crate::model::summed::exact::{self, ExactWeights};
use crate::model::summed::spec::{Class, Spec};
use crate::model::summed::weights::{SummedModel, Weights};
use crate::model::{Error, Model};
use crate::text::{Cleaner, Kind, Rules};

/// Balancing takes the classes' sizes out of the weights, so the priors must speak up more.
const BALANCED_PRIOR_STRENGTH: f32 = 6.0;

pub struct OwnLabelMaterial<'a> {
    patterns: &'a [Regex],
    sample: &'a Sample,
}

impl<'a> OwnLabelMaterial<'a> {
    pub fn new(patterns: &'a [Regex], sample: &'a Sample) -> Result<Self, Error> {
        check_label_count(sample.pools.keys().map(String::as_str))?;
        Ok(OwnLabelMaterial { patterns, sample })
    }
}

impl Material for OwnLabelMaterial<'_> {
    fn fit(
        &self,
        setting: Setting,
        chosen: &(dyn Fn(&Example) -> bool + Sync),
    ) -> Result<Model, Error> {
        let Setting { space, smoothing, balanced } = setting;
        let count = |pool: &Pool| {
            let (mut cleaner, mut counts) =
                (Cleaner::new(Rules::Everything, self.patterns), Counts::new(space));
            for example in pool.examples.values().filter(|example| chosen(example)) {
                match cleaner.clean(&example.text) {
                    words if balanced => counts.add_distinct(words),
                    words => counts.add(words, u8::MAX, 1.0),
                }
            }
            counts
        };
        let pools = &self.sample.pools;
        let columns = if balanced {
            let seen: Vec<_> =
                pools.par_iter().map(|(_, pool)| count(pool).seen().collect()).collect();
            let texts = self.sample.examples().filter(|(_, example)| chosen(example)).count();
            balanced_columns(&seen, space.buckets(), texts, smoothing)
        } else {
            pools.par_iter().map(|(_, pool)| textbook_column(&count(pool), smoothing)).collect()
        };
        let all_rows: u64 = pools.values().map(|pool| pool.rows).sum();
        let strength = if balanced { BALANCED_PRIOR_STRENGTH } else { 1.0 };
        let classes = pools.iter().map(|(label, pool)| Class {
            label: label.clone(),
            prior: strength * (pool.rows as f32 / all_rows as f32).ln(),
            scripts: u8::MAX,
        });
        model(setting, classes.collect(), columns)
    }
}

pub fn model(
    setting: Setting,
    classes: Vec<Class>,
    columns: Vec<exact::Column>,
) -> Result<Model, Error> {
    let spec = Spec {
        kind: Kind::Text,
        space: setting.space,
        smoothing: setting.smoothing,
        classes,
        loan_cost: None,
        min_fit: 0.0,
        calibration: Calibration::NONE,
        credits: String::new(),
    };
    let weights = Weights::Exact(ExactWeights::new(&spec, columns)?);
    Ok(SummedModel { spec, weights }.into())
}

/// Multinomial Naive Bayes with `alpha` added to every count.
pub fn textbook_column(counts: &Counts, alpha: f32) -> exact::Column {
    let total: f64 = counts.seen().map(|(_, count)| f64::from(count)).sum();
    let unseen = f64::from(alpha) / (total + f64::from(alpha) * counts.buckets.len() as f64);
    let weights = counts.seen().map(|(bucket, count)| (bucket as u32, (count / alpha).ln_1p()));
    exact::Column { unseen: unseen.ln() as f32, weights: weights.collect() }
}

/// From each class's number of texts per bucket, as if all classes were equally large, and with
/// rare features counting for more. Large classes then do not swallow small ones.
fn balanced_columns(
    classes: &[Vec<(usize, f32)>],
    buckets: usize,
    texts: usize,
    alpha: f32,
) -> Vec<exact::Column> {
    let mut texts_with = vec![0.0f32; buckets];
    classes.iter().flatten().for_each(|&(bucket, count)| texts_with[bucket] += count);
    let rarity = |count: f32| 1.0 + ((texts as f32 + 1.0) / (count + 1.0)).ln();
    let seen = texts_with.iter().filter(|&&count| count > 0.0);
    let mean_rarity = seen.clone().map(|&count| rarity(count)).sum::<f32>() / seen.count() as f32;
    let mean_total =
        texts_with.iter().map(|&count| f64::from(count)).sum::<f64>() / classes.len() as f64;
    let column = |class: &Vec<(usize, f32)>| {
        let scale =
            (mean_total / class.iter().map(|&(_, count)| f64::from(count)).sum::<f64>()) as f32;
        let weight = |&(bucket, count): &(usize, f32)| {
            (
                bucket as u32,
                (count * scale / alpha).ln_1p() * rarity(texts_with[bucket]) / mean_rarity,
            )
        };
        exact::Column { unseen: 0.0, weights: class.iter().map(weight).collect() }
    };
    classes.iter().map(column).collect()
}
