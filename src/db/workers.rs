//! Heartbeats, from which workers divide the rows among themselves.

use serde::Serialize;

use super::client::param;
use super::{Db, Instant, Result};

const TABLE: &str = "predictd_heartbeats";

statements! {
    BEAT = "
        insert into predictd_heartbeats (job, worker, model_version, rows_written, error, working, seen_at)
        values ($1, $2, $3, $4, $5, $6, now())
        on conflict (job, worker) do update set model_version = excluded.model_version,
            rows_written = excluded.rows_written, error = excluded.error, working = excluded.working,
            seen_at = excluded.seen_at";
    LEAVE = "delete from predictd_heartbeats where job = $1 and worker = $2";
    FORGET = "delete from predictd_heartbeats where job = $1 and seen_at < now() - '1 minute'::interval";
    LIST = "
        select worker, alive, model_version, rows_written, error, seen_at, working
        from predictd_workers where job = $1 order by worker";
}

#[derive(Clone, Debug, Serialize)]
pub struct Worker {
    pub name: String,
    pub alive: bool,
    /// It takes a share of the rows.
    pub working: bool,
    pub model_version: i32,
    pub rows_written: i64,
    pub error: Option<String>,
    pub seen_at: Instant,
}

pub struct Beat {
    pub working: bool,
    pub model_version: i32,
    pub rows_written: i64,
    pub error: Option<String>,
}

pub async fn beat(db: &Db, job: &str, name: &str, beat: &Beat) -> Result<()> {
    let Beat { working, model_version, rows_written, error } = beat;
    let params = [
        param(&job),
        param(&name),
        param(model_version),
        param(rows_written),
        param(error),
        param(working),
    ];
    db.change(TABLE, BEAT, &params).await.map(drop)
}

pub async fn leave(db: &Db, job: &str, name: &str) -> Result<()> {
    db.change(TABLE, LEAVE, &[param(&job), param(&name)]).await.map(drop)
}

/// Removes the rows of workers that died a while ago.
pub async fn forget_dead(db: &Db, job: &str) -> Result<()> {
    db.change(TABLE, FORGET, &[param(&job)]).await.map(drop)
}

pub async fn list(db: &Db, job: &str) -> Result<Vec<Worker>> {
    let worker = |row: &tokio_postgres::Row| {
        Ok(Worker {
            name: row.try_get("worker")?,
            alive: row.try_get("alive")?,
            model_version: row.try_get("model_version")?,
            rows_written: row.try_get("rows_written")?,
            error: row.try_get("error")?,
            seen_at: row.try_get("seen_at")?,
            working: row.try_get("working")?,
        })
    };
    db.client.query(LIST, &[param(&job)]).await?.iter().map(worker).collect()
}
