//! Measures how far a source's newest rows have drifted from what its model learned on.

use std::sync::Arc;

use anyhow::Result;

use super::predictor::Predictor;
use crate::compute::compute;
use crate::db::{Tables, notes};
use crate::kinds::drift::Drift;

const NEWEST_ROWS: usize = 2000;

/// Also stores it for the views. Nothing if the kind has no drift.
pub async fn measure(tables: &Tables, predictor: &Arc<Predictor>) -> Result<Option<Drift>> {
    if !predictor.has_drift() {
        return Ok(None);
    }
    let newest = tables.newest_rows(NEWEST_ROWS).await?;
    let model = predictor.clone();
    let drift = compute(move || model.answerer.drift(&newest)).await?;
    // A role that may only read still gets its answer.
    if let Some(drift) = &drift
        && let Err(error) = notes::store(&tables.source, predictor.version, &drift.notes()).await
    {
        tracing::debug!("the view of features keeps an older drift: {error}");
    }
    Ok(drift)
}
