//! Where bytes come from. A packed format, and a second pass, need a file to seek in.

use std::fs::File;
use std::io::{Read, Seek};
use std::path::Path;

use anyhow::{Context, Result};

use crate::import::input::{self, Stream};

pub enum Origin {
    File(File),
    /// A pipe, which can be read only once.
    Stream(Box<dyn Read + Send>),
}

impl Origin {
    /// `-` is standard input.
    pub fn open(path: &Path) -> Result<Origin> {
        if path != Path::new("-") && path.is_file() {
            return Ok(Origin::File(input::open_file(path)?));
        }
        Ok(Origin::Stream(input::open(path)?))
    }

    pub fn into_file(self) -> Result<File> {
        match self {
            Origin::File(file) => Ok(file),
            Origin::Stream(stream) => spool(stream),
        }
    }

    /// From its start. It shares its place with `file`.
    pub fn again(file: &File) -> Result<Origin> {
        let mut again = file.try_clone()?;
        again.rewind()?;
        Ok(Origin::File(again))
    }
}

/// A copy that has no name, and so vanishes however the process ends.
pub fn spool(mut stream: Stream) -> Result<File> {
    let mut file = scratch_file()?;
    std::io::copy(&mut stream, &mut file).context("it cannot be copied to a temporary file")?;
    file.rewind()?;
    Ok(file)
}

pub fn scratch_file() -> Result<File> {
    tempfile::tempfile()
        .context("there is no room for a temporary file; set TMPDIR to a folder that has some")
}
