//! A database: its connections, and the dialect that it speaks.

use std::time::Duration;

use super::catalog::Table;
use super::client::{Client, Param};
use super::cratedb::CrateDb;
use super::postgres::Postgres;
use super::{Connector, Dialect, Result, Share, TableName};

/// A server whose version names none of these is taken for PostgreSQL.
const OTHER_DIALECTS: [&dyn Dialect; 1] = [&CrateDb];

statements! {
    VERSION = "select version()";
}

/// Clones share their connections.
#[derive(Clone)]
pub struct Db {
    pub(super) client: Client,
    pub(super) dialect: &'static dyn Dialect,
}

impl Db {
    /// Connects and recognises the server. `sources` are the tables that the caller is after.
    pub async fn connect(
        connector: &Connector,
        timeout: Duration,
        sources: &[&TableName],
    ) -> Result<Db> {
        let client = Client::new(connector.clone(), timeout);
        let version = client.script(VERSION).await?.concat();
        let other = OTHER_DIALECTS.into_iter().find(|dialect| version.starts_with(dialect.name()));
        let dialect = other.unwrap_or(&Postgres);
        Ok(Db { client: dialect.set_up(client, sources).await?, dialect })
    }

    /// For writing statements without a server, as if for an empty database.
    pub fn offline(dialect: &'static dyn Dialect) -> Result<Db> {
        Ok(Db { client: Client::offline()?, dialect })
    }

    /// The same database with connections of its own, so that one job cannot starve another.
    /// Where the server allows too few for that, the jobs take turns.
    pub fn separate(&self) -> Db {
        Db { client: self.client.separate(), ..self.clone() }
    }

    /// Nothing if there is no such table or view.
    pub(super) async fn describe(&self, table: &TableName) -> Result<Option<Table>> {
        if self.client.is_offline {
            return Ok(None);
        }
        self.dialect.describe(&self.client, table).await
    }

    /// A condition that an id is in a worker's share; nothing if every id is.
    pub(super) fn is_in_share(&self, id: &str, share: Share) -> Option<String> {
        let slots = share.slots()?;
        Some(match slots.is_empty() {
            true => "false".into(),
            false => self.dialect.is_in_slots(id, slots.start..=slots.end - 1),
        })
    }

    /// Changes one of our tables so that others see it at once. Returns how many rows it changed.
    pub(super) async fn change(&self, table: &str, sql: &str, params: &[Param<'_>]) -> Result<u64> {
        let changed = self.client.execute(sql, params).await?;
        self.dialect.publish(&self.client, table).await?;
        Ok(changed)
    }
}
