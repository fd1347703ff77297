//! libpq's connection service files: sections of `key=value` lines under a `[name]`.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};

/// Looks up an environment variable.
pub type Environment<'a> = dyn Fn(&str) -> Option<String> + 'a;

/// Where the builds of Debian, Red Hat, Homebrew and plain source keep the system's file.
const SYSTEM_FOLDERS: [&str; 6] = [
    "/etc/postgresql-common",
    "/etc/sysconfig/pgsql",
    "/etc/postgresql",
    "/etc",
    "/opt/homebrew/etc/postgresql",
    "/usr/local/pgsql/etc",
];

pub struct Entry {
    pub key: String,
    pub value: String,
    /// The file and line, for messages.
    pub place: String,
}

/// The service's entries, from the user's file or else the system's.
pub fn look_up(service: &str, environment: &Environment) -> Result<Vec<Entry>, String> {
    let named = environment("PGSERVICEFILE").map(PathBuf::from);
    let in_home = || Some(Path::new(&environment("HOME")?).join(".pg_service.conf"));
    let system_folders = match environment("PGSYSCONFDIR") {
        Some(folder) => vec![folder],
        None => SYSTEM_FOLDERS.map(String::from).into(),
    };
    let system_files =
        system_folders.iter().map(|folder| Path::new(folder).join("pg_service.conf"));
    for file in named.clone().or_else(in_home).into_iter().chain(system_files) {
        let bytes = match std::fs::read(&file) {
            Ok(bytes) => bytes,
            Err(error) if error.kind() == ErrorKind::NotFound && named.as_ref() != Some(&file) => {
                continue;
            }
            Err(error) => {
                return Err(format!(
                    "cannot read the service file {file:?}: {error}; check its path and permissions"
                ));
            }
        };
        let (content, _, _) = encoding_rs::UTF_8.decode(&bytes);
        if let Some(entries) = section(&content, service, &file)? {
            return Ok(entries);
        }
    }
    Err(format!(
        "no service file defines the service {service:?}; add it to ~/.pg_service.conf or PGSERVICEFILE, or unset PGSERVICE"
    ))
}

fn section(content: &str, service: &str, file: &Path) -> Result<Option<Vec<Entry>>, String> {
    let heading = format!("[{service}]");
    let mut lines = (1..).zip(content.lines().map(str::trim));
    if !lines.any(|(_, line)| line.starts_with(&heading)) {
        return Ok(None);
    }
    let entry = |(number, line): (usize, &str)| {
        let place = format!("{}, line {number}", file.display());
        match line.split_once('=') {
            Some((key, value)) if !key.starts_with("ldap") => {
                Ok(Entry { key: key.trim().into(), value: value.trim_start().into(), place })
            }
            _ => Err(format!("{place}: write key=value; predictd looks nothing up by LDAP")),
        }
    };
    lines
        .take_while(|(_, line)| !line.starts_with('['))
        .filter(|(_, line)| !line.is_empty() && !line.starts_with('#'))
        .map(entry)
        .collect::<Result<_, _>>()
        .map(Some)
}
