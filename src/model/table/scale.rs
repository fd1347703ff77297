//! Brings a regression's labels to about one, and its answers back.

use serde::{Deserialize, Serialize};

use super::task::Task;

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Scale {
    centre: f64,
    unit: f64,
    /// No label was negative, so no answer is.
    has_floor: bool,
}

impl Scale {
    /// The labels must be finite.
    pub fn fit(task: Task, labels: &[f64]) -> Scale {
        // Summed in units of the largest, nothing overflows.
        let largest =
            labels.iter().fold(f64::MIN_POSITIVE, |largest, label| label.abs().max(largest));
        let mean_of = |term: &dyn Fn(f64) -> f64| {
            labels.iter().map(|label| term(label / largest)).sum::<f64>() / labels.len() as f64
        };
        let mean = mean_of(&|label| label);
        let (centre, unit) = match task {
            Task::Binary | Task::Multiclass(_) => (0.0, 1.0),
            Task::Poisson => (0.0, mean * largest),
            Task::Gaussian => {
                (mean * largest, mean_of(&|label| (label - mean).powi(2)).sqrt() * largest)
            }
        };
        let has_floor = labels.iter().all(|&label| label >= 0.0);
        Scale { centre, unit: if unit > 0.0 { unit } else { 1.0 }, has_floor }
    }

    pub fn scaled(self, label: f64) -> f32 {
        (label / self.unit - self.centre / self.unit) as f32
    }

    /// Scaled.
    pub fn floor(self) -> f32 {
        if self.has_floor { self.scaled(0.0) } else { f32::MIN }
    }

    pub fn restored(self, response: f32) -> f64 {
        if self.has_floor && response <= self.floor() {
            return 0.0;
        }
        let value = self.centre + self.unit * f64::from(response);
        value.clamp(if self.has_floor { 0.0 } else { f64::MIN }, f64::MAX)
    }
}
