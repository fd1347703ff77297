//! Reads one heap, a range of blocks at a time, for the ids of the rows that are newer than some
//! transaction. That takes a twentieth of the time that comparing them with the output would.

use crate::db::Result;
use crate::db::client::{Client, param};
use crate::db::source_table::SourceTable;

/// It bounds a statement's time, and how many ids it returns.
const BLOCKS_AT_ONCE: i64 = 1024;

const DESCRIPTION: &str = "
    select oid::regclass::text as name,
        pg_relation_size(oid) / current_setting('block_size')::bigint as blocks,
        has_table_privilege(oid, 'select') and has_schema_privilege(relnamespace, 'usage') as is_readable
    from pg_class where oid = $1::oid";

#[derive(Clone, Copy)]
pub enum Written {
    Ever,
    /// By this transaction or a later one, which takes in its savepoints.
    Since(u64),
}

pub struct HeapScan {
    heap: i64,
    written: Written,
    /// Nothing until the scan begins.
    access: Option<Access>,
    next_block: i64,
}

struct Access {
    /// What follows `from`, up to and including a first condition.
    rows: String,
    blocks: i64,
}

impl HeapScan {
    pub fn new(heap: i64, written: Written) -> HeapScan {
        HeapScan { heap, written, access: None, next_block: 0 }
    }

    pub fn is_done(&self) -> bool {
        self.next_block > 0
            && self.access.as_ref().is_none_or(|access| self.next_block >= access.blocks)
    }

    pub async fn next_ids(
        &mut self,
        client: &Client,
        source: &SourceTable,
        condition: &str,
    ) -> Result<Vec<String>> {
        let first = self.next_block;
        self.next_block += BLOCKS_AT_ONCE;
        if first == 0 {
            self.access = self.find_access(client, source).await?;
        }
        let Some(Access { rows, .. }) = &self.access else { return Ok(Vec::new()) };
        let is_new = match self.written {
            Written::Ever => "true".into(),
            // A frozen row keeps its number, which a wrap of the counter can put in the future.
            Written::Since(oldest) => {
                format!("age(xmin) <= (select age('{}'::xid)) and age(xmin) >= 0", oldest as u32)
            }
        };
        let statement = format!(
            "select {} from {rows} and ctid >= '({first},0)' and ctid < '({},0)' and {is_new} and {condition}",
            source.keys.sent(&source.id.sql()),
            self.next_block,
        );
        client.column(&statement, &[]).await
    }

    /// Nothing if the heap has been dropped.
    async fn find_access(&self, client: &Client, source: &SourceTable) -> Result<Option<Access>> {
        let heap = self.heap;
        let found = client.query(DESCRIPTION, &[param(&heap)]).await?;
        let Some(row) = found.first() else { return Ok(None) };
        let Some(blocks) = row.try_get("blocks")? else { return Ok(None) };
        if row.try_get::<_, Option<bool>>("is_readable")? == Some(true) {
            let rows = format!("only {} where true", row.try_get::<_, &str>("name")?);
            return Ok(Some(Access { rows, blocks }));
        }
        // A grant on a table does not pass to its partitions. Their bounds keep the others unread.
        let ask_bounds = format!(
            "set local datestyle = iso; select coalesce(pg_get_partition_constraintdef({heap}), 'true')"
        );
        let bounds = client.script(&ask_bounds).await?.concat();
        let table = source.layout.source.quoted();
        Ok(Some(Access {
            rows: format!("{table} where tableoid = {heap}::oid and {bounds}"),
            blocks,
        }))
    }
}
