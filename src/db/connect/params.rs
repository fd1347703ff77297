//! Connection parameters as libpq reads them: a URL or `key=value` pairs, then a service
//! file, then `PG*` variables.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::time::Duration;

use percent_encoding::percent_decode_str;
use tokio_postgres::config::{ChannelBinding, TargetSessionAttrs};

use super::keywords::{KEYWORDS, Support};
use super::pgpass;
use super::service_file::{self, Environment};

const DEFAULT_CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
const DEFAULT_PORT: u16 = 5432;

// No message quotes the connection string: a stray character can put the password anywhere in it.
const MALFORMED: &str = "the database URL is malformed; write postgresql://user:password@host:port/database, \
                         with special characters percent-encoded";

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Server {
    /// A name, an address, or a socket folder.
    pub host: String,
    pub port: u16,
    /// Given as `hostaddr`, so that the name is not looked up.
    pub address: Option<IpAddr>,
}

impl Server {
    pub fn is_socket(&self) -> bool {
        self.address.is_none() && self.host.starts_with('/')
    }
}

/// Deliberately not `Debug`: it holds the password.
#[derive(Clone, Default)]
pub struct Params(BTreeMap<&'static str, String>);

impl Params {
    pub fn parse(text: &str) -> Result<Params, String> {
        let mut params = Params::default();
        match text.trim().split_once("://") {
            Some(("postgres" | "postgresql" | "crate" | "cratedb", rest)) => {
                params.read_url(rest)?
            }
            Some((scheme, _)) if !scheme.contains('=') => return Err(MALFORMED.into()),
            _ => params.read_pairs(text.trim())?,
        }
        Ok(params)
    }

    pub fn get(&self, key: &str) -> Option<&str> {
        self.0.get(key).map(String::as_str).filter(|value| !value.is_empty())
    }

    pub fn set(&mut self, key: &'static str, value: impl Into<String>) {
        self.0.insert(key, value.into());
    }

    /// Fills what is not set from the service, if one is named, and then from libpq's variables.
    pub fn fill_from(&mut self, environment: &Environment) -> Result<(), String> {
        let service = self.get("service").map(String::from).or_else(|| environment("PGSERVICE"));
        if let Some(service) = service.filter(|service| !service.is_empty()) {
            for entry in service_file::look_up(&service, environment)? {
                match known_keyword(&entry.key) {
                    Some("service") => {
                        return Err(format!(
                            "{}: a service cannot name another; remove the line",
                            entry.place
                        ));
                    }
                    Some(key) if requires_tls(key, &entry.value) => {
                        self.fill("sslmode", Some("require".into()))
                    }
                    Some(key) => self.fill(key, Some(entry.value)),
                    None => return Err(format!("{}: {}", entry.place, unknown_keyword())),
                }
            }
        }
        for keyword in KEYWORDS {
            self.fill(keyword.name, keyword.variable.and_then(environment));
        }
        Ok(())
    }

    fn fill(&mut self, key: &'static str, value: Option<String>) {
        if let (None, Some(value)) = (self.get(key), value) {
            self.set(key, value);
        }
    }

    pub(super) fn check_support(&self) -> Result<(), String> {
        KEYWORDS.iter().try_for_each(|keyword| {
            self.get(keyword.name).map_or(Ok(()), |value| keyword.check(value))
        })
    }

    fn set_named(&mut self, key: &str, value: String) -> Result<(), String> {
        if requires_tls(key, &value) {
            self.set("sslmode", "require");
            return Ok(());
        }
        let key =
            known_keyword(key).ok_or_else(|| format!("the database URL: {}", unknown_keyword()))?;
        self.set(key, value);
        Ok(())
    }

    fn read_url(&mut self, url: &str) -> Result<(), String> {
        let decode = |text: &str| {
            percent_decode_str(text).decode_utf8().map(String::from).map_err(|_| MALFORMED)
        };
        let (url, query) = url.split_once('?').unwrap_or((url, ""));
        let (authority, dbname) = url.split_once('/').unwrap_or((url, ""));
        if dbname.contains('@') {
            return Err(MALFORMED.into());
        }
        let (login, places) = authority.rsplit_once('@').unwrap_or(("", authority));
        let (user, password) = login.split_once(':').unwrap_or((login, ""));
        let (hosts, ports): (Vec<&str>, Vec<&str>) =
            places.split(',').map(split_host_and_port).unzip();
        let ports =
            if ports.iter().all(|port| port.is_empty()) { String::new() } else { ports.join(",") };
        for (key, value) in [
            ("user", user),
            ("password", password),
            ("host", &hosts.join(",")),
            ("port", &ports),
            ("dbname", dbname),
        ] {
            self.set(key, decode(value)?);
        }
        for pair in query.split('&').filter(|pair| !pair.is_empty()) {
            let (key, value) = pair.split_once('=').ok_or(MALFORMED)?;
            self.set_named(key, decode(value)?)?;
        }
        Ok(())
    }

    fn read_pairs(&mut self, mut text: &str) -> Result<(), String> {
        while !text.is_empty() {
            let (key, rest) = text.split_once('=').ok_or(MALFORMED)?;
            let quoted = rest.trim_start().strip_prefix('\'');
            let (mut chars, mut value) =
                (quoted.unwrap_or(rest.trim_start()).chars(), String::new());
            loop {
                match (chars.next(), quoted) {
                    (Some('\\'), _) => value.extend(chars.next()),
                    (Some('\''), Some(_)) | (None, None) => break,
                    (Some(c), None) if c.is_whitespace() => break,
                    (Some(c), _) => value.push(c),
                    (None, Some(_)) => return Err(MALFORMED.into()),
                }
            }
            self.set_named(key.trim(), value)?;
            text = chars.as_str().trim_start();
        }
        Ok(())
    }

    /// The hosts to try in turn.
    pub fn servers(&self) -> Result<Vec<Server>, String> {
        let port = |text: &str| match text.trim() {
            "" => Ok(DEFAULT_PORT),
            text => text.parse().map_err(
                |_| "the database port is not a number from 0 to 65535; check the URL and PGPORT",
            ),
        };
        let ports =
            self.get("port").unwrap_or("").split(',').map(port).collect::<Result<Vec<u16>, _>>()?;
        let address = |text: &str| {
            let parsed = (!text.is_empty()).then(|| text.parse::<IpAddr>()).transpose();
            parsed.map_err(|_| "hostaddr must be IP addresses with commas between them")
        };
        let addresses = self.get("hostaddr").unwrap_or("").split(',').map(address);
        let addresses = addresses.collect::<Result<Vec<_>, _>>()?;
        let hosts: Vec<&str> =
            self.get("host").or(self.get("hostaddr")).unwrap_or("").split(',').collect();
        if ![1, hosts.len()].contains(&ports.len()) || ![1, hosts.len()].contains(&addresses.len())
        {
            return Err("port and hostaddr must have one value, or one for each host".into());
        }
        if hosts.iter().any(|host| host.starts_with('@')) {
            return Err(
                "predictd does not support an abstract socket as host; name a folder".into()
            );
        }
        let server = |(index, host): (usize, &&str)| {
            let port = ports[index % ports.len()];
            let host = if host.is_empty() { default_host(port) } else { host };
            Server { host: host.into(), port, address: addresses[index % addresses.len()] }
        };
        Ok(hosts.iter().enumerate().map(server).collect())
    }

    pub fn user(&self) -> String {
        let own = || {
            nix::unistd::User::from_uid(nix::unistd::geteuid()).ok().flatten().map(|user| user.name)
        };
        self.get("user").map(String::from).or_else(own).unwrap_or_else(|| "postgres".into())
    }

    pub fn password(&self, server: &Server) -> Option<String> {
        let (user, port) = (self.user(), server.port.to_string());
        let hosts: &[&str] =
            if server.is_socket() { &[&server.host, "localhost"] } else { &[&server.host] };
        let wanted = [hosts, &[&port], &[self.get("dbname").unwrap_or(&user)], &[&user]];
        self.get("password")
            .map(String::from)
            .or_else(|| pgpass::look_up(self.get("passfile"), wanted))
    }

    pub fn connect_timeout(&self) -> Result<Duration, String> {
        let seconds = self.get("connect_timeout").map_or(Ok(0), str::parse);
        let seconds = seconds.map_err(|_| "connect_timeout must be a whole number of seconds")?;
        Ok(if seconds == 0 { DEFAULT_CONNECT_TIMEOUT } else { Duration::from_secs(seconds) })
    }

    /// The driver's settings for one server, all but TLS and its address.
    pub fn driver_config(&self, server: &Server) -> Result<tokio_postgres::Config, String> {
        let mut config = tokio_postgres::Config::new();
        config.host(&server.host).port(server.port).user(self.user());
        config.application_name(self.get("application_name").unwrap_or("predictd"));
        config.keepalives_idle(Duration::from_secs(30));
        self.get("dbname").map(|dbname| config.dbname(dbname));
        self.get("options").map(|options| config.options(options));
        self.password(server).map(|password| config.password(password));
        config.target_session_attrs(match self.get("target_session_attrs") {
            None | Some("any") => TargetSessionAttrs::Any,
            Some("read-write" | "primary") => TargetSessionAttrs::ReadWrite,
            Some(_) => return Err("target_session_attrs must be any, read-write or primary".into()),
        });
        config.channel_binding(match self.get("channel_binding") {
            None | Some("prefer") => ChannelBinding::Prefer,
            Some("disable") => ChannelBinding::Disable,
            Some("require") => ChannelBinding::Require,
            Some(_) => return Err("channel_binding must be disable, prefer or require".into()),
        });
        Ok(config)
    }
}

/// The old spelling of `sslmode=require`, and JDBC's, which libpq takes too.
fn requires_tls(key: &str, value: &str) -> bool {
    matches!((key, value), ("requiressl", "1") | ("ssl", "true"))
}

fn known_keyword(key: &str) -> Option<&'static str> {
    KEYWORDS.iter().map(|keyword| keyword.name).find(|&name| name == key)
}

fn unknown_keyword() -> String {
    let working = KEYWORDS.iter().filter(|keyword| matches!(keyword.support, Support::Works));
    let names: Vec<&str> = working.map(|keyword| keyword.name).collect();
    format!("unknown parameter; the known ones are {}", names.join(", "))
}

/// Splits `host`, `host:port` or `[v6]:port`; the port may come back empty.
pub fn split_host_and_port(place: &str) -> (&str, &str) {
    match place.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
        Some((host, port)) => (host, port.trim_start_matches(':')),
        None => place.split_once(':').unwrap_or((place, "")),
    }
}

fn default_host(port: u16) -> &'static str {
    let has_socket =
        |folder: &&str| std::path::Path::new(folder).join(format!(".s.PGSQL.{port}")).exists();
    ["/var/run/postgresql", "/tmp"].into_iter().find(has_socket).unwrap_or("localhost")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn places(params: &Params) -> Vec<(String, u16)> {
        params.servers().unwrap().into_iter().map(|server| (server.host, server.port)).collect()
    }

    #[test]
    fn urls_and_pairs_say_the_same() {
        let url = "postgresql://ann:p%40ss%20'x@one:1,[::1]/my%20db?sslmode=verify-full";
        let pairs = r"user=ann password='p@ss \'x' host=one,::1 port = 1, dbname=my\ db sslmode=verify-full";
        for params in [url, pairs].map(|text| Params::parse(text).unwrap()) {
            assert_eq!(places(&params), [("one".into(), 1), ("::1".into(), 5432)]);
            let values =
                ["user", "password", "dbname", "sslmode"].map(|key| params.get(key).unwrap());
            assert_eq!(values, ["ann", "p@ss 'x", "my db", "verify-full"]);
        }
    }

    #[test]
    fn variables_fill_only_the_gaps() {
        let mut params = Params::parse("postgres://given/").unwrap();
        params.fill_from(&|name| ["PGHOST", "PGPORT"].contains(&name).then(|| "7".into())).unwrap();
        assert_eq!(places(&params), [("given".into(), 7)]);
    }

    #[test]
    fn no_error_quotes_the_password() {
        for text in [
            "postgres://u:sec/ret@h/d",
            "postgres://u:sec?ret@h/d",
            "postgres://u:sec?ret=1@h",
            "mysql://u:secret@h",
            "password=sec ret=1",
            "password='secret",
        ] {
            let error = Params::parse(text).and_then(|params| params.servers()).unwrap_err();
            assert!(!error.contains("sec") && !error.contains("ret"), "{error}");
        }
    }
}
