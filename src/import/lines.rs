//! The lines of a stream, in batches of those that are ready, so that a person who types gets each
//! answer at once and a file is read at full speed.

use std::borrow::Cow;
use std::io;

use super::input::{Input, ReadyLines};

pub struct Lines {
    input: Input<'static>,
    /// Of a longer line, the rest may be dropped.
    wanted_bytes: usize,
    /// The first line of a batch, which may lie across two fills of the input's buffer.
    copied: Vec<u8>,
    /// How much of that buffer the last batch took.
    borrowed_bytes: usize,
}

impl Lines {
    pub fn new(input: Input<'static>, wanted_bytes: usize) -> Lines {
        Lines { input, wanted_bytes, copied: Vec::new(), borrowed_bytes: 0 }
    }

    /// Waits for at least one line, and is empty at the end. A line may keep a carriage return.
    pub fn next_batch(&mut self) -> io::Result<Vec<Cow<'_, str>>> {
        self.input.consume(std::mem::take(&mut self.borrowed_bytes));
        if !self.copy_line()? {
            for warning in self.input.charset.warnings() {
                tracing::warn!("{warning}");
            }
            return Ok(Vec::new());
        }
        let mut lines = vec![self.input.charset.decode(&self.copied)];
        let ReadyLines { bytes, line_end, charset } = self.input.ready_lines();
        self.borrowed_bytes = bytes.len();
        // Checking them all at once is several times faster.
        let all = charset.as_utf8(bytes);
        let mut start = 0;
        for end in memchr::memchr_iter(line_end, bytes) {
            lines.push(match all {
                Some(all) => all[start..end].into(),
                None => charset.decode(&bytes[start..end]),
            });
            start = end + 1;
        }
        Ok(lines)
    }

    /// Returns whether there was one.
    fn copy_line(&mut self) -> io::Result<bool> {
        const LONGEST_CHARACTER: usize = 4;
        self.copied.clear();
        let Some(piece) =
            self.input.read_piece(&mut self.copied, self.wanted_bytes + LONGEST_CHARACTER)?
        else {
            return Ok(false);
        };
        if !piece.ends_line {
            self.input.skip_line()?;
            let unfinished =
                self.copied.utf8_chunks().last().map_or(0, |chunk| chunk.invalid().len());
            self.copied.truncate(self.copied.len() - unfinished);
        }
        Ok(true)
    }
}
