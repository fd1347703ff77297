//! Reads heaps for the ids of the rows that are newer than some transaction. That takes a twentieth
//! of the time that comparing them with the output would.
//!
//! A heap of modest size is read by one sequential scan, which leaves the server's buffers to
//! others. A larger one is read by ranges of blocks, so that polls get their turn in between.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::db::Result;
use crate::db::client::{Client, param};
use crate::db::source_table::SourceTable;

/// Half a gigabyte.
const MOST_BLOCKS_IN_ONE_SCAN: i64 = 65_536;
/// A sequential scan that finds more is done again by ranges.
const MOST_IDS_FROM_ONE_SCAN: usize = 100_000;
const BLOCKS_PER_RANGE: i64 = 1024;

/// A heap that has been dropped has no size.
const DESCRIPTION: &str = "
    select oid::bigint as heap, oid::regclass::text as name,
        coalesce(pg_relation_size(oid), 0) / current_setting('block_size')::bigint as blocks,
        coalesce(has_table_privilege(oid, 'select') and has_schema_privilege(relnamespace, 'usage'), false) as is_readable
    from pg_class where oid = any($1::oid[])";

/// The one that takes in the most rows is the least.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Written {
    Ever,
    /// By this transaction or a later one, which takes in its savepoints.
    Since(u64),
}

/// Blocks that are still to be read.
#[derive(Clone)]
pub struct Blocks {
    /// What follows `from`, up to and including a first condition.
    rows: String,
    written: Written,
    range: Range<i64>,
    is_read_whole: bool,
}

pub async fn plan(
    client: &Client,
    source: &SourceTable,
    heaps: &BTreeMap<i64, Written>,
) -> Result<Vec<Blocks>> {
    let parent = source.layout.source.quoted();
    let mut planned = Vec::new();
    // For the heaps that cannot be read apart from the others.
    let mut together: Option<Blocks> = None;
    let numbers: Vec<i64> = heaps.keys().copied().collect();
    for row in client.query(DESCRIPTION, &[param(&numbers)]).await? {
        let heap: i64 = row.try_get("heap")?;
        let size: i64 = row.try_get("blocks")?;
        let written = heaps.get(&heap).copied().unwrap_or(Written::Ever);
        let is_read_whole = size <= MOST_BLOCKS_IN_ONE_SCAN && written != Written::Ever;
        let blocks = |rows| Blocks { rows, written, range: 0..size, is_read_whole };
        if row.try_get("is_readable")? {
            planned.push(blocks(format!("only {} where true", row.try_get::<_, &str>("name")?)));
        } else if let Some(bounds) = bounds(client, heap).await? {
            planned.push(blocks(format!("{parent} where tableoid = {heap}::oid and {bounds}")));
        } else {
            let all = together.get_or_insert(blocks(format!("{parent} where true")));
            all.written = all.written.min(written);
            all.range.end = all.range.end.max(size);
            all.is_read_whole = false;
        }
    }
    planned.extend(together);
    Ok(planned)
}

/// A grant on a table does not pass to its partitions, so they are read through it. This is a
/// condition that keeps the others unread, if there is one.
async fn bounds(client: &Client, heap: i64) -> Result<Option<String>> {
    let statement =
        format!("set local datestyle = iso; select pg_get_partition_constraintdef({heap})");
    let bounds = client.script(&statement).await?.pop();
    Ok(bounds.filter(|bounds| !bounds.contains("satisfies_hash_partition")))
}

impl Blocks {
    /// Returns some of the ids, and adds what is left to `rest`.
    pub async fn read(
        self,
        client: &Client,
        source: &SourceTable,
        condition: &str,
        rest: &mut Vec<Blocks>,
    ) -> Result<Vec<String>> {
        let is_new = match self.written {
            Written::Ever => "true".into(),
            // A frozen row keeps its number, which a wrap of the counter can put in the future.
            Written::Since(oldest) => {
                format!("age(xmin) <= (select age('{}'::xid)) and age(xmin) >= 0", oldest as u32)
            }
        };
        let id = source.keys.sent(&source.id.sql());
        let select = format!("select {id} from {} and {is_new} and {condition}", self.rows);
        if self.is_read_whole {
            let statement = format!("{select} limit {}", MOST_IDS_FROM_ONE_SCAN + 1);
            match client.column(&statement, &[]).await {
                Ok(ids) if ids.len() <= MOST_IDS_FROM_ONE_SCAN => return Ok(ids),
                Err(error) if !error.is_passing() => return Err(error),
                // It found too many, or may have run out of time.
                _ => rest.push(Blocks { is_read_whole: false, ..self }),
            }
            return Ok(Vec::new());
        }
        let Range { start, end } = self.range;
        let next = start + BLOCKS_PER_RANGE;
        let statement = format!("{select} and ctid >= '({start},0)' and ctid < '({next},0)'");
        let ids = client.column(&statement, &[]).await?;
        if next < end {
            rest.push(Blocks { range: next..end, ..self });
        }
        Ok(ids)
    }
}
