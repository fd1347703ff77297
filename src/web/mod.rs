//! Health, metrics and the dashboard. Nothing here changes anything.

mod api;
mod app;
mod guard;
mod metrics;

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, anyhow};
use axum::Router;
use axum::extract::{DefaultBodyLimit, State};
use axum::http::{StatusCode, header};
use axum::routing::{MethodRouter, get, post};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::net::TcpListener;
use tokio::sync::Semaphore;
use tokio_util::task::AbortOnDropHandle;

use crate::service::daemon::Overview;
use app::App;

const MAX_REQUEST_BYTES: usize = 16 << 10;
const MAX_CONNECTIONS: usize = 64;
const HEADER_DEADLINE: Duration = Duration::from_secs(5);
const CONNECTION_DEADLINE: Duration = Duration::from_secs(30);

/// Serves until the handle is dropped. Returns the address too, since port 0 picks any.
pub async fn serve(
    address: SocketAddr,
    token: Option<String>,
    overview: &Overview,
) -> Result<(SocketAddr, AbortOnDropHandle<()>)> {
    let listener = TcpListener::bind(address).await;
    let listener = listener.map_err(|error| {
        anyhow!("cannot listen on {address}: {error}; choose another with --listen")
    })?;
    let app = Arc::new(App { overview: overview.clone(), token, statuses: Default::default() });
    Ok((
        listener.local_addr()?,
        AbortOnDropHandle::new(tokio::spawn(accept(listener, router(app)))),
    ))
}

fn router(app: Arc<App>) -> Router {
    let verdict = |good: bool| {
        if good { (StatusCode::OK, "ok\n") } else { (StatusCode::SERVICE_UNAVAILABLE, "not ok\n") }
    };
    Router::new()
        .route("/", asset("text/html; charset=utf-8", include_str!("assets/index.html")))
        .route("/style.css", asset("text/css", include_str!("assets/style.css")))
        .route("/common.js", asset("text/javascript", include_str!("assets/common.js")))
        .route("/panels.js", get(api::panels))
        .route("/app.js", asset("text/javascript", include_str!("assets/app.js")))
        .route(
            "/healthz",
            get(async move |State(app): State<Arc<App>>| verdict(app.overview.is_alive())),
        )
        .route(
            "/readyz",
            get(async move |State(app): State<Arc<App>>| verdict(app.overview.is_ready())),
        )
        .route("/metrics", get(metrics::render))
        .route("/api/state", get(api::state))
        .route("/api/explain", post(api::explain))
        .route("/api/try", post(api::try_out))
        .layer(DefaultBodyLimit::max(MAX_REQUEST_BYTES))
        .layer(axum::middleware::from_fn_with_state(app.clone(), guard::check))
        .with_state(app)
}

fn asset(content_type: &'static str, content: &'static str) -> MethodRouter<Arc<App>> {
    get(async move || ([(header::CONTENT_TYPE, content_type)], content))
}

/// Bounds how many connections there are and how long each lives, which `axum::serve` does not.
async fn accept(listener: TcpListener, router: Router) {
    let places = Arc::new(Semaphore::new(MAX_CONNECTIONS));
    while let Ok(place) = places.clone().acquire_owned().await {
        let Ok((stream, _)) = listener.accept().await else {
            tokio::time::sleep(Duration::from_millis(100)).await;
            continue;
        };
        let mut builder = hyper::server::conn::http1::Builder::new();
        builder
            .timer(TokioTimer::new())
            .header_read_timeout(HEADER_DEADLINE)
            .max_buf_size(MAX_REQUEST_BYTES)
            .keep_alive(false);
        let connection = builder
            .serve_connection(TokioIo::new(stream), TowerToHyperService::new(router.clone()));
        tokio::spawn(async move {
            // A visitor's broken connection is the visitor's concern.
            let _ = tokio::time::timeout(CONNECTION_DEADLINE, connection).await;
            drop(place);
        });
    }
}
