//! The scoring kernel: adds up the packed rows of a text's features with the widest vector
//! instructions that the processor has. Every path gives the same integers.
//!
//! This is the only place with `unsafe`. It is needed to call instructions that are detected at
//! run time, and to skip a bounds check per feature.
#![allow(unsafe_code)]

#[cfg(target_arch = "aarch64")]
mod arm;
mod lanes;
#[cfg(target_arch = "x86_64")]
mod x86;

use super::packed::{Block, LANES, MAX_WEIGHT, Row};
use super::sketch::{Glimpse, Sketch};
use super::{FULL_WEIGHT, word_weight};
use crate::text::{FeatureSpace, Features, WORD_FEATURE_COUNT, Word, Words};
use lanes::{Lanes, Portable};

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

type Score = unsafe fn(Input<'_>, &mut Features, &mut [f32; LANES]);
type Prepare = unsafe fn(&Sketch, &Words, &mut Features, &mut Glimpse);
type Leader = unsafe fn(&Sketch, &Glimpse) -> Option<usize>;
type Rank = unsafe fn(&[f32], &[f32], f32) -> (usize, f32);

/// One set of vector instructions, known to be present.
#[derive(Clone, Copy)]
pub struct Kernel {
    score: Score,
    prepare: Prepare,
    leader: Leader,
    rank: Rank,
}

impl Kernel {
    const PORTABLE: Kernel = Kernel {
        score: score::<Portable>,
        prepare: prepare::<Portable>,
        leader: leader::<Portable>,
        rank,
    };

    /// All that this processor can run, the fastest first.
    pub fn available() -> impl Iterator<Item = Kernel> {
        #[cfg(target_arch = "x86_64")]
        let vector = x86::available();
        #[cfg(target_arch = "aarch64")]
        let vector = arm::available();
        #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
        let vector = std::iter::empty();
        vector.chain([Self::PORTABLE])
    }

    pub fn fastest() -> Kernel {
        Self::available().next().unwrap_or(Self::PORTABLE)
    }

    /// Sets `scores` to each lane's log-likelihood in nats.
    pub fn score(self, input: Input<'_>, features: &mut Features, scores: &mut [f32; LANES]) {
        // SAFETY: a `Kernel` is only made after its instructions were detected.
        unsafe { (self.score)(input, features, scores) }
    }

    /// Chooses a text's rows of the sketch and starts to fetch them.
    pub fn prepare(
        self,
        sketch: &Sketch,
        words: &Words,
        features: &mut Features,
        glimpse: &mut Glimpse,
    ) {
        // SAFETY: as in `score`.
        unsafe { (self.prepare)(sketch, words, features, glimpse) }
    }

    /// The lane that is decisively ahead of all others on the sketch, if there is one. It takes
    /// no notice of where words end, which leaves the processor nothing to mispredict.
    pub fn leader(self, sketch: &Sketch, glimpse: &Glimpse) -> Option<usize> {
        // SAFETY: as in `score`.
        unsafe { (self.leader)(sketch, glimpse) }
    }

    /// The first of the best classes by score plus prior, and its probability once all are
    /// multiplied by `sharpness`. Both slices have the same length, a multiple of 16.
    pub fn rank(self, scores: &[f32], priors: &[f32], sharpness: f32) -> (usize, f32) {
        // SAFETY: as in `score`.
        unsafe { (self.rank)(scores, priors, sharpness) }
    }
}

/// # Safety
/// The processor must have the instructions of `V`.
#[inline(always)]
unsafe fn prepare<V: Lanes>(
    sketch: &Sketch,
    words: &Words,
    features: &mut Features,
    glimpse: &mut Glimpse,
) {
    // SAFETY: the caller's promise.
    let zero = unsafe { V::zero() };
    let rows = sketch.rows();
    sketch.choose_rows(words, features, glimpse);
    for group in glimpse.groups() {
        for &bucket in group {
            zero.prefetch(&rows[usize::from(bucket)]);
        }
    }
}

/// # Safety
/// The processor must have the instructions of `V`.
#[inline(always)]
unsafe fn leader<V: Lanes>(sketch: &Sketch, glimpse: &Glimpse) -> Option<usize> {
    // SAFETY: the caller's promise.
    let zero = unsafe { V::zero() };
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

/// # Safety
/// The processor must have the instructions of `V`.
#[inline(always)]
unsafe fn score<V: Lanes>(input: Input<'_>, features: &mut Features, scores: &mut [f32; LANES]) {
    // SAFETY: the caller's promise.
    let zero = unsafe { V::zero() };
    scores.fill(0.0);
    let Input { space, loan_cost, block, words, chosen } = input;
    let rows = &block.table.rows()[..=space.buckets()];
    // SAFETY: `extract` and `word_bucket` give no bucket above `buckets()`, the last of `rows`.
    let row = |bucket: u32| unsafe { rows.get_unchecked(bucket as usize) };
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

/// Adds each element whole and shifted, wrapping; `add_word` takes the four weights apart again.
#[inline(always)]
fn add_row<V: Lanes>(sums: &mut [V; 4], row: V) {
    sums[0] = sums[0].add(row);
    sums[1] = sums[1].add(row.shift_right_4());
    sums[2] = sums[2].add(row.shift_right_4().shift_right_4());
    sums[3] = sums[3].add(row.shift_right_4().shift_right_4().shift_right_4());
}

#[inline(always)]
fn add_word<V: Lanes>(totals: &mut [V; 4], sums: [V; 4], block: &Block, word: &Word, cost: V) {
    let (mask, weight) = (&block.script_masks[word.script as usize], cost.splat(word_weight(word)));
    let [a, b, c, d] = sums;
    let apart = [a.sub(b.shift_left_4()), b.sub(c.shift_left_4()), c.sub(d.shift_left_4()), d];
    let floor = apart[0].and(a.load(&mask[0])).broadcast_first().saturating_sub(cost);
    for quarter in 0..4 {
        let sum = apart[quarter].and(a.load(&mask[quarter])).max(floor);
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

/// Works on sixteen lanes at a time, which vectorises and adds in the same order on every path.
#[inline(always)]
fn rank(scores: &[f32], priors: &[f32], sharpness: f32) -> (usize, f32) {
    let chunks = || scores.as_chunks::<16>().0.iter().zip(priors.as_chunks::<16>().0);
    let larger = |a: f32, b: f32| if a > b { a } else { b };
    let smaller = |a: f32, b: f32| if a < b { a } else { b };
    let mut tops = [f32::MIN; 16];
    for (scores, priors) in chunks() {
        for lane in 0..16 {
            tops[lane] = larger(tops[lane], scores[lane] + priors[lane]);
        }
    }
    let top = reduce(tops, larger);
    let (mut firsts, mut sums) = ([f32::MAX; 16], [0.0; 16]);
    let mut classes: [f32; 16] = std::array::from_fn(|lane| lane as f32);
    for (scores, priors) in chunks() {
        for lane in 0..16 {
            let gap = scores[lane] + priors[lane] - top;
            firsts[lane] = smaller(firsts[lane], if gap == 0.0 { classes[lane] } else { f32::MAX });
            sums[lane] += exp(gap * sharpness);
            classes[lane] += 16.0;
        }
    }
    (reduce(firsts, smaller) as usize, 1.0 / reduce(sums, |a, b| a + b))
}

#[inline(always)]
fn reduce(values: [f32; 16], combine: impl Fn(f32, f32) -> f32) -> f32 {
    let half: [f32; 8] = std::array::from_fn(|lane| combine(values[lane], values[lane + 8]));
    let quarter: [f32; 4] = std::array::from_fn(|lane| combine(half[lane], half[lane + 4]));
    combine(combine(quarter[0], quarter[2]), combine(quarter[1], quarter[3]))
}

/// e^x for x ≤ 0, to five digits. Unlike the library's, it vectorises and is the same everywhere.
#[inline(always)]
pub fn exp(x: f32) -> f32 {
    const ROUNDER: f32 = 12_582_912.0;
    let power = x * std::f32::consts::LOG2_E;
    let power = if power > -60.0 { power } else { -60.0 };
    let whole = power + ROUNDER;
    let rest = (power - (whole - ROUNDER)) * std::f32::consts::LN_2;
    let series = 1.0 + rest * (1.0 + rest * (0.5 + rest * (0.167_92 + rest * 0.041_86)));
    f32::from_bits(series.to_bits().wrapping_add(whole.to_bits() << 23))
}
