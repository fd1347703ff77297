//! A whole model for a table, which is also its file: format 3 for a blend, and 4 for a readable table.
//!
//! The payload is these structs and all that they hold, field by field. So none of them may change,
//! nor the hashes of `cell.rs`, other than in a new format.

use serde::{Deserialize, Serialize};

use super::cell::hash_text;
use super::form::Form;
use super::frame::{Feature, Frame};
use super::profile::Profile;
use super::scores::{CalibrationBin, Scores};
use super::seen::Seen;
use super::task::Task;
use super::training::Candidate;
use crate::model::envelope::{self, Envelope, FIRST_TABLE_FORMAT, Origin};
use crate::model::error::Error;

const FORMAT_OF_BLENDS: u32 = FIRST_TABLE_FORMAT;
const FORMAT_OF_READABLES: u32 = 4;

#[derive(Serialize, Deserialize)]
pub struct TableModel<AnyForm = Form> {
    pub label: Label,
    pub features: Vec<Feature>,
    pub form: AnyForm,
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
    /// A few predictions of a number, each with its label. A binomial table has means of groups.
    pub examples: Vec<[f64; 2]>,
}

impl<Stored> TableModel<Stored> {
    fn wrapped(self, wrap: fn(Stored) -> Form) -> TableModel {
        let TableModel { label, features, form, profiles, importance, background, seen, record } =
            self;
        TableModel {
            label,
            features,
            form: wrap(form),
            profiles,
            importance,
            background,
            seen,
            record,
        }
    }
}

impl TableModel {
    pub fn to_bytes(&self) -> Result<Vec<u8>, Error> {
        let format = match self.form {
            Form::Blend(_) => FORMAT_OF_BLENDS,
            Form::Readable(_) => FORMAT_OF_READABLES,
        };
        envelope::encode(format, self).map_err(|_| {
            Error::Untrainable(
                "the model would be too large; lower time_budget, or name fewer features".into(),
            )
        })
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<TableModel, Error> {
        let envelope = Envelope::open(bytes, Origin::Outside)?;
        let model = match envelope.version {
            FORMAT_OF_BLENDS => envelope.decode::<TableModel<_>>()?.wrapped(Form::Blend),
            FORMAT_OF_READABLES => envelope.decode::<TableModel<_>>()?.wrapped(Form::Readable),
            _ => return Err(envelope.of_other_kind()),
        };
        if model.is_sound() {
            Ok(model)
        } else {
            Err(Error::Corrupt("its parts do not fit together"))
        }
    }

    pub fn task(&self) -> Task {
        self.form.task()
    }

    /// Whether it learned from the row, or may have.
    pub fn may_know(&self, id: &str, has_label: bool) -> bool {
        self.seen.has_id(hash_text(id))
            || self.form.unlisted().is_some_and(|own| own.may_have(id, has_label))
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
            && self.form.is_sound(width)
    }
}
