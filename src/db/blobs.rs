//! Model bytes on CrateDB, which has no `bytea`: rows of base64, or a BLOB table over HTTP.

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;

use super::blob_table::{Blob, MAX_BYTES};
use super::client::param;
use super::registry::Version;
use super::{Db, Result};

const CHUNK_BYTES: usize = 768 << 10;
const CHUNKS: &str = "chunks";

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
}

/// Returns the note of where the bytes are: `chunks`, or `blob:PORT:SHA1`.
pub async fn put(db: &Db, digest: &str, bytes: &[u8], http_port: Option<u16>) -> Result<String> {
    let Some(port) = http_port else {
        for (chunk, content) in (0..).zip(bytes.chunks(CHUNK_BYTES)) {
            db.client
                .execute(
                    PUT_CHUNK,
                    &[param(&digest), param::<i32>(&chunk), param(&BASE64.encode(content))],
                )
                .await?;
        }
        db.dialect.publish(&db.client, "predictd_model_chunks").await?;
        return Ok(CHUNKS.into());
    };
    let Blob { port, sha1 } = Blob::put(db, port, bytes).await?;
    Ok(format!("blob:{port}:{sha1}"))
}

/// Nothing unless the version is in the BLOB table.
fn blob_of(version: &Version, http_port: Option<u16>) -> Option<Blob> {
    let (port, sha1) = version.storage.strip_prefix("blob:")?.split_once(':')?;
    let blob = Blob { port: http_port.or(port.parse().ok())?, sha1: sha1.into() };
    sha1.bytes().all(|byte| byte.is_ascii_hexdigit()).then_some(blob)
}

/// What is there; the caller's digest check notices if that is not all.
pub async fn get(db: &Db, version: &Version, http_port: Option<u16>) -> Result<Vec<u8>> {
    if let Some(blob) = blob_of(version, http_port) {
        return blob.get(db).await;
    }
    let mut bytes = Vec::new();
    for chunk in 0i32.. {
        let content =
            db.client.value::<String>(GET_CHUNK, &[param(&version.digest), param(&chunk)]).await?;
        let decoded = content.is_some_and(|content| BASE64.decode_vec(content, &mut bytes).is_ok());
        if !decoded || bytes.len() as u64 >= version.bytes.unsigned_abs().min(MAX_BYTES as u64) {
            break;
        }
    }
    Ok(bytes)
}

/// Deletes the bytes of a deleted version, unless another has the same.
pub async fn release(db: &Db, version: &Version, http_port: Option<u16>) -> Result<()> {
    if db.client.value::<i64>(USERS, &[param(&version.digest), param(&version.storage)]).await?
        != Some(0)
    {
        return Ok(());
    }
    match blob_of(version, http_port) {
        Some(blob) => blob.delete(db).await,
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
