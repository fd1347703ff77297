//! Keeps connections for reuse, and makes do with as many as the server allows.
//!
//! A statement needs a *place* and then takes an idle connection or opens one. When the server
//! refuses another connection while we hold some, as under a role's connection limit, that place
//! is closed for a while and the statement queues for one of the others.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use futures_util::FutureExt;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio_postgres::Client;

use super::{Connector, Error, Result};

/// How long a place stays closed after the server refused its connection.
const CLOSED_FOR: Duration = Duration::from_secs(30);
/// A connection that has been idle for this long is left to other clients.
const MAX_IDLE: Duration = Duration::from_secs(20);

pub struct Pool {
    pub connector: Connector,
    places: Arc<Semaphore>,
    /// With the time when each came back; the latest is last.
    idle: Mutex<Vec<(Client, Instant)>>,
    leased: AtomicUsize,
}

/// A connection in use. Unless it is given back, it is closed and its statement cancelled.
pub struct Lease {
    client: Client,
    guard: Guard,
}

struct Guard {
    pool: Arc<Pool>,
    /// While a statement may be running.
    cancel: Option<tokio_postgres::CancelToken>,
    _place: OwnedSemaphorePermit,
}

impl Pool {
    pub fn new(connector: Connector) -> Pool {
        Pool {
            connector,
            places: Arc::new(Semaphore::new(0)),
            idle: Mutex::default(),
            leased: AtomicUsize::new(0),
        }
    }

    pub fn add_places(&self, count: usize) {
        self.places.add_permits(count);
    }

    fn idle(&self) -> MutexGuard<'_, Vec<(Client, Instant)>> {
        let mut idle = self.idle.lock().unwrap_or_else(PoisonError::into_inner);
        idle.retain(|(client, since)| !client.is_closed() && since.elapsed() < MAX_IDLE);
        idle
    }

    pub fn close_idle(&self) {
        self.idle().clear();
    }

    pub async fn lease(self: &Arc<Pool>) -> Result<Lease> {
        loop {
            let place = self.places.clone().acquire_owned().await;
            let place = place.map_err(|error| Error::setup(error.to_string()))?;
            let reused = self.idle().pop();
            let client = match reused {
                Some((client, _)) => Ok(client),
                // Boxed, or every statement's future would have room for a whole handshake.
                None => self.connect().boxed().await,
            };
            match client {
                Ok(client) => {
                    self.leased.fetch_add(1, Ordering::SeqCst);
                    let cancel = Some(client.cancel_token());
                    return Ok(Lease {
                        client,
                        guard: Guard { pool: self.clone(), cancel, _place: place },
                    });
                }
                Err(error) if self.leased.load(Ordering::SeqCst) > 0 || !self.idle().is_empty() => {
                    tracing::debug!("making do with fewer connections: {error}");
                    tokio::spawn(async move {
                        tokio::time::sleep(CLOSED_FOR).await;
                        drop(place);
                    });
                }
                Err(error) => return Err(error),
            }
        }
    }

    async fn connect(&self) -> Result<Client> {
        let (client, connection) = self.connector.open().await?;
        // Whatever ends the connection also fails the statement that is using it.
        tokio::spawn(async { _ = connection.await });
        Ok(client)
    }
}

impl Lease {
    pub fn client(&self) -> &Client {
        &self.client
    }

    pub fn give_back(mut self) {
        self.guard.cancel = None;
        self.guard.pool.idle().push((self.client, Instant::now()));
    }

    /// For a connection whose statement has ended, but which cannot be trusted with another.
    pub fn close(mut self) {
        self.guard.cancel = None;
    }
}

impl Drop for Guard {
    fn drop(&mut self) {
        self.pool.leased.fetch_sub(1, Ordering::SeqCst);
        // Closing the socket does not stop a statement that is waiting for a lock.
        if let (Some(token), Ok(runtime)) =
            (self.cancel.take(), tokio::runtime::Handle::try_current())
        {
            let (tls, limit) =
                (self.pool.connector.tls.connector.clone(), self.pool.connector.timeout);
            runtime
                .spawn(async move { tokio::time::timeout(limit, token.cancel_query(tls)).await });
        }
    }
}
