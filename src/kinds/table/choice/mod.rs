//! Which of the source's columns a training reads, before it has seen any row.

mod formula;

use anyhow::{Result, bail};
use serde::Serialize;

use super::columns;
use super::method::{Approach, Binning};
use super::settings::{MAX_FEATURES, Split, TableKind};
use crate::checks::Invalid;
use crate::db::{Input, Nature, Source, SourceColumn};
use crate::model::table::{Feature, FeatureType};

/// So many names of columns are listed in a message.
const LISTED_COLUMNS: usize = 40;

pub struct Chosen {
    pub feature: Feature,
    pub is_unique: bool,
    pub standing: Standing,
}

/// Why a column is a candidate.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Standing {
    Found,
    /// Under `features`.
    Listed,
    InFormula,
}

#[derive(Serialize)]
pub struct LeftOut {
    pub column: String,
    pub reason: String,
}

pub struct Choice {
    /// The name of its column.
    pub label: String,
    pub candidates: Vec<Chosen>,
    pub left_out: Vec<LeftOut>,
    /// What the split goes by, if that is a column of features' types.
    pub split_column: Option<Feature>,
    /// Every column that the job does not rule out, whether it is a candidate or not.
    pub allowed: Vec<Feature>,
    /// The candidates that there were before a formula had its say.
    usual: Vec<String>,
}

impl Choice {
    pub fn new(job: &TableKind, source: &Source) -> Result<Choice> {
        let layout = source.layout();
        let Some(label) = source.label_name() else {
            bail!(Invalid(format!(
                "say which column of {} to predict with --label-column; it has {}",
                layout.source,
                listed(source)
            )));
        };
        if job.split == Split::Column(label.into()) {
            bail!(Invalid(format!("{label:?} is the label; split by another column")));
        }
        let mut choice = Choice {
            label: label.into(),
            candidates: Vec::new(),
            left_out: Vec::new(),
            split_column: split_column(job, source)?,
            allowed: Vec::new(),
            usual: Vec::new(),
        };
        for name in &job.ignore {
            find(source, name, "ignore")?;
        }
        choice.take_all(job, source);
        choice.allowed = choice.candidates.iter().map(|chosen| chosen.feature.clone()).collect();
        if let Some(names) = &job.features {
            choice.take_listed(names, job, source)?;
        }
        match &job.approach {
            Approach::Blend(_) => {}
            Approach::Glm(formula) => choice.follow(formula, job, source)?,
            Approach::Bins(binning) => choice.check(binning, source)?,
        }
        if choice.candidates.len() > MAX_FEATURES {
            bail!(Invalid(format!(
                "{} has {} usable columns, and the limit is {MAX_FEATURES}; name fewer with --features or --ignore",
                layout.source,
                choice.candidates.len()
            )));
        }
        choice.ensure_some_are_left()?;
        Ok(choice)
    }

    fn take_listed(&mut self, names: &[String], job: &TableKind, source: &Source) -> Result<()> {
        self.candidates.clear();
        self.left_out.clear();
        for name in names.iter().filter(|name| !job.ignore.contains(name)) {
            if *name == self.label {
                bail!(Invalid(format!("{name:?} is the label; take it out of features")));
            }
            let column = find(source, name, "features")?;
            let feature = columns::feature(name, nature(&column, "features")?);
            if self.candidates.iter().all(|other| other.feature != feature) {
                self.candidates.push(Chosen {
                    feature,
                    is_unique: column.is_unique,
                    standing: Standing::Listed,
                });
            }
        }
        Ok(())
    }

    fn take_all(&mut self, job: &TableKind, source: &Source) {
        for SourceColumn { name, sql_type, nature, is_unique } in source.columns() {
            if name == source.layout().id || name == self.label || job.ignore.contains(&name) {
                continue;
            }
            let reason = match nature {
                None => format!("its type, {sql_type}, cannot be a feature"),
                Some(nature)
                    if nature != Nature::Moment && job.split == Split::Column(name.clone()) =>
                {
                    "the split keeps its values apart, so they are new to every model".into()
                }
                Some(nature) => {
                    self.candidates.push(Chosen {
                        feature: columns::feature(&name, nature),
                        is_unique,
                        standing: Standing::Found,
                    });
                    continue;
                }
            };
            self.left_out.push(LeftOut { column: name, reason });
        }
    }

    /// What has bins of its own, or is varied, counts as listed.
    fn check(&mut self, binning: &Binning, source: &Source) -> Result<(), Invalid> {
        let named = binning.counts.keys().map(|name| ("bins", name));
        for (key, name) in named.chain(binning.vary.iter().map(|name| ("vary", name))) {
            find(source, name, key)?;
            let Some(chosen) = self.candidates.iter_mut().find(|own| own.feature.name == *name)
            else {
                return Err(Invalid(format!(
                    "{key} names {name:?}, which is no feature; add it to --features"
                )));
            };
            if key == "vary" && chosen.feature.feature_type == FeatureType::Category {
                return Err(Invalid(format!(
                    "vary names {name:?}, whose values have no order; name a column of numbers or dates"
                )));
            }
            chosen.standing = Standing::Listed;
        }
        Ok(())
    }

    /// The candidates, and after them the split's column.
    pub fn inputs(&self) -> Vec<Input> {
        let features = self.candidates.iter().map(|chosen| &chosen.feature);
        features.chain(&self.split_column).map(columns::input).collect()
    }

    pub fn ensure_some_are_left(&self) -> Result<()> {
        if self.candidates.is_empty() {
            let reasons = self.left_out.iter().take(LISTED_COLUMNS);
            let reasons =
                reasons.map(|own| format!("; {:?} is left out because {}", own.column, own.reason));
            bail!(
                "no column is left to predict {:?} from{}; add some, or name them with --features",
                self.label,
                reasons.collect::<String>()
            );
        }
        Ok(())
    }
}

fn split_column(job: &TableKind, source: &Source) -> Result<Option<Feature>> {
    match &job.split {
        Split::Random => Ok(None),
        Split::Time if source.has_dates() => Ok(None),
        Split::Time => {
            let first = source.columns().into_iter().find(|own| own.nature == Some(Nature::Moment));
            let Some(SourceColumn { name, .. }) = first else {
                bail!(Invalid(format!(
                    "a split by time needs dates, and {} has none; name a column with --created-at-column, or leave out --split",
                    source.layout().source
                )));
            };
            Ok(Some(Feature { name, feature_type: FeatureType::Moment }))
        }
        Split::Column(name) => {
            Ok(Some(columns::feature(name, nature(&find(source, name, "split")?, "split")?)))
        }
    }
}

fn find(source: &Source, name: &str, key: &str) -> Result<SourceColumn, Invalid> {
    source.column(name).ok_or_else(|| {
        let table = &source.layout().source;
        Invalid(format!(
            "{key} names {name:?}, which {table} does not have; choose among {}",
            listed(source)
        ))
    })
}

fn nature(column: &SourceColumn, key: &str) -> Result<Nature, Invalid> {
    column.nature.ok_or_else(|| {
        Invalid(format!(
            "{key} names {:?}, whose type {} cannot be used; name a key inside it, or read from a view that casts it",
            column.name, column.sql_type
        ))
    })
}

fn listed(source: &Source) -> String {
    let all = source.columns();
    let names: Vec<&str> = all.iter().take(LISTED_COLUMNS).map(|own| &own.name[..]).collect();
    format!("{names:?}{}", if all.len() > names.len() { " and more" } else { "" })
}
