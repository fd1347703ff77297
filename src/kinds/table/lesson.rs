//! A sample, made ready for a method: with its task, without unfit columns, and dealt into parts.

use std::ops::Range;

use anyhow::{Result, bail, ensure};
use rayon::prelude::*;

use super::choice::{Choice, LeftOut, Standing};
use super::gather::Sample;
use super::method::{Approach, Family, Goal};
use super::settings::{Split, TableKind};
use super::{cautions, columns, model, split};
use crate::model::table::vetting::{Dossier, Objection};
use crate::model::table::{Answers, Candidate, Feature, Form, Label, Parts, Seen, Task};

/// A regression table takes a category with more values only if it is named.
const MOST_READABLE_VALUES: usize = 200;

pub struct Lesson {
    pub job: TableKind,
    pub choice: Choice,
    pub sample: Sample,
    /// The parameters of the active model, if it predicts the same column.
    pub active: serde_json::Value,
    pub task: Task,
    pub label: Label,
    pub features: Vec<Feature>,
    pub parts: Parts,
    /// In words.
    pub split: String,
    pub findings: Findings,
}

/// What was held against columns.
#[derive(Default)]
pub struct Findings {
    /// The columns that were left out as leaks.
    pub leaks: Vec<String>,
    pub warnings: Vec<String>,
}

/// What a method makes of a lesson.
pub struct Taught {
    pub form: Form,
    /// Among the sample's rows.
    pub held_out: Range<usize>,
    /// To those rows, from models that had not seen them.
    pub answers: Answers,
    pub candidates: Vec<Candidate>,
    pub constant_score: f64,
    /// Nothing if the sample's rows are all that it can list.
    pub seen: Option<Seen>,
    /// The labelled rows that it was given. Nothing if they are only a sample.
    pub rows_read: Option<u64>,
}

struct Draft<'a> {
    job: &'a TableKind,
    choice: &'a mut Choice,
    sample: &'a mut Sample,
    active: &'a serde_json::Value,
}

impl Lesson {
    pub fn new(
        job: TableKind,
        mut choice: Choice,
        mut sample: Sample,
        active: serde_json::Value,
    ) -> Result<Lesson> {
        let mut draft =
            Draft { job: &job, choice: &mut choice, sample: &mut sample, active: &active };
        let task = draft.task()?;
        let label = draft.label()?;
        let findings = draft.leave_out_unfit()?;
        let features: Vec<Feature> =
            choice.candidates.iter().map(|chosen| chosen.feature.clone()).collect();
        let (parts, split) = split::deal(&job.split, &features, &mut sample)?;
        Ok(Lesson { job, choice, sample, active, task, label, features, parts, split, findings })
    }

    /// The parts to hold out, one at a time.
    pub fn folds(&self, most: usize) -> &[Range<usize>] {
        self.parts.last(if self.job.split == Split::Time { 1 } else { most })
    }

    /// A class's place, for a method that reads more rows than the sample's.
    pub fn place_of_class(&self, class: &str) -> Result<usize> {
        match self.label.classes.iter().position(|known| known == class) {
            Some(place) => Ok(place),
            None => bail!(only_two_classes(&self.label.name)),
        }
    }
}

fn only_two_classes(label: &str) -> String {
    format!(
        "{label:?} has more than two classes, and glm and bins take two; choose another --method, or merge classes in a view"
    )
}

impl Draft<'_> {
    fn task(&self) -> Result<Task> {
        let labels = &self.sample.labels;
        Ok(match (self.job.goal, &self.sample.classes[..]) {
            (Goal::Regress, _) if labels.iter().all(|&label| label == labels[0]) => bail!(
                "{:?} is {} in every labelled row, so there is nothing to learn; label other rows too",
                self.choice.label,
                labels[0]
            ),
            (Goal::Regress, _) if self.job.family == Family::Poisson => Task::Poisson,
            (Goal::Regress, _) => Task::Gaussian,
            (Goal::Classify, [only]) => bail!(
                "{:?} is {only:?} in every labelled row, so there is nothing to tell apart; label rows of another class too",
                self.choice.label
            ),
            (Goal::Classify, [_, _]) => Task::Binary,
            (Goal::Classify, _) if self.job.approach.is_readable() => {
                bail!(only_two_classes(&self.choice.label))
            }
            (Goal::Classify, classes) => Task::Multiclass(classes.len()),
        })
    }

    fn label(&self) -> Result<Label> {
        let Sample { classes, labels, .. } = &*self.sample;
        ensure!(
            classes.len() <= 2 || 2 * classes.len() <= labels.len(),
            "{:?} has {} classes in {} rows, which is too few to learn them; use --kind regress for numbers, or label more rows",
            self.choice.label,
            classes.len(),
            labels.len()
        );
        let says_yes = |class: &String| columns::parse_boolean(class) == Some(true);
        let second_is_rarer = 2.0 * labels.iter().sum::<f64>() <= labels.len() as f64;
        // `probability` must keep its meaning from one version to the next.
        let as_before = classes.iter().position(|class| self.active["positive"] == *class);
        let usual =
            as_before.or(classes.iter().position(says_yes)).unwrap_or(usize::from(second_is_rarer));
        let label =
            Label { name: self.choice.label.clone(), classes: classes.clone(), positive: usual };
        Ok(Label { positive: model::positive_class(self.job, &label)?, ..label })
    }

    /// A listed feature stays unless nothing can be learned from it, and one of a formula always.
    fn leave_out_unfit(&mut self) -> Result<Findings> {
        let objections: Vec<Option<Objection>> = (0..self.choice.candidates.len())
            .into_par_iter()
            .map(|column| self.dossier(column).objection())
            .collect();
        let mut findings = Findings::default();
        for (column, objection) in objections.into_iter().enumerate().rev() {
            let Some(objection) = objection else { continue };
            // These methods go on to all rows, among which it may vary.
            if objection == Objection::Constant
                && self.sample.is_drawn
                && self.job.approach.is_readable()
            {
                continue;
            }
            let chosen = &self.choice.candidates[column];
            let name = chosen.feature.name.clone();
            let is_useless = matches!(objection, Objection::Empty | Objection::Constant);
            if chosen.standing == Standing::InFormula
                || (chosen.standing == Standing::Listed && !is_useless)
            {
                findings
                    .warnings
                    .push(format!("{name:?} is used because it is listed, but {objection}"));
                continue;
            }
            let feature = self.choice.candidates.remove(column).feature;
            if objection.is_leak() {
                self.choice.allowed.retain(|allowed| *allowed != feature);
                findings.leaks.push(feature.name);
            } else {
                self.choice.allowed.push(feature);
            }
            self.choice.left_out.insert(0, LeftOut { column: name, reason: objection.to_string() });
            self.sample.frame.columns.remove(column);
            self.sample.impressions.remove(column);
        }
        self.choice.ensure_some_are_left().map(|()| findings)
    }

    fn dossier(&self, column: usize) -> Dossier<'_> {
        let chosen = &self.choice.candidates[column];
        let impression = &self.sample.impressions[column];
        Dossier {
            name: &chosen.feature.name,
            feature_type: chosen.feature.feature_type,
            is_unique: chosen.is_unique,
            cells: &self.sample.frame.columns[column],
            words: impression.words as f64 / impression.names.len().max(1) as f64,
            unlabelled_rows: self.sample.unlabelled_rows,
            known_without_label: impression.without_label.len(),
            has_leaked: cautions::lists(&self.active["leaks"], &chosen.feature.name),
            most_values: match (&self.job.approach, self.job.top_categories) {
                (Approach::Glm(_), None) => MOST_READABLE_VALUES,
                _ => usize::MAX,
            },
        }
    }
}
