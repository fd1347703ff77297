//! Database errors, sorted by whether waiting may mend them. Whose fault one is, a row's or the
//! table's, no code can tell; `service/blame.rs` finds that out.

use std::error::Error as _;
use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// The server is away, overloaded or blocked: wait and try again.
    Unavailable,
    /// The server is a standby, which a failover may change.
    ReadOnly,
    /// The statement lost to another session: try again.
    Contended,
    /// It will fail again until a person acts.
    Lasting,
}

#[derive(Clone, Debug)]
pub struct Error {
    pub fault: Fault,
    cause: String,
    /// What usually helps, where the cause does not say. It presumes that no row is to blame.
    cure: &'static str,
}

pub type Result<T> = std::result::Result<T, Error>;

const GRANT: &str =
    "grant the privileges in docs/operations.md, or have a DBA run `predictd init --print`";
const UNBLOCK: &str = "lift the table's block, or open it";

/// CrateDB gives nearly every error the code XX000; these words mark the passing ones.
const PASSING_ON_CRATEDB: [&str; 13] = [
    "shard",
    "node",
    "master",
    "cluster",
    "circuit",
    "too large",
    "rejected",
    "killed",
    "unavailable",
    "timeout",
    "timed out",
    "connect",
    "closed",
];

impl Error {
    pub fn new(fault: Fault, message: impl Into<String>) -> Error {
        Error { fault, cause: message.into(), cure: "" }
    }

    pub fn setup(message: impl Into<String>) -> Error {
        Error::new(Fault::Lasting, message)
    }

    pub fn is_passing(&self) -> bool {
        self.fault != Fault::Lasting
    }

    pub fn cause(&self) -> &str {
        &self.cause
    }

    /// Says what failed, unless it is the whole server that is away.
    pub fn during(self, what: &str) -> Error {
        match self.fault {
            Fault::Unavailable | Fault::ReadOnly => self,
            Fault::Contended | Fault::Lasting => {
                Error { cause: format!("{what}: {}", self.cause), ..self }
            }
        }
    }

    /// For an error while logging in to `target`.
    pub(super) fn connecting(error: &tokio_postgres::Error, target: &str) -> Error {
        let cause = cause(error);
        let code = error.code().map_or("", |code| code.code());
        let says = |words: &[&str]| words.iter().any(|word| cause.contains(word));
        let (fault, cure) = if code == "53300" {
            (Fault::Unavailable, "raise the connection limit, or stop another client")
        } else if code.starts_with("28") || says(&["password", "authentication"]) {
            let cure = "check the user, and the password in the URL, PGPASSWORD, ~/.pgpass or --password-file";
            (Fault::Lasting, cure)
        } else if code == "3D000" || says(&["no such database"]) {
            (Fault::Lasting, "create it, or name another in the URL")
        } else if code == "42501" {
            (Fault::Lasting, "grant CONNECT on the database to this user")
        } else if says(&["certificate", "does not support TLS", "ProtocolVersion"]) {
            (Fault::Lasting, "check sslmode, sslrootcert and the host name")
        } else {
            (
                Fault::Unavailable,
                "check that the server is running, and --database-url or DATABASE_URL",
            )
        };
        Error { fault, cause: format!("cannot connect to {target}: {cause}"), cure }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let separator = if self.cure.is_empty() { "" } else { "; " };
        write!(f, "{}{separator}{}", self.cause, self.cure)
    }
}

impl std::error::Error for Error {}

impl From<tokio_postgres::Error> for Error {
    fn from(error: tokio_postgres::Error) -> Error {
        let cause = cause(&error);
        let Some(code) = error.code().map(|code| code.code()) else {
            let broken = error.is_closed()
                || error.source().is_some_and(|source| source.is::<std::io::Error>());
            return match broken {
                true => Error::new(Fault::Unavailable, format!("the connection was lost: {cause}")),
                false => Error {
                    fault: Fault::Lasting,
                    cause,
                    cure: "check the types of the tables' columns",
                },
            };
        };
        let (fault, cure) = match (code, code.get(..2).unwrap_or("")) {
            ("25006", _) => (Fault::ReadOnly, "connect to the primary, not a standby"),
            ("55P03" | "57014", _) | (_, "40") => (Fault::Contended, ""),
            (_, "08" | "53" | "57" | "58") => (Fault::Unavailable, ""),
            ("42501", _) => (Fault::Lasting, GRANT),
            ("42P01" | "42703" | "3F000", _) => (
                Fault::Lasting,
                "check the job's tables, columns and filter, and run `predictd init`",
            ),
            ("XX000", _) => judge_by_words(&cause),
            _ => (Fault::Lasting, ""),
        };
        Error { fault, cause, cure }
    }
}

fn judge_by_words(message: &str) -> (Fault, &'static str) {
    let message = message.to_lowercase();
    // A refusal goes on to quote the row, whose text may hold any word.
    let quotes =
        [" for values", " check (", "cannot cast", "must not be null", "too long", "immense term"];
    let own_words = &message
        [..quotes.iter().filter_map(|start| message.find(start)).min().unwrap_or(message.len())];
    let says = |words: &[&str]| words.iter().any(|word| own_words.contains(word));
    if own_words.starts_with("missing ") && says(&["privilege"]) {
        (Fault::Lasting, GRANT)
    } else if says(&["blocked by", "doesn't support or allow"]) {
        (Fault::Unavailable, UNBLOCK)
    } else if !own_words.starts_with("failed constraint") && says(&PASSING_ON_CRATEDB) {
        (Fault::Unavailable, "")
    } else {
        (Fault::Lasting, "")
    }
}

/// The server's own words, without the detail, which can quote a whole row.
fn cause(error: &tokio_postgres::Error) -> String {
    let whole = match (error.as_db_error(), error.source()) {
        (Some(reported), _) => reported.message().into(),
        (None, Some(source)) => source.to_string(),
        (None, None) => error.to_string(),
    };
    whole[..whole.floor_char_boundary(500)].trim_end_matches(';').replace(char::is_control, " ")
}
