//! Rows in, answers out. The pipeline and the daemon know a model only through this.

use std::sync::Arc;

use anyhow::{Result, ensure};

use super::models::{self, Loaded};
use crate::config::Job;
use crate::db::notes::Notes;
use crate::db::{Answer, Db, Layout, SourceRow, Tables, registry};
use crate::kinds::{Answerer, ModelColumns};

pub struct Predictor {
    pub version: i32,
    /// Empty for the bundled model.
    pub digest: String,
    pub answerer: Box<dyn Answerer>,
    job: Arc<Job>,
    columns: Option<ModelColumns>,
    notes: Vec<Notes>,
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
        let Loaded { model, digest } = models::load(db, job, version, http_port).await?;
        let notes = model.notes();
        let answerer = job.kind.answerer(model)?;
        let columns = answerer.columns();
        if let (Some(ModelColumns { label, .. }), Some(named)) = (&columns, &job.layout.label) {
            ensure!(
                named.is_empty() || named == label,
                "model version {version} predicts {label:?}, and the job names {named:?}; run `predictd learn`, or name {label:?}"
            );
        }
        Ok(Predictor { version, digest, answerer, job: job.clone(), columns, notes })
    }

    /// Whether the model brings its own inputs, so that it needs tables that were opened for it.
    pub fn has_own_inputs(&self) -> bool {
        self.columns.is_some()
    }

    /// The job's tables, read as this model needs them. It fails if a column no longer fits.
    pub async fn open_tables(&self, db: &Db) -> Result<Tables> {
        let mut layout: Layout = self.job.layout.clone();
        let Some(ModelColumns { inputs, label }) = &self.columns else {
            return Ok(Tables::open(db, &layout).await?);
        };
        layout.shape.inputs.clone_from(inputs);
        layout.shape.default_label = label.clone();
        Ok(Tables::open(db, &layout).await?)
    }

    /// Makes prepared tables ready for this model's answers. Nothing if they are as they are.
    pub async fn take_over(&self, tables: &Tables) -> Result<Option<Tables>> {
        if !self.has_own_inputs() {
            return Ok(None);
        }
        let own = self.open_tables(tables.db()).await?;
        self.lost_label(&own).inspect(|warning| tracing::warn!("{warning}"));
        models::store_notes(tables.db(), &self.job, self.version, &self.notes).await;
        Ok(Some(own))
    }

    /// A warning, if the model's label column is not there and the job does not say so.
    pub fn lost_label(&self, tables: &Tables) -> Option<String> {
        let label = &self.columns.as_ref()?.label;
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
