//! Model bytes on CrateDB, which has no `bytea`: rows of base64, or a BLOB table over HTTP.

use std::sync::Arc;

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use sha1::{Digest, Sha1};
use ureq::http::{Method, Request};
use ureq::tls::{Certificate, RootCerts, TlsConfig};

use super::client::param;
use super::registry::Version;
use super::{Db, Error, Fault, Result};

const CHUNK_BYTES: usize = 768 << 10;
const CHUNKS: &str = "chunks";
const BLOB_TABLE: &str = "predictd_models";
const MAX_MODEL_BYTES: u64 = 300 << 20;

statements! {
    PUT_CHUNK = "
        insert into predictd_model_chunks (digest, chunk, content) values ($1, $2, $3)
        on conflict (digest, chunk) do update set content = excluded.content, created_at = now()";
    GET_CHUNK = "select content from predictd_model_chunks where digest = $1 and chunk = $2";
    DELETE_CHUNKS = "delete from predictd_model_chunks where digest = $1";
    DELETE_ABANDONED = "
        delete from predictd_model_chunks where created_at < now() - '1 hour'::interval
            and digest not in (select digest from predictd_model_versions)";
    USERS = "select count(*) from predictd_model_versions where digest = $1 and storage = $2";
    BLOB_TABLES = "select table_name from information_schema.tables where table_schema = 'blob' and table_name = $1";
    CREATE_BLOB_TABLE = "create blob table predictd_models clustered into 1 shards with (number_of_replicas = '0-2')";
}

/// Returns the note of where the bytes are: `chunks`, or `blob:PORT:SHA1`.
pub async fn put(db: &Db, digest: &str, bytes: &[u8], http_port: Option<u16>) -> Result<String> {
    let Some(port) = http_port else {
        for (chunk, content) in (0..).zip(bytes.chunks(CHUNK_BYTES)) {
            db.execute(
                PUT_CHUNK,
                &[param(&digest), param::<i32>(&chunk), param(&BASE64.encode(content))],
            )
            .await?;
        }
        db.refresh("predictd_model_chunks").await?;
        return Ok(CHUNKS.into());
    };
    let exists =
        async || Ok::<_, Error>(!db.query(BLOB_TABLES, &[param(&BLOB_TABLE)]).await?.is_empty());
    if !exists().await?
        && let Err(error) = db.script(CREATE_BLOB_TABLE).await
        && !exists().await?
    {
        return Err(error);
    }
    let sha1 = hex::encode(Sha1::digest(bytes));
    request(db, Method::PUT, port, &sha1, bytes.to_vec(), &[201, 409]).await?;
    Ok(format!("blob:{port}:{sha1}"))
}

/// The port to use and the blob's name, if the version is in the BLOB table.
fn blob_of(version: &Version, http_port: Option<u16>) -> Option<(u16, &str)> {
    let (port, sha1) = version.storage.strip_prefix("blob:")?.split_once(':')?;
    sha1.bytes()
        .all(|byte| byte.is_ascii_hexdigit())
        .then_some((http_port.or(port.parse().ok())?, sha1))
}

/// What is there; the caller's digest check notices if that is not all.
pub async fn get(db: &Db, version: &Version, http_port: Option<u16>) -> Result<Vec<u8>> {
    if let Some((port, sha1)) = blob_of(version, http_port) {
        return request(db, Method::GET, port, sha1, Vec::new(), &[200, 404]).await;
    }
    let mut bytes = Vec::new();
    for chunk in 0i32.. {
        let content =
            db.value::<String>(GET_CHUNK, &[param(&version.digest), param(&chunk)]).await?;
        let decoded = content.is_some_and(|content| BASE64.decode_vec(content, &mut bytes).is_ok());
        if !decoded || bytes.len() as u64 >= version.bytes.unsigned_abs().min(MAX_MODEL_BYTES) {
            break;
        }
    }
    Ok(bytes)
}

/// Deletes the bytes of a deleted version, unless another has the same.
pub async fn release(db: &Db, version: &Version, http_port: Option<u16>) -> Result<()> {
    if db.value::<i64>(USERS, &[param(&version.digest), param(&version.storage)]).await? != Some(0)
    {
        return Ok(());
    }
    match blob_of(version, http_port) {
        Some((port, sha1)) => {
            request(db, Method::DELETE, port, sha1, Vec::new(), &[204, 404]).await.map(drop)
        }
        None => db
            .change("predictd_model_chunks", DELETE_CHUNKS, &[param(&version.digest)])
            .await
            .map(drop),
    }
}

/// Deletes what a crash left of a model that never got its version.
pub async fn drop_abandoned_chunks(db: &Db) -> Result<()> {
    db.change("predictd_model_chunks", DELETE_ABANDONED, &[]).await.map(drop)
}

async fn request(
    db: &Db,
    method: Method,
    port: u16,
    sha1: &str,
    body: Vec<u8>,
    expected: &'static [u16],
) -> Result<Vec<u8>> {
    let (db, path) = (db.clone(), format!("/_blobs/{BLOB_TABLE}/{sha1}"));
    let send = move || {
        let mut problem = String::new();
        for server in &db.connector.servers {
            let host =
                if server.0.contains(':') { format!("[{}]", server.0) } else { server.0.clone() };
            let scheme = if db.connector.tls.is_required() { "https" } else { "http" };
            if scheme == "http" && db.connector.params.password(server).is_some() {
                tracing::warn!(
                    "the password goes to the BLOB table without TLS; set sslmode=require for HTTPS"
                );
            }
            match send_to(
                &db,
                server,
                &method,
                (scheme, format!("{scheme}://{host}:{port}{path}")),
                &body,
            ) {
                Ok((status, content)) if expected.contains(&status) => return Ok(content),
                Ok((status, _)) => problem = format!("{host}:{port} answered with status {status}"),
                Err(error) => problem = format!("{host}:{port}: {error}"),
            }
        }
        let message = format!(
            "cannot reach CrateDB's BLOB table: {problem}; check --http-port and the user's privileges"
        );
        Err(Error::new(Fault::Unavailable, message))
    };
    tokio::task::spawn_blocking(send).await.map_err(|error| Error::setup(error.to_string()))?
}

fn send_to(
    db: &Db,
    server: &(String, u16),
    method: &Method,
    (scheme, mut url): (&str, String),
    body: &[u8],
) -> std::result::Result<(u16, Vec<u8>), ureq::Error> {
    let (params, roots) = (&db.connector.params, &db.connector.tls.roots);
    let certificates =
        roots.iter().flatten().map(|root| Certificate::from_der(root).to_owned()).collect();
    let tls = TlsConfig::builder()
        .root_certs(RootCerts::Specific(Arc::new(certificates)))
        .disable_verification(roots.is_none());
    let config = ureq::Agent::config_builder()
        .timeout_global(Some(db.timeout))
        .proxy(None)
        .tls_config(tls.build());
    let agent = config.http_status_as_error(false).max_redirects(0).build().new_agent();
    let login =
        BASE64.encode(format!("{}:{}", params.user(), params.password(server).unwrap_or_default()));
    // A node sends us on to the one that has the blob, which needs the password too.
    let mut redirects = 0..2;
    loop {
        let request = Request::builder()
            .method(method)
            .uri(&url)
            .header("Authorization", format!("Basic {login}"));
        let mut response = if body.is_empty() {
            agent.run(request.body(())?)?
        } else {
            agent.run(request.body(body)?)?
        };
        let location =
            response.headers().get("Location").and_then(|location| location.to_str().ok());
        match location.filter(|_| response.status() == 307 && redirects.next().is_some()) {
            Some(location) => {
                url = format!(
                    "{scheme}://{}",
                    location.split_once("://").map_or(location, |parts| parts.1)
                )
            }
            None => {
                return Ok((
                    response.status().as_u16(),
                    response.body_mut().with_config().limit(MAX_MODEL_BYTES).read_to_vec()?,
                ));
            }
        }
    }
}
