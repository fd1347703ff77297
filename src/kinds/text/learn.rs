//! Trains on a sample of the table, and tells how that went.

use anyhow::Result;
use serde_json::json;

use super::gather::{Gathered, Gathering};
use super::model;
use super::settings::{Teacher, TextKind};
use crate::compute::compute;
use crate::kinds::{
    Comparison, Fields, HeldOut, Learned, Metric, Parameters, Rival, RivalScore, TrainingRows,
};
use crate::model::evaluation::ratio;
use crate::model::train::{self, Options, Sample, Trial};
use crate::model::{BUNDLED_EDITION, Model, Policy};
use crate::wording::{count, percent, table};

/// A teacher always agrees with itself, so a model that it taught need only come this close.
const AGREEMENT_WITH_OWN_TEACHER: f64 = 0.99;

pub async fn learn(job: &TextKind, rows: &TrainingRows) -> Result<Learned> {
    let gathered = Gathering { rows, job }.gather().await?;
    let options = job.options.clone();
    compute(move || train_on(gathered, &options)).await?
}

fn train_on(Gathered { mut sample, teacher }: Gathered, options: &Options) -> Result<Learned> {
    let labels = sample.label_count();
    let trained = train::train(&mut sample, options)?;
    let findings = Findings {
        teacher,
        labels,
        training_rows: sample.training_rows(),
        too_short: sample.too_short,
        doubtful: trained.doubtful,
        folds: options.folds,
        grid: trained.grid,
    };
    let policy = Policy { extra_patterns: options.extra_patterns.clone(), ..Policy::default() };
    let held_out = HeldOutTexts { sample, policy, teacher };
    Ok(Learned {
        bytes: trained.model.to_bytes()?,
        metric: Metric { name: findings.metric(), higher_is_better: true },
        score: held_out.share(held_out.count_correct(&trained.model)?),
        training_rows: findings.training_rows,
        held_out: Box::new(held_out),
        parameters: findings.parameters(options),
        notes: Vec::new(),
        account: findings.account(),
        fields: findings.fields()?,
    })
}

struct HeldOutTexts {
    sample: Sample,
    /// Without the job's limits: a label that only the new model has must not disqualify the old one.
    policy: Policy,
    teacher: Option<Teacher>,
}

impl HeldOutTexts {
    fn count_correct(&self, model: &Model) -> Result<u64> {
        Ok(train::count_correct(model, &self.policy, &self.sample.held_out())?)
    }

    fn share(&self, rows: u64) -> Option<f64> {
        let all = self.row_count();
        (all > 0).then(|| ratio(rows, all))
    }
}

impl HeldOut for HeldOutTexts {
    fn row_count(&self) -> u64 {
        self.sample.held_out().len() as u64
    }

    fn score_rival(&self, rival: Rival) -> Result<Comparison> {
        let correct = self.count_correct(&*model::own(rival.model)?)?;
        let needed = match rival.is_bundled && self.teacher == Some(Teacher::Bundled) {
            true => (correct as f64 * AGREEMENT_WITH_OWN_TEACHER) as u64,
            false => correct,
        };
        Ok(match self.share(correct).zip(self.share(needed)) {
            Some((score, bar)) => {
                Comparison::Scored(RivalScore { score, bar, own_score: None, basis: None })
            }
            None => Comparison::Impossible(None),
        })
    }
}

struct Findings {
    /// Without one, the labels were the table's.
    teacher: Option<Teacher>,
    labels: usize,
    training_rows: usize,
    too_short: u64,
    doubtful: usize,
    folds: usize,
    grid: Vec<Trial>,
}

impl Findings {
    fn metric(&self) -> &'static str {
        if self.teacher.is_some() { "agreement" } else { "accuracy" }
    }

    fn fields(&self) -> serde_json::Result<Fields> {
        Fields::default()
            .with("teacher", self.teacher)?
            .with("too_short", self.too_short)?
            .with("doubtful", self.doubtful)?
            .with("labels", self.labels)?
            .with("folds", self.folds)?
            .with("grid", &self.grid)
    }

    fn parameters(&self, options: &Options) -> Parameters {
        let chosen = self.grid.iter().find(|trial| trial.chosen);
        let smoothing = chosen.and_then(|trial| trial.smoothing.to_string().parse::<f64>().ok());
        let on_bundled = options.builds_on_bundled();
        let parameters = [
            ("on_bundled", json!(on_bundled)),
            ("bundled_edition", json!(on_bundled.then_some(BUNDLED_EDITION))),
            ("teacher", json!(self.teacher)),
            ("ngrams", json!(chosen.map(|trial| &trial.ngrams))),
            ("buckets", json!(chosen.map(|trial| trial.buckets))),
            ("smoothing", json!(smoothing)),
            ("balanced", json!(chosen.map(|trial| trial.balanced))),
            ("cross_validation", json!(chosen.map(|trial| trial.score))),
        ];
        parameters.into_iter().map(|(name, value)| (name.into(), value)).collect()
    }

    fn account(&self) -> String {
        let source = match self.teacher {
            None => "the label column",
            Some(Teacher::Bundled) => "the bundled model as teacher",
            Some(Teacher::Whatlang) => "whatlang as teacher",
        };
        format!(
            "with {} from {source}\ntrained on {}; left out {} short and {} doubtful ones\n\n{}",
            count(self.labels, "label"),
            count(self.training_rows, "different text"),
            self.too_short,
            self.doubtful,
            if self.training_rows == 0 {
                "only the prior was fitted".into()
            } else {
                self.grid_table()
            },
        )
    }

    fn grid_table(&self) -> String {
        let line = |trial: &Trial| {
            [
                trial.ngrams.clone(),
                trial.buckets.to_string(),
                format!("{}{:?}", if trial.balanced { "balanced, " } else { "" }, trial.smoothing),
                percent(trial.score),
                if trial.chosen { "chosen" } else { "" }.into(),
            ]
        };
        let score = format!(">{}-fold {}", self.folds, self.metric());
        table(["n-grams", ">buckets", ">smoothing", &score, ""], self.grid.iter().map(line))
    }
}
