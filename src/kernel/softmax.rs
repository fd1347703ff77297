//! From scores to the best class and its probability.

/// The first of the best classes by score plus prior, and its probability once all are multiplied
/// by `sharpness`. Both slices have the same length, a multiple of 16: it works on sixteen lanes at
/// a time, which vectorises and adds in the same order on every path.
#[inline(always)]
pub fn rank(scores: &[f32], priors: &[f32], sharpness: f32) -> (usize, f32) {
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
