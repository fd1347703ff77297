//! Database errors, sorted by what can be done about them.

use std::error::Error as _;

/// What a caller should do next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// The server is away or overloaded: wait and try again.
    Unavailable,
    /// The server is a standby, which a failover may change.
    ReadOnly,
    /// The statement lost to another session: try again, perhaps with fewer rows.
    Contended,
    /// A key is there already.
    Duplicate,
    /// The server refuses these values, and will again.
    Refused,
    /// A person must act: the login, a table, a column or a privilege.
    Setup,
}

#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    pub fault: Fault,
    message: String,
}

pub type Result<T> = std::result::Result<T, Error>;

/// CrateDB gives nearly every error the code XX000; these words mark the passing ones.
const PASSING_ON_CRATEDB: [&str; 14] = [
    "shard",
    "node",
    "master",
    "cluster",
    "circuit",
    "too large",
    "rejected",
    "killed",
    "blocked",
    "unavailable",
    "timeout",
    "timed out",
    "connect",
    "closed",
];

impl Error {
    pub fn new(fault: Fault, message: impl Into<String>) -> Error {
        Error { fault, message: message.into() }
    }

    pub fn setup(message: impl Into<String>) -> Error {
        Error::new(Fault::Setup, message)
    }

    pub fn is_passing(&self) -> bool {
        matches!(self.fault, Fault::Unavailable | Fault::ReadOnly | Fault::Contended)
    }

    /// Whether other rows might fare better.
    pub fn may_lie_with_rows(&self) -> bool {
        matches!(self.fault, Fault::Contended | Fault::Duplicate | Fault::Refused)
    }

    /// For an error while logging in to `target`.
    pub(super) fn connecting(error: &tokio_postgres::Error, target: &str) -> Error {
        let cause = cause(error);
        let code = error.code().map_or("", |code| code.code());
        let says = |words: &[&str]| words.iter().any(|word| cause.contains(word));
        let (fault, cure) = if code.starts_with("28") || says(&["password", "authentication"]) {
            let cure = "check the user, and the password in the URL, PGPASSWORD, ~/.pgpass or --password-file";
            (Fault::Setup, cure)
        } else if code == "3D000" || says(&["no such database"]) {
            (Fault::Setup, "create it, or name another in the URL")
        } else if code == "42501" {
            (Fault::Setup, "grant CONNECT on the database to this user")
        } else if says(&["certificate", "does not support TLS"]) {
            (Fault::Setup, "check sslmode, sslrootcert and the host name")
        } else {
            (
                Fault::Unavailable,
                "check that the server is running, and --database-url or DATABASE_URL",
            )
        };
        Error::new(fault, format!("cannot connect to {target}: {cause}; {cure}"))
    }
}

impl From<tokio_postgres::Error> for Error {
    fn from(error: tokio_postgres::Error) -> Error {
        let cause = cause(&error);
        let Some(code) = error.code().map(|code| code.code()) else {
            let broken = error.is_closed()
                || error.source().is_some_and(|source| source.is::<std::io::Error>());
            return match broken {
                true => Error::new(Fault::Unavailable, format!("the connection was lost: {cause}")),
                false => Error::setup(format!("{cause}; check the types of the tables' columns")),
            };
        };
        let lower = cause.to_lowercase();
        let denied =
            "grant the privileges in docs/operations.md, or have a DBA run `predictd init --print`";
        let (fault, cure) = match (code, code.get(..2).unwrap_or("")) {
            ("25006", _) => (Fault::ReadOnly, "connect to the primary, not a standby"),
            ("55P03" | "57014", _) | (_, "40") => (Fault::Contended, ""),
            (_, "08" | "53" | "57" | "58") => (Fault::Unavailable, ""),
            ("23505", _) => (Fault::Duplicate, ""),
            ("42501", _) if lower.contains("row-level security") => (Fault::Refused, ""),
            ("42501", _) => (Fault::Setup, denied),
            ("42P01" | "42703" | "3F000", _) => (
                Fault::Setup,
                "check the job's tables, columns and filter, and run `predictd init`",
            ),
            (_, "42" | "28" | "0A") => (Fault::Setup, ""),
            ("XX000", _) if lower.contains("privilege") => (Fault::Setup, denied),
            ("XX000", _) if is_passing_on_cratedb(&lower) => (Fault::Unavailable, ""),
            _ => (Fault::Refused, ""),
        };
        Error::new(fault, if cure.is_empty() { cause } else { format!("{cause}; {cure}") })
    }
}

/// Refusals quote the row, whose text may hold any word, so they are ruled out first.
fn is_passing_on_cratedb(message: &str) -> bool {
    let refusals =
        ["failed constraint", "must not be null", "cannot cast", "too long", "immense term"];
    !refusals.iter().any(|refusal| message.contains(refusal))
        && PASSING_ON_CRATEDB.iter().any(|word| message.contains(word))
}

/// The server's own words, without the detail, which can quote a whole row.
fn cause(error: &tokio_postgres::Error) -> String {
    let whole = match (error.as_db_error(), error.source()) {
        (Some(reported), _) => reported.message().into(),
        (None, Some(source)) => source.to_string(),
        (None, None) => error.to_string(),
    };
    crate::text::cut(&whole, 500).replace(char::is_control, " ")
}
