//! There is no lock to take turns by, so a change to the schema that loses a race is tried again.

use std::time::{Duration, Instant};

use async_trait::async_trait;

use super::CrateDb;
use crate::db::Result;
use crate::db::client::Client;
use crate::db::dialect::{Ddl, TableSyntax};

/// For an error that does not look as if it would pass.
const ATTEMPTS: u32 = 4;

#[async_trait]
impl Ddl for CrateDb {
    fn first_migration(&self) -> &'static str {
        include_str!("../../../schema/cratedb/001_tables.sql")
    }

    fn table_syntax(&self) -> TableSyntax {
        TableSyntax {
            long_string: "text index off storage with (columnstore = false)",
            unsearched: " index off storage with (columnstore = false)",
            string_id: "text",
            // A numeric column needs a scale, and the catalog does not tell the source's.
            decimal_id: "text",
            json: "object(ignored)",
            small_table: " clustered into 1 shards",
            options: " with (number_of_replicas = '0-1')",
            needs_indexes: false,
            makes_partitions: true,
        }
    }

    async fn apply(&self, client: &Client, statements: &[String]) -> Result<()> {
        for statement in statements {
            once_started(client, || client.script(statement)).await?;
        }
        Ok(())
    }

    async fn read_when_ready(&self, client: &Client, query: &str) -> Result<Option<i32>> {
        once_started(client, || client.value(query, &[])).await
    }

    fn backlog_query(&self, ids: &str, output: &str) -> String {
        format!(
            "select count(*) as checked, count(*) - (select count(distinct id) from {output} where id in ({ids})) as pending from ({ids}) s"
        )
    }

    fn backlog_view(&self, name: &str, query: &str) -> Vec<String> {
        vec![format!("create or replace view {name} as\n{query}")]
    }
}

/// `if not exists` can still lose a race, and a table that another process is creating shows
/// before its shards have started.
async fn once_started<T, F>(client: &Client, statement: impl Fn() -> F) -> Result<T>
where
    F: Future<Output = Result<T>>,
{
    let start = Instant::now();
    let mut attempt = 0;
    loop {
        attempt += 1;
        let error = match statement().await {
            Ok(outcome) => return Ok(outcome),
            Err(error) => error,
        };
        let may_mend =
            if error.is_passing() { start.elapsed() < client.timeout } else { attempt < ATTEMPTS };
        if !may_mend {
            return Err(error);
        }
        tokio::time::sleep(Duration::from_millis(100) * attempt).await;
    }
}
