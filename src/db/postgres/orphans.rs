//! Finds the predictions whose source row may be gone, by laying a range of each table's ids side
//! by side. That is five times as fast as looking each id up.

use crate::db::Result;
use crate::db::client::{Client, param};
use crate::db::output_table::OutputTable;
use crate::db::rows::Suspects;
use crate::db::source_table::SourceTable;

/// Where the source has many more rows than the output, the rest of its range is not read. The ids
/// that this leaves unmatched are merely suspects.
const SOURCE_ROWS_PER_ANSWER: usize = 4;

/// Nothing if the two tables sort their ids differently.
pub async fn suspects(
    client: &Client,
    source: &SourceTable,
    output: &OutputTable,
    after: Option<&String>,
    rows: usize,
) -> Result<Option<Suspects>> {
    if !output.sorts_ids_like(source) {
        return Ok(None);
    }
    let keys = &source.keys;
    let bound = |placeholder| keys.received(placeholder, source.id.wide_type());
    let is_after = |id: &str| match after {
        Some(_) => format!("{id} > {}", bound("$1")),
        None => format!("{id} is not null"),
    };
    let table = &output.name;
    let find_end = format!(
        "select {} from (select id from {table} where {} order by id limit 1 offset {}) last",
        keys.sent("id"),
        is_after("id"),
        rows - 1
    );
    let start = after.cloned();
    let next: Option<String> = client.value(&find_end, &[param(&start)]).await?;
    let is_within = |id: &str| match next {
        Some(_) => format!("{} and {id} <= {}", is_after(id), bound("$2")),
        None => is_after(id),
    };
    let source_id = source.id.sql();
    let statement = format!(
        "select {} from (
             select id from {table} where {}
             except (select {source_id} from {} where {} order by 1 limit {})
         ) unmatched",
        keys.sent("id"),
        is_within("id"),
        source.layout.source.quoted(),
        is_within(&source_id),
        rows * SOURCE_ROWS_PER_ANSWER,
    );
    let ids = client.column(&statement, &[param(&start), param(&next)]).await?;
    Ok(Some(Suspects { ids, next }))
}
