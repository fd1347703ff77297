//! Compares a new model with the active one, without scoring either on a row that it trained on.
//!
//! If enough held-out rows are new to the active model, both are scored on those. Otherwise each
//! has only the score of its own training, and the two are compared as shares of their baselines.
//! Either way, the new model loses only if it is worse by more than chance.

use std::collections::HashSet;
use std::ops::Range;

use anyhow::Result;

use super::gather::Sample;
use super::model;
use crate::kinds::{Comparison, HeldOut, Rival, RivalScore};
use crate::model::table::scores::{losses, main_score};
use crate::model::table::{Answers, Cell, Feature, Frame, TableModel, select, spread};
use crate::wording::significant;

const LEAST_NEW_ROWS: usize = 100;
const MOST_NEW_ROWS: usize = 50_000;
/// A loss counts from so many standard errors on.
const STANDARD_ERRORS: f64 = 2.0;
/// Two trainings on the same rows differ by about this share.
const NOISE_OF_TRAINING: f64 = 0.01;
/// As a share of the loss. A wild label makes the standard error as large as the loss itself.
const MOST_LEEWAY: f64 = 0.5;
/// A row that gives both models this share of their whole loss would hide every difference.
const SHARE_OF_AN_OUTLIER: f64 = 0.1;
/// With this share of the labels rewritten, the old score is of another question.
const REWRITTEN: f64 = 0.4;
/// Unless the new labels are noise, the new model gets below this share of its baseline.
const SKILFUL: f64 = 0.9;

pub struct HeldOutRows {
    model: TableModel,
    /// Features that a rival may have beside its own.
    allowed: Vec<Feature>,
    frame: Frame,
    ids: Vec<u64>,
    /// A row is not new to a model that has seen another of its group.
    groups: Vec<Cell>,
    labels: Vec<f64>,
    label_hashes: Vec<u64>,
    /// Of the new model, by the fold that held each row out.
    losses: Vec<f64>,
}

struct Mean {
    value: f64,
    standard_error: f64,
}

impl Mean {
    fn of(values: impl Iterator<Item = f64> + Clone) -> Mean {
        let count = values.clone().count() as f64;
        let value = values.clone().sum::<f64>() / count;
        let squares: f64 = values.map(|other| (other - value).powi(2)).sum();
        Mean { value, standard_error: squares.sqrt() / count }
    }
}

impl HeldOutRows {
    pub fn new(
        model: TableModel,
        sample: &Sample,
        rows: Range<usize>,
        answers: &Answers,
        allowed: Vec<Feature>,
    ) -> HeldOutRows {
        let labels = sample.labels[rows.clone()].to_vec();
        HeldOutRows {
            frame: sample.frame.slice(rows.clone()),
            ids: sample.ids[rows.clone()].into(),
            groups: sample.split_keys[rows.clone()].into(),
            label_hashes: rows.map(|row| sample.hash_of_label(row)).collect(),
            losses: losses(model.task(), &answers.values, &labels),
            labels,
            model,
            allowed,
        }
    }

    fn place_of(&self, feature: &Feature) -> Option<usize> {
        self.model.features.iter().position(|own| own == feature)
    }

    /// The rival's features on the rows that are new to it, and those rows. Nothing if it lacks
    /// a feature here, or they are too few, or it cannot tell which they are.
    fn new_rows(&self, rival: &TableModel) -> Option<(Frame, Vec<u32>)> {
        if rival.form.unlisted().is_some() {
            return None;
        }
        let seen = self.groups.iter().zip(&self.ids).filter(|&(_, &id)| rival.seen.has_id(id));
        let known: HashSet<&Cell> = seen.map(|(group, _)| group).collect();
        let new = (0..).zip(&self.groups).filter(|(_, group)| !known.contains(group));
        let new: Vec<u32> = new.map(|(row, _)| row).collect();
        let rows = select(&new, &spread(new.len(), MOST_NEW_ROWS));
        let column = |feature| Some(select(&self.frame.columns[self.place_of(feature)?], &rows));
        let columns = rival.features.iter().map(column).collect::<Option<_>>()?;
        (rows.len() >= LEAST_NEW_ROWS).then_some((Frame { columns }, rows))
    }

    fn on_new_rows(&self, rival: &TableModel, frame: &Frame, rows: &[u32]) -> RivalScore {
        let task = self.model.task();
        let mut labels = select(&self.labels, rows);
        for label in labels.iter_mut().filter(|_| task.has_classes()) {
            let class = &self.model.label.classes[*label as usize];
            *label = model::class_number(&rival.label.classes, class);
        }
        let their_task = if task.has_classes() { rival.task() } else { task };
        let theirs = losses(their_task, &rival.form.values(frame), &labels);
        let mut pairs: Vec<(f64, f64)> =
            select(&self.losses, rows).into_iter().zip(theirs).collect();
        let shared: f64 = pairs.iter().map(|&(ours, theirs)| ours.min(theirs)).sum();
        let is_usual =
            |&(ours, theirs): &(f64, f64)| ours.min(theirs) <= SHARE_OF_AN_OUTLIER * shared;
        pairs.retain(|pair| task.has_classes() || is_usual(pair));
        let ours = Mean::of(pairs.iter().map(|&(ours, _)| ours)).value;
        let theirs = Mean::of(pairs.iter().map(|&(_, theirs)| theirs)).value;
        let gap = Mean::of(pairs.iter().map(|(ours, theirs)| ours - theirs));
        let leeway = STANDARD_ERRORS * gap.standard_error / theirs + NOISE_OF_TRAINING;
        RivalScore {
            score: main_score(task, theirs),
            bar: main_score(task, theirs * (1.0 + leeway.min(MOST_LEEWAY))),
            own_score: Some(main_score(task, ours)),
            basis: Some(format!("on {} rows that are new to both", pairs.len())),
        }
    }

    fn by_records(&self, rival: &TableModel) -> Option<RivalScore> {
        let (ours, theirs) = (&self.model.record, &rival.record);
        let score = theirs.scores.main()?;
        let loss = Mean::of(self.losses.iter().copied());
        // The fewer rows the rival had, the luckier its score may be.
        let fewer = (ours.scores.row_count as f64 / theirs.scores.row_count as f64).max(1.0).sqrt();
        let leeway = STANDARD_ERRORS * fewer * loss.standard_error / loss.value + NOISE_OF_TRAINING;
        let leeway = main_score(rival.task(), 1.0 + leeway.min(MOST_LEEWAY * fewer));
        Some(RivalScore {
            score,
            bar: leeway * score * ours.constant_score / theirs.constant_score,
            own_score: None,
            basis: Some(format!(
                "on its own held-out rows{}, where the baseline was {} and is now {}",
                self.lacked_feature(rival).unwrap_or_default(),
                significant(theirs.constant_score),
                significant(ours.constant_score)
            )),
        })
    }

    fn lacked_feature(&self, rival: &TableModel) -> Option<String> {
        let lacked = rival.features.iter().find(|own| self.place_of(own).is_none())?;
        Some(format!(" and with {:?}, which --ignore would rule out", lacked.name))
    }

    fn mismatch_of_columns(&self, rival: &TableModel) -> Option<String> {
        if rival.label.name != self.model.label.name {
            return Some(format!("that predicts {:?}", rival.label.name));
        }
        let is_barred =
            |own: &&Feature| self.place_of(own).is_none() && !self.allowed.contains(own);
        let barred = rival.features.iter().find(is_barred)?;
        Some(format!("that reads {:?}, which is no such feature now", barred.name))
    }

    /// Why the scores of the two trainings are of different questions.
    fn mismatch_of_records(&self, rival: &TableModel) -> Option<String> {
        let record = &self.model.record;
        let rows = self.ids.iter().zip(&self.label_hashes);
        let rewritten = rows.filter(|&(&id, &label)| rival.seen.has_other_label(id, label)).count();
        let has_skill = record.scores.main()? < SKILFUL * record.constant_score;
        if rival.task() != self.model.task() {
            Some("that has other classes, or another family".into())
        } else if rival.record.split != record.split {
            Some(format!("that one's rows were held out {}", rival.record.split))
        } else if has_skill && rewritten as f64 >= REWRITTEN * self.ids.len() as f64 {
            Some("the labels have been rewritten since".into())
        } else {
            None
        }
    }
}

impl HeldOut for HeldOutRows {
    fn row_count(&self) -> u64 {
        self.ids.len() as u64
    }

    fn score_rival(&self, rival: Rival) -> Result<Comparison> {
        let rival = model::own(rival.model)?;
        if let Some(reason) = self.mismatch_of_columns(&rival) {
            return Ok(Comparison::Impossible(Some(reason)));
        }
        if let Some((frame, rows)) = self.new_rows(&rival) {
            return Ok(Comparison::Scored(self.on_new_rows(&rival, &frame, &rows)));
        }
        Ok(match (self.mismatch_of_records(&rival), self.by_records(&rival)) {
            (None, Some(score)) => Comparison::Scored(score),
            (reason, _) => Comparison::Impossible(reason),
        })
    }
}
