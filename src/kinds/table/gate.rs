//! Compares a new model with the active one, without scoring either on a row that it trained on.
//!
//! If enough held-out rows are new to the active model, both are scored on those. Otherwise each
//! has only the score of its own training, and the two are compared as shares of their baselines.
//! Either way, the new model loses only if it is worse by more than chance.

use std::ops::Range;

use anyhow::Result;

use super::gather::Sample;
use super::model;
use crate::kinds::{HeldOut, Rival, RivalScore};
use crate::model::table::scores::{losses, main_score};
use crate::model::table::{Answers, Frame, TableModel, select, spread};

const LEAST_NEW_ROWS: usize = 100;
const MOST_NEW_ROWS: usize = 50_000;
/// A loss counts from so many standard errors on.
const STANDARD_ERRORS: f64 = 2.0;
/// Two trainings on the same rows differ by about this share.
const NOISE_OF_TRAINING: f64 = 0.01;

pub struct HeldOutRows {
    model: TableModel,
    frame: Frame,
    ids: Vec<u64>,
    labels: Vec<f64>,
    /// Of the new model, by the fold that held each row out.
    losses: Vec<f64>,
}

struct Mean {
    value: f64,
    standard_error: f64,
}

impl Mean {
    fn of(values: &[f64]) -> Mean {
        let count = values.len() as f64;
        let value = values.iter().sum::<f64>() / count;
        let squares: f64 = values.iter().map(|other| (other - value).powi(2)).sum();
        Mean { value, standard_error: squares.sqrt() / count }
    }
}

impl HeldOutRows {
    pub fn new(model: TableModel, sample: &Sample, rows: Range<usize>, answers: &Answers) -> Self {
        let labels = sample.labels[rows.clone()].to_vec();
        HeldOutRows {
            frame: sample.frame.slice(rows.clone()),
            ids: sample.ids[rows].into(),
            losses: losses(model.task(), &answers.values, &labels),
            labels,
            model,
        }
    }

    fn on_new_rows(&self, rival: &TableModel, columns: &[usize], rows: &[u32]) -> RivalScore {
        let task = self.model.task();
        let columns = columns.iter().map(|&column| select(&self.frame.columns[column], rows));
        let values = rival.ensemble.values(&Frame { columns: columns.collect() });
        let mut labels = select(&self.labels, rows);
        if task.has_classes() {
            for label in &mut labels {
                *label = model::class_number(
                    &rival.label.classes,
                    &self.model.label.classes[*label as usize],
                );
            }
        }
        let theirs = losses(if task.has_classes() { rival.task() } else { task }, &values, &labels);
        let ours = select(&self.losses, rows);
        let gaps: Vec<f64> = ours.iter().zip(&theirs).map(|(ours, theirs)| ours - theirs).collect();
        let their_mean = Mean::of(&theirs).value;
        let leeway =
            STANDARD_ERRORS * Mean::of(&gaps).standard_error + NOISE_OF_TRAINING * their_mean;
        RivalScore {
            score: main_score(task, their_mean),
            bar: main_score(task, their_mean + leeway),
            own_score: Some(main_score(task, Mean::of(&ours).value)),
            basis: Some(format!("on {} rows that are new to both", rows.len())),
        }
    }

    /// Nothing if the two trainings measured different things.
    fn by_records(&self, rival: &TableModel) -> Option<RivalScore> {
        let (ours, theirs) = (&self.model.record, &rival.record);
        if rival.task() != self.model.task() || theirs.split != ours.split {
            return None;
        }
        let score = theirs.scores.main()?;
        let loss = Mean::of(&self.losses);
        // The fewer rows the rival had, the luckier its score may be.
        let fewer = (ours.scores.row_count as f64 / theirs.scores.row_count as f64).max(1.0).sqrt();
        let leeway = STANDARD_ERRORS * fewer * loss.standard_error / loss.value + NOISE_OF_TRAINING;
        let leeway = main_score(rival.task(), 1.0 + leeway);
        Some(RivalScore {
            score,
            bar: leeway * score * ours.constant_score / theirs.constant_score,
            own_score: None,
            basis: Some("on the rows that its own training held out".into()),
        })
    }
}

impl HeldOut for HeldOutRows {
    fn row_count(&self) -> u64 {
        self.ids.len() as u64
    }

    /// A model of another column, or one that reads what is no feature any more, cannot stay.
    fn score_rival(&self, rival: Rival) -> Result<Option<RivalScore>> {
        let rival = model::own(rival.model)?;
        let place_of = |feature| self.model.features.iter().position(|own| own == feature);
        let columns: Option<Vec<usize>> = rival.features.iter().map(place_of).collect();
        let Some(columns) = columns.filter(|_| rival.label.name == self.model.label.name) else {
            return Ok(None);
        };
        let new = (0..).zip(&self.ids).filter(|&(_, &id)| !rival.seen.has_id(id));
        let new: Vec<u32> = new.map(|(row, _)| row).collect();
        Ok(match new.len() {
            ..LEAST_NEW_ROWS => self.by_records(&rival),
            rows => Some(self.on_new_rows(
                &rival,
                &columns,
                &select(&new, &spread(rows, MOST_NEW_ROWS)),
            )),
        })
    }
}
