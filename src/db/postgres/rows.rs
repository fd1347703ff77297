//! The server compares the source with the output, and sends only the rows that are pending.
//!
//! Of a string that is longer than the model reads, only the start is sent, with a checksum.

use async_trait::async_trait;
use tokio_postgres::Row;

use super::{Postgres, bulk, orphans};
use crate::db::client::{Client, Statement, param};
use crate::db::dialect::{Rehearsal, Rows};
use crate::db::output_table::OutputTable;
use crate::db::page::{Copied, PageQuery, read_label};
use crate::db::rows::Suspects;
use crate::db::source_table::{InputColumn, SourceTable};
use crate::db::{
    Answer, Axis, Change, Page, Result, Selection, SourceRow, Span, Stored, ValueType,
};

#[async_trait]
impl Rows for Postgres {
    async fn read(&self, client: &Client, query: &PageQuery<'_>) -> Result<Page> {
        let statement = format!(
            "select {} from ({}) s {}",
            columns(query.source),
            query.rows,
            query.order_and_limit()
        );
        query.read(client, &statement, |_, _| Ok(())).await
    }

    async fn read_pending(
        &self,
        client: &Client,
        query: &PageQuery<'_>,
        output: &OutputTable,
    ) -> Result<Page> {
        if is_untouched(client, query, output).await? {
            return self.read(client, query).await;
        }
        let note_stored = |row: &Row, decoded: &mut SourceRow| {
            decoded.stored = match row.try_get("stands")? {
                None => Stored::Nothing,
                Some(false) => Stored::Outdated,
                Some(true) => Stored::Current { label: read_label(row, "stored_label")? },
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
        let statement = format!(
            "select given from unnest($1) given where {} not in (select {} from {} where {})",
            source.keys.received("given", output.id.wide_type()),
            output.as_id(&source.id.sql()),
            source.layout.source.quoted(),
            source.is_among_given(),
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
        let Rehearsal { insert, conflict_clause, delete, change, .. } = rehearsal;
        let (preparation, conflict_clause) = match change {
            Change::Insert => (Some(delete), "on conflict (id) do nothing"),
            Change::Update => (None, conflict_clause),
        };
        let sql = format!("{} {conflict_clause}", insert.sql);
        client.rehearse(preparation, Statement { sql: &sql, ..insert }).await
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

fn is_long(input: &InputColumn) -> String {
    format!("octet_length(s.{}) > {}", input.alias, input.input.read_limit)
}

/// What `PageQuery::read` decodes, from the row `s`.
fn columns(source: &SourceTable) -> String {
    let sent = |input: &InputColumn| {
        let value = format!("s.{}", input.alias);
        let head = input.head(&value);
        match input.input.value_type {
            ValueType::String if source.raw_bytes => source.readable(&head),
            ValueType::String => {
                format!("case when {} then {head} else {value} end", is_long(input))
            }
            _ => value,
        }
    };
    let inputs: Vec<String> = source.inputs.iter().map(sent).collect();
    let long_ones = source.copied_strings().map(|input| format!(" or {}", is_long(input)));
    let is_cut = format!("(false{})", long_ones.collect::<String>());
    // Whether raw bytes have to be mended shows only once they are here.
    let needs_checksum = if source.raw_bytes { "true" } else { &is_cut };
    format!(
        "{}, {} as id_text, s.created_at, {} as label, {is_cut} as is_cut, case when {needs_checksum} then {} end as checksum",
        inputs.join(", "),
        source.keys.sent("s.id"),
        source.readable("s.label"),
        source.checksum(|input| format!("s.{}", input.alias)),
    )
}

/// A condition that the copy on the row `p` is that of the input on the row `s`.
fn is_unedited(Copied { input, name, .. }: Copied) -> String {
    let copy = format!("p.{name}");
    let value = format!("s.{}", input.alias);
    match input.input.value_type {
        // Strings of megabytes are compared by length and by the part that the model read.
        ValueType::String => format!(
            "case when {} then octet_length({copy}) = octet_length({value}) and {} = {} collate \"C\"
             else coalesce({copy}::text, '') = coalesce({value}, '') collate \"C\" end",
            is_long(input),
            input.head(&copy),
            input.head(&value),
        ),
        other => format!("{copy}::{} is not distinct from {value}", other.sql()),
    }
}

fn pending_statement(query: &PageQuery, output: &OutputTable) -> String {
    let mut stands = vec!["true".to_owned()];
    stands.extend(query.copies(output).map(is_unedited));
    if output.ignores_case_of_ids() {
        stands.push("p.id::text = s.id::text collate \"C\"".into());
    }
    if let Some(version) = query.wanted.redo_unless {
        stands.push(format!("{} = {version}", output.stored("model_version", "integer")));
    }
    let mut reasons = vec!["p.stands is not true"];
    if query.copies_labels(output) {
        reasons.push("p.label is distinct from s.label collate \"C\"");
    }
    if query.fills_labels(output) {
        reasons.push("p.label is null");
    }
    // The limit makes the planner probe the key row by row, whatever its statistics say.
    format!(
        "select {columns}, p.stands, {stored_label} as stored_label from ({rows}) s
         left join lateral (
             select coalesce({stands}, false) as stands, {label} as label from {table} p where p.id = {id} limit 1
         ) p on true
         where {reasons} {order}",
        columns = columns(query.source),
        stored_label = query.source.readable("p.label"),
        rows = query.rows,
        stands = stands.join(" and "),
        label = output.stored("label", "text"),
        table = output.name,
        id = output.as_id("s.id"),
        reasons = reasons.join(" or "),
        order = query.order_and_limit(),
    )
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
