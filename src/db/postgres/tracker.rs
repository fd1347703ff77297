//! Tells changed rows with no trigger, and no privilege but `SELECT`.
//!
//! A table's rows lie in *heaps*: its own, or one for each partition. The statistics counters say
//! which heaps were written to, and `heap_scan.rs` then reads those for rows that are newer than
//! their last scan. A session reports its counts only once it is idle outside a transaction, and
//! up to ten seconds later, so each heap keeps the snapshot of its own last scan.

use std::collections::BTreeMap;

use async_trait::async_trait;

use super::heap_scan::{self, Blocks, Written};
use super::snapshot;
use crate::db::client::{Client, param};
use crate::db::output_table::OutputTable;
use crate::db::source_table::SourceTable;
use crate::db::tracker::{Look, Tracker, Trust};
use crate::db::{Result, Snapshot};

const TWEETS_PER_BLOCK: u64 = 32;
/// A row's transaction number has 32 bits, and cannot be compared over much more than this.
const COMPARABLE: u64 = 1 << 30;

/// Before version 14, each range of blocks would read the whole heap.
const HEAPS: &str = "
    with recursive tree (id, is_source) as (
        values (to_regclass($1)::oid, true), (to_regclass($2)::oid, false)
        union select inhrelid, is_source from tree join pg_inherits on inhparent = id
    )
    select id::bigint, is_source, relkind in ('r', 'm') as is_heap, relfilenode::bigint as file,
        relpages::bigint as blocks, pg_stat_get_tuples_inserted(id) as inserted,
        pg_stat_get_tuples_updated(id) as updated, pg_stat_get_tuples_deleted(id) as deleted
    from tree, lateral (select relkind, relfilenode, relpages from pg_class where oid = id offset 0) class
    where relkind <> 'p' and current_setting('track_counts')::boolean
        and current_setting('server_version_num')::integer >= 140000";

#[derive(Clone, Copy, PartialEq, Eq)]
struct Counters {
    /// It changes when the heap is truncated or rewritten.
    file: i64,
    inserted: i64,
    updated: i64,
    deleted: i64,
}

/// By the heaps' object ids.
#[derive(Clone, Default)]
struct Survey {
    source: BTreeMap<i64, Counters>,
    output: BTreeMap<i64, Counters>,
    /// For each heap of the source, from before its last scan.
    snapshots: BTreeMap<i64, Snapshot>,
}

pub struct HeapTracker {
    /// The oldest transaction that the first look is about.
    start: Option<u64>,
    accepted: Option<Survey>,
    latest: Option<Survey>,
    /// The heaps of the last look, until their scans are planned.
    unread: BTreeMap<i64, Written>,
    /// What is left to read; the next is last.
    ranges: Vec<Blocks>,
}

impl HeapTracker {
    pub fn new(start: Option<u64>) -> HeapTracker {
        HeapTracker {
            start,
            accepted: None,
            latest: None,
            unread: BTreeMap::new(),
            ranges: Vec::new(),
        }
    }

    /// Which of a heap's rows may be new; nothing if none is.
    fn written(&self, heap: i64, counters: Counters, now: &Snapshot) -> Option<Written> {
        let since = |oldest: u64| match now.next.checked_sub(oldest) {
            Some(..COMPARABLE) => Written::Since(oldest),
            _ => Written::Ever,
        };
        let Some(accepted) = &self.accepted else { return self.start.map(since) };
        match accepted.source.get(&heap).zip(accepted.snapshots.get(&heap)) {
            Some((old, earlier)) if old.file == counters.file && now.follows(earlier) => {
                now.oldest_ended_since(earlier).map(since)
            }
            // An attached partition brings rows of any age, and a rewrite moves rows past a scan.
            _ => Some(Written::Ever),
        }
    }

    fn was_written_to(&self, heap: i64, counters: Counters) -> bool {
        let old = self.accepted.as_ref().and_then(|accepted| accepted.source.get(&heap));
        old.is_none_or(|old| Counters { deleted: counters.deleted, ..*old } != counters)
    }
}

/// Whether a heap has gone or been emptied, or `count` differs on one.
fn may_have_shrunk(
    before: &BTreeMap<i64, Counters>,
    after: &BTreeMap<i64, Counters>,
    count: impl Fn(&Counters) -> i64,
) -> bool {
    let is_gone = before.keys().any(|heap| !after.contains_key(heap));
    is_gone
        || after.iter().any(|(heap, new)| match before.get(heap) {
            Some(old) => old.file != new.file || count(old) != count(new),
            None => count(new) > 0,
        })
}

#[async_trait]
impl Tracker for HeapTracker {
    async fn look(
        &mut self,
        client: &Client,
        source: &SourceTable,
        output: &OutputTable,
        trust: Trust,
    ) -> Result<Option<Look>> {
        self.latest = None;
        self.unread.clear();
        self.ranges.clear();
        let mut survey = Survey::default();
        let mut look = Look { sees_all: true, ..Look::default() };
        let source_name = source.layout.source.quoted();
        for row in client.query(HEAPS, &[param(&source_name), param(&output.name)]).await? {
            let counters = Counters {
                file: row.try_get("file")?,
                inserted: row.try_get("inserted")?,
                updated: row.try_get("updated")?,
                deleted: row.try_get("deleted")?,
            };
            if !row.try_get("is_heap")? {
                look.sees_all = false;
            } else if row.try_get("is_source")? {
                look.rows += row.try_get::<_, i64>("blocks")?.unsigned_abs() * TWEETS_PER_BLOCK;
                survey.source.insert(row.try_get("id")?, counters);
            } else {
                survey.output.insert(row.try_get("id")?, counters);
            }
        }
        if survey.source.is_empty() {
            return Ok(None);
        }
        match &self.accepted {
            Some(accepted) => {
                // An update can change an id.
                look.has_removals = may_have_shrunk(&accepted.source, &survey.source, |heap| {
                    heap.deleted + heap.updated
                });
                look.has_silent_removals = may_have_shrunk(&accepted.source, &survey.source, |_| 0);
                look.has_lost_answers =
                    may_have_shrunk(&accepted.output, &survey.output, |heap| heap.deleted);
                survey.snapshots.clone_from(&accepted.snapshots);
                survey.snapshots.retain(|heap, _| survey.source.contains_key(heap));
            }
            None => look.has_removals = self.start.is_some(),
        }
        let mut written_to = survey.source.clone();
        if trust == Trust::Counters {
            written_to.retain(|&heap, &mut counters| self.was_written_to(heap, counters));
        }
        if !written_to.is_empty() {
            // After the counters, so that every commit that they count has ended in it.
            let now = snapshot::take(client).await?;
            for (heap, counters) in written_to {
                let written = self.written(heap, counters, &now);
                self.unread.extend(written.map(|written| (heap, written)));
                survey.snapshots.insert(heap, now.clone());
            }
            look.has_writes = !self.unread.is_empty();
            look.mark = Some(now.oldest_open().to_string());
        }
        self.latest = Some(survey);
        Ok(Some(look))
    }

    async fn next_ids(
        &mut self,
        client: &Client,
        source: &SourceTable,
        condition: &str,
    ) -> Result<Option<Vec<String>>> {
        if let Some(range) = self.ranges.pop() {
            return range.read(client, source, condition, &mut self.ranges).await.map(Some);
        }
        if self.unread.is_empty() {
            return Ok(None);
        }
        let unread = std::mem::take(&mut self.unread);
        self.ranges = heap_scan::plan(client, source, &unread).await?;
        Ok(Some(Vec::new()))
    }

    fn accept(&mut self) {
        self.accepted = self.latest.take().or(self.accepted.take());
    }
}
