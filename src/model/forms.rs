//! A trained text model, in either of its formats.

use std::sync::OnceLock;

use regex::Regex;

use super::bounded::{self, BoundedModel};
use super::calibration::Calibration;
use super::envelope::{Envelope, Origin};
use super::error::Error;
use super::summed::{self, SummedModel};
use crate::text::Kind;

pub static BUNDLED_BYTES: &[u8] = include_bytes!("../../models/languages.model");
/// Counts the bundled models that have been released.
pub const BUNDLED_EDITION: u32 = 2;

/// A trained model. Share it between threads, and give each its own [`Classifier`](crate::Classifier).
pub struct Model {
    pub(super) form: Form,
}

#[allow(clippy::large_enum_variant, reason = "there is one per model")]
pub(super) enum Form {
    /// Format 1: own labels, and the language models of the first release.
    Summed(SummedModel),
    /// Format 2: languages.
    Bounded(BoundedModel),
}

impl From<SummedModel> for Model {
    fn from(model: SummedModel) -> Model {
        Model { form: Form::Summed(model) }
    }
}

impl From<BoundedModel> for Model {
    fn from(model: BoundedModel) -> Model {
        Model { form: Form::Bounded(model) }
    }
}

impl Model {
    /// The language model that is built into predictd. It is unpacked on first use.
    pub fn bundled() -> Result<&'static Model, Error> {
        static BUNDLED: OnceLock<Result<Model, Error>> = OnceLock::new();
        BUNDLED.get_or_init(|| Model::from_bytes(BUNDLED_BYTES)).as_ref().map_err(Error::clone)
    }

    /// Reads a model that [`Model::to_bytes`] or `predictd models export` wrote.
    pub fn from_bytes(bytes: &[u8]) -> Result<Model, Error> {
        Model::read(bytes, None, &[])
    }

    /// Reads only as much of a model as these few texts need, which is several times faster.
    /// It must be used for no other.
    pub(crate) fn from_bytes_for(
        bytes: &[u8],
        texts: &[&str],
        patterns: &[Regex],
    ) -> Result<Model, Error> {
        Model::read(bytes, Some(texts), patterns)
    }

    fn read(bytes: &[u8], only_for: Option<&[&str]>, patterns: &[Regex]) -> Result<Model, Error> {
        let origin =
            if std::ptr::eq(bytes, BUNDLED_BYTES) { Origin::BuiltIn } else { Origin::Outside };
        let envelope = Envelope::open(bytes, origin)?;
        match envelope.version {
            summed::FORMAT => SummedModel::read(&envelope, only_for, patterns).map(Model::from),
            bounded::FORMAT => BoundedModel::read(&envelope, only_for, patterns).map(Model::from),
            _ => Err(envelope.of_other_kind()),
        }
    }

    /// The model as a file, the same on every platform.
    pub fn to_bytes(&self) -> Result<Vec<u8>, Error> {
        match &self.form {
            Form::Summed(model) => model.to_bytes(),
            Form::Bounded(model) => model.to_bytes(),
        }
    }

    /// What it predicts.
    pub fn kind(&self) -> Kind {
        match &self.form {
            Form::Summed(model) => model.spec.kind,
            Form::Bounded(_) => Kind::Language,
        }
    }

    /// The labels that it can answer with, besides `und`.
    pub fn labels(&self) -> impl Iterator<Item = &str> {
        let mut labels: Vec<&str> = match &self.form {
            Form::Summed(model) => {
                model.spec.classes.iter().map(|class| &class.label[..]).collect()
            }
            Form::Bounded(model) => {
                model.spec.classes.iter().map(|class| &class.label[..]).collect()
            }
        };
        let mut seen = std::collections::HashSet::new();
        labels.retain(|label| seen.insert(*label));
        labels.into_iter()
    }

    /// The licence and sources of the data in it; empty if it was trained on yours alone.
    pub fn credits(&self) -> &str {
        match &self.form {
            Form::Summed(model) => &model.spec.credits,
            Form::Bounded(model) => &model.spec.credits,
        }
    }

    /// That of the bundled model which it is, or is built on.
    pub(crate) fn bundled_edition(&self) -> Option<u32> {
        match &self.form {
            // Only the bundled model had credits to hand on.
            Form::Summed(model) => (!model.spec.credits.is_empty()).then_some(1),
            Form::Bounded(model) => model.spec.bundled_edition,
        }
    }

    /// The weights that learning on top of this model starts from.
    pub(super) fn as_base(&self) -> Result<&BoundedModel, Error> {
        match &self.form {
            Form::Bounded(model) => Ok(model),
            Form::Summed(_) => Err(Error::Untrainable(
                "a model of format 1 cannot be built on; learn with --from-scratch".into(),
            )),
        }
    }

    pub(super) fn has_label(&self, label: &str) -> bool {
        self.labels().any(|known| known == label)
    }

    pub(super) fn calibration(&self) -> Calibration {
        match &self.form {
            Form::Summed(model) => model.spec.calibration,
            Form::Bounded(model) => model.spec.calibration,
        }
    }

    pub(super) fn set_calibration(&mut self, calibration: Calibration) {
        match &mut self.form {
            Form::Summed(model) => model.spec.calibration = calibration,
            Form::Bounded(model) => model.spec.calibration = calibration,
        }
    }
}

impl std::fmt::Debug for Model {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let classes = self.labels().count();
        f.debug_struct("Model").field("kind", &self.kind()).field("classes", &classes).finish()
    }
}
