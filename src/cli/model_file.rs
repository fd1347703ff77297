//! Reads and writes model files.

use std::io::{IsTerminal, Read};
use std::path::Path;

use anyhow::{Context, Result, anyhow, bail};

use super::output;
use crate::config::Invalid;

const MAX_FILE_BYTES: u64 = 260 << 20;

/// Adds which file could not be used, and what to do.
pub fn explain<T>(file: &Path, outcome: Result<T, crate::Error>) -> Result<T> {
    outcome.map_err(|error| match error {
        crate::Error::Corrupt(_) => {
            anyhow!("cannot use {file:?}: {error}; export it again with `predictd models export`")
        }
        _ => anyhow!("cannot use {file:?}: {error}"),
    })
}

pub fn read(file: &Path) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    crate::import::input::open(file)?
        .take(MAX_FILE_BYTES)
        .read_to_end(&mut bytes)
        .with_context(|| format!("cannot read {file:?}"))?;
    Ok(bytes)
}

/// The file appears whole or not at all.
pub fn write(file: &Path, bytes: &[u8], replace: bool) -> Result<()> {
    if file == Path::new("-") {
        if std::io::stdout().is_terminal() {
            bail!(Invalid("a model is binary; name a file to write it to".into()));
        }
        return output::write(bytes);
    }
    if file.exists() && !replace {
        bail!("{file:?} exists; choose another name, or add --force");
    }
    let write = || -> Result<()> {
        let readable = std::os::unix::fs::PermissionsExt::from_mode(0o666);
        let mut draft = tempfile::Builder::new()
            .permissions(readable)
            .tempfile_in(file.parent().unwrap_or(file))?;
        std::io::Write::write_all(&mut draft, bytes)?;
        draft.as_file().sync_all()?;
        Ok(draft.persist(file).map(drop)?)
    };
    write().with_context(|| format!("cannot write {file:?}"))?;
    tracing::info!("wrote {} bytes to {file:?}", bytes.len());
    Ok(())
}
