//! The optional trigger, which queues the ids of changed rows.
//!
//! Three roles can meet here: the one that made our tables, the source's owner, and a DBA, each
//! with a search path of its own. So everything is looked up in the catalog and named in full.

use std::convert::Infallible;

use async_trait::async_trait;
use tokio::sync::Notify;
use tokio_postgres::Row;

use super::trigger_function::{creation_statements, name, queue_in};
use super::{Postgres, queue};
use crate::db::client::{Client, param};
use crate::db::dialect::{Ddl, Trigger, no_trigger_on};
use crate::db::names::{literal, quote};
use crate::db::rows::Queued;
use crate::db::source_table::SourceTable;
use crate::db::{Error, Fault, Layout, Result};

/// The queue on our search path. Failing that, those of other roles that can read the source,
/// unless they have a table of its name themselves.
const QUEUES: &str = "
    select n.nspname::text, pg_table_is_visible(q.oid) and pg_has_role(q.relowner, 'usage') as is_ours,
        has_schema_privilege(n.oid, 'usage') and has_table_privilege(q.oid, 'insert') as may_insert,
        has_schema_privilege(n.oid, 'usage') and has_table_privilege(q.oid, 'select') and has_table_privilege(q.oid, 'delete') as may_empty
    from pg_class q join pg_namespace n on n.oid = q.relnamespace left join pg_class s on s.oid = to_regclass($1)
    where q.relname = 'predictd_queue' and q.relkind = 'r' and (pg_table_is_visible(q.oid) or (
        to_regclass('predictd_queue') is null and pg_get_userbyid(q.relowner) <> current_user
        and has_any_column_privilege(q.relowner, s.oid, 'select')
        and not exists (select from pg_class twin where twin.relnamespace = n.oid and twin.relname = s.relname and twin.oid <> s.oid)))";
/// The functions behind the source's triggers of ours: the schema and the code of each.
const FUNCTIONS: &str = "
    select distinct n.nspname::text, p.prosrc
    from pg_trigger t join pg_proc p on p.oid = t.tgfoid join pg_namespace n on n.oid = p.pronamespace
    where t.tgrelid = to_regclass($1) and p.proname = $2";
const FUNCTION_SCHEMA: &str = "
    select nspname::text from pg_namespace, pg_class s
    where s.oid = to_regclass($1) and has_schema_privilege(pg_namespace.oid, 'create')
        and (nspname in ($2, current_schema()) or pg_namespace.oid = s.relnamespace)
    order by nspname = $2 desc, pg_namespace.oid = s.relnamespace desc limit 1";
const FOREIGN_PARTITION: &str = "
    with recursive family (member) as (
        select to_regclass($1)::oid union select inhrelid from pg_inherits join family on inhparent = member
    )
    select member::regclass::text from family join pg_class on oid = member where relkind = 'f' limit 1";
const GRANTS_FOR_OWNER: &str = "
    select format(needed, target, s.relowner::regrole)
    from pg_class s, pg_class q join pg_namespace n on n.oid = q.relnamespace, lateral (values
        ('grant insert on %s to %s', q.oid::regclass::text, q.relowner, has_table_privilege(s.relowner, q.oid, 'insert')),
        ('grant usage on schema %s to %s', n.oid::regnamespace::text, n.nspowner, has_schema_privilege(s.relowner, n.oid, 'usage'))
    ) grants (needed, target, grantor, is_there)
    where s.oid = to_regclass($1) and q.oid = to_regclass('predictd_queue')
        and not is_there and pg_has_role(grantor, 'usage')";

/// The table `predictd_queue` that a job's trigger must fill.
struct Queue {
    schema: String,
    /// It is on our search path and we own it, as we do the rest of predictd's tables.
    is_ours: bool,
    may_insert: bool,
    may_empty: bool,
}

impl Queue {
    async fn find(client: &Client, layout: &Layout) -> Result<Option<Queue>> {
        let rows = client.query(QUEUES, &[param(&layout.source.quoted())]).await?;
        let [row] = &rows[..] else { return Ok(None) };
        Ok(Some(Queue {
            schema: row.try_get("nspname")?,
            is_ours: row.try_get("is_ours")?,
            may_insert: row.try_get("may_insert")?,
            may_empty: row.try_get("may_empty")?,
        }))
    }
}

struct Function {
    schema: String,
    code: String,
}

#[async_trait]
impl Trigger for Postgres {
    async fn install_statements(
        &self,
        client: &Client,
        source: &SourceTable,
    ) -> Result<Vec<String>> {
        let layout = &source.layout;
        if client.is_offline {
            return Ok(creation_statements(source, "public", "public"));
        }
        if let Some(partition) = foreign_partition(client, layout).await? {
            return Err(no_trigger_on(&format!(
                "a table with a foreign partition, here {partition},"
            )));
        }
        let queue_schema = match Queue::find(client, layout).await? {
            Some(queue) => queue.schema,
            None => client.current_schema().await?,
        };
        let table = layout.source.quoted();
        let params = [param(&table), param(&queue_schema)];
        let function_schema =
            client.value(FUNCTION_SCHEMA, &params).await?.unwrap_or(queue_schema.clone());
        let elsewhere = functions(client, layout)
            .await?
            .into_iter()
            .filter(|old| old.schema != function_schema);
        let mut statements: Vec<String> =
            elsewhere.map(|old| drop_statement(&old, &layout.job)).collect();
        statements.extend(creation_statements(source, &queue_schema, &function_schema));
        Ok(statements)
    }

    async fn install(&self, client: &Client, source: &SourceTable) -> Result<()> {
        let statements = self.install_statements(client, source).await?;
        if let Some(queue) = Queue::find(client, &source.layout).await?
            && !queue.may_insert
        {
            let schema = quote(&queue.schema);
            let table = queue_in(&queue.schema);
            return Err(Error::setup(format!(
                "the trigger would run as this role, which may not write to {table}; run `predictd init` as the role that owns it, or grant usage on schema {schema} and insert on {table}"
            )));
        }
        change_source(client, statements).await
    }

    async fn removal_statements(&self, client: &Client, layout: &Layout) -> Result<Vec<String>> {
        let job = &layout.job;
        let empty = |queue: &str| format!("delete from {queue} where job = {}", literal(job));
        // Also for a source that has been renamed since.
        let by_name = format!("drop function if exists {}() cascade", name(job));
        if client.is_offline {
            return Ok(vec![by_name, empty("predictd_queue")]);
        }
        let functions = functions(client, layout).await?;
        let mut statements: Vec<String> =
            functions.iter().map(|function| drop_statement(function, job)).collect();
        if statements.is_empty() {
            statements.push(by_name);
        }
        let queue = Queue::find(client, layout).await?.filter(|queue| queue.may_empty);
        statements.extend(queue.map(|queue| empty(&queue_in(&queue.schema))));
        Ok(statements)
    }

    async fn remove(&self, client: &Client, layout: &Layout) -> Result<()> {
        change_source(client, self.removal_statements(client, layout).await?).await
    }

    async fn is_installed(&self, client: &Client, layout: &Layout) -> Result<bool> {
        Ok(!functions(client, layout).await?.is_empty())
    }

    async fn problem(&self, client: &Client, layout: &Layout) -> Result<Option<String>> {
        let Some(function) = functions(client, layout).await?.pop() else { return Ok(None) };
        if let Some(partition) = foreign_partition(client, layout).await? {
            return Ok(Some(format!(
                "the trigger makes writes to the foreign partition {partition} fail; run `predictd init --remove-trigger`"
            )));
        }
        let ours = Queue::find(client, layout).await?.map(|queue| queue_in(&queue.schema));
        Ok(ours.filter(|queue| !function.code.contains(queue)).map(|queue| {
            format!("the trigger does not fill {queue}; run `predictd init --trigger` with that schema first on the search path")
        }))
    }

    async fn has_tables_of_another_role(&self, client: &Client, layout: &Layout) -> Result<bool> {
        Ok(Queue::find(client, layout).await?.is_some_and(|queue| !queue.is_ours))
    }

    async fn open_queue_to_owner(&self, client: &Client, source: &SourceTable) -> Result<()> {
        let grants: Vec<String> =
            client.column(GRANTS_FOR_OWNER, &[param(&source.layout.source.quoted())]).await?;
        if grants.is_empty() { Ok(()) } else { self.apply(client, &grants).await }
    }

    async fn peek(
        &self,
        client: &Client,
        source: &SourceTable,
        condition: &str,
        limit: usize,
    ) -> Result<Queued> {
        queue::peek(client, source, condition, limit).await
    }

    async fn acknowledge(&self, client: &Client, job: &str, queued: &Queued) -> Result<()> {
        queue::acknowledge(client, job, queued).await
    }

    async fn listen(&self, client: &Client, job: &str, wake: &Notify) -> Result<Infallible> {
        queue::listen(client, job, wake).await
    }
}

async fn functions(client: &Client, layout: &Layout) -> Result<Vec<Function>> {
    let params = [layout.source.quoted(), name(&layout.job)];
    let rows = client.query(FUNCTIONS, &params.each_ref().map(param)).await?;
    let function =
        |row: &Row| Ok(Function { schema: row.try_get("nspname")?, code: row.try_get("prosrc")? });
    rows.iter().map(function).collect()
}

/// The server cannot collect a foreign table's changed rows, and fails the write instead.
async fn foreign_partition(client: &Client, layout: &Layout) -> Result<Option<String>> {
    client.value(FOREIGN_PARTITION, &[param(&layout.source.quoted())]).await
}

fn drop_statement(function: &Function, job: &str) -> String {
    format!("drop function if exists {}.{}() cascade", quote(&function.schema), name(job))
}

/// Changes to the source table wait for its lock, and its writers would wait behind them.
async fn change_source(client: &Client, statements: Vec<String>) -> Result<()> {
    let statements = [vec!["set local lock_timeout = '5s'".into()], statements].concat();
    Postgres.apply(client, &statements).await.map_err(|error| match error.fault {
        Fault::Contended => {
            Error::new(Fault::Contended, format!("{error}; the source table is busy, so try again"))
        }
        _ => error,
    })
}
