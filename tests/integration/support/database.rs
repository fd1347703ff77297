//! An empty database on either server, and what tests ask of it.

use std::path::PathBuf;
use std::process::Command;
use std::sync::Mutex;
use std::time::Instant;

use postgres::config::Host;
use postgres::{Client, Config, NoTls, SimpleQueryMessage};
use tempfile::TempDir;

use super::{Address, DEADLINE, Daemon, Run, Server, predictd, samples, wait_for};

const TWEETS: &str = "create table tweets (id text primary key, created_at timestamptz, text text, lang text, likes integer)";

/// The zone is west of UTC, and its abbreviation reads back as another zone's.
const UNUSUAL_SETTINGS: &str = "
datestyle = 'SQL, DMY'
timezone = 'America/Havana'
intervalstyle = sql_standard
default_transaction_isolation = 'repeatable read'
standard_conforming_strings = off
quote_all_identifiers = on
transform_null_equals = on
array_nulls = off
bytea_output = escape
extra_float_digits = -3
";

/// For the test's own statements, whatever the server's settings are.
const USUAL_OPTIONS: &str = "-c standard_conforming_strings=on -c extra_float_digits=1 -c default_transaction_isolation=read\\ committed";

pub fn quoted(text: &str) -> String {
    format!("'{}'", text.replace('\'', "''"))
}

pub struct Database {
    client: Mutex<Option<Client>>,
    server: Option<Server>,
    files: TempDir,
    pub host: String,
    pub port: u16,
    /// On CrateDB.
    pub http_port: String,
    pub user: String,
    pub password: String,
    /// On CrateDB, a schema of the test's own.
    pub name: String,
}

impl Database {
    pub fn postgres() -> Database {
        Database::on(Server::new("UTF8"))
    }

    pub fn unusual_postgres() -> Database {
        Database::on(Server::with_settings("UTF8", UNUSUAL_SETTINGS))
    }

    pub fn on(server: Server) -> Database {
        let (host, user, name) = ("127.0.0.1".into(), "postgres".into(), "postgres".into());
        let files = tempfile::tempdir().unwrap();
        Database {
            client: Mutex::default(),
            port: server.port,
            http_port: String::new(),
            server: Some(server),
            files,
            host,
            user,
            password: String::new(),
            name,
        }
    }

    pub fn cratedb(address: &Address) -> Database {
        let config: Config = address.url.parse().unwrap();
        let Host::Tcp(host) = config.get_hosts()[0].clone() else {
            panic!("CrateDB has no socket")
        };
        Database {
            client: Mutex::default(),
            server: None,
            files: tempfile::tempdir().unwrap(),
            host,
            port: config.get_ports().first().copied().unwrap_or(5432),
            http_port: address.http_port.to_string(),
            user: config.get_user().unwrap_or("crate").into(),
            password: String::from_utf8_lossy(config.get_password().unwrap_or_default()).into(),
            name: format!("predictd_test_{:08x}", fastrand::u32(..)),
        }
    }

    pub fn is_cratedb(&self) -> bool {
        self.server.is_none()
    }

    pub fn server(&self) -> &Server {
        self.server.as_ref().unwrap()
    }

    pub fn url(&self) -> String {
        self.url_through(&self.host, self.port)
    }

    pub fn url_through(&self, host: &str, port: u16) -> String {
        format!(
            "host={host} port={port} user={} dbname={} password='{}'",
            self.user, self.name, self.password
        )
    }

    pub fn connect(&self) -> Client {
        let mut config: Config = self.url().parse().unwrap();
        if !self.is_cratedb() {
            config.options(USUAL_OPTIONS);
        }
        config.connect(NoTls).unwrap()
    }

    pub fn file(&self, name: &str, content: impl AsRef<[u8]>) -> String {
        std::fs::write(self.path(name), content).unwrap();
        self.path(name).display().to_string()
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.files.path().join(name)
    }

    /// Each row with its values between bars, and NULL as `-`.
    pub fn try_rows(&self, sql: &str) -> Result<Vec<String>, postgres::Error> {
        let mut guard = self.client.lock().unwrap_or_else(|poisoned| poisoned.into_inner());
        guard.take_if(|client| client.simple_query("select 1").is_err());
        let outcome = self.run(guard.get_or_insert_with(|| self.connect()), sql);
        // After an error, CrateDB's replies can come out of order.
        guard.take_if(|_| outcome.is_err() && self.is_cratedb());
        outcome
    }

    fn run(&self, client: &mut Client, sql: &str) -> Result<Vec<String>, postgres::Error> {
        let mut run = |sql: &str| -> Result<Vec<String>, postgres::Error> {
            let row = |message| match message {
                SimpleQueryMessage::Row(row) => Some(
                    (0..row.len()).map(|i| row.get(i).unwrap_or("-")).collect::<Vec<_>>().join("|"),
                ),
                _ => None,
            };
            Ok(client.simple_query(sql)?.into_iter().filter_map(row).collect())
        };
        if self.is_cratedb() && !sql.starts_with("insert") && !sql.starts_with("drop") {
            let ours = r#"select '"' || replace(table_name, '"', '""') || '"' from information_schema.tables
                where table_schema = current_schema() and table_type = 'BASE TABLE' and not settings['blocks']['read_only']"#;
            let tables = run(ours)?;
            tables
                .first()
                .map(|_| run(&format!("refresh table {}", tables.join(", "))))
                .transpose()?;
        }
        run(sql)
    }

    #[track_caller]
    pub fn rows(&self, sql: &str) -> Vec<String> {
        self.try_rows(sql).unwrap_or_else(|error| panic!("{sql:.300}: {error:?}"))
    }

    #[track_caller]
    pub fn value(&self, sql: &str) -> String {
        self.rows(sql).join(",")
    }

    #[track_caller]
    pub fn count(&self, rows: &str) -> u64 {
        self.value(&format!("select count(*) from {rows}")).parse().unwrap()
    }

    #[track_caller]
    pub fn wait_until(&self, sql: &str, expected: &str) {
        let ask = || self.try_rows(sql).map(|rows| rows.join(",")).map_err(|e| format!("{e:?}"));
        let start = Instant::now();
        let mut found = ask();
        // A slow machine is no failure, so each change of the result gives more time.
        while found.as_deref() != Ok(expected) {
            assert!(start.elapsed() < 5 * DEADLINE, "{sql} gave {found:?}, not {expected}");
            let before = found.clone();
            wait_for(&format!("{sql} to go from {before:?} to {expected}"), || {
                found = ask();
                found != before
            });
        }
    }

    /// Creates `tweets` with this many of the samples, repeated as needed.
    pub fn with_tweets(&self, count: usize) -> &Self {
        self.rows(TWEETS);
        self.add_tweets(0..count);
        self
    }

    pub fn add_tweets(&self, numbers: std::ops::Range<usize>) {
        let samples = samples();
        for numbers in numbers.collect::<Vec<_>>().chunks(1000) {
            let row = |number: &usize| {
                let (label, text) = samples[number % samples.len()];
                format!("('{number:08}', now(), {}, '{label}')", quoted(text))
            };
            let values = numbers.iter().map(row).collect::<Vec<_>>().join(",");
            self.rows(&format!("insert into tweets (id, created_at, text, lang) values {values}"));
        }
    }

    /// The check that nearly every test ends with: each tweet has a prediction, for its present text.
    #[track_caller]
    pub fn wait_until_answered(&self) {
        let answered =
            "select count(*) from tweets t join predicted_tweets p on p.id::text = t.id::text
            where coalesce(p.text, '') = coalesce(t.text, '')";
        self.wait_until(answered, &self.count("tweets").to_string());
    }

    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = predictd(arguments);
        command.env("DATABASE_URL", self.url());
        command
            .envs(std::env::var_os("PREDICTD_TEST_OPTIONS").map(|options| ("PGOPTIONS", options)));
        command
    }

    #[track_caller]
    pub fn ok(&self, arguments: &[&str]) -> String {
        self.command(arguments).succeeds()
    }

    #[track_caller]
    pub fn json(&self, arguments: &[&str]) -> serde_json::Value {
        serde_json::from_str(&self.ok(&[arguments, &["--json"]].concat())).unwrap()
    }

    /// A daemon that polls and sweeps often, once it is ready.
    pub fn daemon(&self, flags: &[&str]) -> Daemon {
        let mut command = self.command(&[&["run"], flags].concat());
        Daemon::start(
            command.env("PREDICTD_POLL_INTERVAL", "100ms").env("PREDICTD_SWEEP_PERIOD", "1s"),
        )
        .ready()
    }

    /// A daemon that has made its first sweep, and makes the next in an hour.
    pub fn daemon_after_only_sweep(&self, flags: &[&str]) -> Daemon {
        let daemon =
            self.daemon(&[&["--sweep-period", "1h", "--listen", "127.0.0.1:0"], flags].concat());
        wait_for("the first sweep", || daemon.metric("sweeps_total") == 1.0);
        daemon
    }
}

impl Drop for Database {
    fn drop(&mut self) {
        if self.is_cratedb() {
            let ours = "select table_type, table_name from information_schema.tables where table_schema = current_schema()";
            for row in self.try_rows(ours).unwrap_or_default() {
                let (kind, name) = row.split_once('|').unwrap();
                let _ = self.try_rows(&format!(
                    "drop {} \"{}\"",
                    kind.trim_start_matches("BASE "),
                    name.replace('"', "\"\"")
                ));
            }
        }
    }
}
