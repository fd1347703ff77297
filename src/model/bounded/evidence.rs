//! Scores each word of a text by itself, under every class of its script.

use bytemuck::Zeroable;

use super::say::Say;
use super::table::{BoundedModel, Group, STRIP};
use crate::model::kernel::{Lanes, add_row, take_apart};
use crate::model::rows::Row;
use crate::text::{Features, Role, WORD_FEATURE_COUNT, Word, Words};

/// Scores and costs are counted in this many parts of a nat, so that they stay integers.
pub const QUARTERS: u16 = 4;
/// Of a longer text, this many words are taken at even distances. With `MAX_LETTERS`, it keeps
/// every sum within sixteen bits.
const MAX_WORDS: usize = 256;
/// Only so many letters of a word are looked up.
const MAX_LETTERS: u16 = 127;

pub struct ScoredWord {
    pub word: Word,
    /// Its place among the text's words.
    pub index: usize,
    pub say: Say,
    /// The highest of its scores.
    pub best: u16,
    /// Where its scores start in `Evidence::scores`.
    first_strip: usize,
}

#[derive(Default)]
pub struct Evidence {
    pub words: Vec<ScoredWord>,
    /// For each word, the strips of its group.
    scores: Vec<Row>,
    features: Features,
    roles: Vec<Role>,
}

impl ScoredWord {
    #[inline(always)]
    pub fn letters_read(&self) -> u16 {
        self.word.len.min(MAX_LETTERS)
    }
}

impl Evidence {
    #[inline(always)]
    pub fn gather<V: Lanes>(&mut self, zero: V, model: &BoundedModel, words: &Words) {
        self.features.extract(model.layout.ngrams, words);
        words.roles(&mut self.roles);
        self.words.clear();
        let (all, mut strips) = (words.list(), 0);
        for index in (0..all.len()).step_by(all.len().div_ceil(MAX_WORDS).max(1)) {
            let word = all[index];
            let say = Say::of(&word, self.roles[index]);
            let scored = ScoredWord { word, index, say, best: 0, first_strip: strips };
            let group = model.group_of(word.script);
            strips += group.strips.len();
            for block in &group.blocks {
                for &bucket in ngrams(&self.features, &scored).flatten() {
                    zero.prefetch(block.row(bucket));
                }
            }
            self.words.push(scored);
        }
        if self.scores.len() < strips {
            self.scores.resize(strips, Row::zeroed());
        }
        for scored in &mut self.words {
            let group = model.group_of(scored.word.script);
            let scores = &mut self.scores[scored.first_strip..][..group.strips.len()];
            let whole = model.layout.word_bucket(&scored.word);
            if group.floats.is_empty() {
                add_packed(zero, group, ngrams(&self.features, scored), whole, scores);
            } else {
                add_floats(group, ngrams(&self.features, scored), whole, scores);
            }
            let (letters, mut best) = (zero.splat(scored.letters_read()), zero);
            for (score, strip) in scores.iter_mut().zip(group.strips.clone()) {
                let bonus = zero.load(&model.bonuses[strip]).mul(letters);
                let mask = zero.load(&model.script_masks[scored.word.script as usize][strip]);
                let total = zero.load(score).add(bonus).and(mask);
                (*score, best) = (total.store(), best.max(total));
            }
            scored.best = best.greatest();
        }
    }

    /// A word's scores in the strips of its group, and zero for classes of other scripts.
    #[inline(always)]
    pub fn scores_of(&self, scored: &ScoredWord, group: &Group) -> &[Row] {
        &self.scores[scored.first_strip..][..group.strips.len()]
    }
}

/// The buckets of a word's n-grams, a slice for each length.
#[inline(always)]
fn ngrams<'a>(
    features: &'a Features,
    scored: &ScoredWord,
) -> impl Iterator<Item = &'a [u32]> + Clone + use<'a> {
    let (buckets, stride) = features.tracks();
    let first = Features::positions(&scored.word).start;
    let count = usize::from(scored.letters_read()) + 1;
    (0..features.track_count()).map(move |track| &buckets[track * stride + first..][..count])
}

#[inline(always)]
fn add_packed<'a, V: Lanes>(
    zero: V,
    group: &Group,
    ngrams: impl Iterator<Item = &'a [u32]> + Clone,
    whole: u32,
    scores: &mut [Row],
) {
    for (block, scores) in group.blocks.iter().zip(scores.chunks_mut(4)) {
        let mut sums = [zero; 4];
        for track in ngrams.clone() {
            for &bucket in track {
                add_row(&mut sums, block.weights(zero, bucket));
            }
        }
        for _ in 0..WORD_FEATURE_COUNT {
            add_row(&mut sums, block.weights(zero, whole));
        }
        for (score, sum) in scores.iter_mut().zip(take_apart(sums)) {
            *score = sum.mul(zero.splat(QUARTERS)).store();
        }
    }
}

fn add_floats<'a>(
    group: &Group,
    ngrams: impl Iterator<Item = &'a [u32]> + Clone,
    whole: u32,
    scores: &mut [Row],
) {
    let buckets = ngrams.flatten().copied().chain([whole; WORD_FEATURE_COUNT]);
    for lane in 0..group.classes.len() {
        let sum: f32 = buckets.clone().map(|bucket| group.float(bucket, lane)).sum();
        scores[lane / STRIP].0[lane % STRIP] = (sum * f32::from(QUARTERS)).round() as u16;
    }
}
