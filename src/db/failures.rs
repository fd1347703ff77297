//! Rows that could not be written.

use std::collections::HashMap;

use serde::Serialize;
use sha2::{Digest, Sha256};

use super::client::param;
use super::{Db, Instant, Result, Share, Values};

const TABLE: &str = "predictd_failed_rows";
const MAX_DELAY_SECONDS: u64 = 3600;

statements! {
    ATTEMPTS = "select attempts from predictd_failed_rows where job = $1 and id_hash = $2";
    RECORD = "
        insert into predictd_failed_rows (job, id_hash, id, content_hash, error, attempts, failed_at, retry_at)
        values ($1, $2, $3, $4, $5, $6, now(), now() + $7::interval)
        on conflict (job, id_hash) do update set content_hash = excluded.content_hash, error = excluded.error,
            attempts = excluded.attempts, failed_at = excluded.failed_at, retry_at = excluded.retry_at";
    AMONG = "select id, content_hash from predictd_failed_rows where job = $1 and id_hash = any($2)";
    CLEAR = "delete from predictd_failed_rows where job = $1 and id_hash = any($2)";
    DUE = "select id from predictd_failed_rows where job = $1 and retry_at <= now()";
    ALL_AFTER = "select id from predictd_failed_rows where job = $1 and id_hash > $2 order by id_hash limit 500";
    COUNT = "
        select count(*) as row_count, count(*) filter (where retry_at is null) as given_up
        from predictd_failed_rows where job = $1";
    LATEST = "select id, error, attempts from predictd_failed_rows where job = $1 order by failed_at desc limit 5";
}

#[derive(Clone, Debug, Default, Serialize)]
pub struct Summary {
    pub rows: i64,
    /// Those that are no longer retried.
    pub given_up: i64,
    pub latest: Vec<Failure>,
}

#[derive(Clone, Debug, Serialize)]
pub struct Failure {
    pub id: String,
    pub error: String,
    pub attempts: i32,
}

fn hash(text: &str) -> String {
    hex::encode(&Sha256::digest(text)[..16])
}

/// Of a row's content. It is stored, so a change to it has every failed row tried once more.
pub fn fingerprint(inputs: &Values, label: Option<&String>, created_at: Option<Instant>) -> String {
    let inputs: String = inputs.iter().map(|input| format!("{input:?}, ")).collect();
    hash(&format!("({inputs}{label:?}, {created_at:?})"))
}

fn hashes(ids: &[&str]) -> Vec<String> {
    ids.iter().map(|id| hash(id)).collect()
}

pub struct Attempt<'a> {
    pub id: &'a str,
    /// Of the row's content, so that an edit shows.
    pub fingerprint: &'a str,
    pub error: &'a str,
    pub max_attempts: u32,
}

/// Counts an attempt and sets the next, each twice as far off.
pub async fn record(db: &Db, job: &str, attempt: Attempt<'_>) -> Result<()> {
    let Attempt { id, fingerprint, error, max_attempts } = attempt;
    let id_hash = hash(id);
    let attempts = db
        .client
        .value::<i32>(ATTEMPTS, &[param(&job), param(&id_hash)])
        .await?
        .unwrap_or(0)
        .saturating_add(1);
    let seconds = 2u64.saturating_pow(attempts.unsigned_abs()).min(MAX_DELAY_SECONDS);
    let delay = (attempts.unsigned_abs() < max_attempts).then(|| format!("{seconds} seconds"));
    let params = [
        param(&job),
        param(&id_hash),
        param(&id),
        param(&fingerprint),
        param(&error),
        param(&attempts),
        param(&delay),
    ];
    db.change(TABLE, RECORD, &params).await.map(drop)
}

/// The content hashes of those of `ids` that have failed, by id.
pub async fn among(db: &Db, job: &str, ids: &[&str]) -> Result<HashMap<String, String>> {
    let hashes = hashes(ids);
    let found = db.client.query(AMONG, &[param(&job), param(&hashes)]).await?;
    found.iter().map(|row| Ok((row.try_get("id")?, row.try_get("content_hash")?))).collect()
}

pub async fn clear(db: &Db, job: &str, ids: &[&str]) -> Result<()> {
    let hashes = hashes(ids);
    if !hashes.is_empty() {
        db.change(TABLE, CLEAR, &[param(&job), param(&hashes)]).await?;
    }
    Ok(())
}

pub(super) fn due_statement(db: &Db, share: Share) -> String {
    let share = db.is_in_share("id", share).unwrap_or("true".into());
    format!("{DUE} and {share} order by retry_at limit 100")
}

/// Some of the ids whose next attempt has come.
pub async fn due(db: &Db, job: &str, share: Share) -> Result<Vec<String>> {
    db.client.column(&due_statement(db, share), &[param(&job)]).await
}

/// Some of the ids that follow `after`, due or not.
pub async fn page(db: &Db, job: &str, after: Option<&str>) -> Result<Vec<String>> {
    db.client.column(ALL_AFTER, &[param(&job), param(&after.map(hash).unwrap_or_default())]).await
}

pub async fn summary(db: &Db, job: &str) -> Result<Summary> {
    let mut summary = Summary::default();
    if let Some(row) = db.client.query(COUNT, &[param(&job)]).await?.first() {
        summary.rows = row.try_get("row_count")?;
        summary.given_up = row.try_get("given_up")?;
    }
    if summary.rows > 0 {
        for row in db.client.query(LATEST, &[param(&job)]).await? {
            summary.latest.push(Failure {
                id: row.try_get("id")?,
                error: row.try_get("error")?,
                attempts: row.try_get("attempts")?,
            });
        }
    }
    Ok(summary)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::db::Value;

    #[test]
    fn fingerprints_are_those_of_the_first_release() {
        let inputs = vec![Some(Value::String("a \"b\"".into()))];
        let created_at =
            Some(Instant::from("2000-01-01T00:00:01Z".parse::<jiff::Timestamp>().unwrap()));
        let hashed = r#"(Some("a \"b\""), Some("en"), Some(Instant(1000000)))"#;
        assert_eq!(fingerprint(&inputs, Some(&"en".into()), created_at), hash(hashed));
        assert_eq!(fingerprint(&vec![None], None, None), hash("(None, None, None)"));
    }
}
