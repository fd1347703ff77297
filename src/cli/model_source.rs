//! Which model `detect` and `evaluate --file` use.

use std::borrow::Cow;
use std::path::PathBuf;

use anyhow::{Context, Result};

use super::flags::Global;
use super::model_file;
use crate::config::Settings;
use crate::db::{registry, schema};
use crate::model::BUNDLED_BYTES;

#[derive(clap::Args)]
pub struct ModelSource {
    /// A model file from `predictd models export` [default: the bundled model; for a table, the active one]
    #[arg(long, value_name = "FILE")]
    model: Option<PathBuf>,
    /// Use the database's active model; any connection flag says so too
    #[arg(long, conflicts_with = "model")]
    stored: bool,
}

impl ModelSource {
    pub fn is_chosen(&self) -> bool {
        self.model.is_some() || self.stored
    }

    pub async fn bytes(&self, global: &Global, settings: &Settings) -> Result<Cow<'static, [u8]>> {
        if let Some(file) = &self.model {
            return model_file::read(file).map(Cow::Owned);
        }
        let needs_stored = settings.only_job().is_ok_and(|job| job.layout.shape.has_features);
        if !self.stored && !needs_stored && !global.names_a_database() {
            return Ok(BUNDLED_BYTES.into());
        }
        let (job, db) = (settings.only_job()?, settings.connect().await?);
        let versions = if schema::version(&db).await? > 0 {
            registry::list(&db, job.name()).await?
        } else {
            Vec::new()
        };
        let Some(active) = versions.iter().find(|version| version.active) else {
            let bundled = job.kind.bundled_model().map(Cow::Borrowed);
            return bundled.with_context(|| {
                format!("the job {} has no model yet; run `predictd learn`", job.name())
            });
        };
        Ok(registry::load(&db, job.name(), active, settings.http_port).await?.into())
    }

    /// Adds which model could not be read, and what to do.
    pub fn explain<T>(&self, outcome: Result<T, crate::Error>) -> Result<T> {
        match &self.model {
            Some(file) => model_file::explain(file, outcome),
            None => outcome
                .context("cannot use the active model (`predictd models rollback` goes back)"),
        }
    }
}
