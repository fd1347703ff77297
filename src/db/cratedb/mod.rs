//! CrateDB, which has no transactions, no triggers and no cheap joins, and shows a new row to
//! searches only once its table is refreshed.

mod blob_table;
mod catalog;
mod ddl;
mod features;
#[cfg(test)]
mod grammar;
mod loading;
mod models;
mod rows;
mod syntax;
mod tracker;
mod visibility;

use async_trait::async_trait;

use super::client::Client;
use super::dialect::Catalog;
use super::{Dialect, Result, TableName};

const DEFAULT_SCHEMA: &str = "doc";

pub struct CrateDb;

#[async_trait]
impl Dialect for CrateDb {
    fn name(&self) -> &'static str {
        "CrateDB"
    }

    async fn set_up(&self, mut client: Client, sources: &[&TableName]) -> Result<Client> {
        // The driver returns at an error, and CrateDB ends that exchange some time later: so late
        // that its last message can land among the replies to the next statement.
        client.closes_after_error = true;
        if self.are_only_in_default_schema(&client, sources).await? {
            tracing::info!(
                "CrateDB takes the database name for a schema, and {:?} has no source table; using the schema doc, which has",
                client.current_schema().await?
            );
            client = Client::new(client.connector().with_dbname(DEFAULT_SCHEMA), client.timeout);
            client.closes_after_error = true;
        }
        Ok(client)
    }
}

impl CrateDb {
    /// CrateDB takes the database name for a schema, which hides the tables in `doc`.
    async fn are_only_in_default_schema(
        &self,
        client: &Client,
        sources: &[&TableName],
    ) -> Result<bool> {
        let mut found_in_default = false;
        for source in sources.iter().filter(|source| source.schema.is_none()) {
            if self.describe(client, source).await?.is_some() {
                return Ok(false);
            }
            let in_default =
                TableName { schema: Some(DEFAULT_SCHEMA.into()), name: source.name.clone() };
            found_in_default |= self.describe(client, &in_default).await?.is_some();
        }
        Ok(found_in_default)
    }
}
