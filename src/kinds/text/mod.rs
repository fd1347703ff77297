//! The kinds `language` and `text`: Naive Bayes over the n-grams of one column.
//!
//! They differ in what cleaning keeps, and in that languages have a bundled model and teachers.

pub mod columns;
mod gather;
mod learn;
mod model;
mod panels;
pub mod reports;
mod settings;
mod teacher;

use std::sync::Arc;

use anyhow::Result;
use async_trait::async_trait;

pub use settings::{Keys, Teacher, TextKind};

use super::{
    Answerer, Fields, JobKind, KindKeys, Learned, LoadedModel, Report, Summary, TrainingRows,
};
use crate::db::registry::Version;
use crate::db::{OutputRow, Shape, SourceRow, Tables};
use crate::model::train::normalise_label;
use crate::model::{BUNDLED_BYTES, Error, Model};
use crate::text::Kind;
use crate::wording::percent;

impl KindKeys for Keys {
    fn check(self) -> Result<Arc<dyn JobKind>, String> {
        Ok(Arc::new(TextKind::new(self)?))
    }
}

#[async_trait]
impl JobKind for TextKind {
    fn name(&self) -> &'static str {
        model::name_of(self.kind)
    }

    fn shape(&self) -> Shape {
        columns::shape(self.kind, &self.text_column, self.fills_labels)
    }

    fn spell_label(&self, label: &str) -> Option<String> {
        normalise_label(self.kind, label)
    }

    fn fill_labels(&self, rows: Vec<&mut SourceRow>) {
        teacher::fill_labels(rows);
    }

    fn bundled_model(&self) -> Option<&'static [u8]> {
        (self.kind == Kind::Language).then_some(BUNDLED_BYTES)
    }

    fn read_model(&self, bytes: &[u8]) -> Result<Arc<dyn LoadedModel>, Error> {
        Ok(Arc::new(Model::from_bytes(bytes)?))
    }

    fn answerer(&self, model: Arc<dyn LoadedModel>) -> Result<Box<dyn Answerer>> {
        Ok(Box::new(model::TextAnswerer::new(model, &self.policy)?))
    }

    async fn learn(&self, rows: &TrainingRows) -> Result<Learned> {
        learn::learn(self, rows).await
    }

    fn show_score(&self, score: f64) -> String {
        percent(score)
    }

    async fn evaluate(&self, tables: &Tables) -> Result<Report> {
        reports::evaluation(reports::tally(tables).await?)
    }

    fn summarise(&self, sample: &[OutputRow], active: Option<&Version>) -> Result<Summary> {
        reports::summary(sample, active)
    }

    fn panels(&self) -> &'static str {
        include_str!("panels.js")
    }

    fn panel_data(&self, sample: &[OutputRow], latest: &[OutputRow]) -> Result<Fields> {
        panels::data(self.kind, sample, latest)
    }
}
