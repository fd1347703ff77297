//! Takes a file apart: a zip into its files, and a workbook into its sheets.

mod archive;
mod origin;
mod parquet;
mod shield;
mod visitor;
mod workbook;

use std::fs::File;
use std::io::Seek;

use anyhow::{Result, bail};

pub use origin::{Origin, scratch_file};
pub use visitor::{Content, Visitor};

use super::account::Unsuitable;
use super::input::{self, Input, Stream};
use super::options::Options;
use archive::Archive;

/// How formats that are not read begin, what they are, and the cure.
const OTHER_FORMATS: [(&[u8], &str, &str); 11] = [
    (b"\xfd7zXZ\0", "packed with xz", "pipe it in through xzcat"),
    (b"\x28\xb5\x2f\xfd", "packed with zstd", "pipe it in through zstdcat"),
    (b"BZh91AY", "packed with bzip2", "pipe it in through bzcat"),
    (b"7z\xbc\xaf\x27\x1c", "a 7z archive", "unpack it"),
    (b"Rar!\x1a\x07", "a RAR archive", "unpack it"),
    (b"PK\x05\x06", "an empty zip", "fetch it again"),
    (b"SQLite format 3\0", "an SQLite database", "export a table as CSV"),
    (b"ARROW1\0", "an Arrow file", "save it as Parquet or CSV"),
    (b"%PDF-1.", "a PDF", "export the data as CSV"),
    (b"\x80\x04\x95", "a Python pickle", "save it as Parquet or CSV"),
    (b"\x80\x05\x95", "a Python pickle", "save it as Parquet or CSV"),
];
const TAR_SIGN: (usize, &[u8]) = (257, b"ustar");

pub fn walk(origin: Origin, options: &Options, visitor: &mut dyn Visitor) -> Result<()> {
    let mut walk = Walk { options, visitor };
    match origin {
        Origin::File(file) => walk.stream(None, Box::new(file.try_clone()?), Some(file)),
        Origin::Stream(stream) => walk.stream(None, stream, None),
    }
}

struct Walk<'a> {
    options: &'a Options,
    visitor: &'a mut dyn Visitor,
}

impl Walk<'_> {
    /// `file` has the same bytes, and saves a copy of them.
    fn stream(&mut self, name: Option<&str>, stream: Stream, file: Option<File>) -> Result<()> {
        let (head, stream) = input::peek(stream, |_| true)?;
        let seekable = |stream| match file {
            Some(mut file) => file.rewind().map(|()| file).map_err(anyhow::Error::from),
            None => origin::spool(stream),
        };
        if head.starts_with(b"PK\x03\x04") {
            return self.zip(name, seekable(stream)?);
        }
        if head.starts_with(b"\xd0\xcf\x11\xe0") {
            return workbook::read_xls(seekable(stream)?, name, self.options, self.visitor);
        }
        if head.starts_with(b"PAR1") && !head.get(4).is_some_and(u8::is_ascii_graphic) {
            return parquet::read(seekable(stream)?, name, self.options, self.visitor);
        }
        if let Some((_, what, cure)) = OTHER_FORMATS.iter().find(|other| head.starts_with(other.0))
        {
            bail!(Unsuitable(format!("it is {what}; {cure}")));
        }
        if name.is_none() && self.options.part.is_some() {
            bail!("it is neither a zip nor a workbook; leave out --part");
        }
        let mut input = Input::new(stream, self.options.encoding, false)?;
        refuse_binary(&input.head)?;
        input.charset.check()?;
        self.visitor.visit(name, Content::Text(&mut input))
    }

    fn zip(&mut self, name: Option<&str>, file: File) -> Result<()> {
        let mut archive = Archive::open(&file)?;
        if archive.is_workbook()? {
            archive.check_whole()?;
            let file = archive.repacked_if_inconsistent()?.unwrap_or(file);
            return workbook::read_xlsx(file, name, self.options, self.visitor);
        }
        if name.is_some() {
            bail!(Unsuitable("it is a zip inside a zip; unpack the outer one".into()));
        }
        let chosen = archive.choose(self.options)?;
        if let Some(warning) = chosen.warning {
            self.visitor.warn(warning)?;
        }
        // `--part` is used up, and does not name a sheet as well.
        let options = Options { part: None, ..self.options.clone() };
        let mut inner = Walk { options: &options, visitor: self.visitor };
        let mut failures = Vec::new();
        for entry in &chosen.entries {
            let outcome =
                archive.read(entry, |stream| inner.stream(Some(&entry.name), stream, None));
            failures.extend(outcome.err().map(|error| error.context(entry.name.clone())));
        }
        let has_loaded = failures.len() < chosen.entries.len();
        let worst = failures.iter().position(|error| !has_loaded || !error.is::<Unsuitable>());
        let worst = worst.map(|place| failures.remove(place));
        for failure in failures {
            self.visitor.warn(format!("left out {failure:#}"))?;
        }
        worst.map_or(Ok(()), Err)
    }
}

fn refuse_binary(head: &str) -> Result<()> {
    let controls = head.matches(|c: char| c.is_control() && !c.is_whitespace()).count();
    if controls <= 16 + head.len() / 20 {
        return Ok(());
    }
    let (place, sign) = TAR_SIGN;
    let is_tar = head.as_bytes().get(place..).is_some_and(|rest| rest.starts_with(sign));
    bail!(Unsuitable(String::from(if is_tar {
        "it is a tar archive; unpack it"
    } else {
        "it is not text; give a JSON, CSV, TSV or text file, or name its --encoding"
    })))
}
