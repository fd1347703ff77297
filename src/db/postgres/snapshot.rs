//! Asks which transactions are in flight. It needs PostgreSQL 13.

use crate::db::client::Client;
use crate::db::{Error, Result, Snapshot};

/// The snapshot does not list the transactions above its horizon, but the horizon's age counts them.
const SNAPSHOT: &str = "
    select pg_snapshot_xmax(now)::text::bigint as horizon,
        array(select pg_snapshot_xip(now)::text::bigint order by 1) as open,
        age(pg_snapshot_xmax(now)::xid) as begun_since
    from pg_current_snapshot() now";

pub async fn take(client: &Client) -> Result<Snapshot> {
    let rows = client.query(SNAPSHOT, &[]).await?;
    let row = rows.first().ok_or_else(|| Error::setup("the server gave no snapshot"))?;
    let horizon = row.try_get::<_, i64>("horizon")?.unsigned_abs();
    let open: Vec<i64> = row.try_get("open")?;
    let begun_since: i32 = row.try_get("begun_since")?;
    Ok(Snapshot {
        horizon,
        open: open.into_iter().map(i64::unsigned_abs).collect(),
        next: horizon + u64::try_from(begun_since).unwrap_or(0),
    })
}
