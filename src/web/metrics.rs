//! Prometheus's text format. Job names need no escaping: they are letters, digits and `_`.

use std::fmt::Write;
use std::sync::Arc;

use axum::extract::State;
use axum::http::header;
use axum::response::IntoResponse;

use super::app::App;
use crate::service::monitor;
use crate::service::status::Status;

type Reading = fn(&monitor::State, Option<&Status>) -> Option<f64>;

/// A name that ends in `_total` is a counter, any other a gauge.
const METRICS: [(&str, &str, Reading); 14] = [
    ("up", "Whether the job's last step went well.", |state, _| Some(f64::from(state.is_working))),
    ("healthy", "Whether `predictd status` passes; 0 also if it cannot be read.", |_, status| {
        Some(f64::from(status.is_some_and(|status| status.healthy)))
    }),
    ("rows_total", "Predictions written.", |state, _| Some(state.rows_written as f64)),
    ("deleted_rows_total", "Predictions deleted with their source row.", |state, _| {
        Some(state.rows_deleted as f64)
    }),
    ("write_failures_total", "Times that a row was refused.", |state, _| {
        Some(state.failed_writes as f64)
    }),
    ("errors_total", "Times that the job had to back off.", |state, _| Some(state.errors as f64)),
    ("polls_total", "Polls made.", |state, _| Some(state.polls as f64)),
    ("poll_seconds_total", "Time spent in polls.", |state, _| Some(state.poll_time.as_secs_f64())),
    ("sweeps_total", "Whole passes over the source.", |state, _| Some(state.sweeps as f64)),
    ("lag_seconds", "Age of the oldest row written in the last five seconds.", |state, _| {
        Some(state.lag())
    }),
    ("model_version", "The model in use; 0 is the bundled one.", |state, _| {
        Some(state.predictor.as_ref()?.version.into())
    }),
    ("model_error", "Whether the active model is unusable.", |state, _| {
        Some(f64::from(state.model_error.is_some()))
    }),
    ("backlog_rows", "Pending among the 10,000 highest ids.", |_, status| {
        Some(status?.backlog.pending as f64)
    }),
    ("failed_rows", "Rows listed in predictd_failures.", |state, status| {
        Some(status.map(|status| status.failures.rows).or(state.failed_rows)? as f64)
    }),
];

pub async fn render(State(app): State<Arc<App>>) -> impl IntoResponse {
    let jobs = app.overview.jobs();
    let statuses = futures_util::future::join_all(
        jobs.iter().map(|(name, monitor)| app.statuses.get(name, monitor)),
    )
    .await;
    let mut text = String::new();
    // Writing to a string cannot fail.
    let mut family = |name: &str, help: &str, samples: Vec<(String, f64)>| {
        let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
        let _ = writeln!(text, "# HELP predictd_{name} {help}\n# TYPE predictd_{name} {kind}");
        samples
            .iter()
            .for_each(|(labels, value)| _ = writeln!(text, "predictd_{name}{{{labels}}} {value}"));
    };
    for (name, help, read) in METRICS {
        let samples = jobs.iter().zip(&statuses).filter_map(|((job, monitor), status)| {
            Some((format!("name=\"{job}\""), read(&monitor.state(), status.as_deref())?))
        });
        family(name, help, samples.collect());
    }
    let stages = jobs.iter().flat_map(|(job, monitor)| {
        let times = ["read", "classify", "write"].into_iter().zip(monitor.state().stage_time);
        times.map(move |(stage, time)| {
            (format!("name=\"{job}\",stage=\"{stage}\""), time.as_secs_f64())
        })
    });
    family("stage_seconds_total", "Time spent in each stage; batches overlap.", stages.collect());
    let drifts = jobs.iter().flat_map(|(job, monitor)| {
        let features = monitor.state().drift.clone().into_iter().flat_map(|drift| drift.features);
        features.map(move |own| {
            (format!("name=\"{job}\",feature=\"{}\"", escaped(&own.feature)), own.drift)
        })
    });
    family("feature_drift", "The newest rows' population stability index.", drifts.collect());
    ([(header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], text)
}

fn escaped(label: &str) -> String {
    label.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n")
}
