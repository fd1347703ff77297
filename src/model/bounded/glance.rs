//! Settles an easy text by its whole words alone, which takes a tenth of the look-ups.
//!
//! The thresholds are set so that weighing the text in full would give another label for about one
//! tweet in two thousand. Stored models depend on them.

use bytemuck::Zeroable;

use super::table::{BlockRows, BoundedModel, STRIP};
use crate::kernel::{Lanes, Row, add_row, take_apart};
use crate::model::answer::EXCLUDED;
use crate::text::{Script, Words};

/// In full, a word counts about this many times its weight as a whole.
const WORD_FACTOR: u16 = 3;
/// The lead in nats that settles a text, with one more for each word.
const DECISIVE_LEAD: u16 = 16;
/// English needs this much more for each word, since any language may have borrowed it.
const LENDER_LEAD_PER_WORD: u16 = 5;
/// With less for each word, many are unknown to the leader, and so may be the language. For Latin
/// letters, and for the others, which have fewer languages to be taken for.
const LEAST_MEAN_SCORE: [u16; 2] = [12, 8];
/// In another script, a text may have one word in Latin letters for so many that count.
const WORDS_PER_STRAY: usize = 2;
const MAX_WORDS: usize = 128;
/// The best prior counts as this, and one that is lower by more as nothing.
const PRIOR_RANGE: f32 = 1000.0;

pub struct Glance<'m> {
    model: &'m BoundedModel,
    /// For each lane, in nats; zero for a class that may not be answered.
    priors: Vec<Row>,
    /// The buckets of the words that count: no names, quotations or lone letters.
    buckets: [u32; MAX_WORDS],
    counted: usize,
    /// The text's main script, and its weights; nothing if a glance cannot settle the text.
    script: Option<(Script, BlockRows<'m>)>,
    all_words: u16,
}

impl<'m> Glance<'m> {
    /// `priors` has one for each lane.
    pub fn new(model: &'m BoundedModel, priors: &[f32]) -> Glance<'m> {
        let best = priors.iter().copied().fold(EXCLUDED, f32::max);
        let mut rows = vec![Row::zeroed(); model.strips()];
        for (lane, prior) in priors.iter().enumerate() {
            rows[lane / STRIP].0[lane % STRIP] = (prior - best + PRIOR_RANGE) as u16;
        }
        Glance { model, priors: rows, buckets: [0; _], counted: 0, script: None, all_words: 0 }
    }

    /// Takes up a text, and starts to fetch the rows of its words.
    #[inline(always)]
    pub fn prepare<V: Lanes>(&mut self, zero: V, words: &Words) {
        self.script = self.main_script(words);
        let Some((script, block)) = self.script else { return };
        let shortest = if script == Script::Latin { 2 } else { 1 };
        let layout = self.model.layout;
        let mut counted = 0;
        let mut strays = 0;
        let mut quoted = 0u128;
        for places in words.quotations() {
            quoted |= (1 << places.end) - (1 << places.start);
        }
        for word in words.list() {
            // Whether a word counts is hard to foresee, so it is kept or overwritten without a branch.
            self.buckets[counted % MAX_WORDS] = layout.word_bucket(word);
            let is_plain = !word.capitalised & (quoted & 1 == 0) & (word.len >= shortest);
            counted += usize::from(is_plain & (word.script == script));
            strays += usize::from(word.script != script);
            quoted >>= 1;
        }
        if counted < 2 + WORDS_PER_STRAY * strays {
            self.script = None;
            return;
        }
        self.counted = counted;
        self.all_words = words.list().len() as u16;
        for &bucket in &self.buckets[..counted] {
            zero.prefetch(block.row(bucket));
        }
    }

    #[inline(always)]
    fn main_script(&self, words: &Words) -> Option<(Script, BlockRows<'m>)> {
        let others = words.scripts() & !Script::Latin.bit();
        let script = if others == 0 { Script::Latin } else { Script::only_one_in(others)? };
        let [block] = &self.model.group_of(script).blocks[..] else { return None };
        let has_words = !matches!(script, Script::Han | Script::Unspaced);
        let is_plain = has_words && words.list().len() < MAX_WORDS;
        (is_plain && self.model.spec.usual_fit > 0.0).then_some((script, block.rows()))
    }

    /// The lane of the class that is so far ahead that nothing else need be looked at.
    #[inline(always)]
    pub fn leader<V: Lanes>(&self, zero: V) -> Option<usize> {
        let (script, block) = self.script?;
        let (model, counted) = (self.model, self.counted as u16);
        let strips = model.group_of(script).strips.clone();
        let mut sums = [zero; 4];
        for &bucket in &self.buckets[..self.counted] {
            add_row(&mut sums, block.weights(zero, bucket));
        }
        let sums = take_apart(sums);
        let mut totals = [zero; 4];
        for place in 0..strips.len().min(4) {
            let strip = strips.start + place;
            let bonus = zero.load(&model.bonuses[strip]).mul(zero.splat(counted));
            let total = sums[place]
                .mul(zero.splat(WORD_FACTOR))
                .add(bonus)
                .add(zero.load(&self.priors[strip]));
            totals[place] = total.and(zero.load(&model.script_masks[script as usize][strip]));
        }
        let best = totals[0].max(totals[1]).max(totals[2].max(totals[3])).greatest();
        let mut lead = DECISIVE_LEAD + self.all_words;
        if model.has_lender && script == Script::Latin && totals[0].store().0[0] == best {
            lead += LENDER_LEAD_PER_WORD * counted;
        }
        let rival = zero.splat(best.checked_sub(lead)?);
        let mut contenders = 0;
        for (place, total) in totals.into_iter().enumerate() {
            contenders |= u128::from(total.exceeds(rival)) << (place * STRIP);
        }
        if !contenders.is_power_of_two() {
            return None;
        }
        let lane = strips.start * STRIP + contenders.trailing_zeros() as usize;
        let of_leader = |rows: &[Row]| rows[lane / STRIP].0[lane % STRIP];
        let earned = best - of_leader(&self.priors) - of_leader(&model.bonuses) * counted;
        let least = LEAST_MEAN_SCORE[usize::from(script != Script::Latin)] * counted;
        (of_leader(&self.priors) > 0 && earned >= least).then_some(lane)
    }
}
