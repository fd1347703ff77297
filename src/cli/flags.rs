//! Flags that several commands share. Each serialises to the config key that it overrides.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use serde::Serialize;

use super::kind_flags::{AnswerFlags, ClassFlags, FeatureFlags, InteractionFlags};
use super::logging;
use crate::config::{Invalid, LogFormat, OnDelete, Overrides, Settings};
use crate::db::{Period, split_host_and_port};

#[derive(Args, Clone, Serialize)]
#[command(next_help_heading = "Connection and settings")]
pub struct Global {
    /// postgresql://user@host:port/database, or key=value pairs [env: DATABASE_URL; PG* and ~/.pgpass work too]
    #[arg(long, global = true, value_name = "URL")]
    database_url: Option<String>,
    /// A file that holds the database password
    #[arg(long, global = true, value_name = "FILE", env = "PREDICTD_PASSWORD_FILE")]
    password_file: Option<PathBuf>,
    /// CrateDB's host, or several with commas
    #[arg(short = 'c', long, global = true, value_name = "HOST")]
    #[serde(skip)]
    crate_host: Option<String>,
    /// The port of the PostgreSQL protocol [default: 5432]
    #[arg(short = 'p', long, global = true, value_name = "PORT")]
    #[serde(skip)]
    psql_port: Option<u16>,
    /// CrateDB's HTTP port; new models then go to a BLOB table
    #[arg(long, global = true, value_name = "PORT", env = "PREDICTD_HTTP_PORT")]
    http_port: Option<u16>,
    /// The database user [default with --crate-host: crate]
    #[arg(short = 'u', long, global = true)]
    #[serde(skip)]
    user: Option<String>,
    #[arg(short = 'd', long, global = true, hide = true)]
    #[serde(skip)]
    driver: Option<String>,
    /// How long the database may take over one statement [default: 30s]
    #[arg(long, global = true, value_name = "TIME", env = "PREDICTD_STATEMENT_TIMEOUT")]
    statement_timeout: Option<String>,
    /// A TOML file with settings and jobs
    #[arg(long, global = true, value_name = "FILE", env = "PREDICTD_CONFIG")]
    #[serde(skip)]
    config: Option<PathBuf>,
    /// Only this job of the config; without one, the name of the job that --kind makes
    #[arg(long, global = true, value_name = "NAME", env = "PREDICTD_JOB")]
    #[serde(skip)]
    job: Option<String>,
    /// Threads that answer, and as many that learn [default: the machine's cores]
    #[arg(long, global = true, value_name = "N", env = "PREDICTD_THREADS")]
    threads: Option<u32>,
    /// How to write the log; PREDICTD_LOG=debug or =warn sets how much
    #[arg(long, global = true, value_name = "FORMAT", env = "PREDICTD_LOG_FORMAT")]
    log_format: Option<LogFormat>,
}

/// The config keys that some flags set.
pub fn keys(flags: &impl Serialize) -> Result<toml::Table, Invalid> {
    toml::Table::try_from(flags)
        .map_err(|error| Invalid(format!("a flag has a value that cannot be used: {error}")))
}

impl Global {
    pub fn has_config(&self) -> bool {
        self.config.is_some()
    }

    pub fn names_a_database(&self) -> bool {
        self.database_url.is_some()
            || self.crate_host.is_some()
            || self.psql_port.is_some()
            || self.user.is_some()
    }

    pub fn overrides(&self, job_flags: &impl Serialize) -> Result<Overrides, Invalid> {
        let (mut top, mut connection) = (keys(self)?, Vec::new());
        if let Some(places) = &self.crate_host {
            // The flag beats any URL from the environment or the file, whole.
            top.entry("database_url").or_insert("user=crate".into());
            let (hosts, ports): (Vec<&str>, Vec<&str>) =
                places.split(',').map(split_host_and_port).unzip();
            connection.push(("host", hosts.join(",")));
            connection.extend(
                ports.iter().any(|port| !port.is_empty()).then(|| ("port", ports.join(","))),
            );
        } else if let Some(url) = std::env::var("DATABASE_URL").ok().filter(|url| !url.is_empty()) {
            top.entry("database_url").or_insert(url.into());
        }
        connection.extend(self.psql_port.map(|port| ("port", port.to_string())));
        connection.extend(self.user.clone().map(|user| ("user", user)));
        Ok(Overrides {
            file: self.config.clone(),
            top,
            job: keys(job_flags)?,
            only_job: self.job.clone(),
            connection,
            ignores_libpq_variables: false,
        })
    }

    /// Loads the settings, and sets up the log and the threads by them.
    pub fn start_with(&self, overrides: &Overrides, is_daemon: bool) -> Result<Settings> {
        let settings = Settings::load(overrides)?;
        logging::start(settings.log_format, is_daemon);
        if self.driver.is_some() {
            tracing::info!(
                "--driver is not needed: predictd speaks the PostgreSQL protocol itself"
            );
        }
        let pool = rayon::ThreadPoolBuilder::new().num_threads(settings.threads.unwrap_or(0));
        pool.thread_name(|number| format!("classify-{number}")).build_global()?;
        Ok(settings)
    }

    pub fn start(&self, job_flags: &impl Serialize) -> Result<Settings> {
        self.start_with(&self.overrides(job_flags)?, false)
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    /// The language of a text
    Language,
    /// Your own label for a text
    Text,
    /// A class, from a table's other columns
    Classify,
    /// A number, from a table's other columns
    Regress,
    /// Items for each user, from their interactions
    Recommend,
}

/// All that it takes to name a job without a config.
#[derive(Args, Clone, Serialize)]
#[command(next_help_heading = "Tables")]
pub struct JobName {
    /// What to predict; the last three name the job after --source [default: language]
    #[arg(long, global = true)]
    pub kind: Option<Kind>,
    /// The table or view to read [default: the job's name, or tweets]
    #[arg(long, global = true, value_name = "TABLE", env = "PREDICTD_SOURCE")]
    pub source: Option<String>,
}

#[derive(Args, Clone, Serialize)]
#[command(next_help_heading = "Tables")]
pub struct TableFlags {
    #[command(flatten)]
    #[serde(flatten)]
    pub name: JobName,
    /// The table of predictions [default: predicted_ and the job's name]
    #[arg(long, value_name = "TABLE", env = "PREDICTD_OUTPUT")]
    output: Option<String>,
    /// Create that table with a partition for each period of created_at (CrateDB)
    #[arg(long, value_name = "PERIOD")]
    partition_by: Option<Period>,
    /// [default: id]
    #[arg(long, value_name = "NAME")]
    id_column: Option<String>,
    /// Empty for none [default: created_at, if it exists]
    #[arg(long, value_name = "NAME")]
    created_at_column: Option<String>,
    /// [default: text]
    #[arg(long, value_name = "NAME")]
    text_column: Option<String>,
    /// The known answers; empty for none [default: lang or label, if it exists]
    #[arg(long, value_name = "NAME")]
    label_column: Option<String>,
    #[command(flatten)]
    #[serde(flatten)]
    interactions: InteractionFlags,
}

/// For the commands that write predictions.
#[derive(Args, Serialize)]
#[command(next_help_heading = "Writing")]
pub struct WriteFlags {
    /// Rows per batch [default: 10000]
    #[arg(long, value_name = "N", env = "PREDICTD_BATCH_SIZE")]
    batch_size: Option<u32>,
    /// Let this library label the rows that have no label
    #[arg(long, value_name = "LIBRARY", value_parser = ["whatlang"], num_args = 0..=1, default_missing_value = "whatlang")]
    fill_labels: Option<String>,
    /// What becomes of a prediction whose source row is deleted [default: keep]
    #[arg(long, value_name = "WHAT")]
    on_delete: Option<OnDelete>,
    #[command(flatten)]
    #[serde(flatten)]
    answers: AnswerFlags,
    #[command(flatten)]
    #[serde(flatten)]
    classes: ClassFlags,
    #[command(flatten)]
    #[serde(flatten)]
    features: FeatureFlags,
    #[command(flatten)]
    #[serde(flatten)]
    tables: TableFlags,
}

pub fn encoding(label: &str) -> Result<&'static encoding_rs::Encoding, &'static str> {
    encoding_rs::Encoding::for_label_no_replacement(label.as_bytes())
        .ok_or("use a name such as utf-16le, windows-1251 or shift_jis")
}
