//! Cuts a stream into JSON objects: one a line, indented, or the items of one large array.

use std::sync::LazyLock;

use anyhow::Result;
use regex::{Captures, Regex};
use serde_json::Value;

use super::input::Input;
use super::posts;
use super::sink::{Found, HAS_NUL, MAX_RECORD_BYTES, Sink, TOO_LARGE};

const PIECE_BYTES: usize = 64 << 10;

static START: LazyLock<Option<Regex>> = LazyLock::new(|| {
    Regex::new(r#"^\s*((window|Grailbird)\.[\w.]+\s*=\s*)?(\[\s*)?(\{\s*["}]|\]\s*;?\s*$)"#).ok()
});

/// By its first line, or by most of them if the first is cut off.
pub fn is_json(head: &str) -> bool {
    let objects = head.lines().filter(|line| line.starts_with("{\"")).count();
    START.as_ref().is_some_and(|start| start.is_match(head))
        || 2 * objects > head.lines().filter(|line| !line.is_empty()).count()
}

struct Object {
    line: u64,
    /// Then the next brace at the start of a line begins a new object, even if this one is cut off.
    starts_line: bool,
    bytes: Vec<u8>,
    is_too_large: bool,
    depth: usize,
    in_string: bool,
    escaped: bool,
}

impl Object {
    /// Takes bytes up to its closing brace, and returns how many if that was among them.
    fn take(&mut self, bytes: &[u8]) -> Option<usize> {
        let end = bytes.iter().position(|&byte| {
            match (self.in_string, byte) {
                (true, _) if self.escaped => self.escaped = false,
                (true, b'\\') => self.escaped = true,
                (_, b'"') => self.in_string = !self.in_string,
                (false, b'{') => self.depth += 1,
                (false, b'}') => self.depth -= 1,
                _ => {}
            }
            self.depth == 0
        });
        if !self.is_too_large {
            self.bytes.extend(&bytes[..end.map_or(bytes.len(), |end| end + 1)]);
        }
        Some(end? + 1)
    }
}

pub fn read(input: &mut Input, sink: &mut Sink) -> Result<()> {
    let (mut open, mut bytes, mut starts_line) = (None::<Object>, Vec::new(), true);
    let cut_off = |object: Option<Object>, sink: &mut Sink| match object
        .filter(|object| !object.is_too_large)
    {
        Some(object) => {
            sink.put(object.line, Found::Bad("its JSON is cut off; export it again".into()))
        }
        None => Ok(()),
    };
    while let Some(piece) = input.read_piece(&mut bytes, PIECE_BYTES)? {
        let mut rest = &bytes[..];
        if starts_line && rest.starts_with(b"{") {
            cut_off(open.take_if(|object| object.starts_line), sink)?;
        } else if starts_line
            && open.is_none()
            && (rest.starts_with(b"window.") || rest.starts_with(b"Grailbird."))
        {
            rest = rest.splitn(2, |&byte| byte == b'=').last().unwrap_or(rest);
        }
        let mut ends_line = piece.ends_line;
        while let Some(&first) = rest.first() {
            if let Some(object) = &mut open {
                let Some(taken) = object.take(rest) else { break };
                rest = &rest[taken..];
                open.take().map(|object| finish(object, input, sink)).transpose()?;
            } else if first == b'{' {
                let starts_line = starts_line && rest.len() == bytes.len();
                open = Some(Object {
                    line: piece.line,
                    starts_line,
                    bytes: Vec::new(),
                    is_too_large: false,
                    depth: 0,
                    in_string: false,
                    escaped: false,
                });
            } else if first.is_ascii_whitespace() || b"[],;".contains(&first) {
                rest = &rest[1..];
            } else {
                let problem = if rest.contains(&0) {
                    HAS_NUL
                } else {
                    "it is not a JSON object; remove the line"
                };
                sink.put(piece.line, Found::Bad(problem.into()))?;
                if !std::mem::replace(&mut ends_line, true) {
                    input.skip_line()?;
                }
                break;
            }
        }
        if let Some(object) = &mut open {
            if ends_line {
                // No string spans lines, so one damaged line does not turn the rest inside out.
                (object.in_string, object.escaped) = (false, false);
                object.bytes.extend((!object.is_too_large).then_some(b'\n'));
            }
            if object.bytes.len() > MAX_RECORD_BYTES {
                (object.is_too_large, object.bytes) = (true, Vec::new());
                sink.put(object.line, Found::Bad(TOO_LARGE.into()))?;
            }
        }
        starts_line = ends_line;
        bytes.clear();
    }
    cut_off(open, sink)
}

fn finish(object: Object, input: &mut Input, sink: &mut Sink) -> Result<()> {
    if object.is_too_large {
        return Ok(());
    }
    let text = input.charset.decode(&object.bytes);
    match serde_json::from_str::<Value>(&text)
        .or_else(|_| serde_json::from_str(&without_half_emoji(&text)))
    {
        Ok(value) => posts::find(&value, sink.options)
            .into_iter()
            .try_for_each(|found| sink.put(object.line, found)),
        Err(_) if text.contains('\0') => sink.put(object.line, Found::Bad(HAS_NUL.into())),
        Err(error) => sink.put(
            object.line,
            Found::Bad(format!("its JSON is malformed ({error} of the record); mend it")),
        ),
    }
}

/// A text that was shortened in the middle of an emoji ends in half a surrogate pair.
fn without_half_emoji(json: &str) -> String {
    static ESCAPE: LazyLock<Option<Regex>> =
        LazyLock::new(|| Regex::new(r"(?i)\\ud[89ab]..\\ud[c-f]..|(\\ud[89a-f]..)|\\.").ok());
    let mend = |escape: &Captures| {
        if escape.get(1).is_some() { "\u{fffd}".into() } else { escape[0].to_owned() }
    };
    ESCAPE.as_ref().map_or(json.into(), |escape| escape.replace_all(json, mend).into_owned())
}
