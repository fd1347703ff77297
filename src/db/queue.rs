//! The queue that the trigger fills, and its notifications.

use std::time::Duration;

use futures_util::StreamExt;
use tokio::sync::Notify;
use tokio_postgres::AsyncMessage;

use super::client::param;
use super::trigger::name;
use super::{Db, Error, Fault, Product, Result, Share, Source};

const PING_EVERY: Duration = Duration::from_secs(5);

/// Queued ids. They stay queued until `acknowledge`, so a crash loses none.
#[derive(Default)]
pub struct Queued {
    pub ids: Vec<String>,
    places: Vec<i64>,
}

pub async fn peek(source: &Source, share: Share, limit: usize) -> Result<Queued> {
    let (db, job) = (&source.db, &source.layout.job);
    let mut queued = Queued::default();
    if db.product == Product::Postgres {
        let share = db.is_in_share("id", share).unwrap_or("true".into());
        let statement = format!(
            "select {}, place from predictd_queue where job = $1 and {share} order by place limit {limit}",
            source.keys.sent("id")
        );
        for row in db.client.query(&statement, &[param(job)]).await? {
            queued.ids.push(row.try_get(0)?);
            queued.places.push(row.try_get(1)?);
        }
    }
    Ok(queued)
}

pub async fn acknowledge(db: &Db, job: &str, queued: &Queued) -> Result<()> {
    // Losing this in a crash only repeats work, so it need not wait for the disk.
    let statement = "delete from predictd_queue where job = $1 and place = any($2)
        and (select set_config('synchronous_commit', 'off', true)) is not null";
    db.client.execute(statement, &[param(&job), param(&queued.places)]).await.map(drop)
}

/// Signals `wake` for every notification, until the connection fails.
pub async fn listen(db: &Db, job: &str, wake: &Notify) -> Result<std::convert::Infallible> {
    let (client, mut connection) = db.client.connector().open().await?;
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
