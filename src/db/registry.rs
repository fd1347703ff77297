//! Versions of a job's model. To this file a model is only bytes.

use sha2::{Digest, Sha256};

use super::client::param;
use super::names::literal;
pub use super::version::Version;
use super::version::VersionRow;
use super::{Db, Error, Result};

const TABLE: &str = "predictd_model_versions";

/// The version that stands for the bundled model, which is active when no stored one is.
pub const BUNDLED: i32 = 0;
/// No prediction has it.
pub const NO_VERSION: i32 = -1;

statements! {
    LIST = "
        select version, activation, digest, bytes, storage, parameters, metric, score, created_at
        from predictd_model_versions where job = $1 order by version";
    ACTIVE = "
        select version, digest from predictd_model_versions
        where job = $1 and activation is not null order by activation desc, version desc limit 1";
    SET_ACTIVATION = "update predictd_model_versions set activation = $3 where job = $1 and version = $2";
    DELETE = "delete from predictd_model_versions where job = $1 and version = $2";
}

pub struct NewVersion<'a> {
    pub bytes: &'a [u8],
    pub parameters: serde_json::Value,
    pub metric: Option<&'a str>,
    pub score: Option<f64>,
    /// Where the database has a store for files, the bytes go there through this port.
    pub http_port: Option<u16>,
}

/// Which model a job uses.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Active {
    pub version: i32,
    /// Empty for the bundled model.
    pub digest: String,
}

fn digest(bytes: &[u8]) -> String {
    hex::encode(Sha256::digest(bytes))
}

/// Oldest first.
pub async fn list(db: &Db, job: &str) -> Result<Vec<Version>> {
    let version = |row: &tokio_postgres::Row| -> Result<Version> {
        Ok(Version {
            version: row.try_get("version")?,
            active: false,
            activation: row.try_get("activation")?,
            digest: row.try_get("digest")?,
            bytes: row.try_get("bytes")?,
            storage: row.try_get("storage")?,
            parameters: serde_json::from_str(row.try_get("parameters")?).unwrap_or_default(),
            metric: row.try_get("metric")?,
            score: row.try_get("score")?,
            created_at: row.try_get("created_at")?,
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

/// Cheap enough to ask all the time.
pub async fn active(db: &Db, job: &str) -> Result<Active> {
    match db.client.query(ACTIVE, &[param(&job)]).await?.first() {
        Some(row) => {
            Ok(Active { version: row.try_get("version")?, digest: row.try_get("digest")? })
        }
        None => Ok(Active { version: BUNDLED, digest: String::new() }),
    }
}

/// The same number for a view.
pub(super) fn active_version_sql(job: &str) -> String {
    format!(
        "(select version from {TABLE} where job = {} and activation is not null order by activation desc, version desc limit 1)",
        literal(job)
    )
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
    let digest = digest(new.bytes);
    let mut row = VersionRow {
        job,
        storage: db.dialect.put_bytes(&db.client, &digest, new.bytes, new.http_port).await?,
        version: list(db, job).await?.last().map_or(BUNDLED, |last| last.version),
        digest,
        size: new.bytes.len() as i64,
        parameters: new.parameters.to_string(),
        metric: new.metric,
        score: new.score,
        model: new.bytes,
    };
    loop {
        row.version += 1;
        let is_inserted = db.dialect.insert_version(&db.client, &row).await?;
        db.dialect.publish(&db.client, TABLE).await?;
        if is_inserted {
            return Ok(row.version);
        }
        // Only a rival for the number is worth another try.
        find(&list(db, job).await?, job, row.version)?;
    }
}

/// The bytes of a version, wherever they are kept, checked against its digest.
pub async fn load(
    db: &Db,
    job: &str,
    version: &Version,
    http_port: Option<u16>,
) -> Result<Vec<u8>> {
    let bytes = db.dialect.get_bytes(&db.client, job, version, http_port).await?;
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
    match active(db, job).await?.version {
        BUNDLED => {
            return Err(Error::setup(
                "no stored model is active, so there is nothing to roll back",
            ));
        }
        version => set_activation(db, job, version, None).await?,
    }
    Ok(active(db, job).await?.version)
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
        db.dialect.release_bytes(&db.client, version, http_port).await?;
        pruned.push(version.version);
    }
    db.dialect.drop_abandoned_bytes(&db.client).await?;
    Ok(pruned)
}
