//! Tells changed rows by their `_seq_no`, which each shard counts up with every write.
//!
//! SQL cannot tell a row's shard, so there is no one number above which rows are new. Instead, the
//! rows are grouped into *bands* of sequence numbers, and a band whose count or sum differs from
//! the last look's is read again. A `where` must not name `_seq_no`, but an aggregate's filter may.
//!
//! Shards count apart, so rows that are deleted in one and inserted in another can leave a band's
//! count and sum as they were. Only a hash of each row's `_id` shows that.

use std::collections::{BTreeMap, VecDeque};
use std::time::{Duration, Instant};

use async_trait::async_trait;

use super::CrateDb;
use super::catalog::partitioned_by;
use crate::db::Result;
use crate::db::client::{Client, param};
use crate::db::dialect::{Hints, Visibility};
use crate::db::names::quote;
use crate::db::output_table::OutputTable;
use crate::db::source_table::SourceTable;
use crate::db::tracker::{Look, Tracker, Trust};

const BAND: &str = "_seq_no / 512";
/// A look is one statement over every row, and polls wait for it.
const MOST_ROWS: i64 = 20_000_000;
const MOST_BANDS: usize = 100_000;
/// CrateDB has no hash that is a number.
const ID_HASH: &str = "translate(left(md5(_id), 8), 'abcdef', '012345')::bigint";
/// The hash makes a survey four times as dear. In a larger table the shards' numbers are further
/// apart, and seldom meet.
const MOST_ROWS_HASHED: i64 = 100_000;
const SURVEY_REST_FACTOR: u32 = 30;
/// A read-only table refuses it, and is looked at all the same.
const REST_AFTER_FAILED_REFRESH: Duration = Duration::from_secs(10);
const IDS_AT_ONCE: i64 = 200_000;
/// An edit takes a row out of its old band, so a band that has shrunk seldom has a new row. If it
/// has, it is among the highest.
const SHRUNK_BANDS_READ: usize = 8;

impl Hints for CrateDb {
    /// Its state is too large for a mark, so what changes while no worker runs is left to the sweep.
    fn tracker(&self, _: Option<&str>) -> Option<Box<dyn Tracker>> {
        Some(Box::<BandTracker>::default())
    }
}

#[derive(Clone, Copy)]
struct Digest {
    rows: i64,
    sum: i64,
    hash: Option<i64>,
}

impl Digest {
    fn differs_from(&self, other: &Digest) -> bool {
        (self.rows, self.sum) != (other.rows, other.sum)
            || self.hash.zip(other.hash).is_some_and(|(own, other)| own != other)
    }
}

/// By band, for each partition.
type Survey = BTreeMap<String, BTreeMap<i64, Digest>>;

/// Bands of one partition that one statement reads.
struct Batch {
    partition: String,
    bands: Vec<i64>,
    rows: i64,
}

#[derive(Default)]
struct BandTracker {
    /// The SQL for the name of a row's partition; nothing if the table has none.
    partition: Option<String>,
    /// The catalog is slow, so it is asked again only after a survey has failed.
    knows_partition: bool,
    accepted: Option<Survey>,
    latest: Option<Survey>,
    batches: VecDeque<Batch>,
    /// How many more rows the output had than the source.
    surplus: i64,
    next_survey: Option<Instant>,
    next_refresh: Option<Instant>,
}

pub fn survey_statement(source: &SourceTable, partition: Option<&str>, rows: i64) -> String {
    let hash =
        if rows <= MOST_ROWS_HASHED { format!("sum({ID_HASH})") } else { "null::bigint".into() };
    format!(
        "select {BAND} as band, {} as part, count(*) as row_count, sum(_seq_no) as total,
             {hash} as hash
         from {} group by {} order by 1 desc limit {MOST_BANDS}",
        partition.unwrap_or("''"),
        source.layout.source.quoted(),
        if partition.is_some() { "1, 2" } else { "1" },
    )
}

pub fn ids_statement(source: &SourceTable, partition: Option<&str>, condition: &str) -> String {
    format!(
        "select array_agg({}::text) filter (where {BAND} = any($1::bigint[]) and {condition}) from {} where {} = $2",
        source.id.sql(),
        source.layout.source.quoted(),
        partition.unwrap_or("''"),
    )
}

/// The bands that may have a new row, the highest first.
fn bands_to_read(before: &Survey, after: &Survey) -> VecDeque<Batch> {
    let mut batches: VecDeque<Batch> = VecDeque::new();
    for (partition, bands) in after {
        let mut shrunk = 0;
        for (&band, new) in bands.iter().rev() {
            let old = before.get(partition).and_then(|bands| bands.get(&band));
            let has_shrunk = old.is_some_and(|old| old.rows > new.rows);
            shrunk += usize::from(has_shrunk);
            let is_same = old.is_some_and(|old| !old.differs_from(new));
            if is_same || (has_shrunk && shrunk > SHRUNK_BANDS_READ) {
                continue;
            }
            match batches.back_mut() {
                Some(batch) if batch.partition == *partition && batch.rows < IDS_AT_ONCE => {
                    batch.bands.push(band);
                    batch.rows += new.rows;
                }
                _ => batches.push_back(Batch {
                    partition: partition.clone(),
                    bands: vec![band],
                    rows: new.rows,
                }),
            }
        }
    }
    batches
}

/// Whether a band has changed other than by growing.
fn may_have_lost_rows(before: &Survey, after: &Survey) -> bool {
    before.iter().any(|(partition, bands)| {
        bands.iter().any(|(band, old)| {
            let new = after.get(partition).and_then(|bands| bands.get(band));
            new.is_none_or(|new| new.differs_from(old) && new.rows <= old.rows)
        })
    })
}

/// One survey that met a busy server must not blind the watch for minutes.
fn rest_after_survey(took: Duration, look: &Look) -> Duration {
    (took * SURVEY_REST_FACTOR).min(Look::REST_PER_MILLION_ROWS.mul_f64(look.millions()))
}

async fn count(client: &Client, table: &str) -> Result<i64> {
    Ok(client.value(&format!("select count(*) from {table}"), &[]).await?.unwrap_or(0))
}

/// Whether its looks make up for a long `refresh_interval`.
pub async fn refreshes_often(client: &Client, source: &SourceTable) -> Result<bool> {
    Ok(source.layout.shape.is_grouped
        && !source.is_view
        && count(client, &source.layout.source.quoted()).await? <= MOST_ROWS)
}

impl BandTracker {
    /// A grouped source is looked at often, so while it keeps its size, only edits wait a little.
    fn has_settled(&self, source: &SourceTable, rows: i64, now: Instant) -> bool {
        let bands = self.accepted.iter().flatten().flat_map(|(_, bands)| bands.values());
        source.layout.shape.is_grouped
            && self.next_survey.is_some_and(|next| now < next)
            && bands.map(|digest| digest.rows).sum::<i64>() == rows
    }

    /// For groups a look does the work of a poll, so it does not wait for the table's own refresh.
    async fn refresh_groups(&mut self, client: &Client, source: &SourceTable) {
        let is_resting = self.next_refresh.is_some_and(|next| Instant::now() < next);
        if source.layout.shape.is_grouped
            && !is_resting
            && CrateDb.publish(client, &source.layout.source.quoted()).await.is_err()
        {
            self.next_refresh = Some(Instant::now() + REST_AFTER_FAILED_REFRESH);
        }
    }

    async fn survey(&mut self, client: &Client, source: &SourceTable, rows: i64) -> Result<Survey> {
        if !std::mem::take(&mut self.knows_partition) {
            let columns = partitioned_by(client, &source.layout.source).await?;
            let parts = columns.iter().map(|column| format!(", {}::text, ' '", quote(column)));
            self.partition =
                (!columns.is_empty()).then(|| format!("concat(''{})", parts.collect::<String>()));
        }
        let mut survey = Survey::new();
        let statement = survey_statement(source, self.partition.as_deref(), rows);
        for row in client.query(&statement, &[]).await? {
            let digest = Digest {
                rows: row.try_get("row_count")?,
                sum: row.try_get("total")?,
                hash: row.try_get("hash")?,
            };
            survey.entry(row.try_get("part")?).or_default().insert(row.try_get("band")?, digest);
        }
        self.knows_partition = true;
        Ok(survey)
    }
}

#[async_trait]
impl Tracker for BandTracker {
    async fn look(
        &mut self,
        client: &Client,
        source: &SourceTable,
        output: &OutputTable,
        _: Trust,
    ) -> Result<Option<Look>> {
        self.latest = None;
        self.batches.clear();
        if source.is_view {
            return Ok(None);
        }
        self.refresh_groups(client, source).await;
        let rows = count(client, &source.layout.source.quoted()).await?;
        if rows > MOST_ROWS {
            return Ok(None);
        }
        let mut look = Look { rows: rows.unsigned_abs(), ..Look::default() };
        let start = Instant::now();
        if self.has_settled(source, rows, start) {
            return Ok(Some(look));
        }
        let survey = self.survey(client, source, rows).await?;
        self.next_survey = Some(Instant::now() + rest_after_survey(start.elapsed(), &look));
        if let Some(accepted) = &self.accepted {
            self.batches = bands_to_read(accepted, &survey);
            look.has_writes = !self.batches.is_empty();
            look.has_removals = may_have_lost_rows(accepted, &survey);
        }
        // A row can come and go between two looks, or leave a band that grows.
        let surplus = (count(client, &output.name).await? - rows).max(0);
        look.has_removals |= surplus > self.surplus;
        self.surplus = surplus;
        if look.has_writes {
            // The next statement may go to a replica that does not show these writes yet.
            CrateDb.catch_up(client, source.relation()).await?;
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
        let Some(Batch { partition, bands, .. }) = self.batches.pop_front() else {
            return Ok(None);
        };
        let statement = ids_statement(source, self.partition.as_deref(), condition);
        let ids = client.value(&statement, &[param(&bands), param(&partition)]).await?;
        Ok(Some(ids.unwrap_or_default()))
    }

    fn accept(&mut self) {
        self.accepted = self.latest.take().or(self.accepted.take());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stalled_survey_earns_no_longer_rest_than_the_size_of_the_table_does() {
        let rest = |milliseconds, rows| {
            let look = Look { rows, ..Look::default() };
            rest_after_survey(Duration::from_millis(milliseconds), &look).as_secs()
        };
        assert_eq!([rest(100, 1_000_000), rest(5000, 1_000_000), rest(5000, 2000)], [3, 12, 3]);
    }

    #[test]
    fn a_hash_counts_only_if_both_surveys_have_one() {
        let survey =
            |hash| Survey::from([(String::new(), [(0, Digest { rows: 2, sum: 1, hash })].into())]);
        let changes = [Some(7), Some(8), None].map(|hash| {
            let [before, after] = [survey(Some(7)), survey(hash)];
            (bands_to_read(&before, &after).len(), may_have_lost_rows(&before, &after))
        });
        assert_eq!(changes, [(0, false), (1, true), (0, false)]);
    }
}
