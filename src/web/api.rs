//! What the dashboard's script asks for.

use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use axum::Json;
use axum::extract::{Query, State};
use axum::http::StatusCode;
use serde::Deserialize;
use serde_json::{Value, json};

use super::App;
use crate::db::OutputRow;
use crate::kinds::text::columns::Predicted;
use crate::service::monitor::Monitor;
use crate::service::status::{self, Status};

/// However many people watch, the database is asked no more often than this.
const STATUS_LASTS: Duration = Duration::from_secs(4);
const STATUS_DEADLINE: Duration = Duration::from_secs(3);
const MIX_COLUMNS: i64 = 40;

type Refusal = (StatusCode, &'static str);
type Cached = Arc<tokio::sync::Mutex<Option<(Instant, Option<Arc<Status>>)>>>;

#[derive(Default)]
pub struct StatusCache(Mutex<HashMap<String, Cached>>);

impl StatusCache {
    /// Nothing while the database cannot say.
    pub async fn get(&self, job: &str, monitor: &Monitor) -> Option<Arc<Status>> {
        let tables = monitor.state().tables.clone()?;
        let settings = monitor.state().job.clone()?;
        let cached = self
            .0
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .entry(job.into())
            .or_default()
            .clone();
        let mut cached = cached.lock().await;
        if cached.as_ref().is_none_or(|(read_at, _)| read_at.elapsed() > STATUS_LASTS) {
            let status =
                tokio::time::timeout(STATUS_DEADLINE, status::read(&tables, &settings, false))
                    .await;
            *cached = Some((Instant::now(), status.ok().and_then(Result::ok).map(Arc::new)));
        }
        cached.as_ref()?.1.clone()
    }
}

#[derive(Deserialize)]
pub struct Choice {
    job: Option<String>,
}

impl App {
    fn job(&self, choice: &Choice) -> Result<(String, Monitor), Refusal> {
        let mut jobs = self.overview.jobs().into_iter();
        jobs.find(|(name, _)| choice.job.as_ref().is_none_or(|wanted| wanted == name))
            .ok_or((StatusCode::NOT_FOUND, "no such job\n"))
    }
}

pub async fn state(
    State(app): State<Arc<App>>,
    Query(choice): Query<Choice>,
) -> Result<Json<Value>, Refusal> {
    let (name, monitor) = app.job(&choice)?;
    let status = app.statuses.get(&name, &monitor).await;
    let sample = status.as_ref().map_or(&[][..], |status| &status.sample);
    let (jobs, mix): (Vec<String>, _) =
        (app.overview.jobs().into_iter().map(|job| job.0).collect(), mix(sample));
    let state = monitor.state();
    let latest: Vec<Predicted> = if state.latest.is_empty() {
        sample.iter().take(12).map(Predicted::from).collect()
    } else {
        state.latest.iter().map(Predicted::from).collect()
    };
    Ok(Json(json!({
        "jobs": jobs,
        "job": name,
        "now": jiff::Timestamp::now().as_second(),
        "working": state.is_working,
        "error": state.error.as_ref().or(state.model_error.as_ref()),
        "rows": state.rows_written,
        "lag": state.lag(),
        "model_version": state.predictor.as_ref().map(|predictor| predictor.version),
        "is_language": state.predictor.as_ref().is_none_or(|predictor| predictor.model.kind() == crate::Kind::Language),
        "history": state.history,
        "latest": latest,
        "status": status.as_deref(),
        "mix": mix,
    })))
}

/// Predictions per stretch of time, over all but the oldest and newest stray dates of the sample.
fn mix(sample: &[OutputRow]) -> Value {
    let sample: Vec<Predicted> = sample.iter().map(Predicted::from).collect();
    let mut dated: Vec<(i64, &str)> = sample
        .iter()
        .filter_map(|row| Some((row.created_at?.timestamp()?.as_second(), row.prediction)))
        .collect();
    dated.sort_unstable();
    // Without dates, everything is one column.
    if dated.is_empty() {
        dated.extend(sample.iter().map(|row| (0, row.prediction)));
    }
    let dated = &dated[dated.len() / 200..dated.len() - dated.len() / 200];
    let (start, end) = (dated.first().map_or(0, |row| row.0), dated.last().map_or(0, |row| row.0));
    let step = (end - start) / MIX_COLUMNS + 1;
    let mut columns = vec![BTreeMap::<&str, u32>::new(); ((end - start) / step + 1) as usize];
    for (second, prediction) in dated {
        *columns[((second - start) / step) as usize].entry(prediction).or_default() += 1;
    }
    json!({ "start": start, "step": step, "columns": columns })
}

#[derive(Deserialize)]
pub struct Trial {
    text: String,
}

pub async fn try_text(
    State(app): State<Arc<App>>,
    Query(choice): Query<Choice>,
    Json(trial): Json<Trial>,
) -> Result<Json<Value>, Refusal> {
    const NO_MODEL: Refusal = (StatusCode::SERVICE_UNAVAILABLE, "the job has no model yet\n");
    let predictor = app.job(&choice)?.1.state().predictor.clone().ok_or(NO_MODEL)?;
    let mut classifier = predictor.classifier().map_err(|_| NO_MODEL)?;
    Ok(Json(
        json!({ "top": classifier.top(&trial.text, 4), "words": classifier.explain(&trial.text).1 }),
    ))
}
