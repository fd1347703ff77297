//! Reads a sample, leaves out what must not be a feature, trains, and makes the stored model.

use std::time::Instant;

use anyhow::{Result, bail, ensure};
use rayon::prelude::*;
use serde_json::json;
use tokio_util::sync::CancellationToken;

use super::account::Account;
use super::choice::{Choice, LeftOut};
use super::gate::HeldOutRows;
use super::gather::{Sample, gather};
use super::settings::{Family, Goal, Split, TableKind};
use super::stopwatch::Stopwatch;
use super::{cautions, columns, model, split};
use crate::compute;
use crate::kinds::{Learned, LoadedModel, Metric, TrainingRows};
use crate::model::table::scores::{self, Scores};
use crate::model::table::vetting::{Dossier, Objection};
use crate::model::table::{
    Feature, Label, Profile, Record, Seen, TableModel, Task, Trained, Training, Watch, reasons,
    spread,
};

/// Points for the dashboard's plot.
const EXAMPLES: usize = 400;

pub async fn learn(job: &TableKind, rows: &TrainingRows) -> Result<Learned> {
    let start = Instant::now();
    let choice = Choice::new(job, rows.source())?;
    let sample = gather(job, &choice, rows).await?;
    let called_off = CancellationToken::new();
    let watch = Stopwatch::new(start, job.time_budget, called_off.clone(), rows.progress());
    let _calls_off_when_dropped = called_off.drop_guard();
    let active = rows.active_parameters();
    let active = if active["label_column"] == choice.label { active.clone() } else { json!(null) };
    let lesson = Lesson {
        job: job.clone(),
        choice,
        sample,
        active,
        leaks: Vec::new(),
        unfit: Vec::new(),
        warnings: Vec::new(),
    };
    compute::train(move || lesson.learn(&watch)).await?
}

/// A training between reading and storing.
struct Lesson {
    job: TableKind,
    choice: Choice,
    sample: Sample,
    /// The parameters of the active model, if it predicts the same column.
    active: serde_json::Value,
    /// The columns that were left out as leaks.
    leaks: Vec<String>,
    /// Those that were left out for their values.
    unfit: Vec<Feature>,
    warnings: Vec<String>,
}

impl Lesson {
    fn learn(mut self, watch: &dyn Watch) -> Result<Learned> {
        let task = self.task()?;
        let label = self.label()?;
        self.leave_out_unfit()?;
        let features: Vec<Feature> =
            self.choice.candidates.iter().map(|chosen| chosen.feature.clone()).collect();
        let (parts, split) = split::deal(&self.job.split, &features, &mut self.sample)?;
        let Lesson { job, choice, sample, active, leaks, unfit, mut warnings } = self;
        let training = Training {
            features: &features,
            frame: &sample.frame,
            task,
            labels: &sample.labels,
            parts: &parts,
            is_in_time: job.split == Split::Time,
            method: job.method,
            top_categories: job.top_categories,
            watch,
        };
        let trained = training.run();
        watch.note("weighing the features");
        let record = record(&trained, &sample, split);
        let Trained { ensemble, held_out, answers, .. } = trained;
        let marks = (0..sample.ids.len())
            .map(|row| [sample.ids[row], sample.frame.hash_of_row(row), sample.hash_of_label(row)]);
        let model = TableModel {
            label,
            profiles: profiles(&features, &sample),
            importance: reasons::importance(&ensemble, &sample.frame),
            background: reasons::background(&sample.frame),
            seen: Seen::new(marks),
            features,
            ensemble,
            record,
        };
        warnings.extend(cautions::all(&model, &sample, &active));
        let mut parameters = model.parameters();
        parameters.insert("leaks".into(), json!(leaks));
        let account = Account {
            model: &model,
            labelled_rows: sample.labelled_rows,
            is_drawn: sample.is_drawn,
            left_out: &choice.left_out,
            warnings: &warnings,
        };
        Ok(Learned {
            bytes: model.to_bytes()?,
            metric: Metric { name: scores::main_measure(task), higher_is_better: false },
            score: Some(model.record.scores.main().unwrap_or(f64::NAN)),
            training_rows: model.seen.count(),
            parameters,
            notes: model.notes(),
            account: account.text(),
            fields: account.fields()?,
            held_out: Box::new(HeldOutRows::new(model, &sample, held_out, &answers, unfit)),
        })
    }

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
            (Goal::Classify, classes) => Task::Multiclass(classes.len()),
        })
    }

    fn label(&self) -> Result<Label> {
        let Sample { classes, labels, .. } = &self.sample;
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
        Ok(Label { positive: model::positive_class(&self.job, &label)?, ..label })
    }

    /// A listed feature stays unless nothing can be learned from it.
    fn leave_out_unfit(&mut self) -> Result<()> {
        let objections: Vec<Option<Objection>> = (0..self.choice.candidates.len())
            .into_par_iter()
            .map(|column| self.dossier(column).objection())
            .collect();
        for (column, objection) in objections.into_iter().enumerate().rev() {
            let Some(objection) = objection else { continue };
            let name = self.choice.candidates[column].feature.name.clone();
            let is_useless = matches!(objection, Objection::Empty | Objection::Constant);
            if self.job.features.is_some() && !is_useless {
                self.warnings
                    .push(format!("{name:?} is used because it is listed, but {objection}"));
                continue;
            }
            let feature = self.choice.candidates.remove(column).feature;
            if objection.is_leak() {
                self.leaks.push(feature.name);
            } else {
                self.unfit.push(feature);
            }
            self.choice.left_out.insert(0, LeftOut { column: name, reason: objection.to_string() });
            self.sample.frame.columns.remove(column);
            self.sample.impressions.remove(column);
        }
        self.choice.ensure_some_are_left()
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
        }
    }
}

fn record(trained: &Trained, sample: &Sample, split: String) -> Record {
    let task = trained.ensemble.task;
    let labels = &sample.labels[trained.held_out.clone()];
    let values = &trained.answers.values;
    let shown = spread(labels.len(), if task.has_classes() { 0 } else { EXAMPLES });
    Record {
        split,
        scores: Scores::of(task, &trained.answers, labels),
        constant_score: trained.constant_score,
        candidates: trained.candidates.clone(),
        calibration: scores::calibration(task, values, labels),
        examples: shown.iter().map(|&row| [values[row as usize], labels[row as usize]]).collect(),
    }
}

fn profiles(features: &[Feature], sample: &Sample) -> Vec<Profile> {
    let columns = features.par_iter().zip(&sample.frame.columns).zip(&sample.impressions);
    columns
        .map(|((feature, cells), seen)| Profile::new(feature.feature_type, cells, &seen.names))
        .collect()
}
