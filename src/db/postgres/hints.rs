//! What PostgreSQL tells anyone about transactions and changes.

use async_trait::async_trait;

use super::Postgres;
use super::snapshot;
use super::tracker::HeapTracker;
use crate::db::client::Client;
use crate::db::dialect::Hints;
use crate::db::tracker::Tracker;
use crate::db::{Result, Snapshot};

#[async_trait]
impl Hints for Postgres {
    async fn snapshot(&self, client: &Client) -> Result<Option<Snapshot>> {
        snapshot::take(client).await.map(Some)
    }

    fn tracker(&self, mark: Option<&str>) -> Option<Box<dyn Tracker>> {
        Some(Box::new(HeapTracker::new(mark.and_then(|mark| mark.parse().ok()))))
    }
}
