//! Versions of a job's model. To this file a model is only bytes.

use serde::Serialize;
use sha2::{Digest, Sha256};

use super::client::param;
use super::{Db, Error, Instant, Product, Result, blobs};

const TABLE: &str = "predictd_model_versions";

/// The version that stands for the bundled model, which is active when no stored one is.
pub const BUNDLED: i32 = 0;
/// No prediction has it.
pub const NO_VERSION: i32 = -1;

const STORE_WITH_BYTES: &str = "
    insert into predictd_model_versions (job, version, digest, bytes, storage, parameters, metric, score, model)
    values ($1, $2, $3, $4, $5, $6, $7, $8, $9) on conflict do nothing";
const LOAD_BYTES: &str =
    "select model from predictd_model_versions where job = $1 and version = $2";

statements! {
    STORE = "
        insert into predictd_model_versions (job, version, digest, bytes, storage, parameters, metric, score)
        values ($1, $2, $3, $4, $5, $6, $7, $8) on conflict do nothing";
    LIST = "
        select version, activation, digest, bytes, storage, parameters, metric, score, created_at
        from predictd_model_versions where job = $1 order by version";
    ACTIVE = "
        select version, digest from predictd_model_versions
        where job = $1 and activation is not null order by activation desc, version desc limit 1";
    SET_ACTIVATION = "update predictd_model_versions set activation = $3 where job = $1 and version = $2";
    DELETE = "delete from predictd_model_versions where job = $1 and version = $2";
}

#[derive(Clone, Debug, Serialize)]
pub struct Version {
    pub version: i32,
    pub active: bool,
    /// Its place in the order of activations; nothing if it never was, or was rolled back.
    #[serde(skip)]
    pub activation: Option<i32>,
    /// SHA-256.
    pub digest: String,
    pub bytes: i64,
    pub storage: String,
    pub parameters: serde_json::Value,
    /// `accuracy`, or `agreement` with a teacher.
    pub metric: Option<String>,
    pub score: Option<f64>,
    pub created_at: Instant,
}

pub struct NewVersion<'a> {
    pub bytes: &'a [u8],
    pub parameters: serde_json::Value,
    pub score: Option<(&'a str, f64)>,
    /// On CrateDB, stores the bytes in a BLOB table through this port.
    pub http_port: Option<u16>,
}

fn digest(bytes: &[u8]) -> String {
    hex::encode(Sha256::digest(bytes))
}

/// Oldest first.
pub async fn list(db: &Db, job: &str) -> Result<Vec<Version>> {
    let version = |row: &tokio_postgres::Row| -> Result<Version> {
        Ok(Version {
            version: row.try_get(0)?,
            active: false,
            activation: row.try_get(1)?,
            digest: row.try_get(2)?,
            bytes: row.try_get(3)?,
            storage: row.try_get(4)?,
            parameters: serde_json::from_str(row.try_get(5)?).unwrap_or_default(),
            metric: row.try_get(6)?,
            score: row.try_get(7)?,
            created_at: row.try_get(8)?,
        })
    };
    let mut versions = db
        .client
        .query(LIST, &[param(&job)])
        .await?
        .iter()
        .map(version)
        .collect::<Result<Vec<_>>>()?;
    if let Some(active) =
        versions.iter_mut().filter(|v| v.activation.is_some()).max_by_key(|v| v.activation)
    {
        active.active = true;
    }
    Ok(versions)
}

/// The active version and its digest; cheap enough to ask all the time.
pub async fn active(db: &Db, job: &str) -> Result<(i32, String)> {
    match db.client.query(ACTIVE, &[param(&job)]).await?.first() {
        Some(row) => Ok((row.try_get(0)?, row.try_get(1)?)),
        None => Ok((BUNDLED, String::new())),
    }
}

pub fn find<'a>(versions: &'a [Version], job: &str, version: i32) -> Result<&'a Version> {
    let missing = || {
        Error::setup(format!(
            "the job {job} has no model version {version}; see `predictd models list`"
        ))
    };
    versions.iter().find(|known| known.version == version).ok_or_else(missing)
}

/// Stores the next version, not yet active. Its row is written last, so it is whole or absent.
pub async fn store(db: &Db, job: &str, new: NewVersion<'_>) -> Result<i32> {
    let (digest, size, parameters) =
        (digest(new.bytes), new.bytes.len() as i64, new.parameters.to_string());
    let (statement, storage) = match db.product {
        Product::Postgres => (STORE_WITH_BYTES, "bytea".into()),
        Product::CrateDb => (STORE, blobs::put(db, &digest, new.bytes, new.http_port).await?),
    };
    let (metric, score) = new.score.unzip();
    let mut version = list(db, job).await?.last().map_or(BUNDLED, |last| last.version);
    loop {
        version += 1;
        let mut params =
            vec![param(&job), param(&version), param(&digest), param(&size), param(&storage)];
        params.extend([param(&parameters), param(&metric), param(&score)]);
        params.extend((db.product == Product::Postgres).then(|| param(&new.bytes)));
        if db.change(TABLE, statement, &params).await? == 1 {
            return Ok(version);
        }
        // Only a rival for the number is worth another try.
        find(&list(db, job).await?, job, version)?;
    }
}

/// The bytes of a version, wherever they are kept, checked against its digest.
pub async fn load(
    db: &Db,
    job: &str,
    version: &Version,
    http_port: Option<u16>,
) -> Result<Vec<u8>> {
    let bytes = match db.product {
        Product::Postgres => db
            .client
            .value(LOAD_BYTES, &[param(&job), param(&version.version)])
            .await?
            .unwrap_or_default(),
        Product::CrateDb => blobs::get(db, version, http_port).await?,
    };
    if digest(&bytes) != version.digest {
        return Err(Error::setup(format!(
            "model version {} is corrupt: its bytes do not match its digest; run `predictd models rollback` or `predictd learn`",
            version.version
        )));
    }
    Ok(bytes)
}

async fn set_activation(db: &Db, job: &str, version: i32, activation: Option<i32>) -> Result<()> {
    db.change(TABLE, SET_ACTIVATION, &[param(&job), param(&version), param(&activation)])
        .await
        .map(drop)
}

pub async fn activate(db: &Db, job: &str, version: i32) -> Result<()> {
    let mut versions = list(db, job).await?;
    versions.sort_by_key(|known| known.activation);
    if version != BUNDLED {
        find(&versions, job, version)?;
        let next = versions.last().and_then(|last| last.activation).unwrap_or(0) + 1;
        return set_activation(db, job, version, Some(next)).await;
    }
    // The active one last, so that no older one is active in between.
    for known in versions.iter().filter(|known| known.activation.is_some()) {
        set_activation(db, job, known.version, None).await?;
    }
    Ok(())
}

/// Goes back to the version that was active before, and returns it.
pub async fn roll_back(db: &Db, job: &str) -> Result<i32> {
    match active(db, job).await?.0 {
        BUNDLED => {
            return Err(Error::setup(
                "no stored model is active, so there is nothing to roll back",
            ));
        }
        version => set_activation(db, job, version, None).await?,
    }
    Ok(active(db, job).await?.0)
}

/// Deletes all but the newest `keep`, the active one and the one before it. Returns what went.
pub async fn prune(db: &Db, job: &str, keep: usize, http_port: Option<u16>) -> Result<Vec<i32>> {
    let versions = list(db, job).await?;
    let mut activations: Vec<i32> = versions.iter().filter_map(|known| known.activation).collect();
    activations.sort_unstable();
    let in_use = &activations[activations.len().saturating_sub(2)..];
    // The newest always stays, so that its number is never given out again.
    let old = &versions[..versions.len().saturating_sub(keep.max(1))];
    let mut pruned = Vec::new();
    for version in old.iter().filter(|old| old.activation.is_none_or(|a| !in_use.contains(&a))) {
        db.change(TABLE, DELETE, &[param(&job), param(&version.version)]).await?;
        if db.product == Product::CrateDb {
            blobs::release(db, version, http_port).await?;
        }
        pruned.push(version.version);
    }
    if db.product == Product::CrateDb {
        blobs::drop_abandoned_chunks(db).await?;
    }
    Ok(pruned)
}
