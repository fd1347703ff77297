//! The kind `recommend`: a list of items for each user, from all of that user's interactions.
//!
//! A training goes through `learn.rs` and `gate.rs`. The learning itself is in `model/recommend`.

mod account;
mod answerer;
mod explanation;
mod file_scores;
mod gate;
mod learn;
mod model;
mod reports;
mod settings;
mod shape;

use std::sync::Arc;

use anyhow::Result;
use async_trait::async_trait;

pub use file_scores::FilePairs;
pub use settings::{Keys, RecommendKind};

use super::{
    Answerer, Fields, IdColumn, JobKind, KindKeys, Learned, LoadedModel, Report, Summary,
    TrainingRows,
};
use crate::db::registry::Version;
use crate::db::{OutputRow, Shape, TableName, Tables};
use crate::model::Error;

impl KindKeys for Keys {
    fn check(self) -> Result<Arc<dyn JobKind>, String> {
        Ok(Arc::new(RecommendKind::new(self)?))
    }
}

#[async_trait]
impl JobKind for RecommendKind {
    fn name(&self) -> &'static str {
        model::KIND
    }

    fn shape(&self) -> Shape {
        shape::shape(self)
    }

    fn id_column(&self) -> Option<IdColumn> {
        Some(IdColumn { name: self.user_column.clone(), flag: "--user-column" })
    }

    fn catalogue(&self) -> Option<&TableName> {
        self.items.as_ref()
    }

    fn needed_flags(&self) -> Option<&'static str> {
        Some("--kind and --source")
    }

    fn replaces_older_answers(&self) -> bool {
        true
    }

    fn read_model(&self, bytes: &[u8]) -> Result<Arc<dyn LoadedModel>, Error> {
        Ok(Arc::new(model::Loaded::from_bytes(bytes)?))
    }

    fn answerer(&self, model: Arc<dyn LoadedModel>) -> Result<Box<dyn Answerer>> {
        Ok(Box::new(answerer::ListAnswerer::new(model, self)?))
    }

    async fn learn(&self, rows: &TrainingRows) -> Result<Learned> {
        learn::learn(self, rows).await
    }

    fn show_score(&self, score: f64) -> String {
        format!("{score:.4}")
    }

    async fn evaluate(&self, tables: &Tables) -> Result<Report> {
        reports::evaluation(tables).await
    }

    fn summarise(&self, sample: &[OutputRow], active: Option<&Version>) -> Result<Summary> {
        reports::summary(self, sample, active)
    }

    fn panels(&self) -> &'static str {
        include_str!("panels.js")
    }

    fn panel_data(&self, _sample: &[OutputRow], latest: &[OutputRow]) -> Result<Fields> {
        reports::panel_data(latest)
    }
}
