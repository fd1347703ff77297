//! A closed partition hides its rows, and every new row is hidden until its table is refreshed.

use std::time::Duration;

use async_trait::async_trait;
use regex::Regex;

use super::catalog::plan;
use super::{CrateDb, tracker};
use crate::db::catalog::Relation;
use crate::db::client::{Client, param};
use crate::db::dialect::{Hiding, Visibility};
use crate::db::source_table::SourceTable;
use crate::db::{Result, TableName};

/// CrateDB's own, for a table whose settings we may not read.
const DEFAULT_REFRESH_INTERVAL: Duration = Duration::from_secs(1);
const LONGEST_WAIT_FOR_REFRESH: Duration = Duration::from_secs(10);

statements! {
    SETTINGS = "
        select settings['refresh_interval']::bigint as milliseconds,
            settings['blocks']['read_only'] as is_read_only, table_type
        from information_schema.tables where table_schema = coalesce($1, current_schema()) and table_name = $2";
    CLOSED_PARTITIONS = "
        select count(*) from information_schema.table_partitions
        where table_schema = coalesce($1, current_schema()) and table_name = $2 and closed";
}

#[async_trait]
impl Visibility for CrateDb {
    async fn hiding(&self, client: &Client, source: Relation<'_>) -> Result<Option<Hiding>> {
        for table in base_tables(client, source).await? {
            let params = [param(&table.schema), param(&table.name)];
            if client.value::<i64>(CLOSED_PARTITIONS, &params).await? > Some(0) {
                return Ok(Some(Hiding {
                    cause: "a closed partition",
                    cure: "open it or drop it",
                }));
            }
        }
        Ok(None)
    }

    async fn publish(&self, client: &Client, table: &str) -> Result<()> {
        client.script(&refresh_statement(table)).await.map(drop)
    }

    /// A table that cannot be refreshed is given the time to refresh by itself.
    async fn catch_up(&self, client: &Client, relation: Relation<'_>) -> Result<()> {
        let mut wait = Duration::ZERO;
        for name in base_tables(client, relation).await? {
            let Some(table) = Refreshed::describe(client, name).await? else { continue };
            if table.refresh(client).await? {
                continue;
            }
            if table.is_slower_than(LONGEST_WAIT_FOR_REFRESH) {
                tracing::warn!(
                    "{} cannot be refreshed, so its latest rows may not be seen yet",
                    table.name
                );
            } else {
                wait = wait.max(table.interval.mul_f64(1.5));
            }
        }
        if !wait.is_zero() {
            tokio::time::sleep(wait).await;
        }
        Ok(())
    }

    async fn refresh_slow_tables(
        &self,
        client: &Client,
        source: Relation<'_>,
        limit: Duration,
    ) -> Result<()> {
        for table in slow_tables(client, source, limit).await? {
            table.refresh(client).await?;
        }
        Ok(())
    }

    async fn slow_refreshes(
        &self,
        client: &Client,
        source: &SourceTable,
        limit: Duration,
    ) -> Result<Vec<String>> {
        let warning = |table: Refreshed| {
            format!(
                "{} has refresh_interval = {}, so its new rows may wait for the next sweep; set it above 0 and below the job's overlap",
                table.name,
                table.interval.as_millis()
            )
        };
        let slow = slow_tables(client, source.relation(), limit).await?;
        if slow.is_empty() || tracker::refreshes_often(client, source).await? {
            return Ok(Vec::new());
        }
        Ok(slow.into_iter().map(warning).collect())
    }
}

pub fn refresh_statement(table: &str) -> String {
    format!("refresh table {table}")
}

/// A table, as far as refreshing goes.
struct Refreshed {
    name: TableName,
    /// Zero if it never refreshes by itself.
    interval: Duration,
    is_read_only: bool,
}

impl Refreshed {
    /// Nothing for what has no refresh, such as a table function or a foreign table.
    async fn describe(client: &Client, name: TableName) -> Result<Option<Refreshed>> {
        let rows = client.query(SETTINGS, &[param(&name.schema), param(&name.name)]).await?;
        let Some(row) = rows.first() else {
            // Behind a view, we may have no privilege on it.
            return Ok(Some(Refreshed {
                name,
                interval: DEFAULT_REFRESH_INTERVAL,
                is_read_only: false,
            }));
        };
        let milliseconds: Option<i64> = row.try_get("milliseconds")?;
        let interval = milliseconds
            .map_or(DEFAULT_REFRESH_INTERVAL, |count| Duration::from_millis(count.max(0) as u64));
        let is_read_only = row.try_get::<_, Option<bool>>("is_read_only")? == Some(true);
        let is_table = row.try_get::<_, &str>("table_type")? == "BASE TABLE";
        Ok(is_table.then_some(Refreshed { name, interval, is_read_only }))
    }

    /// Whether CrateDB did it. It refuses for a read-only table, and without a privilege.
    async fn refresh(&self, client: &Client) -> Result<bool> {
        if self.is_read_only {
            return Ok(false);
        }
        match CrateDb.publish(client, &self.name.quoted()).await {
            Err(error) if !error.is_passing() => Ok(false),
            outcome => outcome.map(|()| true),
        }
    }

    fn is_slower_than(&self, limit: Duration) -> bool {
        self.interval.is_zero() || self.interval > limit
    }
}

/// The tables that hold a relation's rows.
async fn base_tables(client: &Client, relation: Relation<'_>) -> Result<Vec<TableName>> {
    if !relation.is_view {
        return Ok(vec![relation.name.clone()]);
    }
    let plan = plan(client, relation.name, "*").await?;
    let reads = Regex::new(r"\b(?:Collect|Count|Get)\[([^\s.]+)\.(\S+) \|");
    let mut tables = Vec::new();
    for found in reads.iter().flat_map(|reads| reads.captures_iter(&plan)) {
        let table = TableName { schema: Some(found[1].into()), name: found[2].into() };
        if !tables.contains(&table) {
            tables.push(table);
        }
    }
    Ok(tables)
}

/// The tables that would take longer than `limit` to show new rows by themselves.
async fn slow_tables(
    client: &Client,
    source: Relation<'_>,
    limit: Duration,
) -> Result<Vec<Refreshed>> {
    let mut slow = Vec::new();
    for name in base_tables(client, source).await? {
        let table = Refreshed::describe(client, name).await?;
        slow.extend(table.filter(|table| table.is_slower_than(limit)));
    }
    Ok(slow)
}
