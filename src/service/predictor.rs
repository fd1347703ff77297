//! Rows in, answers out. The pipeline and the daemon know a model only through this.

use std::sync::{Arc, Mutex, PoisonError, Weak};

use anyhow::{Context, Result, bail};

use super::teacher;
use crate::compute::compute;
use crate::config::{Invalid, Job};
use crate::db::registry::{self, BUNDLED};
use crate::db::{Answer, Db, SourceRow};
use crate::kinds::text::columns::text_of;
use crate::model::train::normalise_label;
use crate::model::{BUNDLED_BYTES, Classifier, Model};
use crate::{Kind, Prediction};

/// The models in memory by digest, so that jobs with the same one share it.
static LOADED: Mutex<Vec<(String, Weak<Model>)>> = Mutex::new(Vec::new());

pub struct Predictor {
    pub version: i32,
    /// Empty for the bundled model.
    pub digest: String,
    pub model: Arc<Model>,
    job: Arc<Job>,
}

impl Predictor {
    pub fn new(job: &Arc<Job>, model: Arc<Model>) -> Result<Predictor> {
        Classifier::with_policy(&model, &job.policy)
            .map_err(|error| Invalid(format!("languages: {error}")))?;
        Ok(Predictor { version: BUNDLED, digest: String::new(), model, job: job.clone() })
    }

    pub async fn active(db: &Db, job: &Arc<Job>, http_port: Option<u16>) -> Result<Predictor> {
        let version = registry::active(db, job.name()).await?.version;
        Predictor::load(db, job, version, http_port).await
    }

    pub async fn load(
        db: &Db,
        job: &Arc<Job>,
        version: i32,
        http_port: Option<u16>,
    ) -> Result<Predictor> {
        let versions = registry::list(db, job.name()).await?;
        let stored = (version != BUNDLED)
            .then(|| registry::find(&versions, job.name(), version))
            .transpose()?;
        if stored.is_none() && job.kind != Kind::Language {
            bail!("the job {0} has no model yet; run `predictd learn --job {0}`", job.name());
        }
        let digest = stored.map(|stored| stored.digest.clone()).unwrap_or_default();
        let loaded = || LOADED.lock().unwrap_or_else(PoisonError::into_inner);
        let shared =
            loaded().iter().find(|known| known.0 == digest).and_then(|known| known.1.upgrade());
        let model = match (shared, stored) {
            (Some(model), _) => model,
            (None, None) => Arc::new(compute(|| Model::from_bytes(BUNDLED_BYTES)).await??),
            (None, Some(stored)) => {
                let bytes = registry::load(db, job.name(), stored, http_port).await?;
                let model = compute(move || Model::from_bytes(&bytes)).await?;
                Arc::new(model.with_context(|| {
                    format!(
                        "cannot use model version {version} (`predictd models rollback` goes back)"
                    )
                })?)
            }
        };
        loaded().retain(|known| known.1.strong_count() > 0 && known.0 != digest);
        loaded().push((digest.clone(), Arc::downgrade(&model)));
        check_kind(job, &model)?;
        Ok(Predictor { version, digest, ..Predictor::new(job, model)? })
    }

    pub fn classifier(&self) -> Result<Classifier<'_>> {
        Ok(Classifier::with_policy(&self.model, &self.job.policy)?)
    }

    /// Spells the labels as the output table has them.
    pub fn spell_labels(&self, rows: &mut [SourceRow]) {
        for row in rows {
            row.label =
                row.label.as_deref().and_then(|label| normalise_label(self.job.kind, label));
        }
    }

    pub fn answer(&self, mut rows: Vec<SourceRow>) -> Result<Vec<Answer>> {
        if self.job.layout.shape.fills_labels {
            teacher::fill_labels(rows.iter_mut());
        }
        let mut predictions = Vec::with_capacity(rows.len());
        let texts = rows.iter().map(|row| text_of(&row.inputs).unwrap_or(""));
        self.classifier()?.classify_all(texts, |prediction| predictions.push(prediction));
        let answer = |(row, prediction): (SourceRow, Prediction)| Answer {
            row,
            values: crate::kinds::text::columns::answer(prediction),
        };
        Ok(rows.into_iter().zip(predictions).map(answer).collect())
    }
}

pub fn check_kind(job: &Job, model: &Model) -> Result<()> {
    if model.kind() != job.kind {
        let (theirs, ours) = (
            format!("{:?}", model.kind()).to_lowercase(),
            format!("{:?}", job.kind).to_lowercase(),
        );
        bail!(
            "the model is of kind {theirs} and the job {} of kind {ours}; run `predictd learn --force`",
            job.name()
        );
    }
    Ok(())
}
