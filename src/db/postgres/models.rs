//! A model's bytes are a column of its version's row.

use async_trait::async_trait;

use super::Postgres;
use crate::db::Result;
use crate::db::client::{Client, param};
use crate::db::dialect::ModelStore;
use crate::db::version::{Version, VersionRow};

const INSERT_VERSION: &str = "
    insert into predictd_model_versions (job, version, digest, bytes, storage, parameters, metric, score, model)
    values ($1, $2, $3, $4, $5, $6, $7, $8, $9) on conflict do nothing";
const GET_BYTES: &str = "select model from predictd_model_versions where job = $1 and version = $2";

#[async_trait]
impl ModelStore for Postgres {
    async fn put_bytes(&self, _: &Client, _: &str, _: &[u8], _: Option<u16>) -> Result<String> {
        Ok("bytea".into())
    }

    async fn insert_version(&self, client: &Client, row: &VersionRow<'_>) -> Result<bool> {
        let mut params = row.params();
        params.push(param(&row.model));
        Ok(client.execute(INSERT_VERSION, &params).await? == 1)
    }

    async fn get_bytes(
        &self,
        client: &Client,
        job: &str,
        version: &Version,
        _: Option<u16>,
    ) -> Result<Vec<u8>> {
        let bytes = client.value(GET_BYTES, &[param(&job), param(&version.version)]).await?;
        Ok(bytes.unwrap_or_default())
    }
}
