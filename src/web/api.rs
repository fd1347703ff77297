//! What the dashboard's script asks for.

use std::sync::Arc;

use axum::Json;
use axum::extract::{Query, State};
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use serde_json::{Value, json};

use super::app::App;
use crate::compute::compute;
use crate::config::Job;
use crate::db::OutputRow;
use crate::kinds::Fields;
use crate::service::explain::explain_with;
use crate::service::monitor::{LATEST_ROWS, Monitor};

type Refusal = (StatusCode, String);

#[derive(Deserialize)]
pub struct Choice {
    job: Option<String>,
}

impl App {
    /// The first, if none is named.
    fn job(&self, choice: &Choice) -> Result<(Arc<Job>, Monitor), Refusal> {
        let mut jobs = self.overview.jobs().into_iter();
        let chosen = jobs.find(|(name, _)| choice.job.as_ref().is_none_or(|wanted| wanted == name));
        let chosen =
            chosen.and_then(|(_, monitor)| Some((monitor.state().job.clone()?, monitor.clone())));
        chosen.ok_or((StatusCode::NOT_FOUND, "no such job\n".into()))
    }
}

#[derive(Serialize)]
pub struct Shown {
    #[serde(flatten)]
    of_engine: Value,
    #[serde(flatten)]
    of_kind: Fields,
    #[serde(flatten)]
    of_model: Fields,
}

pub async fn state(
    State(app): State<Arc<App>>,
    Query(choice): Query<Choice>,
) -> Result<Json<Shown>, Refusal> {
    let (job, monitor) = app.job(&choice)?;
    let status = app.statuses.get(job.name(), &monitor).await;
    let sample = status.as_ref().map_or(&[][..], |status| &status.sample);
    let jobs: Vec<String> = app.overview.jobs().into_iter().map(|(name, _)| name).collect();
    let (of_engine, written) = {
        let state = monitor.state();
        let of_engine = json!({
            "jobs": jobs,
            "job": job.name(),
            "kind": job.kind.name(),
            "has_bundled_model": job.kind.bundled_model().is_some(),
            "now": jiff::Timestamp::now().as_second(),
            "working": state.is_working,
            "error": state.error.as_ref().or(state.model_error.as_ref()),
            "rows": state.rows_written,
            "lag": state.lag(),
            "model_version": state.predictor.as_ref().map(|predictor| predictor.version),
            "history": state.history,
            "status": status.as_deref(),
        });
        (of_engine, Vec::from(state.latest.clone()))
    };
    let latest: &[OutputRow] = if written.is_empty() { sample } else { &written };
    let of_kind = job.kind.panel_data(sample, &latest[..latest.len().min(LATEST_ROWS)]);
    let predictor = monitor.state().predictor.clone();
    let of_model = predictor.map_or(Ok(Fields::default()), |own| own.answerer.panel_data());
    let failed = |error| (StatusCode::INTERNAL_SERVER_ERROR, format!("{error}\n"));
    Ok(Json(Shown {
        of_engine,
        of_kind: of_kind.map_err(failed)?,
        of_model: of_model.map_err(failed)?,
    }))
}

pub async fn panels(
    State(app): State<Arc<App>>,
    Query(choice): Query<Choice>,
) -> Result<impl IntoResponse, Refusal> {
    let (job, _) = app.job(&choice)?;
    Ok(([(header::CONTENT_TYPE, "text/javascript")], job.kind.panels()))
}

pub async fn try_out(
    State(app): State<Arc<App>>,
    Query(choice): Query<Choice>,
    Json(request): Json<Value>,
) -> Result<Json<Value>, Refusal> {
    let (_, monitor) = app.job(&choice)?;
    let Some(predictor) = monitor.state().predictor.clone() else {
        return Err(no_model());
    };
    let answer = compute(move || predictor.answerer.try_out(request)).await.flatten();
    answer.map(Json).map_err(unanswerable)
}

#[derive(Deserialize)]
pub struct Key {
    id: String,
}

pub async fn explain(
    State(app): State<Arc<App>>,
    Query(choice): Query<Choice>,
    Json(Key { id }): Json<Key>,
) -> Result<Json<Box<RawValue>>, Refusal> {
    let (_, monitor) = app.job(&choice)?;
    let at_work = {
        let state = monitor.state();
        state.tables.clone().zip(state.predictor.clone())
    };
    let Some((tables, predictor)) = at_work else { return Err(no_model()) };
    let explained = explain_with(&tables, predictor, &id).await;
    explained.map(|own| Json(own.reasons.json)).map_err(unanswerable)
}

fn no_model() -> Refusal {
    (StatusCode::SERVICE_UNAVAILABLE, "the job has no model yet\n".into())
}

fn unanswerable(error: anyhow::Error) -> Refusal {
    (StatusCode::UNPROCESSABLE_ENTITY, format!("{error}\n"))
}
