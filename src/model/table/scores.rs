//! How good some answers are. The view of scores has the same definitions in SQL.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::ensemble::Answers;
use super::task::Task;

/// A probability or a Poisson mean counts as at least this.
const LEAST: f64 = 1e-15;
const CALIBRATION_BINS: usize = 10;

/// A measure that does not apply, or that the rows cannot give, is left out.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Scores {
    pub row_count: u64,
    pub log_loss: Option<f64>,
    /// Of two classes.
    pub auc: Option<f64>,
    pub accuracy: Option<f64>,
    pub calibration_error: Option<f64>,
    pub rmse: Option<f64>,
    pub mae: Option<f64>,
    pub r2: Option<f64>,
    pub coverage: Option<f64>,
    /// The mean, for the Poisson family.
    pub deviance: Option<f64>,
}

/// Rows of about the same predicted probability.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct CalibrationBin {
    pub row_count: u64,
    pub predicted: f64,
    pub observed: f64,
}

fn mean(values: impl ExactSizeIterator<Item = f64>) -> Option<f64> {
    let count = values.len() as f64;
    Some(values.sum::<f64>() / count).filter(|mean| mean.is_finite())
}

/// The first of the most probable classes, and its probability.
pub fn likeliest(probabilities: &[f64]) -> (usize, f64) {
    match *probabilities {
        [second] if second >= 0.5 => (1, second),
        [second] => (0, 1.0 - second),
        _ => probabilities
            .iter()
            .copied()
            .enumerate()
            .fold((0, 0.0), |best, next| if next.1 > best.1 { next } else { best }),
    }
}

/// Each row's log loss, squared error or deviance. A label of classes is the number of one, or
/// negative for a class that the model does not know.
pub fn losses(task: Task, values: &[f64], labels: &[f64]) -> Vec<f64> {
    let loss = |(values, &label): (&[f64], &f64)| match task {
        Task::Binary | Task::Multiclass(_) if label < 0.0 => -LEAST.ln(),
        Task::Binary => -(1.0 - (values[0] - label).abs()).max(LEAST).ln(),
        Task::Multiclass(_) => -values[label as usize].max(LEAST).ln(),
        Task::Gaussian => (values[0] - label).powi(2),
        Task::Poisson if label <= 0.0 => 2.0 * values[0],
        Task::Poisson => 2.0 * (label * (label / values[0].max(LEAST)).ln() - label + values[0]),
    };
    values.chunks_exact(task.outputs()).zip(labels).map(loss).collect()
}

/// The name of the measure that models are compared by. Lower is better.
pub fn main_measure(task: Task) -> &'static str {
    match task {
        Task::Binary | Task::Multiclass(_) => "log loss",
        Task::Gaussian => "RMSE",
        Task::Poisson => "deviance",
    }
}

/// That measure, from the mean of `losses`.
pub fn main_score(task: Task, mean_loss: f64) -> f64 {
    if task == Task::Gaussian { mean_loss.sqrt() } else { mean_loss }
}

/// That measure alone.
pub fn main_score_of(task: Task, values: &[f64], labels: &[f64]) -> f64 {
    main_score(task, mean(losses(task, values, labels).into_iter()).unwrap_or(f64::INFINITY))
}

/// That measure, if each fold's rows get the mean label of all other rows. Not for many classes.
pub fn constant_score(task: Task, labels: &[f64], folds: &[Range<usize>]) -> f64 {
    let total: f64 = labels.iter().sum();
    // Half a row keeps a class or a count from being impossible.
    let prior = if task == Task::Gaussian { 0.0 } else { 0.5 };
    let mut values = Vec::new();
    let mut held_out = Vec::new();
    for fold in folds {
        let own = &labels[fold.clone()];
        let others = (labels.len() - own.len()) as f64;
        let mean = (total - own.iter().sum::<f64>() + prior) / (others + 2.0 * prior);
        values.extend(std::iter::repeat_n(mean, own.len()));
        held_out.extend(own);
    }
    main_score_of(task, &values, &held_out)
}

impl Scores {
    pub fn of(task: Task, answers: &Answers, labels: &[f64]) -> Scores {
        let values = &answers.values;
        let loss = mean(losses(task, values, labels).into_iter());
        let scores = Scores { row_count: labels.len() as u64, ..Scores::default() };
        if task.has_classes() {
            let rows = values.chunks_exact(task.outputs()).zip(labels);
            let gaps = calibration(task, values, labels)
                .into_iter()
                .map(|bin| bin.row_count as f64 * (bin.predicted - bin.observed).abs());
            return Scores {
                log_loss: loss,
                auc: (task == Task::Binary).then(|| area_under_curve(values, labels)).flatten(),
                accuracy: mean(
                    rows.map(|(row, &label)| f64::from(likeliest(row).0 as f64 == label)),
                ),
                calibration_error: loss.map(|_| gaps.sum::<f64>() / labels.len() as f64),
                ..scores
            };
        }
        let misses = || values.iter().zip(labels).map(|(value, label)| value - label);
        let squared = mean(misses().map(|miss| miss * miss));
        let centre = mean(labels.iter().copied()).unwrap_or(0.0);
        let variance = mean(labels.iter().map(|label| (label - centre).powi(2)));
        let intervals = answers.intervals.iter().zip(labels);
        Scores {
            rmse: squared.map(f64::sqrt),
            mae: mean(misses().map(f64::abs)),
            r2: squared.zip(variance.filter(|&variance| variance > 0.0)).map(|(a, b)| 1.0 - a / b),
            coverage: mean(intervals.map(|([low, high], at)| f64::from(low <= at && at <= high))),
            deviance: loss.filter(|_| task == Task::Poisson),
            ..scores
        }
    }

    pub fn main(&self) -> Option<f64> {
        self.log_loss.or(self.deviance).or(self.rmse)
    }
}

/// By tenths of the second class's probability, or with more classes, of the likeliest one's.
pub fn calibration(task: Task, values: &[f64], labels: &[f64]) -> Vec<CalibrationBin> {
    if !task.has_classes() {
        return Vec::new();
    }
    let mut bins = vec![CalibrationBin::default(); CALIBRATION_BINS];
    for (values, &label) in values.chunks_exact(task.outputs()).zip(labels) {
        let (class, share) = if task == Task::Binary { (1, values[0]) } else { likeliest(values) };
        let bin = &mut bins[((share * CALIBRATION_BINS as f64) as usize).min(CALIBRATION_BINS - 1)];
        bin.row_count += 1;
        bin.predicted += (share - bin.predicted) / bin.row_count as f64;
        bin.observed += (f64::from(class as f64 == label) - bin.observed) / bin.row_count as f64;
    }
    bins.retain(|bin| bin.row_count > 0);
    bins
}

/// The chance that a row of the second class ranks above another row, with ties as half.
fn area_under_curve(probabilities: &[f64], labels: &[f64]) -> Option<f64> {
    let mut rows: Vec<(f64, bool)> =
        probabilities.iter().zip(labels).map(|(&share, &label)| (share, label == 1.0)).collect();
    rows.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let mut others_below = 0.0;
    let mut wins = 0.0;
    for tied in rows.chunk_by(|a, b| a.0 == b.0) {
        let others = tied.iter().filter(|(_, is_second)| !is_second).count() as f64;
        wins += (tied.len() as f64 - others) * (others_below + others / 2.0);
        others_below += others;
    }
    let pairs = others_below * (rows.len() as f64 - others_below);
    (pairs > 0.0).then(|| wins / pairs)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn is_near(score: Option<f64>, expected: f64) -> bool {
        score.is_some_and(|score| (score - expected).abs() < 1e-9)
    }

    #[test]
    fn the_measures_are_those_worked_out_by_hand() {
        let answers = Answers { values: vec![0.25, 0.25, 0.75, 0.5], intervals: Vec::new() };
        let scores = Scores::of(Task::Binary, &answers, &[0.0, 1.0, 1.0, 0.0]);
        assert!(is_near(scores.log_loss, -(0.75_f64 * 0.25 * 0.75 * 0.5).ln() / 4.0));
        assert!(is_near(scores.auc, 2.5 / 4.0) && is_near(scores.accuracy, 0.5));
        assert!(is_near(scores.calibration_error, (0.5 + 0.25 + 0.5) / 4.0));

        let answers = Answers { values: vec![1.0, 2.0], intervals: vec![[0.0, 2.0], [1.0, 3.0]] };
        let scores = Scores::of(Task::Poisson, &answers, &[0.0, 4.0]);
        assert!(is_near(scores.rmse, 2.5_f64.sqrt()) && is_near(scores.mae, 1.5));
        assert!(is_near(scores.r2, 1.0 - 2.5 / 4.0) && is_near(scores.coverage, 0.5));
        assert!(is_near(scores.deviance, 4.0 * 2.0_f64.ln() - 1.0));
    }
}
