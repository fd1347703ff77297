//! Cuts a stream of JSON into values of bounded size.
//!
//! A value at the top, or in an array at the top, is handed over whole. One that is too large for
//! that is entered, and the same is done with each value in it. So a wrapper may have any size,
//! and the limit is for what it wraps.

use std::collections::VecDeque;
use std::sync::LazyLock;

use anyhow::Result;
use regex::bytes::Regex;

use super::scanner::{Extent, Scanner};
use super::value::Json;
use crate::import::input::Input;
use crate::import::limits::{HAS_NUL, MAX_RECORD_BYTES, SAMPLE_BYTES, SAMPLE_RECORDS, TOO_LARGE};

/// A data frame that is written column by column has no row until it is read whole.
const MAX_FRAME_BYTES: usize = 128 << 20;
const MAX_LEVELS: usize = 32;
/// Of an object that is entered, so many plain members are kept.
const MAX_SHELL_MEMBERS: usize = 100;
const CUT_OFF: &str = "its JSON is cut off; export it again";

/// As in an account archive's scripts.
const ASSIGNMENT: &str = r"(?:(?:var|let|const) +)?[A-Za-z_][\w.$]* *= *";

/// A comment, or the fence of a block of code.
const REMARK: &str = r"(?://|```)[^\n]*\n";

fn starts_like(pattern: &'static LazyLock<Option<Regex>>, text: &[u8]) -> Option<usize> {
    pattern.as_ref()?.find(text).map(|found| found.end())
}

/// By its first line, or by most of them if the first is cut off.
pub fn is_json(head: &str) -> bool {
    static START: LazyLock<Option<Regex>> = LazyLock::new(|| {
        let object = r#"(\[\s*)*\{\s*["}]"#;
        let array = r#"\[\s*(\]\s*;?\s*$|"|\[\s*["0-9-]|[0-9]+\s*,\s*[0-9])"#;
        Regex::new(&format!(r#"^(\s*{REMARK})*\s*({ASSIGNMENT}\s*)?({object}|{array}|"\{{\\")"#))
            .ok()
    });
    let is_json_line = |line: &&str| {
        line.starts_with("{\"")
            || (line.starts_with([' ', '\t'])
                && line.trim_start().starts_with('"')
                && line.contains("\": "))
    };
    let objects = head.lines().filter(is_json_line).count();
    starts_like(&START, head.as_bytes()).is_some()
        || 2 * objects > head.lines().filter(|line| !line.is_empty()).count()
}

pub struct Piece {
    pub line: u64,
    /// The keys that lead to it from the top.
    pub path: Vec<String>,
    pub is_in_array: bool,
    pub content: Cut,
}

pub enum Cut {
    Value(Json),
    /// An object that was entered, with its plain members only. It comes after its other ones.
    Shell(Json),
    /// The cause and the cure.
    Bad(String),
}

enum Level {
    Array,
    Object(Entered),
}

struct Entered {
    line: u64,
    key: String,
    plain_members: Vec<(String, Json)>,
    is_refused: bool,
}

pub struct Cutter<'a, 'i> {
    scanner: Scanner<'a, 'i>,
    levels: Vec<Level>,
    /// For the next value.
    limit: usize,
    /// An array at the top is one row, and not a list of them.
    has_row_on_each_line: bool,
    is_at_long_string: bool,
    bytes_read: usize,
    /// Read, and not yet handed over.
    ahead: VecDeque<Piece>,
    failure: Option<anyhow::Error>,
}

impl<'a, 'i> Cutter<'a, 'i> {
    pub fn new(input: &'a mut Input<'i>) -> Self {
        static FRAME: LazyLock<Option<Regex>> = LazyLock::new(|| {
            Regex::new(r#"^\s*\{\s*"[^"]*"\s*:\s*(\{\s*"[0-9][^"]*"\s*:|\[)\s*[^\s{\[\]]"#).ok()
        });
        let is_frame = starts_like(&FRAME, input.head.as_bytes()).is_some();
        let is_row = |line: &&str| line.starts_with('[') && line.trim_end().ends_with(']');
        let mut cutter = Cutter {
            has_row_on_each_line: input.head.lines().take(2).filter(is_row).count() == 2,
            scanner: Scanner::new(input),
            levels: Vec::new(),
            limit: if is_frame { MAX_FRAME_BYTES } else { MAX_RECORD_BYTES },
            is_at_long_string: false,
            bytes_read: 0,
            ahead: VecDeque::new(),
            failure: None,
        };
        cutter.read_ahead();
        cutter
    }

    fn read_ahead(&mut self) {
        while self.ahead.len() < 2
            || (self.ahead.len() < SAMPLE_RECORDS && self.bytes_read < SAMPLE_BYTES)
        {
            match self.cut() {
                Ok(Some(piece)) => self.ahead.push_back(piece),
                Ok(None) => return,
                Err(error) => return self.failure = Some(error),
            }
            // Its refusal must not wait for the rest of it to be skipped.
            if self.is_at_long_string {
                return;
            }
        }
    }

    /// The first pieces, until they are read.
    pub fn sample(&self) -> &VecDeque<Piece> {
        &self.ahead
    }

    pub fn next_piece(&mut self) -> Result<Option<Piece>> {
        match (self.ahead.pop_front(), self.failure.take()) {
            (None, None) => self.cut(),
            (None, Some(failure)) => Err(failure),
            (piece, failure) => {
                self.failure = failure;
                Ok(piece)
            }
        }
    }

    fn piece(&self, line: u64, content: Cut) -> Piece {
        let keys = self.levels.iter().filter_map(|level| match level {
            Level::Object(object) => Some(object.key.clone()),
            Level::Array => None,
        });
        let is_in_array = matches!(self.levels.last(), Some(Level::Array));
        Piece { line, path: keys.collect(), is_in_array, content }
    }

    fn bad(&self, line: u64, problem: &str) -> Option<Piece> {
        Some(self.piece(line, Cut::Bad(problem.into())))
    }

    fn cut(&mut self) -> Result<Option<Piece>> {
        if std::mem::take(&mut self.is_at_long_string) {
            self.scanner.skip_string()?;
        }
        while let Some(next) = self.scanner.skip(b",;")? {
            let piece = match self.levels.last() {
                Some(Level::Object(_)) => self.step_in_object(next)?,
                _ => self.step_in_list(next)?,
            };
            if piece.is_some() {
                return Ok(piece);
            }
        }
        // A stream's array is never closed, but an object is.
        let is_cut_off = self
            .levels
            .drain(..)
            .any(|level| matches!(level, Level::Object(Entered { is_refused: false, .. })));
        Ok(self.bad(self.scanner.line - 1, CUT_OFF).filter(|_| is_cut_off))
    }

    /// At the top, or in an array.
    fn step_in_list(&mut self, next: u8) -> Result<Option<Piece>> {
        static PREFIX: LazyLock<Option<Regex>> =
            LazyLock::new(|| Regex::new(&format!("^(?:{ASSIGNMENT}|{REMARK})")).ok());
        let is_at_top = self.levels.is_empty();
        match next {
            b']' => {
                self.scanner.advance(1);
                self.levels.pop();
            }
            b'[' if self.levels.len() < MAX_LEVELS && self.is_list_of_records()? => {
                self.scanner.advance(1);
                self.levels.push(Level::Array);
            }
            b'{' | b'[' => return self.value(),
            b'"' if !is_at_top || self.scanner.ahead().starts_with(b"\"{") => return self.value(),
            b'0'..=b'9' | b'-' | b'n' if !is_at_top => return self.value(),
            _ => match starts_like(&PREFIX, self.scanner.ahead()).filter(|_| is_at_top) {
                Some(length) => self.scanner.advance(length),
                None => {
                    let not_json = "it is not a JSON object; remove the line";
                    let problem = if next == 0 { HAS_NUL } else { not_json };
                    let piece = self.bad(self.scanner.line, problem);
                    self.scanner.skip_line()?;
                    return Ok(piece);
                }
            },
        }
        Ok(None)
    }

    fn is_list_of_records(&mut self) -> Result<bool> {
        let has_objects = matches!(self.scanner.second_token()?, Some(b'{' | b']'));
        Ok(has_objects || (self.levels.is_empty() && !self.has_row_on_each_line))
    }

    fn step_in_object(&mut self, next: u8) -> Result<Option<Piece>> {
        let key = if next == b'"' { self.key()? } else { None };
        if let (Some(key), Some(Level::Object(object))) = (key, self.levels.last_mut()) {
            object.key = key;
            let piece = self.value()?;
            return Ok(self.keep_if_plain(piece));
        }
        let Some(Level::Object(object)) = self.levels.pop() else { return Ok(None) };
        let content = if next == b'}' {
            self.scanner.advance(1);
            Cut::Shell(Json::Object(object.plain_members))
        } else {
            Cut::Bad(CUT_OFF.into())
        };
        Ok((!object.is_refused).then(|| self.piece(object.line, content)))
    }

    /// Passes a key and its colon, if that is what comes.
    fn key(&mut self) -> Result<Option<String>> {
        let Extent::Whole { end, .. } = self.scanner.measure(MAX_RECORD_BYTES)? else {
            return Ok(None);
        };
        let key = Json::parse(&self.scanner.decode(end)).ok().and_then(|key| key.scalar());
        self.scanner.advance(end);
        let has_colon = self.scanner.skip(b"")? == Some(b':');
        let has_value = self.scanner.skip(b":")?.is_some();
        Ok(key.filter(|_| has_colon && has_value))
    }

    fn keep_if_plain(&mut self, piece: Option<Piece>) -> Option<Piece> {
        match (piece, self.levels.last_mut()) {
            (Some(Piece { content: Cut::Value(value), .. }), Some(Level::Object(object)))
                if !value.is_nested() =>
            {
                if object.plain_members.len() < MAX_SHELL_MEMBERS {
                    object.plain_members.push((object.key.clone(), value));
                }
                None
            }
            (piece, _) => piece,
        }
    }

    /// Nothing if the value had to be entered.
    fn value(&mut self) -> Result<Option<Piece>> {
        let line = self.scanner.line;
        let limit = std::mem::replace(&mut self.limit, MAX_RECORD_BYTES);
        let (length, content) = match self.scanner.measure(limit)? {
            Extent::TooLarge => return self.enter(),
            Extent::CutOff { resume } => (resume, Cut::Bad(CUT_OFF.into())),
            Extent::Whole { end, next_record } => match parse(&self.scanner.decode(end)) {
                Ok(value) => (end, Cut::Value(value)),
                Err(problem) => (next_record.unwrap_or(end), Cut::Bad(problem)),
            },
        };
        self.scanner.advance(length);
        self.bytes_read += length;
        Ok(Some(self.piece(line, content)))
    }

    fn enter(&mut self) -> Result<Option<Piece>> {
        let line = self.scanner.line;
        anyhow::ensure!(self.levels.len() < MAX_LEVELS, "line {line}: {TOO_LARGE}");
        let level = match self.scanner.ahead().first() {
            Some(b'[') => Level::Array,
            Some(b'{') => Level::Object(Entered {
                line,
                key: String::new(),
                plain_members: Vec::new(),
                is_refused: false,
            }),
            _ => {
                self.is_at_long_string = true;
                if let Some(Level::Object(object)) = self.levels.last_mut() {
                    object.is_refused = true;
                }
                return Ok(self.bad(line, TOO_LARGE));
            }
        };
        self.scanner.advance(1);
        self.levels.push(level);
        Ok(None)
    }
}

fn parse(text: &str) -> Result<Json, String> {
    match Json::parse(text) {
        // A script that saves the text of a message as JSON has encoded it twice.
        Ok(Json::String(inner)) if inner.starts_with("{\"") => {
            Ok(Json::parse(&inner).unwrap_or(Json::String(inner)))
        }
        Ok(value) => Ok(value),
        Err(_) if text.contains('\0') => Err(HAS_NUL.into()),
        Err(error) => Err(format!("its JSON is malformed ({error} of the record); mend it")),
    }
}
