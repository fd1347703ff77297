//! Model bytes on CrateDB, which has no `bytea`: rows of base64, or a BLOB table over HTTP.

use async_trait::async_trait;
use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;

use super::CrateDb;
use super::blob_table::{Blob, MAX_BYTES};
use crate::db::Result;
use crate::db::client::{Client, param};
use crate::db::dialect::{ModelStore, Visibility};
use crate::db::version::{Version, VersionRow};

const CHUNK_TABLE: &str = "predictd_model_chunks";
const CHUNK_BYTES: usize = 768 << 10;

statements! {
    INSERT_VERSION = "
        insert into predictd_model_versions (job, version, digest, bytes, storage, parameters, metric, score)
        values ($1, $2, $3, $4, $5, $6, $7, $8) on conflict do nothing";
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

#[async_trait]
impl ModelStore for CrateDb {
    /// The storage is `chunks`, or `blob:PORT:SHA1`.
    async fn put_bytes(
        &self,
        client: &Client,
        digest: &str,
        bytes: &[u8],
        http_port: Option<u16>,
    ) -> Result<String> {
        if let Some(port) = http_port {
            let Blob { port, sha1 } = Blob::put(client, port, bytes).await?;
            return Ok(format!("blob:{port}:{sha1}"));
        }
        for (chunk, content) in (0_i32..).zip(bytes.chunks(CHUNK_BYTES)) {
            let content = BASE64.encode(content);
            client.execute(PUT_CHUNK, &[param(&digest), param(&chunk), param(&content)]).await?;
        }
        self.publish(client, CHUNK_TABLE).await?;
        Ok("chunks".into())
    }

    async fn insert_version(&self, client: &Client, row: &VersionRow<'_>) -> Result<bool> {
        Ok(client.execute(INSERT_VERSION, &row.params()).await? == 1)
    }

    async fn get_bytes(
        &self,
        client: &Client,
        _job: &str,
        version: &Version,
        http_port: Option<u16>,
    ) -> Result<Vec<u8>> {
        if let Some(blob) = blob_of(version, http_port) {
            return blob.get(client).await;
        }
        let size = version.bytes.unsigned_abs().min(MAX_BYTES as u64);
        let mut bytes = Vec::new();
        for chunk in 0_i32.. {
            let content: Option<String> =
                client.value(GET_CHUNK, &[param(&version.digest), param(&chunk)]).await?;
            let is_decoded =
                content.is_some_and(|content| BASE64.decode_vec(content, &mut bytes).is_ok());
            if !is_decoded || bytes.len() as u64 >= size {
                break;
            }
        }
        Ok(bytes)
    }

    async fn release_bytes(
        &self,
        client: &Client,
        version: &Version,
        http_port: Option<u16>,
    ) -> Result<()> {
        let users: Option<i64> =
            client.value(USERS, &[param(&version.digest), param(&version.storage)]).await?;
        if users != Some(0) {
            return Ok(());
        }
        if let Some(blob) = blob_of(version, http_port) {
            return blob.delete(client).await;
        }
        client.execute(DELETE_CHUNKS, &[param(&version.digest)]).await?;
        self.publish(client, CHUNK_TABLE).await
    }

    async fn drop_abandoned_bytes(&self, client: &Client) -> Result<()> {
        client.execute(DELETE_ABANDONED, &[]).await?;
        self.publish(client, CHUNK_TABLE).await
    }
}

/// Nothing unless the version is in the BLOB table.
fn blob_of(version: &Version, http_port: Option<u16>) -> Option<Blob> {
    let (port, sha1) = version.storage.strip_prefix("blob:")?.split_once(':')?;
    let blob = Blob { port: http_port.or(port.parse().ok())?, sha1: sha1.into() };
    sha1.bytes().all(|byte| byte.is_ascii_hexdigit()).then_some(blob)
}
