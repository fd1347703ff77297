//! One job's settings, checked.

use std::any::Any;
use std::sync::Arc;
use std::time::Duration;

use super::keys::{JobKeys, LearnKeys, OnDelete};
use crate::checks::{Invalid, duration, within};
use crate::db::{Layout, TableName};
use crate::kinds::{IdColumn, JobKind, list};

const MAX_NAME_BYTES: usize = 30;

#[derive(Clone, Debug)]
pub struct Job {
    pub kind: Arc<dyn JobKind>,
    pub layout: Layout,
    pub on_delete: OnDelete,
    pub batch_size: usize,
    pub poll_interval: Duration,
    pub overlap: Duration,
    /// Without one, the sweep goes as fast as a small share of the time allows.
    pub sweep_period: Option<Duration>,
    pub max_attempts: u32,
    pub learn: Learn,
}

/// When the daemon trains by itself.
#[derive(Clone, Debug)]
pub struct Learn {
    pub every: Option<Duration>,
    pub after_rows: Option<u32>,
}

impl Job {
    pub fn name(&self) -> &str {
        &self.layout.job
    }

    /// Whether anything is to be done about an answer that has lost its source rows.
    pub fn follows_deletes(&self) -> bool {
        self.on_delete == OnDelete::Delete || self.layout.shape.is_grouped
    }

    pub(super) fn shares_output_with(&self, other: &Job) -> bool {
        let [own, others] = [self, other].map(|job| &job.layout);
        // Two such jobs would take each other's answers for edits, without end.
        let would_race = own.shape.has_features || others.shape.has_features;
        own.output == others.output || (would_race && usual(&own.output) == usual(&others.output))
    }

    /// Whether this is another table than its source, and the job is named after both.
    pub fn is_also_named_after(&self, table: &TableName) -> bool {
        let source = &self.layout.source;
        usual(table) != usual(source)
            && [table, source].iter().all(|own| name_after(own) == self.name())
    }

    /// Its kind's own settings, for a command that works only with that family of kinds.
    pub fn kind_as<Kind: JobKind>(&self) -> Result<&Kind, Invalid> {
        (&*self.kind as &dyn Any).downcast_ref().ok_or_else(|| {
            Invalid(format!(
                "this command cannot work with a job of kind {}; choose another with --job",
                self.kind.name()
            ))
        })
    }

    /// `keys` were read from `table`, which also has those of the kind.
    pub(super) fn new(name: &str, keys: JobKeys, table: toml::Value) -> Result<Job, String> {
        // It becomes part of the names of views and triggers.
        let is_plain = name
            .bytes()
            .all(|byte| byte.is_ascii_lowercase() || byte.is_ascii_digit() || byte == b'_');
        if !is_plain || !(1..=MAX_NAME_BYTES).contains(&name.len()) {
            return Err(
                "a job's name is up to 30 lower-case letters, digits and underscores; rename it"
                    .into(),
            );
        }
        let kind = (list::find(keys.kind.as_deref())?.build)(table)?;
        let shape = kind.shape();
        let misfits = [
            ("label_column", keys.label_column.is_some()),
            ("partition_by", keys.partition_by.is_some()),
            ("id_column", keys.id_column.is_some()),
        ];
        if let Some((key, _)) = misfits.iter().find(|&&(_, is_set)| is_set && shape.is_grouped) {
            return Err(format!("{key} does not apply to a {} job; leave it out", kind.name()));
        }
        let usual_id =
            IdColumn { name: keys.id_column.unwrap_or("id".into()), flag: "--id-column" };
        let id = kind.id_column().unwrap_or(usual_id);
        let layout = Layout {
            job: name.into(),
            source: keys.source.as_deref().unwrap_or(name).parse()?,
            output: keys.output.unwrap_or_else(|| format!("predicted_{name}")).parse()?,
            id: id.name,
            id_flag: id.flag,
            created_at: keys.created_at_column,
            label: keys.label_column.or(kind.label_column()),
            partition_by: keys.partition_by,
            shape,
            filter: keys.filter.filter(|filter| !filter.trim().is_empty()),
        };
        if layout.source == layout.output {
            return Err("source and output are the same table; name another output".into());
        }
        let sweep_period = keys.sweep_period.filter(|period| period != "auto");
        Ok(Job {
            kind,
            layout,
            on_delete: keys.on_delete,
            batch_size: within("batch_size", keys.batch_size.unwrap_or(10_000), 1..=50_000)?,
            poll_interval: duration("poll_interval", &keys.poll_interval)?
                .unwrap_or(Duration::from_secs(1)),
            overlap: duration("overlap", &keys.overlap)?.unwrap_or(Duration::from_secs(3)),
            sweep_period: duration("sweep_period", &sweep_period)?,
            max_attempts: within("max_attempts", keys.max_attempts.unwrap_or(8), 1..=1000)?,
            learn: Learn::new(keys.learn)?,
        })
    }
}

/// Without its schema, if that is a database's default.
fn usual(table: &TableName) -> TableName {
    let schema = table.schema.clone().filter(|schema| schema != "public" && schema != "doc");
    TableName { schema, name: table.name.clone() }
}

/// A job's name for a table. One that loses letters ends in a hash.
pub(super) fn name_after(table: &TableName) -> String {
    let TableName { schema, name } = usual(table);
    let name = schema.map_or(name.clone(), |schema| format!("{schema}_{name}"));
    let plain = name.to_lowercase().replace(|c: char| !c.is_ascii_alphanumeric(), "_");
    if name.is_ascii() && plain.len() <= MAX_NAME_BYTES {
        return plain;
    }
    let hash = twox_hash::XxHash64::oneshot(0, name.as_bytes()) >> 40;
    format!("{}_{hash:06x}", &plain[..plain.len().min(MAX_NAME_BYTES - 7)])
}

impl Learn {
    fn new(keys: LearnKeys) -> Result<Learn, String> {
        let after_rows =
            keys.after_rows.map(|rows| within("after_rows", rows, 1..=u32::MAX)).transpose()?;
        Ok(Learn { every: duration("every", &keys.every)?, after_rows })
    }

    pub fn is_automatic(&self) -> bool {
        self.every.is_some() || self.after_rows.is_some()
    }
}
