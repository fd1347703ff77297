//! Opens connections.

mod params;
mod pgpass;
mod tls;

use std::time::Duration;

use futures_util::future::BoxFuture;
use tokio::task::JoinHandle;
use tokio_postgres::config::SslMode;
use tokio_postgres::tls::MakeTlsConnect;
use tokio_postgres::{Client, Config, Connection, Socket};
use tokio_postgres_rustls::MakeRustlsConnect;

pub use params::{Params, split_host_and_port};

use super::{Error, Fault, Result};
use tls::Tls;

type Stream = <MakeRustlsConnect as MakeTlsConnect<Socket>>::Stream;

/// Where and how to connect, checked.
#[derive(Clone)]
pub struct Connector {
    pub(super) params: Params,
    pub(super) servers: Vec<(String, u16)>,
    pub(super) tls: Tls,
    pub(super) timeout: Duration,
    configs: Vec<Config>,
}

impl Connector {
    pub fn new(params: Params) -> std::result::Result<Connector, String> {
        let servers = params.servers()?;
        let configs = servers.iter().map(|server| params.driver_config(server));
        let configs = configs.collect::<std::result::Result<_, _>>()?;
        Ok(Connector {
            tls: Tls::new(&params)?,
            timeout: params.connect_timeout()?,
            configs,
            servers,
            params,
        })
    }

    pub(super) fn with_dbname(&self, dbname: &str) -> Connector {
        let mut other = self.clone();
        other.configs.iter_mut().for_each(|config| _ = config.dbname(dbname));
        other
    }

    /// How long connecting can take.
    pub fn longest_wait(&self) -> Duration {
        self.timeout * self.servers.len() as u32
    }

    /// The user and the servers, for messages.
    pub(super) fn target(&self) -> String {
        let servers: Vec<String> =
            self.servers.iter().map(|(host, port)| format!("{host}:{port}")).collect();
        format!("{} as {:?}", servers.join(" or "), self.params.user())
    }

    pub(super) fn silence(&self) -> Error {
        let (target, seconds) = (self.target(), self.timeout.as_secs());
        let message = format!(
            "cannot connect to {target}: no answer in {seconds} s; check the address and the firewall"
        );
        Error::new(Fault::Unavailable, message)
    }

    /// Tries each server in turn. `None` stands for silence.
    pub(super) async fn open(
        &self,
    ) -> std::result::Result<(Client, Connection<Socket, Stream>), Option<tokio_postgres::Error>>
    {
        let mut failure = None;
        for (config, (host, _)) in self.configs.iter().zip(&self.servers) {
            let modes = if host.starts_with('/') { &[SslMode::Disable] } else { self.tls.modes };
            for (index, mode) in modes.iter().enumerate() {
                let mut config = config.clone();
                let attempt = config.ssl_mode(*mode).connect(self.tls.connector.clone());
                let error = match tokio::time::timeout(self.timeout, attempt).await {
                    Ok(Ok(opened)) => return Ok(opened),
                    Ok(Err(error)) => error,
                    Err(_) => break,
                };
                // The other mode can only help with a failed handshake or a pg_hba.conf rule.
                let rule = error
                    .as_db_error()
                    .is_some_and(|error| error.message().contains("pg_hba.conf"));
                let handshake = error.to_string().contains("TLS");
                if index == 0 || !(rule || handshake) {
                    failure = Some(error);
                }
                if !rule && !handshake {
                    break;
                }
            }
        }
        Err(failure)
    }

    pub(super) async fn open_explained(&self) -> Result<(Client, Connection<Socket, Stream>)> {
        let explain = |error: tokio_postgres::Error| Error::connecting(&error, &self.target());
        self.open().await.map_err(|error| error.map_or_else(|| self.silence(), explain))
    }
}

impl deadpool_postgres::Connect for Connector {
    fn connect(
        &self,
        _: &Config,
    ) -> BoxFuture<'_, std::result::Result<(Client, JoinHandle<()>), tokio_postgres::Error>> {
        Box::pin(async {
            match self.open().await {
                // Whatever ends the connection also fails the statement that is using it.
                Ok((client, connection)) => {
                    Ok((client, tokio::spawn(async { _ = connection.await })))
                }
                Err(Some(error)) => Err(error),
                // The driver has no error for silence; the pool's own deadline reports it.
                Err(None) => std::future::pending().await,
            }
        })
    }
}
