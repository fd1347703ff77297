//! The method `glm`. It reads the table a second time, whole, and keeps the rows in a temporary
//! file for the iterations. Its score is from fits to parts of the sample.

mod intake;
mod spool;

use std::ops::Range;

use anyhow::{Result, ensure};

use super::lesson::{Lesson, Taught};
use super::{coefficients, columns};
use crate::compute;
use crate::db::{Draw, Share};
use crate::kinds::TrainingRows;
use crate::kinds::stopwatch::Stopwatch;
use crate::model::table::formula::Formula;
use crate::model::table::glm::{
    self, Census, Design, Fit, Fitting, Glm, Margins, Outcome, Summary,
};
use crate::model::table::{Cell, Form, Readable, Table, Task, Unlisted, scores};
use crate::model::watch::Watch;
use intake::Intake;
use spool::Spool;

/// For all folds together, in rows times the square of the coefficients.
const WORK_OF_FOLDS: usize = 1_000_000_000;
/// In the residual plot of a binomial table.
const GROUPS: usize = 40;

pub async fn teach(
    lesson: Lesson,
    formula: &Formula,
    rows: &TrainingRows,
    watch: Stopwatch,
) -> Result<(Lesson, Taught)> {
    let outcome = match lesson.task {
        Task::Gaussian => Outcome::Number(formula.transform),
        Task::Poisson => Outcome::Count,
        Task::Binary | Task::Multiclass(_) => Outcome::Class { positive: lesson.label.positive },
    };
    let census =
        Census::new(lesson.choice.terms(formula)?, &lesson.features, &lesson.sample.frame)?;
    let inputs = lesson.features.iter().map(columns::input).collect();
    let draw = Draw { labelled: Share::ALL, unlabelled: Share::NONE };
    watch.note("reading every labelled row");
    let labelled = rows.drawn(inputs, draw, lesson.sample.counts).await?;
    let intake = labelled.fold_pages(Intake::new(lesson, outcome, census), Intake::add).await?;
    let unlisted = match intake.lists_every_row() {
        true => None,
        false => Some(Unlisted { highest_id: rows.source().highest_id().await? }),
    };
    let formula = formula.clone();
    compute::train(move || fit_all(intake, &formula, unlisted, &watch)).await?
}

fn fit_all(
    mut intake: Intake,
    formula: &Formula,
    unlisted: Option<Unlisted>,
    watch: &Stopwatch,
) -> Result<(Lesson, Taught)> {
    let gaps = intake.gaps();
    let seen = intake.take_seen();
    let Intake { lesson, outcome, census, mut spool, rows_read, .. } = intake;
    let row_count = census.complete_rows();
    let design = census.design(lesson.job.top_categories)?;
    ensure!(
        gaps.is_empty() || row_count > design.width() as u64,
        "too few rows have a value for every term: {row_count} of {rows_read}{}; leave such columns out with --formula or --ignore",
        coefficients::reasons(&gaps)
    );
    let fit = fit(&design, outcome, &mut spool, watch, "fitting")?;
    let summary = Summary {
        formula: formula.text().into(),
        rows_left_out: rows_read - row_count,
        gaps,
        ..Summary::of(&fit, &design, outcome)?
    };

    let sample = &lesson.sample;
    let folds = lesson.folds((WORK_OF_FOLDS / (sample.ids.len() * design.width().pow(2))).max(1));
    let mut means = Vec::new();
    for fold in folds {
        let mut others = others_than(fold, &lesson, &design, outcome)?;
        let estimates = self::fit(&design, outcome, &mut others, watch, "scoring")?.estimates;
        means.extend(glm::means(outcome, &design, &estimates, &sample.frame.slice(fold.clone())));
    }
    let held_out = folds[0].start..sample.ids.len();
    let labels = &sample.labels[held_out.clone()];
    let margins = Margins::fit(outcome, &means, labels);
    let table =
        Table::Glm(Box::new(Glm { outcome, design, estimates: fit.estimates, margins, summary }));
    let taught = Taught {
        form: Form::Readable(Readable { table, unlisted }),
        answers: Margins::cross_fitted(outcome, &means, labels),
        held_out,
        candidates: Vec::new(),
        constant_score: scores::constant_score(lesson.task, &sample.labels, folds),
        seen,
        rows_read: Some(rows_read),
    };
    Ok((lesson, taught))
}

fn fit(
    design: &Design,
    outcome: Outcome,
    spool: &mut Spool,
    watch: &Stopwatch,
    stage: &str,
) -> Result<Fit> {
    let mut fitting = Fitting::new(design, outcome);
    loop {
        watch.note(&format!("{stage}, pass {}", fitting.passes + 1));
        spool.each_block(|block, width| {
            ensure!(!watch.is_called_off(), "the training was called off");
            fitting.add(block, width);
            Ok(())
        })?;
        if let Some(fit) = fitting.end_pass() {
            return Ok(fit);
        }
    }
}

/// The sample's rows that can be fitted, outside a fold.
fn others_than(
    fold: &Range<usize>,
    lesson: &Lesson,
    design: &Design,
    outcome: Outcome,
) -> Result<Spool> {
    let sample = &lesson.sample;
    let mut spool = Spool::new(lesson.features.len());
    for row in (0..sample.ids.len()).filter(|row| !fold.contains(row)) {
        let cells: Vec<Cell> = sample.frame.row(row).collect();
        let observed = outcome.of_label(sample.labels[row]);
        if observed.is_finite() && design.is_complete(&cells) {
            spool.push(&cells, observed)?;
        }
    }
    Ok(spool)
}

/// The positive class's mean probability and its share, in groups of rows with similar answers.
pub fn grouped_examples(values: &[f64], labels: &[f64], positive: usize) -> Vec<[f64; 2]> {
    let of_positive = |second: f64| if positive == 1 { second } else { 1.0 - second };
    let mut rows: Vec<[f64; 2]> =
        values.iter().zip(labels).map(|(&value, &label)| [value, label].map(of_positive)).collect();
    rows.sort_by(|a, b| a[0].total_cmp(&b[0]));
    let size = rows.len().div_ceil(GROUPS).max(rows.len().isqrt()).max(1);
    let mean = |group: &[[f64; 2]]| {
        [0, 1].map(|own| group.iter().map(|row| row[own]).sum::<f64>() / group.len() as f64)
    };
    rows.chunks(size).map(mean).collect()
}
