//! Chooses a setting by k-fold cross-validation, and trains the final model with it.

use rayon::prelude::*;
use serde::Serialize;

use super::on_languages::LanguageMaterial;
use super::own_labels::OwnLabelMaterial;
use super::sample::Example;
use super::{Material, Options, Sample, Setting, screen};
use crate::model::calibration::Calibration;
use crate::model::evaluation::ratio;
use crate::model::languages::close_group;
use crate::model::{Classifier, Error, Model, Policy};
use crate::text::Kind;

/// Tuning looks at about this many examples, so that its cost does not grow with the table.
const MAX_TUNING_ROWS: usize = 100_000;
const MAX_CALIBRATION_ROWS: usize = 4000;

/// One line of the grid.
#[derive(Clone, Debug, Serialize)]
pub struct Trial {
    pub ngrams: String,
    pub buckets: usize,
    pub smoothing: f32,
    /// For own labels, whether classes were weighted as if equally large.
    pub balanced: bool,
    /// The share of examples that the folds got right.
    pub score: f64,
    pub chosen: bool,
}

pub struct Trained {
    pub model: Model,
    pub grid: Vec<Trial>,
    /// Examples left out because the base is sure that their label is wrong.
    pub doubtful: usize,
}

/// How many of the labelled texts a model gets right.
pub fn count_correct(model: &Model, policy: &Policy, rows: &[(&str, &str)]) -> Result<u64, Error> {
    let agree = |a: &str, b: &str| {
        a == b || (model.kind() == Kind::Language && close_group(a) == close_group(b))
    };
    let correct = rows.par_chunks(1024).map(|rows| {
        let mut classifier = Classifier::with_policy(model, policy)?;
        let right = |(label, text): &&(&str, &str)| agree(classifier.classify(text).label, label);
        Ok(rows.iter().filter(right).count() as u64)
    });
    correct.sum()
}

pub fn train(sample: &mut Sample, options: &Options) -> Result<Trained, Error> {
    let base = options.base()?;
    let mut settings = options.settings()?;
    let doubtful = base.map_or(0, |base| screen::drop_doubtful(sample, base));
    if sample.training_rows() == 0 {
        // Only the prior is learned, which is the same for every setting.
        settings.truncate(1);
    }
    let policy = Policy { extra_patterns: options.extra_patterns.clone(), ..Policy::default() };
    let (patterns, sample) = (&options.extra_patterns, &*sample);
    let material: Box<dyn Material> = match options.kind {
        Kind::Language => Box::new(LanguageMaterial::new(
            base.map(Model::as_base).transpose()?,
            patterns,
            sample,
        )?),
        Kind::Text => Box::new(OwnLabelMaterial::new(patterns, sample)?),
    };

    let folds = options.folds;
    let slots = folds * sample.training_rows().div_ceil(MAX_TUNING_ROWS).max(1);
    let in_fold = |fold: usize| -> Vec<(&str, &str)> {
        let examples = sample.examples().filter(|(_, example)| example.fold(slots) == fold);
        examples.map(|(label, example)| (label, &*example.text)).collect()
    };
    let fit_without = |setting: Setting, fold: usize| {
        material.fit(setting, &|e: &Example| e.fold(slots) < folds && e.fold(slots) != fold)
    };
    let fold_rows: Vec<_> = (0..folds).map(in_fold).collect();
    let rows = fold_rows.iter().map(|rows| rows.len() as u64).sum();
    let mut correct = vec![0; settings.len()];
    for (setting, correct) in settings.iter().zip(&mut correct) {
        for (fold, rows) in fold_rows.iter().enumerate() {
            *correct += count_correct(&fit_without(*setting, fold)?, &policy, rows)?;
        }
    }

    let best = choose(&correct, rows, base.is_some());
    let mut model = material.fit(settings[best], &|_| true)?;
    // On a base, scores keep its scale, and a table's wrong labels would only spoil the fit.
    if base.is_none() {
        // Held-out rows are best, because they include the short texts.
        let held_out = sample.held_out();
        let partial = held_out.is_empty().then(|| fit_without(settings[best], 0)).transpose()?;
        let (judged, rows) = partial.as_ref().map_or((&model, &held_out), |p| (p, &fold_rows[0]));
        let mut classifier = Classifier::with_policy(judged, &policy)?;
        let spread = rows.iter().step_by(rows.len() / MAX_CALIBRATION_ROWS + 1);
        let seen: Vec<_> =
            spread.filter_map(|(label, text)| classifier.observe(text, label)).collect();
        model.set_calibration(Calibration::fit(&seen));
    }
    let trial = |(index, setting): (usize, &Setting)| Trial {
        ngrams: setting.space.ngrams.to_string(),
        buckets: setting.space.buckets(),
        smoothing: setting.smoothing,
        balanced: setting.balanced,
        score: ratio(correct[index], rows),
        chosen: index == best,
    };
    Ok(Trained { model, grid: settings.iter().enumerate().map(trial).collect(), doubtful })
}

/// The best setting. On a base, the first stays unless another is better by more than chance,
/// because the table says nothing about the languages that it lacks.
fn choose(correct: &[u64], rows: u64, prefer_first: bool) -> usize {
    let best = (0..correct.len()).rev().max_by_key(|&index| correct[index]).unwrap_or(0);
    let chance = 2.0 + ((rows - correct[0]) as f64).sqrt();
    if prefer_first && ((correct[best] - correct[0]) as f64) < chance { 0 } else { best }
}
