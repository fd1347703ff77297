//! Runs statements, each with a deadline.
//!
//! Statements are unnamed and carry their parameter types. That takes one round trip, and works
//! behind PgBouncer in transaction mode, where a prepared statement would be lost.

use std::sync::Arc;
use std::time::Duration;

use futures_util::{SinkExt, TryStreamExt};
use tokio::sync::Semaphore;
use tokio_postgres::types::{FromSqlOwned, ToSql, Type};
use tokio_postgres::{Row, SimpleQueryMessage};

use super::pool::Pool;
use super::{Connector, Error, Fault, Params, Result};

const CONNECTIONS_PER_JOB: usize = 6;

statements! {
    CURRENT_SCHEMA = "select current_schema()::text";
}

pub(super) type Param<'a> = (&'a (dyn ToSql + Sync), Type);

/// A value whose SQL type follows from its Rust type.
pub(super) trait Typed: ToSql + Sync {
    const TYPE: Type;
}

macro_rules! typed {
    ($($rust:ty => $sql:ident),* $(,)?) => {$(
        impl Typed for $rust {
            const TYPE: Type = Type::$sql;
        }
    )*};
}

typed!(&str => TEXT, String => TEXT, i32 => INT4, i64 => INT8, f32 => FLOAT4, f64 => FLOAT8, &[u8] => BYTEA);
typed!(Vec<&str> => TEXT_ARRAY, Vec<String> => TEXT_ARRAY, Vec<Option<&str>> => TEXT_ARRAY);
typed!(bool => BOOL, Vec<f32> => FLOAT4_ARRAY, Vec<i64> => INT8_ARRAY);

impl<T: Typed> Typed for Option<T> {
    const TYPE: Type = T::TYPE;
}

pub(super) fn param<T: Typed>(value: &T) -> Param<'_> {
    (value, T::TYPE)
}

/// A statement and its parameters.
pub struct Statement<'a> {
    pub sql: &'a str,
    pub params: &'a [Param<'a>],
}

/// A pool of connections to one database. Clones share it.
#[derive(Clone)]
pub struct Client {
    pool: Arc<Pool>,
    /// Bounds how much of the pool this handle and its clones use.
    allowance: Arc<Semaphore>,
    pub(super) timeout: Duration,
    /// A connection on which a statement has failed is not used again.
    pub(super) closes_after_error: bool,
    /// There is no server to ask, and statements are only written down.
    pub(super) is_offline: bool,
}

impl Client {
    /// A pool that has not connected yet.
    pub(super) fn new(connector: Connector, timeout: Duration) -> Client {
        let pool = Arc::new(Pool::new(connector));
        let allowance = enlarge(&pool);
        Client { pool, allowance, timeout, closes_after_error: false, is_offline: false }
    }

    pub(super) fn offline() -> Result<Client> {
        let connector = Connector::new(Params::default()).map_err(Error::setup)?;
        Ok(Client { is_offline: true, ..Client::new(connector, Duration::ZERO) })
    }

    /// The same pool, grown by as many connections as one job may use.
    pub(super) fn separate(&self) -> Client {
        Client { allowance: enlarge(&self.pool), ..self.clone() }
    }

    pub(super) fn connector(&self) -> &Connector {
        &self.pool.connector
    }

    /// The same pool with time enough to read a whole table, for a person who is waiting.
    pub(super) fn patient(&self) -> Client {
        Client { timeout: self.timeout * 120, ..self.clone() }
    }

    async fn run<T>(
        &self,
        statement: impl AsyncFnOnce(
            &tokio_postgres::Client,
        ) -> std::result::Result<T, tokio_postgres::Error>,
    ) -> Result<T> {
        let _allowed = self.allowance.acquire().await;
        let lease = self.pool.lease().await?;
        let Ok(outcome) = tokio::time::timeout(self.timeout, statement(lease.client())).await
        else {
            self.pool.close_idle();
            let timeout = humantime::format_duration(self.timeout);
            let message = format!(
                "the database gave no answer in {timeout}; look for locks, or raise statement_timeout"
            );
            return Err(Error::new(Fault::Unavailable, message));
        };
        let outcome = outcome.map_err(Error::from);
        match &outcome {
            // The idle ones lead to the same dead or demoted server.
            Err(error) if matches!(error.fault, Fault::Unavailable | Fault::ReadOnly) => {
                lease.close();
                self.pool.close_idle();
            }
            Err(_) if self.closes_after_error => lease.close(),
            _ => lease.give_back(),
        }
        outcome
    }

    pub(super) async fn query(&self, sql: &str, params: &[Param<'_>]) -> Result<Vec<Row>> {
        self.run(async |client| client.query_typed(sql, params).await).await
    }

    /// The first column of every row.
    pub(super) async fn column<T: FromSqlOwned>(
        &self,
        sql: &str,
        params: &[Param<'_>],
    ) -> Result<Vec<T>> {
        self.query(sql, params).await?.iter().map(|row| Ok(row.try_get(0)?)).collect()
    }

    /// The first column of the first row; nothing if there is no row or it is NULL.
    pub(super) async fn value<T: FromSqlOwned>(
        &self,
        sql: &str,
        params: &[Param<'_>],
    ) -> Result<Option<T>> {
        Ok(self.column::<Option<T>>(sql, params).await?.into_iter().next().flatten())
    }

    /// Hands over the rows one by one, without holding them all.
    pub(super) async fn each_row(
        &self,
        sql: &str,
        params: &[Param<'_>],
        mut take: impl FnMut(Row) -> std::result::Result<(), tokio_postgres::Error> + Send,
    ) -> Result<()> {
        self.run(async |client| {
            let mut rows = std::pin::pin!(client.query_typed_raw(sql, params.to_vec()).await?);
            while let Some(row) = rows.try_next().await? {
                take(row)?;
            }
            Ok(())
        })
        .await
    }

    /// Returns how many rows it changed.
    pub(super) async fn execute(&self, sql: &str, params: &[Param<'_>]) -> Result<u64> {
        self.run(async |client| client.execute_typed(sql, params).await).await
    }

    /// In a transaction, which keeps a pooler from parting the statement from its data.
    pub(super) async fn copy_in(&self, sql: &str, data: bytes::Bytes) -> Result<u64> {
        self.run(async |client| {
            let copy = async {
                client.batch_execute("begin; set local lock_timeout = '1s'").await?;
                let mut sink = std::pin::pin!(client.copy_in(sql).await?);
                sink.send(data).await?;
                sink.finish().await
            };
            let copied = copy.await;
            client.batch_execute(if copied.is_ok() { "commit" } else { "rollback" }).await?;
            copied
        })
        .await
    }

    /// Runs statements in a transaction, and returns how many rows the last changed.
    pub(super) async fn execute_together(&self, statements: &[Statement<'_>]) -> Result<u64> {
        self.run(async |client| {
            let all = async {
                client.batch_execute("begin").await?;
                let mut changed = 0;
                for Statement { sql, params } in statements {
                    changed = client.execute_typed(sql, params).await?;
                }
                Ok(changed)
            };
            let changed = all.await;
            client.batch_execute(if changed.is_ok() { "commit" } else { "rollback" }).await?;
            changed
        })
        .await
    }

    /// Runs a statement in a transaction that is rolled back, and returns how many rows it would
    /// have changed. `preparation` goes first, unless it fails.
    pub(super) async fn rehearse(
        &self,
        preparation: Option<Statement<'_>>,
        Statement { sql, params }: Statement<'_>,
    ) -> Result<u64> {
        self.run(async |client| {
            let rehearsal = async {
                client.batch_execute("begin; savepoint unprepared").await?;
                if let Some(Statement { sql, params }) = preparation
                    && client.execute_typed(sql, params).await.is_err()
                {
                    client.batch_execute("rollback to unprepared").await?;
                }
                let changed = client.execute_typed(sql, params).await?;
                client.batch_execute("set constraints all immediate").await.map(|()| changed)
            };
            let changed = rehearsal.await;
            client.batch_execute("rollback").await?;
            changed
        })
        .await
    }

    /// Runs statements without parameters, as one transaction if the server has those, and returns the first
    /// column of all their rows.
    pub(super) async fn script(&self, sql: &str) -> Result<Vec<String>> {
        let messages = self.run(async |client| client.simple_query(sql).await).await?;
        let first_column = |message| match message {
            SimpleQueryMessage::Row(row) => row.try_get(0).ok().flatten().map(String::from),
            _ => None,
        };
        Ok(messages.into_iter().filter_map(first_column).collect())
    }

    pub(super) async fn current_schema(&self) -> Result<String> {
        Ok(self.value(CURRENT_SCHEMA, &[]).await?.unwrap_or_default())
    }
}

fn enlarge(pool: &Pool) -> Arc<Semaphore> {
    pool.add_places(CONNECTIONS_PER_JOB);
    Arc::new(Semaphore::new(CONNECTIONS_PER_JOB))
}
