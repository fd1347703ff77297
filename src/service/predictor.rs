//! Rows in, answers out. The pipeline and the daemon know a model only through this.

use std::sync::Arc;

use anyhow::{Result, ensure};
use twox_hash::XxHash64;

use super::models::{self, Loaded};
use crate::compute::compute;
use crate::config::Job;
use crate::db::{Answer, Db, Layout, Source, SourceRow, Tables, notes, registry};
use crate::kinds::{Answerer, LoadedModel, ModelColumns};

pub struct Predictor {
    pub version: i32,
    /// Empty for the bundled model.
    pub digest: String,
    pub answerer: Box<dyn Answerer>,
    job: Arc<Job>,
    columns: Option<ModelColumns>,
    model: Arc<dyn LoadedModel>,
}

impl Predictor {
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
        Predictor::new(db, job, version, models::load(db, job, version, http_port).await?).await
    }

    async fn new(db: &Db, job: &Arc<Job>, version: i32, loaded: Loaded) -> Result<Predictor> {
        let Loaded { model, digest } = loaded;
        let mut answerer = job.kind.answerer(model.clone())?;
        if let Some(catalogue) = job.kind.catalogue() {
            answerer.restrict(&Source::open(db, &job.layout).await?.catalogue(catalogue).await?);
        }
        let columns = answerer.columns();
        if let (Some(ModelColumns { label, .. }), Some(named)) = (&columns, &job.layout.label) {
            ensure!(
                named.is_empty() || named == label,
                "model version {version} predicts {label:?}, and the job names {named:?}; run `predictd learn`, or name {label:?}"
            );
        }
        Ok(Predictor { version, digest, answerer, job: job.clone(), columns, model })
    }

    /// The same model under the catalogue as it is now; nothing if that changes no answer.
    pub async fn with_present_catalogue(&self, db: &Db) -> Result<Option<Predictor>> {
        let loaded = Loaded { model: self.model.clone(), digest: self.digest.clone() };
        let present = Predictor::new(db, &self.job, self.version, loaded).await?;
        Ok((present.edition() != self.edition()).then_some(present))
    }

    /// It tells versions apart too, so that `model_version` is kept true.
    fn edition(&self) -> u64 {
        let own = self.columns.as_ref().map_or(0, |columns| columns.edition);
        if own == 0 {
            0
        } else {
            XxHash64::oneshot(own ^ self.version as u64, self.digest.as_bytes())
        }
    }

    /// Whether the model brings its own inputs, so that it needs tables that were opened for it.
    pub fn has_own_inputs(&self) -> bool {
        self.columns.is_some()
    }

    pub fn has_drift(&self) -> bool {
        self.job.kind.has_drift()
    }

    /// The job's tables, read as this model needs them. It fails if a column no longer fits.
    pub async fn open_tables(&self, db: &Db) -> Result<Tables> {
        let mut layout: Layout = self.job.layout.clone();
        let Some(ModelColumns { inputs, label, .. }) = &self.columns else {
            return Ok(Tables::open(db, &layout).await?);
        };
        layout.shape.inputs.clone_from(inputs);
        layout.shape.default_label = label.clone();
        layout.shape.edition = self.edition();
        Ok(Tables::open(db, &layout).await?)
    }

    /// Makes prepared tables ready for this model's answers. Nothing if they are as they are.
    pub async fn take_over(self: &Arc<Self>, tables: &Tables) -> Result<Option<Tables>> {
        if !self.has_own_inputs() {
            return Ok(None);
        }
        let own = self.open_tables(tables.db()).await?;
        self.lost_label(&own).inspect(|warning| tracing::warn!("{warning}"));
        match self.edition() {
            0 => self.store_notes(&own.source).await?,
            _ => self.mend_notes(&own).await?,
        };
        Ok(Some(own))
    }

    /// Stores the notes of an edition unless they are all there. Returns whether they now are.
    pub async fn mend_notes(self: &Arc<Self>, tables: &Tables) -> Result<bool> {
        let source = &tables.source;
        if self.edition() == 0 || notes::are_complete(source, self.version).await.unwrap_or(false) {
            return Ok(true);
        }
        // Nothing would delete the notes of a pruned version again.
        let versions = registry::list(tables.db(), self.job.name()).await?;
        if !versions.iter().any(|known| known.version == self.version) {
            return Ok(true);
        }
        // The marks only spare work, so a failure to set one is no reason to stop.
        let _ = notes::mark_incomplete(source, self.version).await;
        Ok(self.store_notes(source).await?
            && notes::mark_complete(source, self.version).await.is_ok())
    }

    async fn store_notes(self: &Arc<Self>, source: &Source) -> Result<bool> {
        let own = self.clone();
        let all = compute(move || {
            own.model.notes().into_iter().chain(own.answerer.notes()).collect::<Vec<_>>()
        });
        Ok(models::store_notes(source, self.version, &all.await?).await)
    }

    /// A warning, if the model's label column is not there and the job does not say so.
    pub fn lost_label(&self, tables: &Tables) -> Option<String> {
        let label = Some(&self.columns.as_ref()?.label).filter(|label| !label.is_empty())?;
        (!tables.source.has_labels() && self.job.layout.label.is_none()).then(|| {
            format!(
                "{} has no column {label:?}, so no label is copied; run `predictd learn --label-column` with its new name, or give --label-column ''",
                self.job.layout.source
            )
        })
    }

    /// Spells the labels as the output table has them.
    pub fn spell_labels(&self, rows: &mut [SourceRow]) {
        for row in rows {
            row.label = row.label.as_deref().and_then(|label| self.job.kind.spell_label(label));
        }
    }

    pub fn answer(&self, mut rows: Vec<SourceRow>) -> Result<Vec<Answer>> {
        if self.job.layout.shape.fills_labels {
            self.job.kind.fill_labels(rows.iter_mut().collect());
        }
        let answers = self.answerer.answer(&rows)?;
        // A row that was dropped here would look pending for ever, and nothing would say why.
        ensure!(
            answers.len() == rows.len(),
            "the model gave {} answers to {} rows",
            answers.len(),
            rows.len()
        );
        Ok(rows.into_iter().zip(answers).map(|(row, values)| Answer { row, values }).collect())
    }
}
