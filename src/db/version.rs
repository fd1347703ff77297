//! A row of `predictd_model_versions`.

use serde::Serialize;

use super::Instant;
use super::client::{Param, param};

#[derive(Clone, Debug, Serialize)]
pub struct Version {
    pub version: i32,
    pub active: bool,
    /// Its place in the order of activations; nothing if it never was, or was rolled back.
    #[serde(skip)]
    pub activation: Option<i32>,
    /// SHA-256.
    pub digest: String,
    pub bytes: i64,
    pub storage: String,
    pub parameters: serde_json::Value,
    /// What `score` measures.
    pub metric: Option<String>,
    pub score: Option<f64>,
    pub created_at: Instant,
}

/// A version that is about to be inserted.
pub struct VersionRow<'a> {
    pub job: &'a str,
    pub version: i32,
    pub digest: String,
    pub size: i64,
    pub storage: String,
    pub parameters: String,
    pub metric: Option<&'a str>,
    pub score: Option<f64>,
    pub model: &'a [u8],
}

impl VersionRow<'_> {
    /// In the order of the fields, without the model.
    pub(super) fn params(&self) -> Vec<Param<'_>> {
        vec![
            param(&self.job),
            param(&self.version),
            param(&self.digest),
            param(&self.size),
            param(&self.storage),
            param(&self.parameters),
            param(&self.metric),
            param(&self.score),
        ]
    }
}
