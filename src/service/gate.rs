//! Decides whether a new model may replace the active one.

use anyhow::Result;
use serde::Serialize;

use super::{is_passing, models};
use crate::compute;
use crate::config::Job;
use crate::db::Db;
use crate::db::registry::BUNDLED;
use crate::kinds::{Comparison, HeldOut, Metric, Rival, RivalScore};

/// The version that was active, on the same held-out rows.
#[derive(Debug, Default, Serialize)]
pub struct Previous {
    pub version: i32,
    pub score: Option<f64>,
    /// Which rows that score is from, where it could not be from all the held-out ones.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub basis: Option<String>,
    /// The new model's score on those rows.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub new_score: Option<f64>,
    /// Why there is no score.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub not_compared: Option<String>,
}

impl Previous {
    fn new(version: i32, comparison: &Comparison) -> Previous {
        let unscored = Previous { version, ..Previous::default() };
        match comparison {
            Comparison::Scored(rival) => Previous {
                score: Some(rival.score),
                basis: rival.basis.clone(),
                new_score: rival.own_score,
                ..unscored
            },
            Comparison::Impossible(reason) => Previous { not_compared: reason.clone(), ..unscored },
        }
    }
}

/// With the model to beat and its version, if there is one.
pub struct Gate(Option<(i32, Rival)>);

pub struct Verdict {
    pub is_no_worse: bool,
    pub previous: Option<Previous>,
}

impl Gate {
    /// The model to beat is the active one, or the bundled one if that cannot be used.
    pub async fn load(db: &Db, job: &Job, active: i32, http_port: Option<u16>) -> Result<Gate> {
        let load = async |version: i32| {
            let model = models::load(db, job, version, http_port).await?.model;
            Ok(Gate(Some((version, Rival { model, is_bundled: version == BUNDLED }))))
        };
        if active != BUNDLED {
            match load(active).await {
                Err(error) if !is_passing(&error) => {
                    tracing::warn!("not comparing with the active model: {error:#}")
                }
                outcome => return outcome,
            }
        }
        if job.kind.bundled_model().is_some() { load(BUNDLED).await } else { Ok(Gate(None)) }
    }

    /// `score` is the new model's, on the held-out rows.
    pub async fn judge(
        self,
        metric: Metric,
        score: Option<f64>,
        held_out: Box<dyn HeldOut>,
    ) -> Result<Verdict> {
        let Some((version, rival)) = self.0 else {
            return Ok(Verdict { is_no_worse: passes_gate(metric, score, None), previous: None });
        };
        let comparison = compute::train(move || held_out.score_rival(rival)).await??;
        let rival_score = match &comparison {
            Comparison::Scored(score) => Some(score),
            Comparison::Impossible(_) => None,
        };
        Ok(Verdict {
            is_no_worse: passes_gate(metric, score, rival_score),
            previous: Some(Previous::new(version, &comparison)),
        })
    }
}

/// A new model passes unless it is shown to be worse than its rival, or only that has a score. A
/// score that is no number is the worst there is, or such a model could never be replaced.
fn passes_gate(metric: Metric, score: Option<f64>, rival: Option<&RivalScore>) -> bool {
    let bar = rival.map(|rival| rival.bar).filter(|bar| bar.is_finite());
    match (rival.and_then(|rival| rival.own_score).or(score), bar) {
        _ if score.is_some_and(|score| !score.is_finite()) => false,
        (Some(score), Some(bar)) if metric.higher_is_better => score >= bar,
        (Some(score), Some(bar)) => score <= bar,
        (None, Some(_)) => false,
        (_, None) => true,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_score_that_is_no_number_neither_passes_nor_bars_the_way() {
        for higher_is_better in [true, false] {
            let passes = |score: f64, bar: f64| {
                let metric = Metric { name: "any", higher_is_better };
                passes_gate(
                    metric,
                    Some(score),
                    Some(&RivalScore { score: bar, bar, own_score: None, basis: None }),
                )
            };
            assert_eq!(passes(0.9, 0.5), higher_is_better);
            assert!(passes(0.5, 0.5));
            assert!(passes(0.5, f64::NAN));
            assert!(!passes(f64::NAN, 0.5));
        }
    }

    #[test]
    fn a_model_without_a_score_passes_only_without_a_scored_rival() {
        let metric = Metric { name: "any", higher_is_better: true };
        let rival = RivalScore { score: 0.5, bar: 0.5, own_score: None, basis: None };
        assert_eq!(
            [None, Some(&rival)].map(|rival| passes_gate(metric, None, rival)),
            [true, false]
        );
    }
}
