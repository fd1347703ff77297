//! The configuration file as it is written, before it is checked.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde::Deserialize;

use super::{Invalid, LogFormat, OnDelete, Teacher};
use crate::Kind;
use crate::model::Prior;

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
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

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct JobKeys {
    pub kind: Kind,
    pub source: Option<String>,
    pub output: Option<String>,
    pub id_column: Option<String>,
    pub created_at_column: Option<String>,
    pub text_column: Option<String>,
    pub label_column: Option<String>,
    pub filter: Option<String>,
    pub on_delete: OnDelete,
    pub fill_labels: Option<String>,
    pub min_confidence: f32,
    pub languages: Vec<String>,
    pub prior: Prior,
    pub strip_patterns: Vec<String>,
    pub batch_size: Option<usize>,
    pub poll_interval: Option<String>,
    pub overlap: Option<String>,
    pub sweep_period: Option<String>,
    pub max_attempts: Option<u32>,
    pub learn: LearnKeys,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct LearnKeys {
    pub teacher: Option<Teacher>,
    pub from_scratch: bool,
    pub min_length: Option<usize>,
    pub folds: Option<usize>,
    pub ngrams: Vec<String>,
    pub buckets: Vec<u64>,
    pub smoothing: Vec<f64>,
    pub every: Option<String>,
    pub after_rows: Option<u32>,
}

/// The file's keys, once they are known to be well-formed.
pub fn read(path: &Path) -> Result<toml::Table, Invalid> {
    let unreadable =
        |error| Invalid(format!("cannot read the config file {path:?}: {error}; check --config"));
    let bytes = std::fs::read(path).map_err(unreadable)?;
    let (text, _, malformed) = encoding_rs::UTF_8.decode(&bytes);
    if malformed {
        return Err(Invalid(format!("the config file {path:?} is not UTF-8; save it as UTF-8")));
    }
    // The parser's own report quotes the line, which may hold a password.
    let explain = |error: toml::de::Error| {
        let line = error
            .span()
            .and_then(|span| text.get(..span.start))
            .map_or(0, |before| before.matches('\n').count());
        let key =
            text.lines().nth(line).and_then(|line| line.split_once('=')).map(|(key, _)| key.trim());
        let key = key.filter(|key| key.chars().all(|c| c.is_ascii_lowercase() || c == '_'));
        let problem = suggest(error.message()).unwrap_or_else(|| match key {
            Some(key) => format!("{key}: {}", error.message().trim()),
            None => error.message().trim().into(),
        });
        Invalid(format!("{}, line {}: {problem}", path.display(), line + 1))
    };
    toml::from_str::<File>(&text).map_err(explain)?;
    toml::from_str(&text).map_err(explain)
}

/// The keys that a section takes, from serde's complaint about one that it does not.
fn keys_of<T: for<'a> Deserialize<'a>>() -> Vec<String> {
    let complaint = toml::from_str::<T>("'?' = 0").err().map(|error| error.message().to_owned());
    complaint.unwrap_or_default().split('`').skip(3).step_by(2).map(String::from).collect()
}

/// Rewrites serde's "unknown field `a`, expected one of `b`, `c`".
fn suggest(complaint: &str) -> Option<String> {
    let mut names = complaint.strip_prefix("unknown field ")?.split('`').skip(1).step_by(2);
    let unknown = names.next()?;
    let sections = [
        ("at the top of the file", keys_of::<File>()),
        ("under [jobs.NAME]", keys_of::<JobKeys>()),
        ("under [jobs.NAME.learn]", keys_of::<LearnKeys>()),
    ];
    if let Some((section, _)) =
        sections.iter().find(|(_, keys)| keys.iter().any(|key| key == unknown))
    {
        return Some(format!("the key {unknown:?} belongs {section}"));
    }
    let nearest = names.max_by(|a, b| {
        strsim::jaro_winkler(unknown, a).total_cmp(&strsim::jaro_winkler(unknown, b))
    })?;
    Some(format!("unknown key {unknown:?}; did you mean {nearest:?}?"))
}
