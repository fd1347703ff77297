//! CrateDB would read both tables whole for a join, and run a subquery once per row. So a page of
//! the source is read, its ids are looked up in the output, and the two are compared here.

use std::collections::{HashMap, HashSet};

use async_trait::async_trait;
use tokio_postgres::Row;

use super::CrateDb;
use crate::db::client::{Client, param};
use crate::db::dialect::{Rehearsal, Replacement, Rows};
use crate::db::fingerprint;
use crate::db::output_key::Placement;
use crate::db::output_table::OutputTable;
use crate::db::page::{Decoded, PageQuery, read_label};
use crate::db::source_table::{InputColumn, SourceTable};
use crate::db::{Axis, Page, Result, Selection, SourceRow, Stored, Value, ValueType};

/// The most that a plain text column takes.
const STRING_BYTES: usize = 32_766;
const ROWS_PER_WAYPOINT: usize = 50_000;

#[async_trait]
impl Rows for CrateDb {
    async fn read(&self, client: &Client, query: &PageQuery<'_>) -> Result<Page> {
        let shorten_inputs = |_: &Row, decoded: &mut SourceRow| {
            decoded.inputs.iter_mut().for_each(shorten);
            Ok(())
        };
        query.read(client, &rows_statement(query), shorten_inputs).await
    }

    async fn read_pending(
        &self,
        client: &Client,
        query: &PageQuery<'_>,
        output: &OutputTable,
    ) -> Result<Page> {
        let mut page = self.read(client, query).await?;
        // Asked for no rows at all, it is a test of both statements.
        let is_test = matches!(query.selection, Selection::Ids(ids) if ids.is_empty());
        if page.rows.is_empty() && !is_test {
            return Ok(page);
        }
        if query.source.layout.shape.has_features {
            fingerprint::fill_in(&query.source.layout.shape, &mut page.rows);
        }
        let ids: Vec<String> = page.rows.iter().map(|row| row.id.clone()).collect();
        let mut by_id: HashMap<&str, &mut SourceRow> =
            ids.iter().map(String::as_str).zip(&mut page.rows).collect();
        let note_stored = |stored: Row| {
            if let Some(row) = by_id.get_mut(stored.try_get::<_, &str>("id_text")?) {
                row.stored_fingerprint = stored.try_get("stored_fingerprint")?;
                row.stored = match row.stored {
                    Stored::Nothing => compare(query, output, row, &stored)?,
                    _ => Stored::Misplaced,
                };
            }
            Ok(())
        };
        client.each_row(&lookup_statement(query, output), &[param(&ids)], note_stored).await?;
        let copies_labels = query.copies_labels(output);
        let fills_labels = query.fills_labels(output);
        page.rows.retain(|row| match &row.stored {
            Stored::Current { label } => {
                (copies_labels && *label != row.label) || (fills_labels && label.is_none())
            }
            Stored::Nothing | Stored::Outdated | Stored::Misplaced => true,
        });
        Ok(page)
    }

    async fn unseen(
        &self,
        client: &Client,
        source: &SourceTable,
        _: &OutputTable,
        ids: Vec<&str>,
    ) -> Result<Vec<String>> {
        let present = client.column(&source.existing_statement(), &[param(&ids)]).await?;
        let present: HashSet<String> = present.into_iter().collect();
        Ok(ids.into_iter().filter(|id| !present.contains(*id)).map(String::from).collect())
    }

    /// Nothing can be undone here, so a row without a prediction simply gets its own.
    async fn rehearse(&self, client: &Client, rehearsal: Rehearsal<'_>) -> Result<u64> {
        let Rehearsal { insert, key, may_add_twin, any_column, .. } = rehearsal;
        let sql =
            format!("{} on conflict ({key}) do update set {any_column} = {any_column}", insert.sql);
        if may_add_twin {
            return Ok(0);
        }
        client.execute(&sql, insert.params).await
    }

    /// A key cannot be updated. Between the delete and the upsert, the row is pending.
    async fn replace(&self, client: &Client, replacement: Replacement<'_>) -> Result<u64> {
        let Replacement { delete, upsert, .. } = replacement;
        client.execute(delete.sql, delete.params).await?;
        client.execute(upsert.sql, upsert.params).await
    }

    /// CrateDB visits every row of a range to find its first few, so open ranges would make a pass
    /// quadratic. This takes one scan.
    async fn waypoints(&self, client: &Client, source: &SourceTable) -> Result<Vec<String>> {
        client.column(&waypoints_statement(source), &[]).await
    }

    fn sorts_whole_ranges(&self) -> bool {
        true
    }

    fn drops_refused_rows(&self) -> bool {
        true
    }
}

/// The server can only cut a string by characters, so `shorten` must follow.
fn bounded(input: &InputColumn, value: &str) -> String {
    match input.input.value_type {
        ValueType::String => format!("substr({value}, 1, {STRING_BYTES})"),
        _ => value.into(),
    }
}

fn shorten(value: &mut Option<Value>) {
    if let Some(Value::String(string)) = value {
        string.truncate(string.floor_char_boundary(STRING_BYTES));
    }
}

pub fn rows_statement(query: &PageQuery) -> String {
    let sent = |input: &InputColumn| {
        format!("{} as sent_{}", bounded(input, &format!("s.{}", input.alias)), input.alias)
    };
    let inputs: Vec<String> = query.source.inputs.iter().map(sent).collect();
    format!(
        "select {}, s.id::text as id_text, s.created_at, s.label, false as is_cut, null::text as checksum from ({}) s {}",
        inputs.join(", "),
        query.rows,
        query.order_and_limit(),
    )
}

/// Selects the copies of inputs first.
pub fn lookup_statement(query: &PageQuery, output: &OutputTable) -> String {
    let copies = query.copies(output).map(|copy| {
        bounded(copy.input, &output.stored(copy.name, copy.input.input.value_type.sql())) + ", "
    });
    let is_by_date = output.key.placement == Placement::ByDate;
    let stored_date = if is_by_date { "p.created_at::timestamptz" } else { "null::timestamptz" };
    format!(
        "select {}p.id::text as id_text, {} as stored_label, {} as stored_version, {} as stored_date, {} as stored_fingerprint from {} p where p.id = any($1::{}[])",
        copies.collect::<String>(),
        output.stored_label(query.source),
        output.stored("model_version", "integer"),
        stored_date,
        output.stored("fingerprint", "bigint"),
        output.name,
        output.id.wide_type(),
    )
}

/// `stored` is from the lookup.
fn compare(
    query: &PageQuery,
    output: &OutputTable,
    row: &SourceRow,
    stored: &Row,
) -> Decoded<Stored> {
    let has_date_in_key = output.key.placement == Placement::ByDate && row.created_at.is_some();
    if has_date_in_key && row.created_at != stored.try_get("stored_date")? {
        return Ok(Stored::Misplaced);
    }
    let version: Option<i32> = stored.try_get("stored_version")?;
    if query.wanted.redo_unless.is_some_and(|current| version != Some(current)) {
        return Ok(Stored::Outdated);
    }
    if row.fingerprint != row.stored_fingerprint {
        return Ok(Stored::Outdated);
    }
    for (place, copy) in query.copies(output).enumerate() {
        let mut copied = copy.input.input.value_type.read(stored, place)?;
        shorten(&mut copied);
        if !is_same(copied.as_ref(), row.inputs[copy.place].as_ref()) {
            return Ok(Stored::Outdated);
        }
    }
    Ok(Stored::Current { label: read_label(stored, "stored_label", query.source.label_form())? })
}

/// A column that is NOT NULL holds an empty string for a NULL. NaN is the same as itself.
fn is_same(copy: Option<&Value>, input: Option<&Value>) -> bool {
    match (copy, input) {
        (Some(Value::String(string)), None) | (None, Some(Value::String(string))) => {
            string.is_empty()
        }
        (Some(Value::Real(copy)), Some(Value::Real(input))) => copy.total_cmp(input).is_eq(),
        _ => copy == input,
    }
}

pub fn waypoints_statement(source: &SourceTable) -> String {
    let id = source.ordered(Axis::Id);
    format!(
        "select {id}::text from {} where random() < {:.8} order by {id}",
        source.layout.source.quoted(),
        1.0 / ROWS_PER_WAYPOINT as f64
    )
}
