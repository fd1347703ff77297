//! The keys of the configuration as they are written, before they are checked. A job also has the
//! keys of its kind.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::db::Period;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum LogFormat {
    #[default]
    Text,
    Json,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum OnDelete {
    #[default]
    Keep,
    Delete,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub struct File {
    pub database_url: Option<String>,
    pub password_file: Option<PathBuf>,
    pub http_port: Option<u16>,
    pub statement_timeout: Option<String>,
    pub notifications: Option<bool>,
    pub threads: Option<usize>,
    pub log_format: Option<LogFormat>,
    pub listen: Option<String>,
    pub token_file: Option<PathBuf>,
    pub jobs: BTreeMap<String, JobKeys>,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub struct JobKeys {
    pub kind: Option<String>,
    pub source: Option<String>,
    pub output: Option<String>,
    pub partition_by: Option<Period>,
    pub id_column: Option<String>,
    pub created_at_column: Option<String>,
    pub label_column: Option<String>,
    pub filter: Option<String>,
    pub on_delete: OnDelete,
    pub batch_size: Option<usize>,
    pub poll_interval: Option<String>,
    pub overlap: Option<String>,
    pub sweep_period: Option<String>,
    pub max_attempts: Option<u32>,
    pub learn: LearnKeys,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub struct LearnKeys {
    pub every: Option<String>,
    pub after_rows: Option<u32>,
}
