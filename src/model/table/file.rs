//! A whole model for a table, which is also its file: format 3.
//!
//! The payload is these structs and all that they hold, field by field. So none of them may change,
//! nor the hashes of `cell.rs`, other than in a new format.

use serde::{Deserialize, Serialize};

use super::ensemble::Ensemble;
use super::frame::{Feature, Frame};
use super::profile::Profile;
use super::scores::{CalibrationBin, Scores};
use super::seen::Seen;
use super::task::Task;
use super::training::Candidate;
use crate::model::envelope::{self, Envelope, FIRST_TABLE_FORMAT, Origin};
use crate::model::error::Error;

const FORMAT: u32 = FIRST_TABLE_FORMAT;

#[derive(Serialize, Deserialize)]
pub struct TableModel {
    pub label: Label,
    pub features: Vec<Feature>,
    pub ensemble: Ensemble,
    /// One for each feature.
    pub profiles: Vec<Profile>,
    /// A share for each feature.
    pub importance: Vec<f64>,
    /// Where explanations start from.
    pub background: Frame,
    pub seen: Seen,
    pub record: Record,
}

#[derive(Serialize, Deserialize)]
pub struct Label {
    /// Of its column.
    pub name: String,
    /// In the order of the outputs. A regression has none.
    pub classes: Vec<String>,
    /// The place of the positive one, among two.
    pub positive: usize,
}

/// How its training went, by the held-out rows.
#[derive(Serialize, Deserialize)]
pub struct Record {
    /// How they were chosen, in words.
    pub split: String,
    pub scores: Scores,
    /// The main score of always giving the same answer.
    pub constant_score: f64,
    pub candidates: Vec<Candidate>,
    pub calibration: Vec<CalibrationBin>,
    /// Of a regression: a few predictions, each with its label.
    pub examples: Vec<[f64; 2]>,
}

impl TableModel {
    pub fn to_bytes(&self) -> Result<Vec<u8>, Error> {
        envelope::encode(FORMAT, self).map_err(|_| {
            Error::Untrainable(
                "the model would be too large; lower time_budget, or name fewer features".into(),
            )
        })
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<TableModel, Error> {
        let envelope = Envelope::open(bytes, Origin::Outside)?;
        if envelope.version < FIRST_TABLE_FORMAT {
            return Err(Error::OtherKind("texts"));
        }
        let model: TableModel = envelope.decode()?;
        if model.is_sound() {
            Ok(model)
        } else {
            Err(Error::Corrupt("its parts do not fit together"))
        }
    }

    pub fn task(&self) -> Task {
        self.ensemble.task
    }

    fn is_sound(&self) -> bool {
        let width = self.features.len();
        let Label { classes, positive, .. } = &self.label;
        let has_its_classes = match self.task() {
            Task::Binary => classes.len() == 2 && *positive < 2,
            Task::Multiclass(count) => classes.len() == count && count > 2,
            Task::Gaussian | Task::Poisson => classes.is_empty(),
        };
        let background = &self.background.columns;
        has_its_classes
            && [self.profiles.len(), self.importance.len(), background.len()] == [width; 3]
            && self.background.rows() > 0
            && background.iter().all(|column| column.len() == self.background.rows())
            && self.profiles.iter().all(Profile::is_sound)
            && self.ensemble.is_sound(width)
    }
}
