//! Builds a language model from sentences and word lists, as the bundled one is built.

use rayon::prelude::*;
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

use super::counts::{Counts, ScriptTally};
use super::on_languages::{bonus, share_weight};
use super::{LANGUAGE_CALIBRATION, LANGUAGE_SETTING, check_label_count};
use crate::model::bounded::BoundedModel;
use crate::model::bounded::layout::Layout;
use crate::model::bounded::spec::{Class, MAX_CLASSES, Spec};
use crate::model::bounded::table::Columns;
use crate::model::languages::{self, Writing};
use crate::model::rows::{Column, MAX_WEIGHT};
use crate::model::{Error, Model};
use crate::text::{Cleaner, Rules, Script};

/// Word lists come from far more text, and from more informal text, than the sentences.
const WORD_LIST_SHARE: f64 = 0.65;
/// Many people type without accents, or Persian letters on an Arabic keyboard.
const RESPELLED_SHARE: f32 = 0.15;
/// Taken off each count in the sentences: what was seen once is rarer than that suggests.
const DISCOUNT: f32 = 0.7;
/// See `Spec::usual_fit`.
const USUAL_FIT: f32 = 11.0;
/// Lighter weights say almost nothing and would make the file a quarter larger.
const MIN_WEIGHT: f32 = 1.5;

/// What there is of one language in one script.
pub struct Corpus {
    pub code: String,
    /// A sentence per line.
    pub sentences: String,
    /// A word, a tab and its frequency per line; may be empty.
    pub word_list: String,
}

/// `exact` keeps weights as floats, to measure what rounding them costs.
pub fn build(
    corpora: &[Corpus],
    credits: String,
    bundled_edition: Option<u32>,
    exact: bool,
) -> Result<Model, Error> {
    if corpora.len() > MAX_CLASSES {
        return Err(Error::Untrainable(format!(
            "a model is built from at most {MAX_CLASSES} files; join or remove some"
        )));
    }
    let mut weighed: Vec<(Class, Vec<(u32, f32)>)> = corpora.par_iter().map(weigh).collect();
    check_label_count(weighed.iter().map(|(class, _)| &class.label[..]))?;
    weighed.sort_by_key(|(class, _)| class.place());
    let (mut classes, weights): (Vec<Class>, Vec<_>) = weighed.into_iter().unzip();
    set_priors(&mut classes);
    let spec = Spec {
        space: LANGUAGE_SETTING.space,
        smoothing: LANGUAGE_SETTING.smoothing,
        classes,
        usual_fit: USUAL_FIT,
        calibration: LANGUAGE_CALIBRATION,
        credits,
        bundled_edition,
    };
    let columns = if exact {
        Columns::Exact(weights)
    } else {
        let round = |&(bucket, weight): &(u32, f32)| (bucket as usize, weight.round() as u8);
        Columns::Packed(
            weights.iter().map(|weights| Column::encode(weights.iter().map(round))).collect(),
        )
    };
    Ok(BoundedModel::new(spec, columns)?.into())
}

fn set_priors(classes: &mut [Class]) {
    let (latin, others) =
        classes.split_at_mut(classes.partition_point(|class| class.script == Script::Latin));
    let set = |class: &mut Class, writing: Writing| {
        class.prior = languages::world_prior(&class.label, writing);
        class.even_prior = languages::even_prior(&class.label, writing);
    };
    for class in latin {
        let has_other_script = others.iter().any(|other| other.label == class.label);
        set(
            class,
            if has_other_script {
                Writing::in_latin_letters(&class.label)
            } else {
                Writing::Standard
            },
        );
    }
    for class in others {
        set(class, Writing::Standard);
    }
}

/// A corpus becomes a class in the script that most of it is in.
fn weigh(corpus: &Corpus) -> (Class, Vec<(u32, f32)>) {
    let mut cleaner = Cleaner::new(Rules::Words2, &[]);
    let tally: ScriptTally =
        corpus.sentences.lines().map(|line| ScriptTally::of(cleaner.clean(line))).sum();
    let script = tally.commonest(u8::MAX).unwrap_or_default();
    let sentences = count(corpus.sentences.lines().map(|line| (line, 1.0)), script);
    let listed = corpus.word_list.lines().filter_map(|line| {
        let (word, frequency) = line.split_once('\t')?;
        Some((word, frequency.trim().parse().ok().filter(|f: &f32| f.is_normal() && *f > 0.0)?))
    });
    let listed = count(listed, script);
    let has_list = listed.positions > 0.0;
    let list_share = if has_list { WORD_LIST_SHARE } else { 0.0 };
    let mut shares = vec![0.0f32; sentences.buckets.len()];
    for (bucket, count) in sentences.seen() {
        let discounted = (count - DISCOUNT).max(count * (1.0 - DISCOUNT));
        shares[bucket] += discounted * ((1.0 - list_share) / sentences.positions) as f32;
    }
    for (bucket, count) in listed.seen() {
        shares[bucket] += count * (list_share / listed.positions) as f32;
    }
    let weight = |(bucket, &share): (u32, &f32)| {
        (bucket, share_weight(share, LANGUAGE_SETTING.smoothing).min(MAX_WEIGHT.into()))
    };
    let weights = (0..).zip(&shares).map(weight).filter(|&(_, weight)| weight >= MIN_WEIGHT);
    let class = Class {
        label: languages::normalise(&corpus.code).unwrap_or_default(),
        script,
        prior: 0.0,
        even_prior: 0.0,
        bonus: if has_list || sentences.positions == 0.0 { 0 } else { bonus(sentences.positions) },
    };
    (class, weights.collect())
}

fn count<'a>(texts: impl Iterator<Item = (&'a str, f32)>, script: Script) -> Counts {
    let mut counts = Counts::laid_out(Layout::new(LANGUAGE_SETTING.space));
    let mut cleaner = Cleaner::new(Rules::Words2, &[]);
    for (text, weight) in texts {
        counts.add(cleaner.clean(text), script.bit(), weight);
        let respelled: Vec<String> =
            text.split(' ').filter_map(|word| respell(word, script)).collect();
        if !respelled.is_empty() {
            // The second spelling adds to the counts without thinning the first.
            let positions = counts.positions;
            counts.add(cleaner.clean(&respelled.join(" ")), script.bit(), weight * RESPELLED_SHARE);
            counts.positions = positions;
        }
    }
    counts
}

/// A word as it is typed on a keyboard that lacks some of its letters.
fn respell(word: &str, script: Script) -> Option<String> {
    match script {
        Script::Latin if !word.is_ascii() => Some(without_accents(word)),
        Script::Arabic if word.contains(['ی', 'ک']) => {
            Some(word.replace('ی', "ي").replace('ک', "ك"))
        }
        _ => None,
    }
}

fn without_accents(word: &str) -> String {
    let plain = |c| match c {
        'đ' | 'ɗ' => 'd',
        'ł' => 'l',
        'ı' => 'i',
        'ƙ' => 'k',
        'ɓ' => 'b',
        'ə' => 'e',
        'ħ' => 'h',
        'ƴ' => 'y',
        other => other,
    };
    word.to_lowercase().nfd().filter(|&c| !is_combining_mark(c)).map(plain).collect()
}
