//! The one seam for kinds of job.
//!
//! The engine finds pending keys, batches them, lists failures, shares work, versions models and
//! decides when to train, all without knowing what is predicted. That is a [`JobKind`]'s to say.
//! Each family of kinds has a folder here, and each kind a line in `list.rs`.

pub mod drift;
mod fields;
pub mod list;
pub mod recommend;
mod stopwatch;
pub mod table;
pub mod text;
mod training_rows;
mod version_scores;

use std::any::Any;
use std::sync::Arc;

use anyhow::{Result, bail};
use async_trait::async_trait;
use serde::Serialize;
use serde::de::DeserializeOwned;

pub use fields::Fields;
pub use training_rows::{Progress, TrainingRows};

use self::drift::Drift;
use crate::db::notes::Notes;
use crate::db::registry::Version;
use crate::db::{Input, OutputRow, Shape, SourceRow, TableName, Tables, Values};
use crate::model;

/// The keys under `[jobs.NAME]` and its `learn` that are a kind's own. It is read from the job's
/// whole table, so it must ignore other keys, and have a default for each of its own. Their names
/// are found by serialising those defaults, so no field may be skipped.
pub trait KindKeys: Default + Serialize + DeserializeOwned {
    /// The error names the key and the cure.
    fn check(self) -> Result<Arc<dyn JobKind>, String>;
}

/// A kind of job, with one job's settings.
#[async_trait]
pub trait JobKind: Any + std::fmt::Debug + Send + Sync {
    /// As in the config.
    fn name(&self) -> &'static str;

    /// Which columns it reads and writes, and its views.
    fn shape(&self) -> Shape;

    /// The column that keys are in, if the kind's own settings name it.
    fn id_column(&self) -> Option<IdColumn> {
        None
    }

    /// The table that says which of a grouped shape's members may be answers.
    fn catalogue(&self) -> Option<&TableName> {
        None
    }

    /// The label column, if the kind's own settings name it.
    fn label_column(&self) -> Option<String> {
        None
    }

    /// A label of the source as the output should have it; nothing if it is no label.
    fn spell_label(&self, label: &str) -> Option<String> {
        Some(label.into())
    }

    /// Labels the rows that have no label. It is called only if the shape says so.
    fn fill_labels(&self, _rows: Vec<&mut SourceRow>) {}

    /// The model that answers while no stored one is active.
    fn bundled_model(&self) -> Option<&'static [u8]> {
        None
    }

    /// What `learn` needs without a config, as in "--kind and --source", if it needs more than `--job`.
    fn needed_flags(&self) -> Option<&'static str> {
        None
    }

    /// Whether a model that becomes active makes every answer pending, by its edition.
    fn replaces_older_answers(&self) -> bool {
        false
    }

    /// Whether its answerers tell drift.
    fn has_drift(&self) -> bool {
        false
    }

    /// Jobs with the same model share the result, so it must not depend on this one's settings.
    fn read_model(&self, bytes: &[u8]) -> Result<Arc<dyn LoadedModel>, model::Error>;

    /// Puts a model of this kind to work under the job's settings.
    fn answerer(&self, model: Arc<dyn LoadedModel>) -> Result<Box<dyn Answerer>>;

    /// Trains a model, and scores it on rows that it holds out. The model to beat must be scored
    /// only on rows that it has not seen either.
    async fn learn(&self, rows: &TrainingRows) -> Result<Learned>;

    /// A score as reports show it.
    fn show_score(&self, score: f64) -> String;

    /// For `predictd evaluate`: how the whole output compares with its labels.
    async fn evaluate(&self, tables: &Tables) -> Result<Report>;

    /// For `predictd status`, from the predictions with the highest ids and the active version.
    fn summarise(&self, sample: &[OutputRow], active: Option<&Version>) -> Result<Summary>;

    /// Its part of the dashboard: a JavaScript module with the five exports that `app.js` lists.
    fn panels(&self) -> &'static str;

    /// What that module shows, from the same sample and from the rows written last.
    fn panel_data(&self, sample: &[OutputRow], latest: &[OutputRow]) -> Result<Fields>;
}

pub struct IdColumn {
    pub name: String,
    /// That names it, for messages.
    pub flag: &'static str,
}

/// A model in memory. The kind that read it gets its own type back through [`Any`].
pub trait LoadedModel: Any + Send + Sync {
    /// The name of the kind that it was trained for.
    fn kind_name(&self) -> &'static str;

    /// What to note beside it when it is imported from a file.
    fn parameters(&self) -> Parameters;

    /// Its rows for the shape's tables of notes.
    fn notes(&self) -> Vec<Notes> {
        Vec::new()
    }
}

/// What is noted beside a stored model, and shows in `predictd_models`.
pub type Parameters = serde_json::Map<String, serde_json::Value>;

/// A model at work for one job. It runs on the computing threads.
pub trait Answerer: Send + Sync {
    /// An answer for each row, with a value for each of the shape's answer columns.
    fn answer(&self, rows: &[SourceRow]) -> Result<Vec<Values>>;

    /// Answers what the kind's panels post to `/api/try`.
    fn try_out(&self, request: serde_json::Value) -> Result<serde_json::Value>;

    /// Whether `predict --redo` must compare answers, since the job's settings can change them
    /// within one version.
    fn is_swayed_by_settings(&self) -> bool {
        false
    }

    /// Is told the catalogue, if the job has one, before it answers anything.
    fn restrict(&mut self, _allowed: &[String]) {}

    /// Rows for the tables of notes that depend on the job's settings, and may be many.
    fn notes(&self) -> Vec<Notes> {
        Vec::new()
    }

    /// What the model reads, if the shape has features.
    fn columns(&self) -> Option<ModelColumns> {
        None
    }

    /// For `predictd explain`: why a row gets its answer.
    fn explain(&self, _row: &SourceRow) -> Result<Report> {
        bail!("this kind of job explains a text, not an id; run `predictd detect --explain TEXT`")
    }

    /// From the source's newest rows. It is called only if the kind has drift.
    fn drift(&self, _newest: &[SourceRow]) -> Option<Drift> {
        None
    }

    /// What the kind's panels show of the model.
    fn panel_data(&self) -> Result<Fields> {
        Ok(Fields::default())
    }
}

pub struct ModelColumns {
    pub inputs: Vec<Input>,
    /// The one that it learned from, or empty.
    pub label: String,
    /// If it is not zero, every answer of another edition is pending.
    pub edition: u64,
}

/// What a training gives. The engine compares it with the active model, stores it and activates it.
pub struct Learned {
    pub bytes: Vec<u8>,
    pub metric: Metric,
    /// On the held-out rows; nothing if there are none.
    pub score: Option<f64>,
    pub training_rows: usize,
    pub held_out: Box<dyn HeldOut>,
    pub parameters: Parameters,
    pub notes: Vec<Notes>,
    /// Its part of the report as text, which goes on from "read 100 rows, ".
    pub account: String,
    /// The same as JSON.
    pub fields: Fields,
}

#[derive(Clone, Copy)]
pub struct Metric {
    pub name: &'static str,
    pub higher_is_better: bool,
}

/// The rows that a training kept back.
pub trait HeldOut: Send {
    fn row_count(&self) -> u64;

    /// Scores the model that the new one is to replace. It runs on the computing threads.
    fn score_rival(&self, rival: Rival) -> Result<Comparison>;
}

pub enum Comparison {
    Scored(RivalScore),
    /// With the reason, if there is one to tell. The new model then takes over.
    Impossible(Option<String>),
}

pub struct Rival {
    pub model: Arc<dyn LoadedModel>,
    pub is_bundled: bool,
}

pub struct RivalScore {
    pub score: f64,
    /// The score that the new model must reach. It leaves room for chance, or for an unfair lead.
    pub bar: f64,
    /// The new model's, if the two were compared on only some of the held-out rows.
    pub own_score: Option<f64>,
    /// Which rows the rival's score is from, if not from all the held-out ones.
    pub basis: Option<String>,
}

/// A report in both of its forms.
pub struct Report {
    pub json: Box<serde_json::value::RawValue>,
    pub text: String,
}

/// A kind's part of a job's status.
#[derive(Default)]
pub struct Summary {
    /// Each with its cure. A problem makes the job unhealthy.
    pub problems: Vec<String>,
    pub warnings: Vec<String>,
    /// Lines of the report as text.
    pub facts: Vec<Fact>,
    /// The same as JSON.
    pub fields: Fields,
}

pub struct Fact {
    pub name: &'static str,
    pub value: String,
}
