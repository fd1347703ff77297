//! Opens a file or standard input: gzip, character encodings and lines of bounded length.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::Path;

use anyhow::{Context, Result, bail};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::account::Account;
use super::charset::Charset;

const BUFFER_BYTES: usize = 1 << 18;
const HEAD_BYTES: usize = 64 << 10;

pub type Stream<'a> = Box<dyn Read + 'a>;

/// `-` is standard input.
pub fn open(path: &Path) -> Result<Box<dyn Read + Send>> {
    Ok(if path == Path::new("-") { Box::new(io::stdin()) } else { Box::new(open_file(path)?) })
}

pub fn open_file(path: &Path) -> Result<File> {
    if path.is_dir() {
        bail!("{path:?} is a folder; name the files in it");
    }
    File::open(path)
        .map_err(|error| anyhow::anyhow!("cannot read {path:?}: {error}; check the path"))
}

/// For messages.
pub fn name(path: &Path) -> Cow<'_, str> {
    if path == Path::new("-") { "standard input".into() } else { path.to_string_lossy() }
}

/// The first bytes of a stream, and the stream as it was. Reads on only while `wants_more`.
pub fn peek<'a>(
    mut stream: Stream<'a>,
    wants_more: impl Fn(&[u8]) -> bool,
) -> io::Result<(Vec<u8>, Stream<'a>)> {
    let (mut head, mut chunk) = (Vec::new(), vec![0; HEAD_BYTES]);
    while head.len() < HEAD_BYTES && wants_more(&head) {
        match stream.read(&mut chunk) {
            // A terminal would wait for a second end of input.
            Ok(0) => return Ok((head.clone(), Box::new(Cursor::new(head)))),
            Ok(count) => head.extend(&chunk[..count]),
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            // It comes up again after what could be read.
            Err(_) if !head.is_empty() => break,
            Err(error) => return Err(error),
        }
    }
    Ok((head.clone(), Box::new(Cursor::new(head).chain(stream))))
}

/// By its mark, or else by the zero bytes that spaces and line ends have in UTF-16.
fn wide_encoding(head: &[u8]) -> Option<&'static Encoding> {
    if let Some((encoding, _)) = Encoding::for_bom(head) {
        return Some(encoding);
    }
    let units = head.as_chunks::<2>().0;
    let plain = |order: fn([u8; 2]) -> u16| {
        units.iter().filter(|unit| matches!(order(**unit), 9..=126)).count()
    };
    let (little, big) = (plain(u16::from_le_bytes), plain(u16::from_be_bytes));
    let zeros = head.iter().filter(|&&byte| byte == 0).count();
    let is_wide = |ours: usize, other: usize| {
        ours >= 2 && ours > 4 * other && 12 * ours >= units.len() && 2 * ours >= zeros
    };
    is_wide(little, big).then_some(UTF_16LE).or(is_wide(big, little).then_some(UTF_16BE))
}

/// One piece of a line: all of it, unless it is longer than was asked for.
pub struct Piece {
    pub line: u64,
    pub ends_line: bool,
}

/// The whole lines that can be had without waiting.
pub struct ReadyLines<'a> {
    pub bytes: &'a [u8],
    pub line_end: u8,
    pub charset: &'a mut Charset,
}

pub struct Input<'a> {
    reader: BufReader<Stream<'a>>,
    is_gzipped: bool,
    /// The start of the text, for recognising its format.
    pub head: String,
    line_end: u8,
    line: u64,
    pub charset: Charset,
}

impl<'a> Input<'a> {
    /// With `is_live`, it never waits for more than the first line.
    pub fn new(
        stream: Stream<'a>,
        encoding: Option<&'static Encoding>,
        is_live: bool,
    ) -> Result<Input<'a>> {
        let wants_more = |head: &[u8]| !is_live || !head.contains(&b'\n');
        let (mut head, mut stream) = peek(stream, wants_more)?;
        let is_gzipped = head.starts_with(&[0x1f, 0x8b]);
        if is_gzipped {
            (head, stream) = peek(Box::new(flate2::read::MultiGzDecoder::new(stream)), wants_more)
                .context("the gzip data is damaged")?;
        }
        if [&b"PK\x03\x04"[..], b"\xd0\xcf\x11\xe0", b"PAR1\x15"]
            .iter()
            .any(|sign| head.starts_with(sign))
        {
            bail!(
                "it is a zip, a workbook or Parquet in place of text; unpack it, or save it as CSV"
            );
        }
        if head.starts_with(b"\xff\xfe\0\0") || head.starts_with(b"\0\0\xfe\xff") {
            bail!("it is UTF-32; save it as UTF-8");
        }
        let marked = Encoding::for_bom(&head).map(|(encoding, _)| encoding);
        let encoding = marked.or(encoding).or_else(|| wide_encoding(&head));
        if let Some(encoding) = encoding {
            let mut decoder = DecodeReaderBytesBuilder::new();
            // UTF-8 passes through untouched, so that a bad byte can be reported with its line.
            decoder
                .encoding(Some(encoding).filter(|&encoding| encoding != UTF_8))
                .utf8_passthru(true)
                .strip_bom(true);
            (head, stream) = peek(Box::new(decoder.build(stream)), wants_more)?;
        }
        // Old spreadsheets end lines with a return, and still have line feeds inside cells.
        let feeds = head.iter().filter(|&&byte| byte == b'\n').count();
        let returns = head
            .split_inclusive(|&byte| byte == b'\n')
            .map(|line| line.trim_ascii_end().iter().filter(|&&byte| byte == b'\r').count())
            .sum::<usize>();
        let only_returns =
            if feeds == 0 { head.contains(&b'\r') } else { !is_live && returns >= 2 * feeds };
        let text = String::from_utf8_lossy(&head);
        let text = if only_returns {
            text.replace('\n', " ").replace('\r', "\n")
        } else {
            text.replace('\r', "")
        };
        Ok(Input {
            charset: Charset::new(&head, encoding),
            reader: BufReader::with_capacity(BUFFER_BYTES, stream),
            is_gzipped,
            head: text,
            line_end: if only_returns { b'\r' } else { b'\n' },
            line: 1,
        })
    }

    /// Whether a head is all of its file.
    pub fn is_whole_head(head: &str) -> bool {
        head.len() < HEAD_BYTES / 2
    }

    /// Adds how it was packed and encoded, as far as it has been read.
    pub fn describe(&self, account: &mut Account) {
        if self.is_gzipped && !account.format.is_empty() {
            account.format.insert_str(0, "gzipped ");
        }
        account.encoding = Some(self.charset.name());
        account.warnings.extend(self.charset.warnings());
    }

    pub fn ready_lines(&mut self) -> ReadyLines<'_> {
        let buffer = self.reader.buffer();
        let end = memchr::memrchr(self.line_end, buffer).map_or(0, |last| last + 1);
        ReadyLines { bytes: &buffer[..end], line_end: self.line_end, charset: &mut self.charset }
    }

    /// Moves on by so many bytes of `ready_lines`, without counting the lines.
    pub fn consume(&mut self, bytes: usize) {
        self.reader.consume(bytes);
    }

    /// Appends up to `limit` bytes of a line to `bytes`, without its end.
    pub fn read_piece(&mut self, bytes: &mut Vec<u8>, limit: usize) -> io::Result<Option<Piece>> {
        let (start, line) = (bytes.len(), self.line);
        let count =
            self.reader.by_ref().take(limit as u64).read_until(self.line_end, bytes).map_err(
                |error| match error.kind() {
                    io::ErrorKind::UnexpectedEof => {
                        io::Error::other(format!("it is cut off in line {line}; fetch it again"))
                    }
                    _ => error,
                },
            )?;
        let has_end = count > 0 && bytes.pop_if(|last| *last == self.line_end).is_some();
        let ends_line = has_end || count < limit;
        if ends_line {
            self.line += 1;
            while bytes.len() > start
                && bytes.pop_if(|last| matches!(last, b'\r' | b'\n')).is_some()
            {}
        }
        Ok((count > 0).then_some(Piece { line, ends_line }))
    }

    /// Drops the rest of a line of which only a piece was read.
    pub fn skip_line(&mut self) -> io::Result<()> {
        self.line += 1;
        self.reader.skip_until(self.line_end).map(drop)
    }
}
