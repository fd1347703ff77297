//! Reads the configuration file, and says in which line a key is unknown or has the wrong type.

use std::ops::Range;
use std::path::Path;

use serde::{Deserialize, Serialize};
use toml::Spanned;
use toml::de::{DeTable, DeValue, Deserializer};

use super::keys::{File, JobKeys};
use crate::checks::Invalid;
use crate::kinds::list::{self, KINDS, Listed};

/// The file's keys, once they are known to be well-formed.
pub fn read(path: &Path) -> Result<toml::Table, Invalid> {
    let unreadable =
        |error| Invalid(format!("cannot read the config file {path:?}: {error}; check --config"));
    let bytes = std::fs::read(path).map_err(unreadable)?;
    let (text, _, malformed) = encoding_rs::UTF_8.decode(&bytes);
    if malformed {
        return Err(Invalid(format!("the config file {path:?} is not UTF-8; save it as UTF-8")));
    }
    parse(&text)
        .map_err(|mistake| Invalid(format!("{}, {}", path.display(), mistake.explain(&text))))
}

fn parse(text: &str) -> Result<toml::Table, Mistake> {
    let document = DeTable::parse(text)?;
    check_names(document.get_ref(), Section::Top, KINDS)?;
    File::deserialize(Deserializer::from(document.clone()))?;
    let jobs = document.get_ref().get("jobs").and_then(|jobs| jobs.get_ref().as_table());
    for job in jobs.into_iter().flat_map(DeTable::values) {
        check_job(job)?;
    }
    Ok(toml::Table::deserialize(Deserializer::from(document))?)
}

fn check_job(job: &Spanned<DeValue>) -> Result<(), Mistake> {
    let Some(keys) = job.get_ref().as_table() else { return Ok(()) };
    let name = keys.get("kind");
    let kind = list::find(name.and_then(|name| name.get_ref().as_str()))
        .map_err(|problem| Mistake::InValue { span: name.map(Spanned::span), problem })?;
    let own_kind = std::slice::from_ref(kind);
    check_names(keys, Section::Job, own_kind)?;
    if let Some(learn) = keys.get("learn").and_then(|learn| learn.get_ref().as_table()) {
        check_names(learn, Section::Learn, own_kind)?;
    }
    Ok((kind.check_types)(job.clone().into())?)
}

fn check_names(table: &DeTable, section: Section, kinds: &[Listed]) -> Result<(), Mistake> {
    let known = section.keys(kinds);
    let Some(unknown) = table.keys().find(|key| !known.iter().any(|known| known == key.get_ref()))
    else {
        return Ok(());
    };
    let problem = suggest(unknown.get_ref(), section, kinds);
    Err(Mistake::InName { span: unknown.span(), problem })
}

/// Flags hold for every job, so each must mean something to at least one of these kinds.
pub fn check_flags(flags: &toml::Table, kinds: &[&Listed]) -> Result<(), String> {
    let learn = flags.get("learn").and_then(toml::Value::as_table);
    for (section, table) in [(Section::Job, Some(flags)), (Section::Learn, learn)] {
        let of_kind = |kind: &&Listed| section.keys(std::slice::from_ref(*kind));
        let known: Vec<String> = kinds.iter().flat_map(of_kind).collect();
        if let Some(key) =
            table.into_iter().flat_map(toml::Table::keys).find(|key| !known.contains(key))
        {
            let flag = key.replace('_', "-");
            return Err(format!("--{flag} does not apply to this kind of job; leave it out"));
        }
    }
    Ok(())
}

fn suggest(unknown: &str, section: Section, kinds: &[Listed]) -> String {
    let has_it =
        |other: &Section| *other != section && other.keys(kinds).iter().any(|key| key == unknown);
    if let Some(other) = [Section::Top, Section::Job, Section::Learn].into_iter().find(has_it) {
        return format!("the key {unknown:?} belongs {}", other.place());
    }
    let takes_it =
        |kind: &&Listed| section.keys(std::slice::from_ref(kind)).iter().any(|key| key == unknown);
    if let Some(kind) = KINDS.iter().find(takes_it) {
        return format!("unknown key {unknown:?} for this kind of job; a {} job has it", kind.name);
    }
    let likeness = |key: &str| strsim::jaro_winkler(unknown, key);
    let known = section.keys(kinds);
    let nearest = known.iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b)));
    format!("unknown key {unknown:?}; did you mean {:?}?", nearest.map_or("", String::as_str))
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Section {
    Top,
    Job,
    Learn,
}

impl Section {
    fn place(self) -> &'static str {
        match self {
            Section::Top => "at the top of the file",
            Section::Job => "under [jobs.NAME]",
            Section::Learn => "under [jobs.NAME.learn]",
        }
    }

    /// The keys that it takes in a job of any of these kinds.
    fn keys(self, kinds: &[Listed]) -> Vec<String> {
        let of_jobs = kinds.iter().map(|kind| (kind.defaults)()).chain([defaults::<JobKeys>()]);
        let tables: Vec<serde_json::Value> = match self {
            Section::Top => vec![defaults::<File>()],
            Section::Job => of_jobs.collect(),
            Section::Learn => of_jobs.map(|job| job["learn"].clone()).collect(),
        };
        tables
            .iter()
            .filter_map(|table| table.as_object())
            .flat_map(|table| table.keys().cloned())
            .collect()
    }
}

fn defaults<Keys: Default + Serialize>() -> serde_json::Value {
    serde_json::to_value(Keys::default()).unwrap_or_default()
}

enum Mistake {
    InName { span: Range<usize>, problem: String },
    InValue { span: Option<Range<usize>>, problem: String },
}

impl From<toml::de::Error> for Mistake {
    fn from(error: toml::de::Error) -> Mistake {
        Mistake::InValue { span: error.span(), problem: error.message().trim().into() }
    }
}

impl Mistake {
    /// The parser's own report quotes the line, which may hold a password.
    fn explain(self, text: &str) -> String {
        let line_of =
            |span: Range<usize>| text.get(..span.start).unwrap_or("").matches('\n').count();
        match self {
            Mistake::InName { span, problem } => format!("line {}: {problem}", line_of(span) + 1),
            Mistake::InValue { span, problem } => {
                let line = span.map_or(0, line_of);
                let key =
                    text.lines().nth(line).and_then(|line| Some(line.split_once('=')?.0.trim()));
                let key = key.filter(|key| key.chars().all(|c| c.is_ascii_lowercase() || c == '_'));
                let key = key.map(|key| format!("{key}: ")).unwrap_or_default();
                format!("line {}: {key}{problem}", line + 1)
            }
        }
    }
}
