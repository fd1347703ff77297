//! Drops examples whose label is almost certainly wrong, before they teach English to German.

use std::collections::HashMap;

use rayon::prelude::*;

use super::Sample;
use crate::model::Model;
use crate::model::languages::close_group;

const SURE: f32 = 0.95;
/// A disagreement this common is the user's convention, such as calling Malay Indonesian.
const CONVENTION_SHARE: f64 = 0.4;
const MIN_CONVENTION_ROWS: usize = 20;
/// Fewer rows make a typing mistake more likely than a language.
const MIN_NEW_CLASS_ROWS: usize = 5;

/// Returns how many examples were dropped.
pub fn drop_doubtful(sample: &mut Sample, base: &Model) -> usize {
    let before = sample.training_rows();
    let sure_answers = |pool: &super::sample::Pool| -> Vec<Option<&str>> {
        let texts: Vec<&str> = pool.examples.values().map(|example| &*example.text).collect();
        let answers = texts
            .par_iter()
            .with_min_len(256)
            .map_init(|| base.classifier(), |c, text| c.classify(text));
        answers.map(|answer| (answer.confidence >= SURE).then_some(answer.label)).collect()
    };
    let answers: Vec<_> = sample.pools.values().map(sure_answers).collect();
    let totals = count(answers.iter().flatten());
    for ((label, pool), answers) in sample.pools.iter_mut().zip(&answers) {
        let disagreements = count(answers.iter());
        // The base cannot know a new language, and takes it for the nearest one that it has.
        if !base.has_label(label) {
            continue;
        }
        let is_plausible = |answer: &str| {
            let rows = disagreements.get(answer).copied().unwrap_or(0);
            let total = totals.get(answer).copied().unwrap_or(0);
            close_group(answer) == close_group(label)
                || (rows >= MIN_CONVENTION_ROWS && rows as f64 >= CONVENTION_SHARE * total as f64)
        };
        let mut answers = answers.iter();
        pool.examples.retain(|_, _| answers.next().copied().flatten().is_none_or(is_plausible));
    }
    sample.pools.retain(|label, pool| {
        pool.examples.len() >= if base.has_label(label) { 1 } else { MIN_NEW_CLASS_ROWS }
    });
    before - sample.training_rows()
}

fn count<'a, 'm: 'a>(
    answers: impl Iterator<Item = &'a Option<&'m str>>,
) -> HashMap<&'m str, usize> {
    let mut counts = HashMap::new();
    answers.flatten().for_each(|answer| *counts.entry(*answer).or_default() += 1);
    counts
}
