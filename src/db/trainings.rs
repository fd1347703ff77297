//! The right to train, which one process holds at a time. It is won by inserting the next attempt
//! number, the one atomic step that both databases have.

use std::time::Duration;

use super::client::param;
use super::{Db, Result};

const TABLE: &str = "predictd_trainings";

/// A holder that has not renewed for this long is taken for dead.
const LAPSE_SECONDS: f64 = 12.0;
pub const RENEW_EVERY: Duration = Duration::from_secs(3);

statements! {
    LATEST = "
        select attempt, outcome is null as is_unfinished,
            (extract(epoch from now()) - extract(epoch from started_at))::double precision as started_ago,
            (extract(epoch from now()) - extract(epoch from renewed_at))::double precision as renewed_ago
        from predictd_trainings where job = $1 order by attempt desc limit 1";
    CLAIM = "insert into predictd_trainings (job, attempt) values ($1, $2) on conflict do nothing";
    RENEW = "update predictd_trainings set renewed_at = now(), outcome = $3 where job = $1 and attempt = $2";
}

#[derive(Clone, Copy, Default)]
pub struct Latest {
    attempt: i32,
    pub is_running: bool,
    /// Nothing if there has been none, or its holder died.
    pub started_ago: Option<Duration>,
}

pub async fn latest(db: &Db, job: &str) -> Result<Latest> {
    let rows = db.client.query(LATEST, &[param(&job)]).await?;
    let Some(row) = rows.first() else { return Ok(Latest::default()) };
    let unfinished = row.try_get::<_, bool>("is_unfinished")?;
    let lapsed = row.try_get::<_, f64>("renewed_ago")? > LAPSE_SECONDS;
    let started_ago = Duration::try_from_secs_f64(row.try_get("started_ago")?).unwrap_or_default();
    Ok(Latest {
        attempt: row.try_get("attempt")?,
        is_running: unfinished && !lapsed,
        started_ago: (!(unfinished && lapsed)).then_some(started_ago),
    })
}

pub struct Claim {
    db: Db,
    job: String,
    attempt: i32,
}

/// Nothing if `latest` is still running, or someone else was quicker to follow it.
pub async fn claim(db: &Db, job: &str, latest: Latest) -> Result<Option<Claim>> {
    let attempt = latest.attempt + 1;
    let won =
        !latest.is_running && db.change(TABLE, CLAIM, &[param(&job), param(&attempt)]).await? == 1;
    Ok(won.then(|| Claim { db: db.clone(), job: job.into(), attempt }))
}

impl Claim {
    /// Keeps the right, or with an outcome gives it up.
    pub async fn renew(&self, outcome: Option<&str>) -> Result<()> {
        self.db
            .change(TABLE, RENEW, &[param(&self.job), param(&self.attempt), param(&outcome)])
            .await
            .map(drop)
    }
}
