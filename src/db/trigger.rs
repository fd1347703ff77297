//! The optional trigger and its queue, on a database that may have no triggers.

use std::convert::Infallible;

use tokio::sync::Notify;

use super::dialect::{Trigger, no_trigger_on};
use super::rows::Queued;
use super::{Db, Layout, Result, Share, Source};

/// The dialect's trigger, if this source can have it.
fn trigger_for(source: &Source) -> Result<&'static dyn Trigger> {
    if source.table.is_view {
        return Err(no_trigger_on("a view or a foreign table"));
    }
    let dialect = source.db.dialect;
    dialect.trigger().ok_or_else(|| no_trigger_on(dialect.name()))
}

pub async fn install_statements(source: &Source) -> Result<Vec<String>> {
    trigger_for(source)?.install_statements(&source.db.client, &source.table).await
}

pub async fn install(source: &Source) -> Result<()> {
    trigger_for(source)?.install(&source.db.client, &source.table).await
}

pub(super) async fn open_queue_to_owner(source: &Source) -> Result<()> {
    let Ok(trigger) = trigger_for(source) else { return Ok(()) };
    trigger.open_queue_to_owner(&source.db.client, &source.table).await
}

pub async fn removal_statements(db: &Db, layout: &Layout) -> Result<Vec<String>> {
    let Some(trigger) = db.dialect.trigger() else { return Ok(Vec::new()) };
    trigger.removal_statements(&db.client, layout).await
}

pub async fn remove(db: &Db, layout: &Layout) -> Result<()> {
    let Some(trigger) = db.dialect.trigger() else { return Ok(()) };
    trigger.remove(&db.client, layout).await
}

pub async fn is_installed(db: &Db, layout: &Layout) -> Result<bool> {
    let Some(trigger) = db.dialect.trigger() else { return Ok(false) };
    trigger.is_installed(&db.client, layout).await
}

pub async fn problem(db: &Db, layout: &Layout) -> Result<Option<String>> {
    let Some(trigger) = db.dialect.trigger() else { return Ok(None) };
    trigger.problem(&db.client, layout).await
}

pub async fn has_tables_of_another_role(db: &Db, layout: &Layout) -> Result<bool> {
    let Some(trigger) = db.dialect.trigger() else { return Ok(false) };
    trigger.has_tables_of_another_role(&db.client, layout).await
}

pub async fn peek(source: &Source, share: Share, limit: usize) -> Result<Queued> {
    let db = &source.db;
    let Some(trigger) = db.dialect.trigger() else { return Ok(Queued::default()) };
    let condition = db.is_in_share("id", share).unwrap_or("true".into());
    trigger.peek(&db.client, &source.table, &condition, limit).await
}

pub async fn acknowledge(db: &Db, job: &str, queued: &Queued) -> Result<()> {
    let Some(trigger) = db.dialect.trigger() else { return Ok(()) };
    trigger.acknowledge(&db.client, job, queued).await
}

pub async fn listen(db: &Db, job: &str, wake: &Notify) -> Result<Infallible> {
    let trigger = db.dialect.trigger().ok_or_else(|| no_trigger_on(db.dialect.name()))?;
    trigger.listen(&db.client, job, wake).await
}
