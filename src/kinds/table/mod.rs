//! The kinds `classify` and `regress`: one column of a table, predicted from its others.
//!
//! A training goes through `choice/`, `gather.rs`, `lesson.rs`, its method and `gate.rs`, led by
//! `learn.rs`. The learning itself is in `model/table`.

mod account;
mod answerer;
mod bins;
mod cautions;
mod choice;
mod coefficients;
mod columns;
mod explanation;
mod file_scores;
mod gate;
mod gather;
mod glm;
mod learn;
mod lesson;
mod measures;
mod method;
mod model;
mod reports;
mod settings;
mod shape;
mod split;
mod wording;

use std::sync::Arc;

use anyhow::Result;
use async_trait::async_trait;

pub use file_scores::FileScorer;
pub use method::Family;
pub use settings::{Keys, TableKind};

use super::{
    Answerer, Fields, JobKind, KindKeys, Learned, LoadedModel, Report, Summary, TrainingRows,
};
use crate::db::registry::Version;
use crate::db::{OutputRow, Shape, Tables};
use crate::model::Error;
use crate::model::table::TableModel;
use crate::wording::significant;

impl KindKeys for Keys {
    fn check(self) -> Result<Arc<dyn JobKind>, String> {
        Ok(Arc::new(TableKind::new(self)?))
    }
}

#[async_trait]
impl JobKind for TableKind {
    fn name(&self) -> &'static str {
        self.goal.name()
    }

    fn shape(&self) -> Shape {
        shape::shape(self.goal)
    }

    fn label_column(&self) -> Option<String> {
        Some(self.approach.formula()?.label.as_ref()?.name.clone())
    }

    fn needed_flags(&self) -> Option<&'static str> {
        Some("--kind, --source and --label-column")
    }

    fn has_drift(&self) -> bool {
        true
    }

    fn read_model(&self, bytes: &[u8]) -> Result<Arc<dyn LoadedModel>, Error> {
        Ok(Arc::new(TableModel::from_bytes(bytes)?))
    }

    fn answerer(&self, model: Arc<dyn LoadedModel>) -> Result<Box<dyn Answerer>> {
        Ok(Box::new(answerer::TableAnswerer::new(model, self)?))
    }

    async fn learn(&self, rows: &TrainingRows) -> Result<Learned> {
        learn::learn(self, rows).await
    }

    fn show_score(&self, score: f64) -> String {
        significant(score)
    }

    async fn evaluate(&self, tables: &Tables) -> Result<Report> {
        reports::evaluation(self.goal, tables).await
    }

    fn summarise(&self, sample: &[OutputRow], active: Option<&Version>) -> Result<Summary> {
        reports::summary(self.goal, sample, active)
    }

    fn panels(&self) -> &'static str {
        concat!(
            include_str!("panels.js"),
            include_str!("glm/panels.js"),
            include_str!("bins/panels.js")
        )
    }

    fn panel_data(&self, sample: &[OutputRow], latest: &[OutputRow]) -> Result<Fields> {
        reports::panel_data(self.goal, sample, latest)
    }
}
