//! Changes to the schema are transactions, and workers take turns at them by a lock.

use async_trait::async_trait;

use super::Postgres;
use crate::db::Result;
use crate::db::client::Client;
use crate::db::dialect::{Ddl, TableSyntax};
use crate::db::names::literal;

/// Makes workers that start together take turns. The number spells `predictd`.
const LOCK: &str = "select pg_advisory_xact_lock(8102650161515230308)";

/// A search path that starts at our tables, if the present one starts at the role's personal
/// schema and they are further along. Otherwise a DBA's `init` would leave twins in the former.
const SHARED_SEARCH_PATH: &str = "
    select relnamespace::regnamespace || ', ' || current_setting('search_path') from pg_class
    where oid = to_regclass('predictd_schema') and current_schema() = current_user
        and relnamespace <> quote_ident(current_schema())::regnamespace and has_schema_privilege(relnamespace, 'create')";

#[async_trait]
impl Ddl for Postgres {
    fn first_migration(&self) -> &'static str {
        include_str!("../../../schema/postgres/001_tables.sql")
    }

    fn table_syntax(&self) -> TableSyntax {
        TableSyntax {
            long_string: "text",
            unsearched: "",
            string_id: "text collate \"C\"",
            decimal_id: "numeric",
            json: "jsonb",
            small_table: "",
            options: "",
            needs_indexes: true,
            makes_partitions: false,
        }
    }

    async fn apply(&self, client: &Client, statements: &[String]) -> Result<()> {
        client.script(&format!("{LOCK};\n{}", statements.join(";\n"))).await.map(drop)
    }

    async fn setting_for_our_schema(&self, client: &Client) -> Result<Option<String>> {
        if client.is_offline {
            return Ok(None);
        }
        let path: Option<String> = client.value(SHARED_SEARCH_PATH, &[]).await?;
        Ok(path.map(|path| format!("search_path = {path}")))
    }

    fn backlog_query(&self, ids: &str, output: &str) -> String {
        format!(
            "select count(*) as checked, count(*) filter (where not exists (select from {output} p where p.id = s.id offset 0)) as pending from ({ids}) s"
        )
    }

    /// Through a function, or the view would stop the user from altering or dropping the source.
    fn backlog_view(&self, name: &str, query: &str) -> Vec<String> {
        vec![
            format!(
                "create or replace function {name}() returns table (checked bigint, pending bigint)\nlanguage sql stable set search_path from current as {}",
                literal(query)
            ),
            format!("create or replace view {name} as select * from {name}()"),
        ]
    }
}
