//! CrateDB's BLOB table, which is reached over HTTP with the login and the TLS settings of SQL.

use std::net::IpAddr;
use std::sync::Once;

use anyhow::{Context, anyhow};
use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use bytes::Bytes;
use http_body_util::{BodyExt, Full, Limited};
use hyper::header::{AUTHORIZATION, HOST, LOCATION};
use hyper::{Method, Request, Response, StatusCode, Uri};
use hyper_util::rt::TokioIo;
use rustls::pki_types::ServerName;
use sha1::{Digest, Sha1};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio::time::timeout;
use tokio_postgres::config::SslMode;
use tokio_rustls::TlsConnector;
use tokio_util::task::AbortOnDropHandle;

use crate::db::client::{Client, param};
use crate::db::connect::Server;
use crate::db::{Error, Fault, Result};

const TABLE: &str = "predictd_models";
const MAX_REDIRECTS: usize = 2;
pub const MAX_BYTES: usize = 300 << 20;

statements! {
    EXISTS = "select table_name from information_schema.tables where table_schema = 'blob' and table_name = $1";
    CREATE = "create blob table predictd_models clustered into 1 shards with (number_of_replicas = '0-2')";
}

trait Transport: AsyncRead + AsyncWrite + Send + Unpin {}
impl<T: AsyncRead + AsyncWrite + Send + Unpin> Transport for T {}

/// A blob, and the port through which it is reached.
pub struct Blob {
    pub port: u16,
    pub sha1: String,
}

impl Blob {
    /// Creates the table if it is missing.
    pub async fn put(client: &Client, port: u16, bytes: &[u8]) -> Result<Blob> {
        let exists =
            async || client.query(EXISTS, &[param(&TABLE)]).await.map(|rows| !rows.is_empty());
        if !exists().await?
            && let Err(error) = client.script(CREATE).await
            && !exists().await?
        {
            return Err(denied(&error.to_string()));
        }
        let blob = Blob { port, sha1: hex::encode(Sha1::digest(bytes)) };
        let expected = [StatusCode::CREATED, StatusCode::CONFLICT];
        blob.request(client, Method::PUT, Bytes::copy_from_slice(bytes), &expected).await?;
        Ok(blob)
    }

    /// Empty if there is no such blob.
    pub async fn get(&self, client: &Client) -> Result<Vec<u8>> {
        let expected = [StatusCode::OK, StatusCode::NOT_FOUND];
        Ok(self.request(client, Method::GET, Bytes::new(), &expected).await?.into())
    }

    pub async fn delete(&self, client: &Client) -> Result<()> {
        let expected = [StatusCode::NO_CONTENT, StatusCode::NOT_FOUND];
        self.request(client, Method::DELETE, Bytes::new(), &expected).await.map(drop)
    }

    /// Asks each node in turn.
    async fn request(
        &self,
        client: &Client,
        method: Method,
        body: Bytes,
        expected: &[StatusCode],
    ) -> Result<Bytes> {
        let mut problem = String::new();
        for server in &client.connector().servers {
            let place = format!("{}:{}", server.host, self.port);
            let response = match self.follow_redirects(client, server, &method, &body).await {
                Ok(response) => response,
                Err(error) => {
                    problem = format!("{place}: {error:#}");
                    continue;
                }
            };
            let status = response.status();
            let content = response.into_body();
            // A missing blob is a bare 404. One with words hides a table from a user without a grant.
            let is_hidden = status == StatusCode::NOT_FOUND && !content.is_empty();
            if is_hidden || [StatusCode::UNAUTHORIZED, StatusCode::FORBIDDEN].contains(&status) {
                let words: String = String::from_utf8_lossy(&content).chars().take(200).collect();
                return Err(denied(&format!("{place} answered {status}: {:?}", words.trim())));
            }
            if expected.contains(&status) {
                return Ok(content);
            }
            problem = format!("{place} answered {status}");
        }
        let message =
            format!("cannot reach CrateDB's BLOB table: {problem}; check --http-port and sslmode");
        Err(Error::new(Fault::Unavailable, message))
    }

    /// A node sends us on to the one that has the blob, which needs the password too.
    async fn follow_redirects(
        &self,
        client: &Client,
        first: &Server,
        method: &Method,
        body: &Bytes,
    ) -> anyhow::Result<Response<Bytes>> {
        let params = &client.connector().params;
        let password = params.password(first).unwrap_or_default();
        let login = BASE64.encode(format!("{}:{password}", params.user()));
        let mut node = Server { port: self.port, ..first.clone() };
        for _ in 0..=MAX_REDIRECTS {
            let host = if node.host.contains(':') {
                format!("[{}]", node.host)
            } else {
                node.host.clone()
            };
            let request = Request::builder()
                .method(method)
                .uri(format!("/_blobs/{TABLE}/{}", self.sha1))
                .header(HOST, format!("{host}:{}", node.port))
                .header(AUTHORIZATION, format!("Basic {login}"))
                .body(Full::new(body.clone()))?;
            let transport = connect(client, &node, !password.is_empty()).await?;
            let response = timeout(client.timeout, exchange(transport, request))
                .await
                .context("no answer")??;
            if response.status() != StatusCode::TEMPORARY_REDIRECT {
                return Ok(response);
            }
            node = redirect_target(&response).context("its redirect names no node")?;
        }
        Err(anyhow!("it redirects again and again"))
    }
}

fn denied(cause: &str) -> Error {
    Error::setup(format!(
        "cannot use the BLOB table blob.{TABLE}: {cause}; check that it exists, and grant the privileges on the schema blob in docs/cratedb.md"
    ))
}

fn redirect_target(response: &Response<Bytes>) -> Option<Server> {
    let location: Uri = response.headers().get(LOCATION)?.to_str().ok()?.parse().ok()?;
    let host = location.host()?.trim_matches(['[', ']']).into();
    Some(Server { host, port: location.port_u16()?, address: None })
}

/// With TLS first unless `sslmode` disables it, and without only if `sslmode` allows.
async fn connect(
    client: &Client,
    node: &Server,
    sends_password: bool,
) -> anyhow::Result<Box<dyn Transport>> {
    let connector = client.connector();
    let addresses = connector.addresses(node).await?;
    let modes = connector.tls.modes;
    if modes != [SslMode::Disable] {
        let socket = open_socket(client, &addresses, node.port).await?;
        let name = ServerName::try_from(node.host.clone())?;
        let handshake = TlsConnector::from(connector.tls.config.clone()).connect(name, socket);
        match timeout(connector.timeout, handshake).await.unwrap_or_else(|late| Err(late.into())) {
            Ok(stream) => return Ok(Box::new(stream)),
            Err(error) if !modes.contains(&SslMode::Disable) => {
                return Err(anyhow!("TLS failed: {error}"));
            }
            Err(_) => {}
        }
    }
    static WARNED: Once = Once::new();
    if sends_password {
        WARNED.call_once(|| {
            tracing::warn!(
                "the password goes to the BLOB table without TLS; set sslmode=require for HTTPS"
            );
        });
    }
    Ok(Box::new(open_socket(client, &addresses, node.port).await?))
}

async fn open_socket(
    client: &Client,
    addresses: &[IpAddr],
    port: u16,
) -> std::io::Result<TcpStream> {
    let mut outcome = Err(std::io::ErrorKind::AddrNotAvailable.into());
    for &address in addresses {
        let attempt =
            timeout(client.connector().timeout, TcpStream::connect((address, port))).await;
        outcome = attempt.unwrap_or_else(|late| Err(late.into()));
        if outcome.is_ok() {
            break;
        }
    }
    outcome
}

async fn exchange(
    transport: Box<dyn Transport>,
    request: Request<Full<Bytes>>,
) -> anyhow::Result<Response<Bytes>> {
    let (mut sender, connection) =
        hyper::client::conn::http1::handshake(TokioIo::new(transport)).await?;
    let _connection = AbortOnDropHandle::new(tokio::spawn(connection));
    let (head, body) = sender.send_request(request).await?.into_parts();
    let body = Limited::new(body, MAX_BYTES).collect().await.map_err(|error| anyhow!(error))?;
    Ok(Response::from_parts(head, body.to_bytes()))
}
