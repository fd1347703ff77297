//! Finds where a JSON value ends without parsing it, in a buffer that can be read again.

use anyhow::Result;

use crate::import::input::Input;

const PIECE_BYTES: usize = 64 << 10;
/// As in the parser.
const MAX_DEPTH: usize = 128;

/// How far a value reaches. Places count from its start.
pub enum Extent {
    Whole {
        end: usize,
        next_record: Option<usize>,
    },
    /// The input or a new record comes before its end.
    CutOff {
        resume: usize,
    },
    TooLarge,
}

pub struct Scanner<'a, 'i> {
    input: &'a mut Input<'i>,
    /// Every line in it ends in a line feed.
    buffer: Vec<u8>,
    at: usize,
    pub line: u64,
    pub is_line_start: bool,
}

impl<'a, 'i> Scanner<'a, 'i> {
    pub fn new(input: &'a mut Input<'i>) -> Self {
        Scanner { input, buffer: Vec::new(), at: 0, line: 1, is_line_start: true }
    }

    /// What has been read and not yet passed.
    pub fn ahead(&self) -> &[u8] {
        &self.buffer[self.at..]
    }

    fn fill(&mut self) -> Result<bool> {
        if self.at > self.buffer.len() / 2 {
            self.buffer.drain(..std::mem::take(&mut self.at));
        }
        let piece = self.input.read_piece(&mut self.buffer, PIECE_BYTES)?;
        self.buffer.extend(piece.as_ref().filter(|piece| piece.ends_line).map(|_| b'\n'));
        Ok(piece.is_some())
    }

    fn byte(&mut self, place: usize) -> Result<Option<u8>> {
        while place >= self.ahead().len() && self.fill()? {}
        Ok(self.ahead().get(place).copied())
    }

    pub fn advance(&mut self, count: usize) {
        let passed = &self.buffer[self.at..self.at + count];
        self.line += memchr::memchr_iter(b'\n', passed).count() as u64;
        self.is_line_start = passed.last().map_or(self.is_line_start, |&last| last == b'\n');
        self.at += count;
    }

    /// Passes white space and `others`, and returns the byte after them.
    pub fn skip(&mut self, others: &[u8]) -> Result<Option<u8>> {
        loop {
            match self.byte(0)? {
                Some(byte) if byte.is_ascii_whitespace() || others.contains(&byte) => {
                    self.advance(1)
                }
                next => return Ok(next),
            }
        }
    }

    /// The first byte after the next that is not white space, if it comes soon.
    pub fn second_token(&mut self) -> Result<Option<u8>> {
        for place in 1..PIECE_BYTES {
            match self.byte(place)? {
                Some(byte) if byte.is_ascii_whitespace() => {}
                other => return Ok(other),
            }
        }
        Ok(None)
    }

    pub fn skip_line(&mut self) -> Result<()> {
        while self.byte(0)?.is_some() {
            let end = memchr::memchr(b'\n', self.ahead());
            self.advance(end.map_or(self.ahead().len(), |end| end + 1));
            if end.is_some() {
                break;
            }
        }
        Ok(())
    }

    /// Passes a string of any length, or what there is of it in this line.
    pub fn skip_string(&mut self) -> Result<()> {
        self.advance(1);
        while let Some(byte) = self.byte(0)? {
            let is_escape = byte == b'\\' && self.byte(1)?.is_some();
            self.advance(if is_escape { 2 } else { 1 });
            if matches!(byte, b'"' | b'\n') {
                break;
            }
        }
        Ok(())
    }

    pub fn decode(&mut self, end: usize) -> std::borrow::Cow<'_, str> {
        self.input.charset.decode(&self.buffer[self.at..self.at + end])
    }

    /// Measures the value that starts here.
    pub fn measure(&mut self, limit: usize) -> Result<Extent> {
        let end = match self.byte(0)? {
            Some(b'{') => return self.measure_nested(*b"{}", limit),
            Some(b'[') => return self.measure_nested(*b"[]", limit),
            Some(b'"') => self.end_of_string(1, limit)?,
            _ => self.end_of_word(limit)?,
        };
        Ok(if end > limit { Extent::TooLarge } else { Extent::Whole { end, next_record: None } })
    }

    fn end_of_word(&mut self, limit: usize) -> Result<usize> {
        let mut end = 1;
        while end <= limit && self.byte(end)?.is_some_and(|byte| !b",]}\n".contains(&byte)) {
            end += 1;
        }
        Ok(end)
    }

    /// A string ends with its line at the latest, so that one damaged line does not turn the rest
    /// inside out.
    fn end_of_string(&mut self, mut place: usize, limit: usize) -> Result<usize> {
        while place <= limit && self.byte(place)?.is_some() {
            let rest = &self.ahead()[place..];
            match memchr::memchr3(b'"', b'\\', b'\n', rest).map(|found| (found, rest[found])) {
                Some((found, b'"')) => return Ok(place + found + 1),
                Some((found, b'\n')) => return Ok(place + found),
                Some((found, _)) => {
                    let escapes = self.byte(place + found + 1)?.is_some_and(|next| next != b'\n');
                    place += found + 1 + usize::from(escapes);
                }
                None => place += rest.len(),
            }
        }
        Ok(place)
    }

    /// In JSON Lines, a brace at the start of a line begins a new record even if the last one was
    /// cut off. It belongs to this value only where a value is due.
    fn measure_nested(&mut self, [opening, closing]: [u8; 2], limit: usize) -> Result<Extent> {
        let mut next_record = None;
        let mut depth = 0;
        let mut place = 0;
        let mut last_token = b'[';
        while let Some(byte) = self.byte(place)? {
            if place > limit {
                return Ok(Extent::TooLarge);
            }
            if byte == b'{' && self.is_line_start && place > 0 && self.ahead()[place - 1] == b'\n' {
                let resume = *next_record.get_or_insert(place);
                if !b"[,:".contains(&last_token) || depth > MAX_DEPTH {
                    return Ok(Extent::CutOff { resume });
                }
            }
            place = if byte == b'"' { self.end_of_string(place + 1, limit)? } else { place + 1 };
            depth = depth + usize::from(byte == opening) - usize::from(byte == closing);
            if depth == 0 {
                return Ok(Extent::Whole { end: place, next_record });
            }
            if !byte.is_ascii_whitespace() {
                last_token = byte;
            }
        }
        Ok(Extent::CutOff { resume: next_record.unwrap_or(place) })
    }
}
