use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Result, bail};
use serde_json::json;

use super::flags::{self, Global, JobName};
use super::kind_flags::InteractionFlags;
use super::output;
use super::{build, model_file};
use crate::Model;
use crate::config::Settings;
use crate::db::registry::{self, BUNDLED, NewVersion, Version};
use crate::db::{Db, Source, Tables, notes, schema};
use crate::kinds::JobKind;
use crate::model::BUNDLED_BYTES;
use crate::service::models::{check_kind, store_notes};
use crate::service::predictor::Predictor;
use crate::wording::{count, table};

/// List, activate, move and delete stored models
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  predictd models list\n  predictd models rollback")]
pub struct Args {
    #[command(subcommand)]
    action: Action,
    /// Write the report as JSON
    #[arg(long, global = true)]
    json: bool,
    #[command(flatten)]
    job: JobName,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Show the stored versions
    #[command(after_help = "Example:\n  predictd models list --json")]
    List,
    /// Make a version the active one; running daemons follow within seconds
    #[command(after_help = "Example:\n  predictd models activate 3")]
    Activate {
        /// 0 is the bundled model of languages
        version: i32,
        #[command(flatten)]
        interactions: InteractionFlags,
    },
    /// Go back to the version that was active before
    #[command(after_help = "Example:\n  predictd models rollback")]
    Rollback,
    /// Write a model to a file
    #[command(
        after_help = "Examples:\n  predictd models export tweets.model\n  predictd models export --version 3 - | gzip > v3.model.gz"
    )]
    Export {
        /// A new file; - is standard output
        #[arg(default_value = "-")]
        file: PathBuf,
        /// 0 is the bundled model of languages [default: the active one]
        #[arg(long, value_name = "N")]
        version: Option<i32>,
        /// Replace the file if it exists
        #[arg(long)]
        force: bool,
    },
    /// Store a model file as the next version
    #[command(after_help = "Example:\n  predictd models import tweets.model --activate")]
    Import {
        /// - is standard input
        file: PathBuf,
        /// Also make it the active one
        #[arg(long)]
        activate: bool,
    },
    /// Delete old versions, but never the active one or the one before it
    #[command(after_help = "Example:\n  predictd models prune --keep 3")]
    Prune {
        /// How many of the newest to keep
        #[arg(long, value_name = "N", default_value_t = 5)]
        keep: usize,
    },
    /// Show the licence and sources of the bundled model
    #[command(after_help = "Example:\n  predictd models credits")]
    Credits,
    Build(build::Args),
}

impl Args {
    pub async fn run(self, global: &Global) -> Result<()> {
        let mut overrides = global.overrides(&self.job)?;
        if let Action::Activate { interactions, .. } = &self.action {
            overrides.job.extend(flags::keys(interactions)?);
        }
        let settings = global.start_with(&overrides, false)?;
        let (db, job, port) = match &self.action {
            Action::Build(args) => return args.run(),
            Action::Credits => {
                return output::say(
                    Model::from_bytes_for(BUNDLED_BYTES, &[], &[])?.credits().trim_end(),
                );
            }
            Action::Export { file, version: Some(BUNDLED), force } => {
                return model_file::write(file, BUNDLED_BYTES, *force);
            }
            _ => (settings.connect().await?, settings.only_job()?, settings.http_port),
        };
        let name = job.name();
        let versions = if schema::version(&db).await? > 0 {
            registry::list(&db, name).await?
        } else {
            Vec::new()
        };
        let now_active = |version: i32| {
            let text = || {
                if version == BUNDLED {
                    "the bundled model is active".into()
                } else {
                    format!("version {version} is active")
                }
            };
            output::report(self.json, &json!({ "active_version": version }), text)
        };
        match self.action {
            Action::List if versions.is_empty() => output::report(self.json, &versions, || {
                "no stored models; `predictd learn` makes one".into()
            }),
            Action::List => {
                output::report(self.json, &versions, || describe(&*job.kind, &versions))
            }
            Action::Activate { version, .. } => {
                schema::require(&db).await?;
                let predictor = Arc::new(Predictor::load(&db, job, version, port).await?);
                // Such a model's views are filled only once it is to be used.
                if job.kind.replaces_older_answers()
                    && let Ok(tables) = Tables::open(&db, &job.layout).await
                {
                    predictor.take_over(&tables).await?;
                }
                registry::activate(&db, name, version).await?;
                now_active(version)
            }
            Action::Rollback => {
                schema::require(&db).await?;
                if job.kind.bundled_model().is_none()
                    && versions.iter().filter(|known| known.activation.is_some()).count() == 1
                {
                    bail!(
                        "no version was active before this one; choose one with `predictd models activate`"
                    );
                }
                now_active(registry::roll_back(&db, name).await?)
            }
            Action::Export { file, version, force } => match version
                .or(versions.iter().find(|known| known.active).map(|known| known.version))
            {
                Some(version) => model_file::write(
                    &file,
                    &registry::load(&db, name, registry::find(&versions, name, version)?, port)
                        .await?,
                    force,
                ),
                None => bail!(
                    "no stored model is active; name one with --version, where 0 is the bundled model"
                ),
            },
            Action::Import { file, activate } => {
                let version = import(&db, &settings, &file).await?;
                if activate {
                    registry::activate(&db, name, version).await?;
                }
                let next = if activate {
                    " and activated it".into()
                } else {
                    format!("; `predictd models activate {version}` puts it to use")
                };
                output::report(
                    self.json,
                    &json!({ "version": version, "activated": activate }),
                    || format!("stored version {version}{next}"),
                )
            }
            Action::Prune { keep } => {
                let pruned = if versions.is_empty() {
                    Vec::new()
                } else {
                    registry::prune(&db, name, keep, port).await?
                };
                if notes::tables_exist(&db, &job.layout).await? {
                    for &version in &pruned {
                        notes::forget(&db, &job.layout, version).await?;
                    }
                }
                output::report(self.json, &json!({ "deleted": pruned }), || {
                    format!("deleted {}", count(pruned.len(), "version"))
                })
            }
            Action::Build(_) | Action::Credits => Ok(()),
        }
    }
}

async fn import(db: &Db, settings: &Settings, file: &Path) -> Result<i32> {
    let (job, bytes) = (settings.only_job()?, model_file::read(file)?);
    let model = model_file::explain(file, job.kind.read_model(&bytes))?;
    check_kind(job, model.kind_name())?;
    schema::migrate(db).await?;
    let mut parameters = model.parameters();
    parameters.insert("kind".into(), json!(job.kind.name()));
    parameters
        .insert("imported_from".into(), json!(file.file_name().map(|name| name.to_string_lossy())));
    let new = NewVersion {
        bytes: &bytes,
        parameters: parameters.into(),
        metric: None,
        score: None,
        http_port: settings.http_port,
    };
    let version = registry::store(db, job.name(), new).await?;
    // Otherwise the first `predict` or `run` makes those tables and fills them.
    if notes::tables_exist(db, &job.layout).await?
        && let Ok(source) = Source::open(db, &job.layout).await
    {
        store_notes(&source, version, &model.notes()).await;
    }
    Ok(version)
}

pub fn describe(kind: &dyn JobKind, versions: &[Version]) -> String {
    let rows = versions.iter().map(|version| {
        let score = version
            .score
            .zip(version.metric.as_ref())
            .map(|(score, metric)| format!("{} {metric}", kind.show_score(score)));
        [
            version.version.to_string(),
            if version.active { "active" } else { "" }.into(),
            version.created_at.to_string(),
            score.unwrap_or_default(),
            format!("{:.1} MB", version.bytes as f64 / 1e6),
            crate::wording::cut(&version.digest, 12).into(),
        ]
    });
    table([">version", "", "created", "held out", ">size", "digest"], rows)
}
