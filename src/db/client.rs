//! Runs statements, each with a deadline.
//!
//! Statements are unnamed and carry their parameter types. That takes one round trip, and works
//! behind PgBouncer in transaction mode, where a prepared statement would be lost.

use std::sync::Arc;
use std::time::Duration;

use deadpool_postgres::{Manager, ManagerConfig, Object, Pool, PoolError, Runtime};
use futures_util::{SinkExt, TryStreamExt};
use tokio_postgres::types::{FromSqlOwned, ToSql, Type};
use tokio_postgres::{Row, SimpleQueryMessage};

use super::{Connector, Dialect, Error, Fault, Result};

const POOL_SIZE: usize = 6;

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

/// Numbers the parameters that a statement uses, since CrateDB refuses any that it does not.
#[derive(Default)]
pub(super) struct Placeholders(Vec<usize>);

impl Placeholders {
    /// The placeholder for the value at `index` of those on offer.
    pub fn of(&mut self, index: usize) -> String {
        self.0.push(index);
        format!("${}", self.0.len())
    }

    pub fn pick<'a>(&self, offered: &[Param<'a>]) -> Vec<Param<'a>> {
        self.0.iter().filter_map(|&index| offered.get(index).cloned()).collect()
    }
}

/// A pool of connections to one database. Clones share it.
#[derive(Clone)]
pub struct Db {
    pool: Pool,
    pub(super) connector: Arc<Connector>,
    pub(super) dialect: Dialect,
    pub(super) timeout: Duration,
}

/// A connection that goes back to the pool only if its statement came to an end.
struct Lease {
    connection: Option<Object>,
    connector: Arc<Connector>,
}

impl Drop for Lease {
    fn drop(&mut self) {
        let Some(connection) = self.connection.take().map(Object::take) else { return };
        // Closing the socket does not stop a statement that is waiting for a lock.
        if let Ok(runtime) = tokio::runtime::Handle::try_current() {
            let (token, tls, timeout) = (
                connection.cancel_token(),
                self.connector.tls.connector.clone(),
                self.connector.timeout,
            );
            runtime
                .spawn(async move { tokio::time::timeout(timeout, token.cancel_query(tls)).await });
        }
    }
}

impl Db {
    /// A pool that has not connected yet.
    pub(super) fn new(connector: Connector, dialect: Dialect, timeout: Duration) -> Result<Db> {
        let manager = Manager::from_connect(
            tokio_postgres::Config::new(),
            connector.clone(),
            ManagerConfig::default(),
        );
        let builder = Pool::builder(manager).max_size(POOL_SIZE).runtime(Runtime::Tokio1);
        let pool = builder.create_timeout(Some(connector.longest_wait())).build();
        let pool = pool.map_err(|error| Error::setup(error.to_string()))?;
        Ok(Db { pool, connector: Arc::new(connector), dialect, timeout })
    }

    /// For writing statements without a server.
    pub fn offline(dialect: Dialect) -> Result<Db> {
        Db::new(
            Connector::new(super::Params::default()).map_err(Error::setup)?,
            dialect,
            Duration::ZERO,
        )
    }

    /// The same pool with time enough to read a whole table, for a person who is waiting.
    pub(super) fn patient(&self) -> Db {
        Db { timeout: self.timeout * 120, ..self.clone() }
    }

    async fn run<T>(
        &self,
        statement: impl AsyncFnOnce(
            &tokio_postgres::Client,
        ) -> std::result::Result<T, tokio_postgres::Error>,
    ) -> Result<T> {
        let connection = self.pool.get().await.map_err(|error| match error {
            PoolError::Backend(error) => Error::connecting(&error, &self.connector.target()),
            _ => self.connector.silence(),
        })?;
        let mut lease = Lease { connection: None, connector: self.connector.clone() };
        let running = statement(lease.connection.insert(connection));
        let result = match tokio::time::timeout(self.timeout, running).await {
            Ok(result) => {
                drop(lease.connection.take());
                result.map_err(Error::from)
            }
            Err(_) => {
                let timeout = humantime::format_duration(self.timeout);
                let message = format!(
                    "the database gave no answer in {timeout}; look for locks, or raise statement_timeout"
                );
                Err(Error::new(Fault::Unavailable, message))
            }
        };
        // The idle ones lead to the same dead or demoted server.
        if result
            .as_ref()
            .is_err_and(|error| matches!(error.fault, Fault::Unavailable | Fault::ReadOnly))
        {
            self.pool.retain(|_, _| false);
        }
        result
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

    /// Runs statements without parameters, as one transaction on PostgreSQL, and returns the first
    /// column of all their rows.
    pub(super) async fn script(&self, sql: &str) -> Result<Vec<String>> {
        let messages = self.run(async |client| client.simple_query(sql).await).await?;
        let first_column = |message| match message {
            SimpleQueryMessage::Row(row) => row.try_get(0).ok().flatten().map(String::from),
            _ => None,
        };
        Ok(messages.into_iter().filter_map(first_column).collect())
    }

    /// Makes earlier writes visible to searches, which CrateDB otherwise delays.
    pub(super) async fn refresh(&self, table: &str) -> Result<()> {
        if self.dialect == Dialect::CrateDb {
            self.script(&refresh_statement(table)).await?;
        }
        Ok(())
    }

    /// `execute`, for a change to one of our tables that others must see at once.
    pub(super) async fn change(&self, table: &str, sql: &str, params: &[Param<'_>]) -> Result<u64> {
        let changed = self.execute(sql, params).await?;
        self.refresh(table).await?;
        Ok(changed)
    }
}

pub(super) fn refresh_statement(table: &str) -> String {
    format!("refresh table {table}")
}
