//! Who may ask.

use std::net::IpAddr;
use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::{HeaderValue, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use base64::Engine;
use subtle::ConstantTimeEq;

use super::app::App;
use crate::db::split_host_and_port;

const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; \
                      base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

pub async fn check(State(app): State<Arc<App>>, request: Request, next: Next) -> Response {
    let headers = request.headers();
    let value = |name| headers.get(name).and_then(|value| value.to_str().ok()).unwrap_or("");
    // Probes say only yes or no, and often cannot send a token.
    let is_probe = matches!(request.uri().path(), "/healthz" | "/readyz");
    let mut response = match &app.token {
        // A web page can point a name of its own at 127.0.0.1, but cannot hide that name.
        None if !is_loopback(value(header::HOST)) => (
            StatusCode::FORBIDDEN,
            "unknown Host; use localhost, or set a token to serve other names\n",
        )
            .into_response(),
        Some(token) if !is_probe && !shows(token, value(header::AUTHORIZATION)) => {
            let challenge = [(header::WWW_AUTHENTICATE, "Basic realm=\"predictd\"")];
            (
                StatusCode::UNAUTHORIZED,
                challenge,
                "send the token as a bearer token, or as the password\n",
            )
                .into_response()
        }
        _ => next.run(request).await,
    };
    let headers = [
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::CACHE_CONTROL, "no-store"),
    ];
    response
        .headers_mut()
        .extend(headers.map(|(name, value)| (name, HeaderValue::from_static(value))));
    response
}

fn is_loopback(host: &str) -> bool {
    let (name, _) = split_host_and_port(host);
    name.eq_ignore_ascii_case("localhost")
        || name.parse::<IpAddr>().is_ok_and(|address| address.is_loopback())
}

fn shows(token: &str, authorization: &str) -> bool {
    let password = |encoded: &str| {
        let login =
            String::from_utf8(base64::engine::general_purpose::STANDARD.decode(encoded).ok()?)
                .ok()?;
        Some(login.split_once(':')?.1.to_owned())
    };
    let shown = match authorization.split_once(' ') {
        Some((scheme, shown)) if scheme.eq_ignore_ascii_case("bearer") => Some(shown.into()),
        Some((scheme, encoded)) if scheme.eq_ignore_ascii_case("basic") => password(encoded),
        _ => None,
    };
    shown.is_some_and(|shown| shown.as_bytes().ct_eq(token.as_bytes()).into())
}
