//! Loads a version of a job's model. Jobs that have the same model share it in memory.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};

use anyhow::{Context, Result, bail, ensure};

use crate::compute::compute;
use crate::config::Job;
use crate::db::notes::{self, Notes};
use crate::db::registry::{self, BUNDLED, Version};
use crate::db::{Db, Source};
use crate::kinds::LoadedModel;

pub struct Loaded {
    pub model: Arc<dyn LoadedModel>,
    /// Empty for the bundled model.
    pub digest: String,
}

struct InMemory {
    kind: &'static str,
    digest: String,
    model: Weak<dyn LoadedModel>,
}

fn in_memory() -> MutexGuard<'static, Vec<InMemory>> {
    static MODELS: Mutex<Vec<InMemory>> = Mutex::new(Vec::new());
    let mut models = MODELS.lock().unwrap_or_else(PoisonError::into_inner);
    models.retain(|known| known.model.strong_count() > 0);
    models
}

pub async fn load(db: &Db, job: &Job, version: i32, http_port: Option<u16>) -> Result<Loaded> {
    let versions = registry::list(db, job.name()).await?;
    let stored = match version {
        BUNDLED => None,
        _ => Some(registry::find(&versions, job.name(), version)?),
    };
    if let Some(stored) = stored {
        check_source(job, &stored.parameters)?;
    }
    let kind = job.kind.name();
    let digest = stored.map(|stored| stored.digest.clone()).unwrap_or_default();
    // One at a time, or jobs that start together would each unpack a copy.
    static LOADING: tokio::sync::Mutex<()> = tokio::sync::Mutex::const_new(());
    let _turn = LOADING.lock().await;
    let is_wanted = |known: &&InMemory| known.kind == kind && known.digest == digest;
    let shared = in_memory().iter().find(is_wanted).and_then(|known| known.model.upgrade());
    if let Some(model) = shared {
        return Ok(Loaded { model, digest });
    }
    let model = match stored {
        Some(stored) => read_stored(db, job, stored, http_port).await?,
        None => read_bundled(job).await?,
    };
    check_kind(job, model.kind_name())?;
    in_memory().push(InMemory { kind, digest: digest.clone(), model: Arc::downgrade(&model) });
    Ok(Loaded { model, digest })
}

async fn read_bundled(job: &Job) -> Result<Arc<dyn LoadedModel>> {
    let bytes = job.kind.bundled_model().with_context(|| {
        let flags = job.kind.needed_flags();
        let flags = flags.map(|own| format!(" with its config, or with {own}")).unwrap_or_default();
        format!("the job {0} has no model yet; run `predictd learn --job {0}`{flags}", job.name())
    })?;
    let kind = job.kind.clone();
    Ok(compute(move || kind.read_model(bytes)).await??)
}

async fn read_stored(
    db: &Db,
    job: &Job,
    stored: &Version,
    http_port: Option<u16>,
) -> Result<Arc<dyn LoadedModel>> {
    // Another family's reader would call the bytes corrupt.
    if let Some(kind) = stored.parameters["kind"].as_str() {
        check_kind(job, kind)?;
    }
    let bytes = registry::load(db, job.name(), stored, http_port).await?;
    let kind = job.kind.clone();
    compute(move || kind.read_model(&bytes)).await?.with_context(|| {
        format!(
            "cannot use model version {} (`predictd models rollback` goes back)",
            stored.version
        )
    })
}

pub fn check_kind(job: &Job, kind_of_model: &str) -> Result<()> {
    ensure!(
        kind_of_model == job.kind.name(),
        "the model is of kind {kind_of_model} and the job {} of kind {}; run `predictd learn --force`",
        job.name(),
        job.kind.name()
    );
    Ok(())
}

/// `a.b` and `a_b` give a job the same name, and must not write into one output.
pub fn check_source(job: &Job, parameters: &serde_json::Value) -> Result<()> {
    let learned_from = parameters["source"].as_str().and_then(|name| name.parse().ok());
    match learned_from.filter(|table| job.is_also_named_after(table)) {
        Some(table) => bail!(
            "the job {} belongs to the table {table}; give this one another name with --job, or take it over with `predictd learn --force`",
            job.name()
        ),
        None => Ok(()),
    }
}

/// Returns whether it went well. Predictions matter more than views, so a failure is only logged.
pub async fn store_notes(source: &Source, version: i32, all: &[Notes]) -> bool {
    let mut are_all_stored = true;
    for own in all {
        if let Err(error) = notes::store(source, version, own).await {
            tracing::warn!(
                "a view does not show model version {version}: {error}; if a column's type has changed, drop the job's table that ends in {}, and run `predictd init`",
                own.table.name
            );
            are_all_stored = false;
        }
    }
    are_all_stored
}
