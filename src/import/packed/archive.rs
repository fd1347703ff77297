//! A zip: which of its files hold the data, and reading them within the limit.

use std::fs::File;
use std::io::{self, BufReader, Read};

use anyhow::{Result, anyhow, bail};
use zip::result::ZipError;
use zip::{ZipArchive, ZipWriter};

use super::origin::scratch_file;
use crate::import::account::{Unsuitable, listed, shown};
use crate::import::input::Stream;
use crate::import::limits::Allowance;
use crate::import::names::has_word;
use crate::import::options::{Options, Wanted};

const DATA_ENDINGS: &str = "csv tsv tab txt json jsonl ndjson js data dat xlsx xls parquet gz";
const PAPERS: [&str; 5] = ["readme", "license", "licence", "copying", "changelog"];
/// The files of an account's archive that hold its own posts. Those beside them hold likes,
/// deleted posts and private messages.
const OWN_POSTS: &str = "tweets.js tweet.js note-tweet.js community-tweet.js outbox.json";

pub struct Archive {
    zip: ZipArchive<BufReader<File>>,
    allowance: Allowance,
    entries: Vec<Entry>,
}

#[derive(Clone)]
pub struct Entry {
    pub name: String,
    index: usize,
    /// Unpacked, by the zip's own word.
    size: u64,
}

pub struct Chosen {
    pub entries: Vec<Entry>,
    pub warning: Option<String>,
}

fn explain(error: ZipError) -> anyhow::Error {
    match error {
        ZipError::InvalidArchive(_) | ZipError::Io(_) => {
            anyhow!(
                "the zip or workbook is damaged or cut off ({error}); fetch it again, or save it as CSV"
            )
        }
        _ => anyhow!("the zip cannot be read here ({error}); unpack it"),
    }
}

impl Archive {
    pub fn open(file: &File) -> Result<Archive> {
        let zip = ZipArchive::new(BufReader::new(file.try_clone()?)).map_err(explain)?;
        let mut entries = Vec::new();
        for index in 0..zip.len() {
            let entry = zip.by_index_data(index).map_err(explain)?;
            let name = entry.name().map_err(explain)?.replace('\\', "/");
            entries.push(Entry { name, index, size: entry.size() });
        }
        Ok(Archive { zip, allowance: Allowance::for_file(file)?, entries })
    }

    pub fn is_workbook(&self) -> Result<bool> {
        let has =
            |name: &str| self.entries.iter().any(|entry| entry.name.eq_ignore_ascii_case(name));
        if has("xl/workbook.bin") || (has("mimetype") && has("content.xml")) {
            bail!(Unsuitable("it is an xlsb or OpenDocument file; save it as xlsx or CSV".into()));
        }
        Ok(has("xl/workbook.xml"))
    }

    /// For a library that will unpack it by itself, without a limit.
    pub fn check_whole(&mut self) -> Result<()> {
        let entries = self.entries.clone();
        self.spend_on(&entries)?;
        for entry in &entries {
            self.read(entry, |mut stream| match io::copy(&mut stream, &mut io::sink()) {
                Ok(_) => Ok(()),
                Err(error) => Err(explain(error.into())),
            })?;
        }
        Ok(())
    }

    /// Some writers give a file two different dates, for which that library refuses it.
    pub fn repacked_if_inconsistent(&mut self) -> Result<Option<File>> {
        if self.zip.validate_header_consistency().is_ok() {
            return Ok(None);
        }
        let mut copy = ZipWriter::new(scratch_file()?);
        for index in 0..self.zip.len() {
            self.zip
                .by_index_raw(index)
                .and_then(|entry| copy.raw_copy_file(entry))
                .map_err(explain)?;
        }
        copy.finish().map(Some).map_err(explain)
    }

    fn spend_on(&mut self, entries: &[Entry]) -> Result<()> {
        entries.iter().try_for_each(|entry| self.allowance.spend(entry.size))
    }

    pub fn read(&mut self, entry: &Entry, take: impl FnOnce(Stream) -> Result<()>) -> Result<()> {
        let unpacked = self.zip.by_index(entry.index).map_err(explain)?;
        take(Box::new(AsDeclared { unpacked, left: entry.size }))
    }

    pub fn choose(&mut self, options: &Options) -> Result<Chosen> {
        let files: Vec<&Entry> = self.entries.iter().filter(|entry| entry.is_file()).collect();
        let names = |entries: &[&Entry]| listed(entries.iter().map(|entry| shown(&entry.name)));
        let those = |test: &dyn Fn(&Entry) -> bool| -> Vec<&Entry> {
            files.iter().copied().filter(|entry| test(entry)).collect()
        };
        let mut warning = None;
        let chosen = if let Some(part) = &options.part {
            those(&|entry| entry.name == *part || entry.name.ends_with(&format!("/{part}")))
        } else if options.wanted == Wanted::Posts && files.iter().any(|file| file.has_own_posts()) {
            those(&Entry::has_own_posts)
        } else if options.wanted == Wanted::Posts && files.iter().any(|file| file.is_private()) {
            bail!("it is an account's archive without tweets.js; choose a file in it with --part");
        } else if files.iter().any(|file| file.is_data()) {
            let others = those(&|entry| !entry.is_data() && !entry.is_paper());
            warning = (!others.is_empty())
                .then(|| format!("left out {}; --part reads such a file", names(&others)));
            those(&Entry::is_data)
        } else {
            those(&|entry| !entry.is_paper())
        };
        if chosen.is_empty() {
            bail!(
                "it has no such file as was looked for, but {}; choose with --part",
                names(&files)
            );
        }
        if chosen.len() > 1 && options.wanted != Wanted::Posts {
            bail!("it holds several files; choose one of {} with --part", names(&chosen));
        }
        let entries: Vec<Entry> = chosen.into_iter().cloned().collect();
        self.spend_on(&entries)?;
        Ok(Chosen { entries, warning })
    }
}

impl Entry {
    fn base_name(&self) -> String {
        self.name.rsplit('/').next().unwrap_or_default().to_lowercase()
    }

    fn is_file(&self) -> bool {
        let base_name = self.base_name();
        !base_name.is_empty() && !base_name.starts_with('.') && !self.name.starts_with("__MACOSX/")
    }

    fn is_paper(&self) -> bool {
        PAPERS.iter().any(|paper| self.base_name().starts_with(paper))
    }

    fn is_data(&self) -> bool {
        let base_name = self.base_name();
        let ending = base_name.rsplit_once('.').map(|(_, ending)| ending);
        !self.is_paper() && ending.is_some_and(|ending| has_word(DATA_ENDINGS, ending))
    }

    fn has_own_posts(&self) -> bool {
        let base_name = self.base_name();
        // Until 2018 there was a file for each month.
        let is_month = self.name.contains("js/tweets/");
        is_month
            || match base_name.split_once("-part") {
                Some((start, end)) => {
                    end.ends_with(".js") && has_word(OWN_POSTS, &format!("{start}.js"))
                }
                None => has_word(OWN_POSTS, &base_name),
            }
    }

    fn is_private(&self) -> bool {
        self.base_name().starts_with("direct-message")
    }
}

/// The limit was checked against the declared size, so the data is held to that.
struct AsDeclared<R> {
    unpacked: R,
    left: u64,
}

impl<R: Read> Read for AsDeclared<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.unpacked.read(buffer)?;
        self.left = self.left.checked_sub(count as u64).ok_or_else(|| {
            io::Error::other("it unpacks to more than the zip says; fetch it again")
        })?;
        Ok(count)
    }
}
