//! Opens connections the way libpq does: each host in turn, and each address of a host.

mod keywords;
mod params;
mod pgpass;
mod service_file;
mod tls;
mod verifier;

use std::collections::HashMap;
use std::net::{IpAddr, SocketAddr};
use std::sync::{Arc, Mutex, MutexGuard, Once, PoisonError};
use std::time::{Duration, Instant};

use tokio::time::timeout;
use tokio_postgres::config::SslMode;
use tokio_postgres::tls::MakeTlsConnect;
use tokio_postgres::{Client, Config, Connection, Socket};
use tokio_postgres_rustls::MakeRustlsConnect;

pub use params::{Params, Server, split_host_and_port};

use super::{Error, Fault, Result};
use tls::Tls;

/// An address that did not answer is tried last for this long.
const SILENCE_COUNTS_FOR: Duration = Duration::from_secs(300);

type Stream = <MakeRustlsConnect as MakeTlsConnect<Socket>>::Stream;
type Opened = (Client, Connection<Socket, Stream>);

/// Where and how to connect, checked.
#[derive(Clone)]
pub struct Connector {
    pub(super) params: Params,
    pub(super) servers: Vec<Server>,
    pub(super) tls: Tls,
    /// For each address.
    pub(super) timeout: Duration,
    /// One for each server.
    configs: Vec<Config>,
    /// When each address last let the timeout pass.
    silences: Arc<Mutex<HashMap<SocketAddr, Instant>>>,
}

/// One address of a server; a socket folder has none.
struct Endpoint<'a> {
    config: &'a Config,
    address: Option<SocketAddr>,
}

impl Connector {
    pub fn new(params: Params) -> std::result::Result<Connector, String> {
        params.check_support()?;
        let servers = params.servers()?;
        let configs = servers.iter().map(|server| params.driver_config(server));
        Ok(Connector {
            configs: configs.collect::<std::result::Result<_, _>>()?,
            tls: Tls::new(&params)?,
            timeout: params.connect_timeout()?,
            silences: Arc::default(),
            servers,
            params,
        })
    }

    pub(super) fn with_dbname(&self, dbname: &str) -> Connector {
        let mut other = self.clone();
        for config in &mut other.configs {
            config.dbname(dbname);
        }
        other
    }

    /// How long connecting can take, as far as is known of the hosts' addresses.
    pub fn longest_wait(&self) -> Duration {
        self.timeout * self.servers.len().max(self.silences().len() + 1) as u32
    }

    fn silences(&self) -> MutexGuard<'_, HashMap<SocketAddr, Instant>> {
        let mut silences = self.silences.lock().unwrap_or_else(PoisonError::into_inner);
        silences.retain(|_, since| since.elapsed() < SILENCE_COUNTS_FOR);
        silences
    }

    /// The user and the servers, for messages.
    fn target(&self) -> String {
        let servers: Vec<String> =
            self.servers.iter().map(|server| format!("{}:{}", server.host, server.port)).collect();
        format!("{} as {:?}", servers.join(" or "), self.params.user())
    }

    fn unreachable(&self, problem: &str) -> Error {
        Error::new(Fault::Unavailable, format!("cannot connect to {}: {problem}", self.target()))
    }

    pub(super) async fn addresses(&self, server: &Server) -> Result<Vec<IpAddr>> {
        if let Some(address) = server.address {
            return Ok(vec![address]);
        }
        let lookup = timeout(self.timeout, tokio::net::lookup_host((&server.host[..], 0))).await;
        match lookup.unwrap_or_else(|elapsed| Err(elapsed.into())) {
            Ok(found) => Ok(found.map(|address| address.ip()).collect()),
            Err(error) => Err(self.unreachable(&format!("{error}; check the host's name"))),
        }
    }

    /// Fails with what the last server that answered said.
    pub(super) async fn open(&self) -> Result<Opened> {
        let mut failure = None;
        let mut lately_silent = Vec::new();
        for (server, config) in self.servers.iter().zip(&self.configs) {
            let mut addresses = Vec::new();
            if server.is_socket() {
                addresses.push(None);
            } else {
                match self.addresses(server).await {
                    Ok(found) => {
                        addresses.extend(found.into_iter().map(|ip| Some((ip, server.port).into())))
                    }
                    Err(error) => failure = failure.or(Some(error)),
                }
            }
            for address in addresses {
                let endpoint = Endpoint { config, address };
                if address.is_some_and(|address| self.silences().contains_key(&address)) {
                    lately_silent.push(endpoint);
                } else if let Some(opened) = self.try_endpoint(endpoint, &mut failure).await {
                    return Ok(opened);
                }
            }
        }
        for endpoint in lately_silent {
            if let Some(opened) = self.try_endpoint(endpoint, &mut failure).await {
                return Ok(opened);
            }
        }
        let seconds = self.timeout.as_secs();
        let silence = format!("no answer in {seconds} s; check the address and the firewall");
        Err(failure.unwrap_or_else(|| self.unreachable(&silence)))
    }

    /// A refusal goes to `failure`; silence leaves it as it is.
    async fn try_endpoint(
        &self,
        endpoint: Endpoint<'_>,
        failure: &mut Option<Error>,
    ) -> Option<Opened> {
        match timeout(self.timeout, self.log_in(&endpoint)).await {
            Ok(Ok(opened)) => {
                self.silences().retain(|address, _| Some(*address) != endpoint.address);
                return Some(opened);
            }
            Ok(Err(error)) => *failure = Some(Error::connecting(&error, &self.target())),
            Err(_) => {
                self.silences().extend(endpoint.address.map(|address| (address, Instant::now())))
            }
        }
        None
    }

    /// With TLS or without, in the order that `sslmode` says.
    async fn log_in(
        &self,
        endpoint: &Endpoint<'_>,
    ) -> std::result::Result<Opened, tokio_postgres::Error> {
        let attempt = async |mode: SslMode| {
            let mut config = endpoint.config.clone();
            if let Some(address) = endpoint.address {
                config.hostaddr(address.ip());
            }
            config.ssl_mode(mode).connect(self.tls.connector.clone()).await
        };
        let (first, second) = match (endpoint.address, self.tls.modes) {
            (Some(_), &[first, second]) => (first, second),
            (Some(_), &[only]) => return attempt(only).await,
            _ => return attempt(SslMode::Disable).await,
        };
        let error = match attempt(first).await {
            Err(error) if is_handshake(&error) || is_host_rule(&error) => error,
            outcome => return outcome,
        };
        match attempt(second).await {
            Ok(opened) => {
                if is_handshake(&error) {
                    warn_of_plain_text(error.into());
                }
                Ok(opened)
            }
            Err(other) if is_handshake(&other) || is_host_rule(&other) => Err(error),
            Err(other) => Err(other),
        }
    }
}

fn is_handshake(error: &tokio_postgres::Error) -> bool {
    error.as_db_error().is_none() && error.to_string().contains("TLS")
}

/// `pg_hba.conf`, or CrateDB's rules, may let the user in the other way.
fn is_host_rule(error: &tokio_postgres::Error) -> bool {
    let names_rules =
        |message: &str| message.contains("pg_hba.conf") || message.contains("auth.host_based");
    error.as_db_error().is_some_and(|error| names_rules(error.message()))
}

fn warn_of_plain_text(cause: Error) {
    static WARNED: Once = Once::new();
    WARNED.call_once(|| {
        tracing::warn!(
            "TLS failed, so the connection is not encrypted; sslmode=require forbids that: {cause}"
        );
    });
}
