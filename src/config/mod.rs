//! Settings, validated once: flag, then environment, then file, then default.

mod file;
mod job;
mod keys;

use std::net::{SocketAddr, ToSocketAddrs};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

pub use job::Job;
pub use keys::{LogFormat, OnDelete};

pub use crate::checks::Invalid;
use crate::checks::{duration, within};
use crate::db::{self, Connector, DEFAULT_JOB, Db, Params};
use crate::kinds::list;

/// What flags and the environment say, in the file's own terms.
#[derive(Clone, Default)]
pub struct Overrides {
    pub file: Option<PathBuf>,
    pub top: toml::Table,
    /// For every job, or for `only_job`.
    pub job: toml::Table,
    pub only_job: Option<String>,
    /// Parts of the connection that beat those of the URL.
    pub connection: Vec<(&'static str, String)>,
    /// `connection` is complete, and the user's `PG*` variables must not lead elsewhere.
    pub ignores_libpq_variables: bool,
}

#[derive(Clone)]
pub struct Settings {
    /// Checked only by the commands that connect, so that `detect` works whatever `PG*` holds.
    connection: Params,
    ignores_libpq_variables: bool,
    password_file: Option<PathBuf>,
    token_file: Option<PathBuf>,
    pub http_port: Option<u16>,
    pub statement_timeout: Duration,
    pub notifications: bool,
    pub threads: Option<usize>,
    pub log_format: LogFormat,
    pub listen: Option<SocketAddr>,
    pub jobs: Vec<Arc<Job>>,
}

impl Settings {
    pub fn load(overrides: &Overrides) -> Result<Settings, Invalid> {
        let keys = overrides.file.as_deref().map(file::read).transpose()?.unwrap_or_default();
        Settings::new(keys, overrides).map_err(Invalid)
    }

    fn new(mut keys: toml::Table, overrides: &Overrides) -> Result<Settings, String> {
        let mut jobs =
            keys.get("jobs").and_then(toml::Value::as_table).cloned().unwrap_or_default();
        if jobs.is_empty() {
            jobs.insert(name_of_only_job(overrides)?, toml::Table::new().into());
        }
        if let Some(name) = &overrides.only_job {
            let known: Vec<String> = jobs.keys().cloned().collect();
            jobs.retain(|job, _| job == name);
            if jobs.is_empty() {
                return Err(format!("there is no job {name:?}; the jobs are {}", known.join(", ")));
            }
        }
        let for_each_job =
            jobs.keys().map(|name| (name.clone(), overrides.job.clone().into())).collect();
        overlay(&mut jobs, for_each_job);
        overlay(&mut keys, overrides.top.clone());
        keys.insert("jobs".into(), jobs.clone().into());
        let mut tables = jobs;
        let file: keys::File =
            keys.try_into().map_err(|error: toml::de::Error| error.message().to_owned())?;

        let mut jobs: Vec<Arc<Job>> = Vec::new();
        for (name, keys) in file.jobs {
            let prefix =
                if overrides.file.is_some() { format!("job {name:?}: ") } else { String::new() };
            let table = tables.remove(&name).unwrap_or(toml::Table::new().into());
            let job = Job::new(&name, keys, table).map_err(|problem| prefix + &problem)?;
            if let Some(twin) = jobs.iter().find(|other| other.shares_output_with(&job)) {
                return Err(format!(
                    "the jobs {} and {name} have the same output table; give each its own",
                    twin.name()
                ));
            }
            jobs.push(Arc::new(job));
        }
        let kinds = jobs.iter().map(|job| list::find(Some(job.kind.name())));
        file::check_flags(&overrides.job, &kinds.collect::<Result<Vec<_>, _>>()?)?;
        let mut connection = Params::parse(file.database_url.as_deref().unwrap_or(""))?;
        overrides.connection.iter().for_each(|(key, value)| connection.set(key, value));
        Ok(Settings {
            connection,
            ignores_libpq_variables: overrides.ignores_libpq_variables,
            password_file: file.password_file.or_else(|| credential("password")),
            token_file: file.token_file.or_else(|| credential("token")),
            http_port: file.http_port,
            statement_timeout: duration("statement_timeout", &file.statement_timeout)?
                .unwrap_or(Duration::from_secs(30)),
            notifications: file.notifications.unwrap_or(true),
            threads: file
                .threads
                .map(|threads| within("threads", threads, 1..=1024))
                .transpose()?,
            log_format: file.log_format.unwrap_or_default(),
            listen: file.listen.as_deref().map(socket_address).transpose()?,
            jobs,
        })
    }

    /// For the commands that work on one job.
    pub fn only_job(&self) -> Result<&Arc<Job>, Invalid> {
        let names: Vec<&str> = self.jobs.iter().map(|job| job.name()).collect();
        match &self.jobs[..] {
            [job] => Ok(job),
            _ => Err(Invalid(format!(
                "there are several jobs; choose one of {} with --job",
                names.join(", ")
            ))),
        }
    }

    pub fn connector(&self) -> Result<Connector, Invalid> {
        let mut params = self.connection.clone();
        if !self.ignores_libpq_variables {
            params.fill_from(&|name| std::env::var(name).ok()).map_err(Invalid)?;
        }
        if let Some(file) = &self.password_file {
            params.set("password", secret(file)?);
        }
        Connector::new(params).map_err(Invalid)
    }

    pub async fn connect_with(&self, connector: &Connector) -> db::Result<Db> {
        let sources: Vec<_> = self.jobs.iter().map(|job| &job.layout.source).collect();
        Db::connect(connector, self.statement_timeout, &sources).await
    }

    pub async fn connect(&self) -> anyhow::Result<Db> {
        Ok(self.connect_with(&self.connector()?).await?)
    }

    /// What a visitor of the dashboard must show. It is never a flag, which `ps` would reveal.
    pub fn token(&self) -> Result<Option<String>, Invalid> {
        let given = std::env::var("PREDICTD_TOKEN")
            .ok()
            .map(Ok)
            .or_else(|| self.token_file.as_deref().map(secret));
        let token = given.transpose()?.filter(|token| !token.is_empty());
        match self.listen {
            Some(address) if token.is_none() && !address.ip().is_loopback() => {
                Err(Invalid(format!(
                    "listening on {address} would show your rows to the network; set PREDICTD_TOKEN or token_file, or listen on 127.0.0.1"
                )))
            }
            _ => Ok(token),
        }
    }
}

/// For when no config names a job.
fn name_of_only_job(overrides: &Overrides) -> Result<String, String> {
    let flag = |key: &str| overrides.job.get(key).and_then(toml::Value::as_str);
    let kind = list::find(flag("kind"))?;
    match (&overrides.only_job, flag("source")) {
        // Without a kind, a name is more likely meant for a config that was forgotten.
        (Some(name), _) if flag("kind").is_some() => Ok(name.clone()),
        _ if !kind.is_named_after_source => Ok(DEFAULT_JOB.into()),
        (_, Some(source)) => match job::name_after(&source.parse()?) {
            // It would have an output of its own, and yet take the default job's models.
            name if name == DEFAULT_JOB && flag("output").is_some() => {
                Err(format!("{name} is the default job's name; give this one another with --job"))
            }
            name => Ok(name),
        },
        (_, None) => Err(format!("a {} job needs a table; name it with --source", kind.name)),
    }
}

fn overlay(base: &mut toml::Table, over: toml::Table) {
    for (key, value) in over {
        match (base.get_mut(&key), value) {
            (Some(toml::Value::Table(base)), toml::Value::Table(over)) => overlay(base, over),
            (_, value) => _ = base.insert(key, value),
        }
    }
}

/// A file that systemd's `LoadCredential=` provides.
fn credential(name: &str) -> Option<PathBuf> {
    Some(Path::new(&std::env::var_os("CREDENTIALS_DIRECTORY")?).join(name))
        .filter(|path| path.exists())
}

fn secret(file: &Path) -> Result<String, Invalid> {
    let unreadable =
        |error| Invalid(format!("cannot read {file:?}: {error}; check its path and permissions"));
    let content = std::fs::read_to_string(file).map_err(unreadable)?;
    Ok(content.trim_start_matches('\u{feff}').trim_end_matches(['\r', '\n']).into())
}

fn socket_address(text: &str) -> Result<SocketAddr, String> {
    let address = text.to_socket_addrs().ok().and_then(|mut addresses| addresses.next());
    address.ok_or_else(|| {
        format!("listen is {text:?}; write an address and a port, such as 127.0.0.1:9464")
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn different_tables_name_different_jobs() {
        let name = |table: &str| job::name_after(&table.parse().unwrap());
        assert_eq!(["public.Odd Things", "a.t"].map(name), ["odd_things", "a_t"]);
        assert_ne!(name("рейсы"), name("цены_"));
        assert_eq!(name(&"x".repeat(60)).len(), 30);
    }

    #[test]
    fn without_a_config_a_job_takes_its_name_only_beside_a_kind() {
        let name = |flags: &str| {
            let job = flags.parse().unwrap();
            let overrides = Overrides { job, only_job: Some("mail".into()), ..Default::default() };
            Some(Settings::load(&overrides).ok()?.jobs[0].layout.output.name.clone())
        };
        assert_eq!([name("kind = 'text'"), name("")], [Some("predicted_mail".into()), None]);
    }

    #[test]
    fn a_flag_that_no_job_knows_is_refused() {
        let load = |flags: &str| {
            Settings::load(&Overrides { job: flags.parse().unwrap(), ..Overrides::default() })
        };
        assert!(load("text_column = 'body'\nlearn.folds = 3").is_ok());
        for flags in ["top_items = 3", "learn.top_items = 3"] {
            assert!(load(flags).is_err_and(|Invalid(problem)| problem.starts_with("--top-items")));
        }
    }
}
