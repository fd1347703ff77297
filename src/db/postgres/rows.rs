//! The server compares the source with the output, and sends only the rows that are pending.

use async_trait::async_trait;
use tokio_postgres::Row;

use super::comparison::{columns, columns_to_answer, pending_statement};
use super::{Postgres, bulk, orphans};
use crate::db::client::{Client, Statement, param};
use crate::db::dialect::{Rehearsal, Replacement, Rows};
use crate::db::output_table::OutputTable;
use crate::db::page::{PageQuery, read_label};
use crate::db::rows::Suspects;
use crate::db::source_table::SourceTable;
use crate::db::{Answer, Axis, Change, Page, Result, Selection, SourceRow, Span, Stored};

#[async_trait]
impl Rows for Postgres {
    async fn read(&self, client: &Client, query: &PageQuery<'_>) -> Result<Page> {
        query.read(client, &page_statement(query, &columns(query.source)), |_, _| Ok(())).await
    }

    async fn read_pending(
        &self,
        client: &Client,
        query: &PageQuery<'_>,
        output: &OutputTable,
    ) -> Result<Page> {
        let note_fingerprint = |row: &Row, decoded: &mut SourceRow| {
            if query.source.layout.shape.has_features {
                decoded.fingerprint = row.try_get("fingerprint")?;
            }
            Ok(())
        };
        if is_untouched(client, query, output).await? {
            let statement = page_statement(query, &columns_to_answer(query.source));
            return query.read(client, &statement, note_fingerprint).await;
        }
        let note_stored = |row: &Row, decoded: &mut SourceRow| {
            note_fingerprint(row, decoded)?;
            decoded.stored_fingerprint = row.try_get("stored_fingerprint")?;
            decoded.stored = match row.try_get("stands")? {
                None => Stored::Nothing,
                Some(_) if row.try_get("is_misplaced")? => Stored::Misplaced,
                Some(false) => Stored::Outdated,
                Some(true) => Stored::Current {
                    label: read_label(row, "stored_label", query.source.label_form())?,
                },
            };
            Ok(())
        };
        query.read(client, &pending_statement(query, output), note_stored).await
    }

    /// Only the server knows which spellings are one id.
    async fn unseen(
        &self,
        client: &Client,
        source: &SourceTable,
        output: &OutputTable,
        ids: Vec<&str>,
    ) -> Result<Vec<String>> {
        // A full join is always hashed or merged. `not in` compares each id with each row once the
        // rows outgrow `work_mem`, and wrong statistics do the same to `not exists`.
        let statement = format!(
            "select given from unnest($1) given
             full join (select {} as id from {} where {}) present on present.id = {}
             where present.id is null",
            output.as_id(&source.id.sql()),
            source.layout.source.quoted(),
            source.is_present(),
            source.keys.received("given", output.id.wide_type()),
        );
        client.column(&statement, &[param(&ids)]).await
    }

    async fn suspects(
        &self,
        client: &Client,
        source: &SourceTable,
        output: &OutputTable,
        after: Option<&String>,
        rows: usize,
    ) -> Result<Option<Suspects>> {
        orphans::suspects(client, source, output, after, rows).await
    }

    async fn rehearse(&self, client: &Client, rehearsal: Rehearsal<'_>) -> Result<u64> {
        let Rehearsal { insert, conflict_clause, delete, key, change, .. } = rehearsal;
        let (preparation, conflict_clause) = match change {
            Change::Insert => (Some(delete), format!("on conflict ({key}) do nothing")),
            Change::Update => (None, conflict_clause.into()),
        };
        let sql = format!("{} {conflict_clause}", insert.sql);
        client.rehearse(preparation, Statement { sql: &sql, ..insert }).await
    }

    /// The row is moved to its new key, so that it keeps what predictd does not write.
    async fn replace(&self, client: &Client, replacement: Replacement<'_>) -> Result<u64> {
        let Replacement { table, delete, rekey, upsert } = replacement;
        let delete_twins = format!(
            "{} and exists (select from {table} twin where twin.id = {table}.id
                 and (twin.tableoid, twin.ctid) > ({table}.tableoid, {table}.ctid))",
            delete.sql
        );
        client.execute_together(&[Statement { sql: &delete_twins, ..delete }, rekey, upsert]).await
    }

    async fn insert_in_bulk(
        &self,
        client: &Client,
        source: &SourceTable,
        output: &OutputTable,
        answers: &[Answer],
        version: i32,
    ) -> Result<Option<u64>> {
        bulk::copy(client, source, output, answers, version).await
    }
}

fn page_statement(query: &PageQuery, columns: &str) -> String {
    format!("select {columns} from ({}) s {}", query.rows, query.order_and_limit())
}

/// Whether a range of ids surely has no prediction, as in a backfill. That spares the join.
async fn is_untouched(
    client: &Client,
    query: &PageQuery<'_>,
    output: &OutputTable,
) -> Result<bool> {
    let Selection::Span(Span { axis: Axis::Id, after: Some(after), until: Some(until) }) =
        query.selection
    else {
        return Ok(false);
    };
    let SourceTable { id, keys, .. } = query.source;
    if !output.sorts_ids_like(query.source) {
        return Ok(false);
    }
    let [first, last] = ["$1", "$2"].map(|cursor| keys.received(cursor, id.wide_type()));
    let statement =
        format!("select id > {last} from {} where id > {first} order by id limit 1", output.name);
    Ok(client.value(&statement, &[param(after), param(until)]).await?.unwrap_or(true))
}
