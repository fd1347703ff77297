//! Rows in, answers out. The pipeline and the daemon know a model only through this.

use std::sync::Arc;

use anyhow::{Result, ensure};

use super::models::{self, Loaded};
use crate::config::Job;
use crate::db::{Answer, Db, SourceRow, registry};
use crate::kinds::Answerer;

pub struct Predictor {
    pub version: i32,
    /// Empty for the bundled model.
    pub digest: String,
    pub answerer: Box<dyn Answerer>,
    job: Arc<Job>,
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
        Ok(Predictor { version, digest, answerer: job.kind.answerer(model)?, job: job.clone() })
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
