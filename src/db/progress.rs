//! Cursors and counters that outlive a process. Losing them costs time, never a row.

use super::client::param;
use super::{Db, Result};

statements! {
    PLACE = "select place from predictd_progress where job = $1 and name = $2";
    SAVE = "
        insert into predictd_progress (job, name, place) values ($1, $2, $3)
        on conflict (job, name) do update set place = excluded.place";
    REMOVE = "delete from predictd_progress where job = $1 and name = $2";
    COUNTER = "select counter from predictd_progress where job = $1 and name = $2";
    START = "insert into predictd_progress (job, name) values ($1, $2) on conflict do nothing";
    ADD = "update predictd_progress set counter = counter + $3 where job = $1 and name = $2";
}

/// The counter of labelled rows that no training has seen.
pub const NEW_LABELS: &str = "new labels";

pub async fn place(db: &Db, job: &str, name: &str) -> Result<Option<String>> {
    db.client.value(PLACE, &[param(&job), param(&name)]).await
}

pub async fn save(db: &Db, job: &str, name: &str, place: Option<&str>) -> Result<()> {
    db.change("predictd_progress", SAVE, &[param(&job), param(&name), param(&place)])
        .await
        .map(drop)
}

pub async fn remove(db: &Db, job: &str, name: &str) -> Result<()> {
    db.change("predictd_progress", REMOVE, &[param(&job), param(&name)]).await.map(drop)
}

pub async fn counter(db: &Db, job: &str, name: &str) -> Result<i64> {
    Ok(db.client.value(COUNTER, &[param(&job), param(&name)]).await?.unwrap_or(0))
}

pub async fn add(db: &Db, job: &str, name: &str, amount: i64) -> Result<()> {
    db.client.execute(START, &[param(&job), param(&name)]).await?;
    db.change("predictd_progress", ADD, &[param(&job), param(&name), param(&amount)])
        .await
        .map(drop)
}
