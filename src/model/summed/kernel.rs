//! Adds up the packed rows of a text's features.

use super::packed::Block;
use super::sketch::{Glimpse, Sketch};
use super::spec::{FULL_WEIGHT, word_weight};
use crate::kernel::{Lanes, Row, add_row, take_apart};
use crate::model::rows::{LANES, MAX_WEIGHT};
use crate::text::{FeatureSpace, Features, WORD_FEATURE_COUNT, Word, Words};

/// Longer words are added in pieces, so that 16-bit sums cannot overflow.
const MAX_POSITIONS: usize = 64;

/// What to score. `block` must have been made for `space`.
#[derive(Clone, Copy)]
pub struct Input<'a> {
    pub space: FeatureSpace,
    pub loan_cost: Option<u16>,
    pub block: &'a Block,
    pub words: &'a Words,
    /// Those of `words` that count.
    pub chosen: &'a [Word],
}

/// Chooses a text's rows of the sketch and starts to fetch them.
#[inline(always)]
pub fn prepare<V: Lanes>(
    zero: V,
    sketch: &Sketch,
    words: &Words,
    features: &mut Features,
    glimpse: &mut Glimpse,
) {
    let rows = sketch.rows();
    sketch.choose_rows(words, features, glimpse);
    for group in glimpse.groups() {
        for &bucket in group {
            zero.prefetch(&rows[usize::from(bucket)]);
        }
    }
}

/// The lane that is decisively ahead of all others on the sketch, if there is one. It takes no
/// notice of where words end, which leaves the processor nothing to mispredict.
#[inline(always)]
pub fn leader<V: Lanes>(zero: V, sketch: &Sketch, glimpse: &Glimpse) -> Option<usize> {
    let (rows, Sketch { priors, loan_cost, .. }) = (sketch.rows(), sketch);
    let (nibbles, bytes, loan_cost) =
        (zero.splat(0x0f0f), zero.splat(0x00ff), zero.splat(*loan_cost));
    let mut totals = [zero; 4];
    for quarter in 0..4 {
        totals[quarter] = zero.load(&priors[quarter]);
    }
    for group in glimpse.groups() {
        let (mut even, mut odd) = (zero, zero);
        for &bucket in group {
            let row = zero.load(&rows[usize::from(bucket)]);
            even = even.add(row.and(nibbles));
            odd = odd.add(row.shift_right_4().and(nibbles));
        }
        let sums = [
            even.and(bytes),
            odd.and(bytes),
            even.shift_right_4().shift_right_4(),
            odd.shift_right_4().shift_right_4(),
        ];
        let floor = sums[0].broadcast_first().saturating_sub(loan_cost);
        for quarter in 0..4 {
            totals[quarter] = totals[quarter].saturating_add(sums[quarter].max(floor));
        }
    }
    let tops = totals[0].max(totals[1]).max(totals[2].max(totals[3]));
    let bar = tops.store().0.into_iter().fold(0, u16::max).checked_sub(glimpse.decisive_lead())?;
    // Each lane above the bar adds 256 and its number, so a sum under 512 names the only one.
    let mut marks = zero;
    for (quarter, total) in totals.iter().enumerate() {
        let numbers = Row(std::array::from_fn(|lane| (256 + 32 * quarter + lane) as u16));
        let above = total.saturating_sub(zero.splat(bar)).min(zero.splat(1));
        marks = marks.add(above.mul(zero.load(&numbers)));
    }
    let sum = marks.store().0.into_iter().fold(0, u16::wrapping_add);
    (256..512).contains(&sum).then(|| usize::from(sum - 256))
}

/// Sets `scores` to each lane's log-likelihood in nats.
#[inline(always)]
pub fn score<V: Lanes>(
    zero: V,
    input: Input<'_>,
    features: &mut Features,
    scores: &mut [f32; LANES],
) {
    scores.fill(0.0);
    let Input { space, loan_cost, block, words, chosen } = input;
    let rows = &block.table.rows()[..=space.buckets()];
    let row = |bucket: u32| &rows[bucket as usize];
    for word in chosen {
        zero.prefetch(row(space.word_bucket(word)));
    }
    features.extract(space, words);
    let (buckets, stride) = features.tracks();
    let tracks = space.ngrams.count();
    let end = chosen.last().map_or(0, |word| Features::positions(word).end);
    for track in buckets.chunks_exact(stride).rev() {
        for &bucket in &track[..end] {
            zero.prefetch(row(bucket));
        }
    }

    let loan_cost = zero.splat(loan_cost.unwrap_or(u16::MAX));
    let (mut totals, mut room) = ([zero; 4], usize::from(u16::MAX));
    for word in chosen {
        let mut sums = whole_word(zero, row(space.word_bucket(word)));
        let mut span = Features::positions(word);
        loop {
            let end = span.end.min(span.start + MAX_POSITIONS);
            let count = (end - span.start) * tracks + WORD_FEATURE_COUNT;
            let most = count * usize::from(MAX_WEIGHT) * usize::from(word_weight(word));
            if most > room {
                flush(totals, scores);
                (totals, room) = ([zero; 4], usize::from(u16::MAX));
            }
            room -= most;
            for position in span.start..end {
                for track in 0..tracks {
                    add_row(&mut sums, zero.load(row(buckets[track * stride + position])));
                }
            }
            add_word(&mut totals, sums, block, word, loan_cost);
            if end == span.end {
                break;
            }
            (span.start, sums) = (end, [zero; 4]);
        }
    }
    flush(totals, scores);
}

#[inline(always)]
fn whole_word<V: Lanes>(zero: V, row: &Row) -> [V; 4] {
    let mut sums = [zero; 4];
    for _ in 0..WORD_FEATURE_COUNT {
        add_row(&mut sums, zero.load(row));
    }
    sums
}

#[inline(always)]
fn add_word<V: Lanes>(totals: &mut [V; 4], sums: [V; 4], block: &Block, word: &Word, cost: V) {
    let (mask, weight) = (&block.script_masks[word.script as usize], cost.splat(word_weight(word)));
    let apart = take_apart(sums);
    let floor = apart[0].and(cost.load(&mask[0])).broadcast_first().saturating_sub(cost);
    for quarter in 0..4 {
        let sum = apart[quarter].and(cost.load(&mask[quarter])).max(floor);
        totals[quarter] = totals[quarter].add(sum.mul(weight));
    }
}

#[inline(always)]
fn flush<V: Lanes>(totals: [V; 4], scores: &mut [f32; LANES]) {
    for (total, scores) in totals.iter().zip(scores.as_chunks_mut::<32>().0) {
        for (score, total) in scores.iter_mut().zip(total.store().0) {
            *score += f32::from(total) / f32::from(FULL_WEIGHT);
        }
    }
}
