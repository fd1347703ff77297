//! Scores each word of a text by itself, under every class of its script.

use std::ops::Range;

use bytemuck::Zeroable;

use super::say::Say;
use super::table::{BoundedModel, Group, STRIP};
use crate::kernel::{Lanes, Row, add_row, take_apart};
use crate::text::{Features, Role, WORD_FEATURE_COUNT, Word, Words};

/// Scores and costs are counted in this many parts of a nat, so that they stay integers.
pub const QUARTERS: u16 = 4;
/// Of a longer text, this many words are taken at even distances. With `MAX_LETTERS`, it keeps
/// every sum within sixteen bits.
const MAX_WORDS: usize = 256;
/// Only so many letters of a word are looked up.
const MAX_LETTERS: u16 = 127;
/// In a dense script, this many use up the word's say.
const MAX_DENSE_LETTERS: u16 = 15;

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
        self.word.len.min(if self.word.script.is_dense() { MAX_DENSE_LETTERS } else { MAX_LETTERS })
    }

    /// Where the n-grams that are looked up start.
    #[inline(always)]
    fn positions(&self) -> Range<usize> {
        let first = Features::positions(&self.word).start;
        first..first + usize::from(self.letters_read()) + 1
    }
}

impl Evidence {
    /// Takes up a text, and starts to fetch the rows of its features.
    #[inline(always)]
    pub fn prepare<V: Lanes>(&mut self, zero: V, model: &BoundedModel, words: &Words) {
        self.features.extract(model.layout.ngrams, words);
        words.roles(&mut self.roles);
        self.words.clear();
        let all = words.list();
        let opens = self.roles.first().is_some_and(|&role| !Say::of_role(role).is_aside);
        let opening = all.first().filter(|_| opens).map(|first| first.script);
        let mut strips = 0;
        for index in (0..all.len()).step_by(all.len().div_ceil(MAX_WORDS).max(1)) {
            let word = all[index];
            let say = Say::of(&word, self.roles[index], opening);
            let scored = ScoredWord { word, index, say, best: 0, first_strip: strips };
            strips += model.group_of(word.script).strips.len();
            self.words.push(scored);
        }
        if self.scores.len() < strips {
            self.scores.resize(strips, Row::zeroed());
        }
        // One loop over a run of words ends unforeseeably once, and not at every word.
        let is_run = |a: &ScoredWord, b: &ScoredWord| {
            a.word.script == b.word.script && a.index + 1 == b.index && !a.word.script.is_dense()
        };
        for run in self.words.chunk_by(is_run) {
            let positions = run[0].positions().start..run[run.len() - 1].positions().end;
            for block in &model.group_of(run[0].word.script).blocks {
                let block = block.rows();
                for scored in run {
                    zero.prefetch(block.row(model.layout.word_bucket(&scored.word)));
                }
                self.features.each_at(positions.clone(), |bucket| zero.prefetch(block.row(bucket)));
            }
        }
    }

    /// Follows `prepare`.
    #[inline(always)]
    pub fn score<V: Lanes>(&mut self, zero: V, model: &BoundedModel) {
        for scored in &mut self.words {
            let group = model.group_of(scored.word.script);
            let scores = &mut self.scores[scored.first_strip..][..group.strips.len()];
            let whole = model.layout.word_bucket(&scored.word);
            if group.floats.is_empty() {
                add_packed(zero, group, &self.features, scored.positions(), whole, scores);
            } else {
                add_floats(group, &self.features, scored.positions(), whole, scores);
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

#[inline(always)]
fn add_packed<V: Lanes>(
    zero: V,
    group: &Group,
    features: &Features,
    positions: Range<usize>,
    whole: u32,
    scores: &mut [Row],
) {
    for (block, scores) in group.blocks.iter().zip(scores.chunks_mut(4)) {
        let block = block.rows();
        let mut sums = [zero; 4];
        features.each_at(
            positions.clone(),
            #[inline(always)]
            |bucket| add_row(&mut sums, block.weights(zero, bucket)),
        );
        for _ in 0..WORD_FEATURE_COUNT {
            add_row(&mut sums, block.weights(zero, whole));
        }
        for (score, sum) in scores.iter_mut().zip(take_apart(sums)) {
            *score = sum.mul(zero.splat(QUARTERS)).store();
        }
    }
}

fn add_floats(
    group: &Group,
    features: &Features,
    positions: Range<usize>,
    whole: u32,
    scores: &mut [Row],
) {
    let mut buckets = vec![whole; WORD_FEATURE_COUNT];
    features.each_at(positions, |bucket| buckets.push(bucket));
    for lane in 0..group.classes.len() {
        let sum: f32 = buckets.iter().map(|&bucket| group.float(bucket, lane)).sum();
        scores[lane / STRIP].0[lane % STRIP] = (sum * f32::from(QUARTERS)).round() as u16;
    }
}
