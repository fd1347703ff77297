//! Reads a sample, hands it to the job's method, and makes the stored model.

use std::time::Instant;

use anyhow::Result;
use rayon::prelude::*;
use serde_json::json;
use tokio_util::sync::CancellationToken;

use super::account::Account;
use super::choice::Choice;
use super::gate::HeldOutRows;
use super::gather::{Sample, gather};
use super::lesson::{Findings, Lesson, Taught};
use super::method::Approach;
use super::settings::{Split, TableKind};
use super::{bins, cautions, glm};
use crate::compute;
use crate::kinds::stopwatch::Stopwatch;
use crate::kinds::{Learned, LoadedModel, Metric, TrainingRows};
use crate::model::table::scores::{self, Scores};
use crate::model::table::{
    Feature, Form, Method, Profile, Record, Seen, TableModel, Trained, Training, reasons, spread,
};
use crate::model::watch::Watch;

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
    let own_job = job.clone();
    let lesson = compute::train(move || Lesson::new(own_job, choice, sample, active)).await??;
    let (lesson, taught) = match &job.approach {
        &Approach::Blend(method) => {
            compute::train(move || {
                let taught = blend(&lesson, method, &watch);
                (lesson, taught)
            })
            .await?
        }
        Approach::Glm(formula) => glm::teach(lesson, formula, rows, watch).await?,
        Approach::Bins(binning) => bins::teach(lesson, binning, rows).await?,
    };
    rows.progress().set_stage("weighing the features");
    compute::train(move || finish(lesson, taught)).await?
}

fn blend(lesson: &Lesson, method: Method, watch: &dyn Watch) -> Taught {
    let training = Training {
        features: &lesson.features,
        frame: &lesson.sample.frame,
        task: lesson.task,
        labels: &lesson.sample.labels,
        parts: &lesson.parts,
        is_in_time: lesson.job.split == Split::Time,
        method,
        top_categories: lesson.job.top_categories,
        watch,
    };
    let Trained { ensemble, held_out, answers, candidates, constant_score } = training.run();
    let rows_read = (!lesson.sample.is_drawn).then_some(lesson.sample.ids.len() as u64);
    Taught {
        form: Form::Blend(ensemble),
        held_out,
        answers,
        candidates,
        constant_score,
        seen: None,
        rows_read,
    }
}

fn finish(lesson: Lesson, taught: Taught) -> Result<Learned> {
    let record = record(&lesson, &taught);
    let Lesson { choice, sample, active, task, label, features, findings, .. } = lesson;
    let Findings { leaks, mut warnings } = findings;
    let Taught { form, held_out, answers, seen, rows_read, .. } = taught;
    let marks = (0..sample.ids.len())
        .map(|row| [sample.ids[row], sample.frame.hash_of_row(row), sample.hash_of_label(row)]);
    let model = TableModel {
        label,
        profiles: profiles(&features, &sample),
        importance: reasons::importance(&form, &sample.frame),
        background: reasons::background(&sample.frame),
        seen: seen.unwrap_or_else(|| Seen::new(marks)),
        features,
        form,
        record,
    };
    warnings.extend(cautions::all(&model, &sample, rows_read, &active));
    let mut parameters = model.parameters();
    parameters.insert("leaks".into(), json!(leaks));
    let account = Account {
        model: &model,
        labelled_rows: sample.counts.labelled,
        rows_read,
        left_out: &choice.left_out,
        warnings: &warnings,
    };
    Ok(Learned {
        bytes: model.to_bytes()?,
        metric: Metric { name: scores::main_measure(task), higher_is_better: false },
        score: Some(model.record.scores.main().unwrap_or(f64::NAN)),
        training_rows: account.training_rows() as usize,
        parameters,
        notes: model.notes(),
        account: account.text(),
        fields: account.fields()?,
        held_out: Box::new(HeldOutRows::new(model, &sample, held_out, &answers, choice.allowed)),
    })
}

fn record(lesson: &Lesson, taught: &Taught) -> Record {
    let task = lesson.task;
    let labels = &lesson.sample.labels[taught.held_out.clone()];
    let values = &taught.answers.values;
    let example = |&row: &u32| [values[row as usize], labels[row as usize]];
    Record {
        split: lesson.split.clone(),
        scores: Scores::of(task, &taught.answers, labels),
        constant_score: taught.constant_score,
        candidates: taught.candidates.clone(),
        calibration: scores::calibration(task, values, labels),
        examples: match lesson.job.approach {
            _ if !task.has_classes() => {
                spread(labels.len(), EXAMPLES).iter().map(example).collect()
            }
            Approach::Glm(_) => glm::grouped_examples(values, labels, lesson.label.positive),
            _ => Vec::new(),
        },
    }
}

fn profiles(features: &[Feature], sample: &Sample) -> Vec<Profile> {
    let columns = features.par_iter().zip(&sample.frame.columns).zip(&sample.impressions);
    columns
        .map(|((feature, cells), seen)| Profile::new(feature.feature_type, cells, &seen.names))
        .collect()
}
