//! Cuts a formula into names, numbers and signs.

use super::mistake::{Mention, Mistake};

/// Of brackets. It bounds the parser's recursion.
const MAX_DEPTH: usize = 20;

#[derive(Clone)]
pub struct Scanner<'a> {
    text: &'a str,
    /// In bytes, and never at a space.
    pub place: usize,
    depth: usize,
}

impl<'a> Scanner<'a> {
    pub fn new(text: &'a str) -> Scanner<'a> {
        let mut scanner = Scanner { text, place: 0, depth: 0 };
        scanner.advance(0);
        scanner
    }

    fn rest(&self) -> &'a str {
        &self.text[self.place..]
    }

    fn advance(&mut self, bytes: usize) {
        self.place = self.text.len() - self.rest()[bytes..].trim_start().len();
    }

    pub fn peek(&self) -> Option<char> {
        self.rest().chars().next()
    }

    pub fn take(&mut self, sign: char) -> bool {
        let is_next = self.peek() == Some(sign);
        if is_next {
            self.advance(sign.len_utf8());
        }
        is_next
    }

    pub fn mistake(&self, problem: impl Into<String>) -> Mistake {
        self.mistake_at(self.place, problem)
    }

    pub fn mistake_at(&self, place: usize, problem: impl Into<String>) -> Mistake {
        Mistake { text: self.text.into(), place, problem: problem.into() }
    }

    pub fn expected(&self, what: &str) -> Mistake {
        match self.peek() {
            Some(found) => self.mistake(format!("expected {what}, and found {found:?}")),
            None => self.mistake(format!("expected {what}, and the formula ends")),
        }
    }

    /// A plain one, or any between backticks, in which two stand for one.
    pub fn name(&mut self) -> Result<Option<Mention>, Mistake> {
        let place = self.place;
        let rest = self.rest();
        if rest.starts_with(|first: char| first.is_alphabetic() || first == '_') {
            let is_part = |c: char| c.is_alphanumeric() || c == '_' || c == '.';
            let length = rest.find(|c| !is_part(c)).unwrap_or(rest.len());
            self.advance(length);
            return Ok(Some(Mention { name: rest[..length].into(), place }));
        }
        let mut pieces = Vec::new();
        let mut after = rest;
        while let Some(opened) = after.strip_prefix('`') {
            let unclosed = || self.mistake("this ` is never closed; add one after the name");
            let (piece, following) = opened.split_once('`').ok_or_else(unclosed)?;
            pieces.push(piece);
            after = following;
        }
        self.advance(rest.len() - after.len());
        Ok((!pieces.is_empty()).then(|| Mention { name: pieces.join("`"), place }))
    }

    pub fn number(&mut self) -> Result<Option<f64>, Mistake> {
        let rest = self.rest();
        if !rest.strip_prefix('.').unwrap_or(rest).starts_with(|c: char| c.is_ascii_digit()) {
            return Ok(None);
        }
        let ends_it = |&(place, c): &(usize, char)| match c {
            '+' | '-' => !rest[..place].ends_with(['e', 'E']),
            _ => !(c.is_alphanumeric() || c == '.' || c == '_'),
        };
        let length = rest.char_indices().find(ends_it).map_or(rest.len(), |(place, _)| place);
        let number = rest[..length].parse().map_err(|_| {
            self.mistake("this is no number; put a name that starts with a digit between backticks")
        })?;
        self.advance(length);
        Ok(Some(number))
    }

    /// Returns the place of the opening bracket, if that is next.
    pub fn open(&mut self) -> Result<Option<usize>, Mistake> {
        let place = self.place;
        if !self.take('(') {
            return Ok(None);
        }
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            let problem = format!("brackets may be nested {MAX_DEPTH} deep; use fewer");
            return Err(self.mistake_at(place, problem));
        }
        Ok(Some(place))
    }

    pub fn close(&mut self, opened_at: usize) -> Result<(), Mistake> {
        self.depth -= 1;
        match self.peek() {
            _ if self.take(')') => Ok(()),
            Some(_) => Err(self.expected("an operator or )")),
            None => Err(self.mistake_at(opened_at, "this ( is never closed; add a )")),
        }
    }
}
