//! Weights for a user's own labels, in two forms that tuning chooses between.

use super::counts::Counts;
use crate::model::exact;

/// Balancing takes the classes' sizes out of the weights, so the priors must speak up more.
pub const BALANCED_PRIOR_STRENGTH: f32 = 6.0;

/// Multinomial Naive Bayes with `alpha` added to every count.
pub fn textbook_column(counts: &Counts, alpha: f32) -> exact::Column {
    let total: f64 = counts.seen().map(|(_, count)| f64::from(count)).sum();
    let unseen = f64::from(alpha) / (total + f64::from(alpha) * counts.buckets.len() as f64);
    let weights = counts.seen().map(|(bucket, count)| (bucket as u32, (count / alpha).ln_1p()));
    exact::Column { unseen: unseen.ln() as f32, weights: weights.collect() }
}

/// From each class's number of texts per bucket, as if all classes were equally large, and with
/// rare features counting for more. Large classes then do not swallow small ones.
pub fn balanced_columns(
    classes: &[Vec<(usize, f32)>],
    buckets: usize,
    texts: usize,
    alpha: f32,
) -> Vec<exact::Column> {
    let mut texts_with = vec![0.0f32; buckets];
    classes.iter().flatten().for_each(|&(bucket, count)| texts_with[bucket] += count);
    let rarity = |count: f32| 1.0 + ((texts as f32 + 1.0) / (count + 1.0)).ln();
    let seen = texts_with.iter().filter(|&&count| count > 0.0);
    let mean_rarity = seen.clone().map(|&count| rarity(count)).sum::<f32>() / seen.count() as f32;
    let mean_total =
        texts_with.iter().map(|&count| f64::from(count)).sum::<f64>() / classes.len() as f64;
    let column = |class: &Vec<(usize, f32)>| {
        let scale =
            (mean_total / class.iter().map(|&(_, count)| f64::from(count)).sum::<f64>()) as f32;
        let weight = |&(bucket, count): &(usize, f32)| {
            (
                bucket as u32,
                (count * scale / alpha).ln_1p() * rarity(texts_with[bucket]) / mean_rarity,
            )
        };
        exact::Column { unseen: 0.0, weights: class.iter().map(weight).collect() }
    };
    classes.iter().map(column).collect()
}
