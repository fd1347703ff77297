//! Connection parameters as libpq reads them: a URL or `key=value` pairs, then `PG*` variables.

use std::collections::BTreeMap;
use std::time::Duration;

use percent_encoding::percent_decode_str;
use tokio_postgres::config::{ChannelBinding, TargetSessionAttrs};

use super::pgpass;

const KEYS: [(&str, &str); 16] = [
    ("host", "PGHOST"),
    ("hostaddr", "PGHOSTADDR"),
    ("port", "PGPORT"),
    ("user", "PGUSER"),
    ("password", "PGPASSWORD"),
    ("passfile", "PGPASSFILE"),
    ("dbname", "PGDATABASE"),
    ("options", "PGOPTIONS"),
    ("application_name", "PGAPPNAME"),
    ("connect_timeout", "PGCONNECT_TIMEOUT"),
    ("target_session_attrs", "PGTARGETSESSIONATTRS"),
    ("channel_binding", "PGCHANNELBINDING"),
    ("sslmode", "PGSSLMODE"),
    ("sslrootcert", "PGSSLROOTCERT"),
    ("sslcert", "PGSSLCERT"),
    ("sslkey", "PGSSLKEY"),
];

const DEFAULT_CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
const DEFAULT_PORT: u16 = 5432;

// No message quotes the connection string: a stray character can put the password anywhere in it.
const MALFORMED: &str = "the database URL is malformed; write postgresql://user:password@host:port/database, \
                         with special characters percent-encoded";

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

    /// Fills what is not set from libpq's variables.
    pub fn fill_from(&mut self, variable: impl Fn(&str) -> Option<String>) {
        for (key, name) in KEYS {
            if let (None, Some(value)) = (self.get(key), variable(name)) {
                self.set(key, value);
            }
        }
    }

    fn set_named(&mut self, key: &str, value: String) -> Result<(), String> {
        let Some((known, _)) = KEYS.iter().find(|known| known.0 == key) else {
            let keys = KEYS.map(|known| known.0).join(", ");
            return Err(format!(
                "the database URL has an unknown parameter; the known ones are {keys}"
            ));
        };
        self.set(known, value);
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

    /// The hosts to try in turn, each with its port. A host that starts with `/` is a socket folder.
    pub fn servers(&self) -> Result<Vec<(String, u16)>, String> {
        let port = |text: &str| match text.trim() {
            "" => Ok(DEFAULT_PORT),
            text => text.parse().map_err(
                |_| "the database port is not a number from 0 to 65535; check the URL and PGPORT",
            ),
        };
        let ports =
            self.get("port").unwrap_or("").split(',').map(port).collect::<Result<Vec<u16>, _>>()?;
        let hosts = self.get("host").or(self.get("hostaddr")).unwrap_or("").split(',');
        let server = |(host, &port): (&str, &u16)| {
            (if host.is_empty() { default_host(port) } else { host }.into(), port)
        };
        Ok(hosts.zip(ports.iter().cycle()).map(server).collect())
    }

    pub fn user(&self) -> String {
        let own = || {
            nix::unistd::User::from_uid(nix::unistd::geteuid()).ok().flatten().map(|user| user.name)
        };
        self.get("user").map(String::from).or_else(own).unwrap_or_else(|| "postgres".into())
    }

    pub fn password(&self, (host, port): &(String, u16)) -> Option<String> {
        let user = self.user();
        let host = if host.starts_with('/') { "localhost" } else { host };
        let wanted = [host, &port.to_string(), self.get("dbname").unwrap_or(&user), &user];
        self.get("password")
            .map(String::from)
            .or_else(|| pgpass::look_up(self.get("passfile"), wanted))
    }

    pub fn connect_timeout(&self) -> Result<Duration, String> {
        let seconds = self.get("connect_timeout").map_or(Ok(0), str::parse);
        let seconds = seconds.map_err(|_| "connect_timeout must be a whole number of seconds")?;
        Ok(if seconds == 0 { DEFAULT_CONNECT_TIMEOUT } else { Duration::from_secs(seconds) })
    }

    /// The driver's settings for one server, all but TLS.
    pub fn driver_config(&self, server: &(String, u16)) -> Result<tokio_postgres::Config, String> {
        let mut config = tokio_postgres::Config::new();
        config.host(&server.0).port(server.1).user(self.user());
        config.application_name(self.get("application_name").unwrap_or("predictd"));
        config.keepalives_idle(Duration::from_secs(30));
        if let Some(address) = self.get("hostaddr") {
            config.hostaddr(address.parse().map_err(|_| "hostaddr must be one IP address")?);
        }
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

    #[test]
    fn urls_and_pairs_say_the_same() {
        let url = "postgresql://ann:p%40ss%20'x@one:1,[::1]/my%20db?sslmode=verify-full";
        let pairs = r"user=ann password='p@ss \'x' host=one,::1 port = 1, dbname=my\ db sslmode=verify-full";
        for params in [url, pairs].map(|text| Params::parse(text).unwrap()) {
            assert_eq!(params.servers().unwrap(), [("one".into(), 1), ("::1".into(), 5432)]);
            let values =
                ["user", "password", "dbname", "sslmode"].map(|key| params.get(key).unwrap());
            assert_eq!(values, ["ann", "p@ss 'x", "my db", "verify-full"]);
        }
    }

    #[test]
    fn variables_fill_only_the_gaps() {
        let mut params = Params::parse("postgres://given/").unwrap();
        params.fill_from(|name| ["PGHOST", "PGPORT"].contains(&name).then(|| "7".into()));
        assert_eq!(params.servers().unwrap(), [("given".into(), 7)]);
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
