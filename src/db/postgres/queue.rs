//! The queue that the trigger fills, and its notifications.

use std::time::Duration;

use futures_util::StreamExt;
use tokio::sync::Notify;
use tokio_postgres::AsyncMessage;

use super::trigger_function::name;
use crate::db::client::{Client, param};
use crate::db::rows::Queued;
use crate::db::source_table::SourceTable;
use crate::db::{Error, Fault, Result};

const PING_EVERY: Duration = Duration::from_secs(5);

pub async fn peek(
    client: &Client,
    source: &SourceTable,
    condition: &str,
    limit: usize,
) -> Result<Queued> {
    let statement = format!(
        "select {} as id_text, place from predictd_queue where job = $1 and {condition} order by place limit {limit}",
        source.keys.sent("id")
    );
    let mut queued = Queued::default();
    for row in client.query(&statement, &[param(&source.layout.job)]).await? {
        queued.ids.push(row.try_get("id_text")?);
        queued.places.push(row.try_get("place")?);
    }
    Ok(queued)
}

pub async fn acknowledge(client: &Client, job: &str, queued: &Queued) -> Result<()> {
    // Losing this in a crash only repeats work, so it need not wait for the disk.
    let statement = "delete from predictd_queue where job = $1 and place = any($2)
        and (select set_config('synchronous_commit', 'off', true)) is not null";
    client.execute(statement, &[param(&job), param(&queued.places)]).await.map(drop)
}

/// Signals `wake` for every notification, until the connection fails.
pub async fn listen(pool: &Client, job: &str, wake: &Notify) -> Result<std::convert::Infallible> {
    let (client, mut connection) = pool.connector().open().await?;
    let lost = || Error::new(Fault::Unavailable, "the connection was lost");
    let receive = async {
        let mut messages =
            futures_util::stream::poll_fn(|context| connection.poll_message(context));
        while let Some(message) = messages.next().await {
            if let AsyncMessage::Notification(_) = message? {
                wake.notify_one();
            }
        }
        Err(lost())
    };
    // Repeating LISTEN doubles as a ping. Whatever was queued while nobody listened is picked up.
    let ping = async {
        loop {
            let listening = tokio::time::timeout(
                PING_EVERY,
                client.batch_execute(&format!("listen {}", name(job))),
            )
            .await;
            listening.map_err(|_| lost())??;
            wake.notify_one();
            tokio::time::sleep(PING_EVERY).await;
        }
    };
    tokio::select! {
        outcome = receive => outcome,
        outcome = ping => outcome,
    }
}
