//! A training run: read the table, train, store, and activate if it is no worse.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use serde::Serialize;

use super::gather::{Gathered, Gathering};
use super::is_passing;
use super::predictor::Predictor;
use crate::Kind;
use crate::compute::compute;
use crate::config::{Job, Teacher};
use crate::db::registry::{self, BUNDLED, NewVersion};
use crate::db::trainings::{self, Claim};
use crate::db::{Db, Source, progress, schema};
use crate::model::evaluation::ratio;
use crate::model::train::{self, Trial};
use crate::model::{BUNDLED_EDITION, Policy};

/// A teacher always agrees with itself, so a model that it taught need only come this close.
const AGREEMENT_WITH_OWN_TEACHER: f64 = 0.99;

#[derive(Debug, Serialize)]
pub struct Report {
    pub job: String,
    /// Without one, the labels were the table's.
    pub teacher: Option<Teacher>,
    /// `accuracy`, or `agreement` with a teacher.
    pub metric: &'static str,
    pub rows_read: u64,
    pub training_rows: usize,
    pub too_short: u64,
    pub doubtful: usize,
    pub labels: usize,
    pub folds: usize,
    pub grid: Vec<Trial>,
    pub held_out_rows: u64,
    /// Nothing if no row was held out.
    pub score: Option<f64>,
    pub version: i32,
    pub bytes: usize,
    pub previous: Option<Previous>,
    pub activated: bool,
    /// It was activated although it did worse.
    pub forced: bool,
    pub seconds: f64,
}

/// The version that was active, on the same held-out rows.
#[derive(Debug, Serialize)]
pub struct Previous {
    pub version: i32,
    pub score: Option<f64>,
}

#[derive(Clone)]
pub struct Training {
    pub db: Db,
    pub job: Arc<Job>,
    pub force: bool,
    pub http_port: Option<u16>,
    pub rows_read: Arc<AtomicU64>,
}

impl Training {
    /// Waits for any other training of the job to end first.
    pub async fn run(&self) -> Result<Report> {
        Source::open(&self.db, &self.job.layout).await?;
        schema::migrate(&self.db).await?;
        for round in 0.. {
            let latest = trainings::latest(&self.db, self.job.name()).await?;
            if let Some(claim) = trainings::claim(&self.db, self.job.name(), latest).await? {
                return self.run_claimed(claim).await;
            }
            if round == 0 {
                tracing::info!("another process is training this job; waiting for it");
            }
            tokio::time::sleep(Duration::from_millis(500)).await;
        }
        bail!("another process never finished training this job; stop it")
    }

    pub(super) async fn run_claimed(&self, claim: Claim) -> Result<Report> {
        let keep_claim = async {
            loop {
                tokio::time::sleep(trainings::RENEW_EVERY).await;
                // If it lapses, two may train at once, which is wasteful but safe.
                let _ = claim.renew(None).await;
            }
        };
        let outcome = tokio::select! {
            outcome = self.train() => outcome,
            never = keep_claim => never,
        };
        let summary = match &outcome {
            Ok(report) => format!(
                "stored version {}, {}",
                report.version,
                if report.activated { "activated" } else { "not activated" }
            ),
            Err(error) => format!("failed: {error:#}"),
        };
        if let Err(error) = claim.renew(Some(&summary)).await {
            tracing::warn!("the end of the training was not recorded: {error}");
        }
        outcome
    }

    async fn train(&self) -> Result<Report> {
        let (start, db, job) = (Instant::now(), &self.db, &self.job);
        let seen_labels = progress::counter(db, job.name(), progress::NEW_LABELS).await?;
        if seen_labels != 0 {
            progress::add(db, job.name(), progress::NEW_LABELS, -seen_labels).await?;
        }
        let gathering = Gathering::open(db, job, &self.rows_read).await?;
        let Gathered { mut sample, teacher } = gathering.gather().await?;
        let rival = self.rival().await?;
        let rival_version = rival.as_ref().map(|rival| rival.version);
        let (options, labels) = (job.learn.options.clone(), sample.label_count());
        let (trained, bytes, sample, correct, rival_correct) = compute(move || -> Result<_> {
            let trained = train::train(&mut sample, &options)?;
            let policy = Policy { extra_patterns: options.extra_patterns, ..Policy::default() };
            let count = |model| train::count_correct(model, &policy, &sample.held_out());
            let rival_correct = rival.as_ref().map(|rival| count(&rival.model)).transpose()?;
            let (bytes, correct) = (trained.model.to_bytes()?, count(&trained.model)?);
            Ok(((trained.grid, trained.doubtful), bytes, sample, correct, rival_correct))
        })
        .await??;

        let held_out_rows = sample.held_out().len() as u64;
        let score = |correct| (held_out_rows > 0).then(|| ratio(correct, held_out_rows));
        let taught_by_rival = teacher == Some(Teacher::Bundled) && rival_version == Some(BUNDLED);
        let needed = rival_correct.unwrap_or(0) as f64
            * if taught_by_rival { AGREEMENT_WITH_OWN_TEACHER } else { 1.0 };
        let is_no_worse = correct as f64 >= needed.floor();
        let mut report = Report {
            job: job.name().into(),
            teacher,
            metric: if teacher.is_some() { "agreement" } else { "accuracy" },
            rows_read: self.rows_read.load(Ordering::Relaxed),
            training_rows: sample.training_rows(),
            too_short: sample.too_short,
            doubtful: trained.1,
            labels,
            folds: job.learn.options.folds,
            grid: trained.0,
            held_out_rows,
            score: score(correct),
            version: BUNDLED,
            bytes: bytes.len(),
            previous: rival_version
                .zip(rival_correct)
                .map(|(version, correct)| Previous { version, score: score(correct) }),
            activated: is_no_worse || self.force,
            forced: !is_no_worse && self.force,
            seconds: 0.0,
        };
        let new = NewVersion {
            bytes: &bytes,
            parameters: self.parameters(&report),
            metric: report.score.map(|_| report.metric),
            score: report.score,
            http_port: self.http_port,
        };
        report.version = registry::store(db, job.name(), new).await?;
        if report.activated {
            registry::activate(db, job.name(), report.version).await?;
        }
        report.seconds = start.elapsed().as_secs_f64();
        Ok(report)
    }

    fn parameters(&self, report: &Report) -> serde_json::Value {
        let chosen = report.grid.iter().find(|trial| trial.chosen);
        serde_json::json!({
            "kind": self.job.kind,
            "on_bundled": self.job.learn.options.builds_on_bundled(),
            "bundled_edition": self.job.learn.options.builds_on_bundled().then_some(BUNDLED_EDITION),
            "teacher": report.teacher,
            "ngrams": chosen.map(|trial| &trial.ngrams),
            "buckets": chosen.map(|trial| trial.buckets),
            "smoothing": chosen.and_then(|trial| trial.smoothing.to_string().parse::<f64>().ok()),
            "balanced": chosen.map(|trial| trial.balanced),
            "cross_validation": chosen.map(|trial| trial.score),
            "training_rows": report.training_rows,
            "held_out_rows": report.held_out_rows,
            "previous": report.previous,
        })
    }

    /// The model to beat: the active one, or the bundled one if that cannot be used.
    async fn rival(&self) -> Result<Option<Predictor>> {
        let active = registry::active(&self.db, self.job.name()).await?.version;
        // A label that only the new model will have must not disqualify the old one.
        let job = Arc::new(Job { policy: Policy::default(), ..Job::clone(&self.job) });
        if active != BUNDLED {
            match Predictor::load(&self.db, &job, active, self.http_port).await {
                Ok(rival) => return Ok(Some(rival)),
                Err(error) if is_passing(&error) => return Err(error),
                Err(error) => tracing::warn!("not comparing with the active model: {error:#}"),
            }
        }
        match job.kind {
            Kind::Language => Predictor::load(&self.db, &job, BUNDLED, None).await.map(Some),
            Kind::Text => Ok(None),
        }
    }
}
