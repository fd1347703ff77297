//! Builds a language model from sentences and word lists, as the bundled one is built.

use std::collections::BTreeMap;

use rayon::prelude::*;
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

use super::counts::{Counts, ScriptTally};
use super::fit::{language_spec, share_weight};
use super::{LANGUAGE_SETTING, PRIOR_STRENGTH, check_class_count};
use crate::model::exact::{self, ExactWeights};
use crate::model::packed::{Column, PackedWeights};
use crate::model::{Class, Error, Model, Weights, languages};
use crate::text::{Cleaner, Script};

/// Word lists come from far more text, and from more informal text, than the sentences.
const WORD_LIST_SHARE: f64 = 0.65;
/// Many people type without accents.
const UNACCENTED_SHARE: f32 = 0.15;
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
pub fn build(corpora: &[Corpus], credits: String, exact: bool) -> Result<Model, Error> {
    let mut by_label: BTreeMap<String, Vec<&Corpus>> = BTreeMap::new();
    for corpus in corpora {
        by_label
            .entry(languages::normalise(&corpus.code).unwrap_or_default())
            .or_default()
            .push(corpus);
    }
    check_class_count(by_label.keys().map(String::as_str))?;
    let mut groups: Vec<_> = by_label.into_iter().collect();
    groups.sort_by_key(|(label, _)| label != "en");
    let (classes, weights): (Vec<Class>, Vec<_>) =
        groups.into_par_iter().map(|(label, corpora)| weigh(label, &corpora)).unzip();
    let mut spec = language_spec(LANGUAGE_SETTING, classes);
    spec.credits = credits;
    spec.min_fit = super::MIN_FIT;
    let weights = if exact {
        let column = |weights| exact::Column { unseen: 0.0, weights };
        Weights::Exact(ExactWeights::new(&spec, weights.into_iter().map(column).collect())?)
    } else {
        let round = |&(bucket, weight): &(u32, f32)| (bucket as usize, weight.round() as u8);
        let columns = weights.iter().map(|weights| Column::encode(weights.iter().map(round)));
        Weights::Packed(PackedWeights::new(&spec, columns.collect())?)
    };
    Ok(Model { spec, weights })
}

/// A language with several scripts has a full share in each.
fn weigh(label: String, corpora: &[&Corpus]) -> (Class, Vec<(u32, f32)>) {
    let mut shares = vec![0.0f32; LANGUAGE_SETTING.space.buckets()];
    let mut all_scripts = 0;
    let mut cleaner = Cleaner::default();
    for corpus in corpora {
        let mut tally = ScriptTally::default();
        corpus.sentences.lines().for_each(|line| tally.add(cleaner.clean(line)));
        let scripts = tally.scripts();
        all_scripts |= scripts;
        let sentences = count(corpus.sentences.lines().map(|line| (line, 1.0)), scripts);
        let listed = corpus.word_list.lines().filter_map(|line| {
            let (word, frequency) = line.split_once('\t')?;
            Some((word, frequency.trim().parse().ok().filter(|f: &f32| f.is_normal() && *f > 0.0)?))
        });
        let listed = count(listed, scripts);
        let list_share = if listed.positions > 0.0 { WORD_LIST_SHARE } else { 0.0 };
        for (counts, part) in [(sentences, 1.0 - list_share), (listed, list_share)] {
            let scale = (part / counts.positions) as f32;
            counts.seen().for_each(|(bucket, count)| shares[bucket] += count * scale);
        }
    }
    let weight =
        |(bucket, &share): (u32, &f32)| (bucket, share_weight(share, LANGUAGE_SETTING.smoothing));
    let weights = (0..).zip(&shares).map(weight).filter(|&(_, weight)| weight >= MIN_WEIGHT);
    let prior = PRIOR_STRENGTH * languages::popularity(&label);
    (Class { label, prior, scripts: all_scripts }, weights.collect())
}

fn count<'a>(texts: impl Iterator<Item = (&'a str, f32)>, scripts: u8) -> Counts {
    let (mut counts, mut cleaner) = (Counts::new(LANGUAGE_SETTING.space), Cleaner::default());
    for (text, weight) in texts {
        counts.add(cleaner.clean(text), scripts, weight);
        if scripts & Script::Latin.bit() != 0 && !text.is_ascii() {
            // The second spelling adds to the counts without thinning the first.
            let positions = counts.positions;
            let accented = text.split(' ').filter(|word| !word.is_ascii());
            let plain: Vec<String> = accented.map(without_accents).collect();
            let words = cleaner.clean(&plain.join(" "));
            counts.add(words, Script::Latin.bit(), weight * UNACCENTED_SHARE);
            counts.positions = positions;
        }
    }
    counts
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
