//! Says why one row has its prediction.

use std::sync::Arc;

use anyhow::{Result, anyhow};
use serde::Serialize;

use super::predictor::Predictor;
use crate::compute::compute;
use crate::config::Job;
use crate::db::{Db, Selection, Share, Tables, Wanted, registry, schema};
use crate::kinds::Report;

#[derive(Serialize)]
pub struct Explained {
    pub job: String,
    pub id: String,
    pub model_version: i32,
    /// The output has this very answer. Otherwise the row is pending.
    pub is_stored: bool,
    #[serde(skip)]
    pub reasons: Report,
}

/// By the model that answered the row, as long as that can still be used.
pub async fn explain(
    db: &Db,
    job: &Arc<Job>,
    id: &str,
    http_port: Option<u16>,
) -> Result<Explained> {
    schema::require(db).await?;
    let tables = Tables::open(db, &job.layout).await?;
    if !tables.source.could_have(id) {
        return Err(no_such_row(&tables, id));
    }
    tables.catch_up().await?;
    let active = registry::active(db, job.name()).await?.version;
    let answered_by = tables.version_that_answered(id).await?;
    let open = async |version: i32| {
        let predictor = Predictor::load(db, job, version, http_port).await?;
        anyhow::Ok((predictor.open_tables(db).await?, predictor))
    };
    let (tables, predictor) = match answered_by {
        Some(version) if version != active && !job.kind.replaces_older_answers() => {
            match open(version).await {
                Ok(opened) => opened,
                Err(error) => {
                    tracing::warn!(
                        "explaining the active model, and not the one that answered: {error:#}"
                    );
                    open(active).await?
                }
            }
        }
        _ => open(active).await?,
    };
    explain_with(&tables, Arc::new(predictor), id).await
}

/// The tables must have been opened for the model.
pub async fn explain_with(
    tables: &Tables,
    predictor: Arc<Predictor>,
    id: &str,
) -> Result<Explained> {
    if !tables.source.could_have(id) {
        return Err(no_such_row(tables, id));
    }
    let selection = Selection::Chosen(vec![id.into()]);
    let wanted = Wanted::new(Share::ALL, 1, Some(predictor.version));
    let row = tables.source.rows(&selection, &wanted).await?.rows.pop();
    let row = row.ok_or_else(|| no_such_row(tables, id))?;
    let pending = tables.pending(&selection, &wanted).await?.rows;
    Ok(Explained {
        job: tables.job().into(),
        id: id.into(),
        model_version: predictor.version,
        is_stored: pending.iter().all(|row| row.stored.is_current()),
        reasons: compute(move || predictor.answerer.explain(&row)).await??,
    })
}

fn no_such_row(tables: &Tables, id: &str) -> anyhow::Error {
    let source = &tables.layout().source;
    anyhow!("{source} has no row with the id {id:?}; check it, and the job's filter")
}
