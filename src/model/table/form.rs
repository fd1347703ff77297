//! What answers a model's rows: a blend, or a table that people can read.

use serde::{Deserialize, Serialize};

use super::bins::Bins;
use super::ensemble::{Answers, Ensemble};
use super::frame::Frame;
use super::glm::Glm;
use super::task::Task;

/// In a file, the format's version says which it is.
#[derive(Serialize)]
#[serde(untagged)]
pub enum Form {
    Blend(Ensemble),
    Readable(Readable),
}

#[derive(Serialize, Deserialize)]
pub struct Readable {
    pub table: Table,
    /// Nothing if the model lists every row that it learned from.
    pub unlisted: Option<Unlisted>,
}

#[derive(Serialize, Deserialize)]
pub enum Table {
    Glm(Box<Glm>),
    Bins(Bins),
}

/// All that is known of rows that were too many to list: they had labels, and ids up to this one.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Unlisted {
    /// Nothing if the ids are no whole numbers.
    pub highest_id: Option<i64>,
}

impl Unlisted {
    pub fn may_have(self, id: &str, has_label: bool) -> bool {
        let is_later =
            self.highest_id.zip(id.parse().ok()).is_some_and(|(highest, id)| highest < id);
        has_label && !is_later
    }
}

impl Form {
    pub fn table(&self) -> Option<&Table> {
        if let Form::Readable(readable) = self { Some(&readable.table) } else { None }
    }

    pub fn unlisted(&self) -> Option<Unlisted> {
        if let Form::Readable(readable) = self { readable.unlisted } else { None }
    }

    pub fn task(&self) -> Task {
        match self {
            Form::Blend(ensemble) => ensemble.task,
            Form::Readable(Readable { table: Table::Glm(glm), .. }) => glm.task(),
            Form::Readable(Readable { table: Table::Bins(_), .. }) => Task::Binary,
        }
    }

    pub fn answer(&self, frame: &Frame) -> Answers {
        match self {
            Form::Blend(ensemble) => ensemble.answer(frame),
            Form::Readable(Readable { table: Table::Glm(glm), .. }) => glm.answer(frame),
            Form::Readable(Readable { table: Table::Bins(bins), .. }) => bins.answer(frame),
        }
    }

    /// Without intervals, where that is quicker.
    pub fn values(&self, frame: &Frame) -> Vec<f64> {
        match self {
            Form::Blend(ensemble) => ensemble.values(frame),
            Form::Readable(_) => self.answer(frame).values,
        }
    }

    /// Whether answering rows of so many features stays within every list.
    pub(super) fn is_sound(&self, features: usize) -> bool {
        match self {
            Form::Blend(ensemble) => ensemble.is_sound(features),
            Form::Readable(Readable { table: Table::Glm(glm), .. }) => glm.is_sound(features),
            Form::Readable(Readable { table: Table::Bins(bins), .. }) => bins.is_sound(features),
        }
    }
}
