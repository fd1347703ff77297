//! The ids of a table's rows: whether a file's own are unique, and those that are added.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::fs::File;
use std::io::{BufWriter, Write};
use std::os::unix::fs::FileExt;

use anyhow::Result;
use twox_hash::XxHash64;

use super::numbers;
use crate::import::grid::Record;
use crate::import::packed::scratch_file;

/// So many hashes are sorted in memory, and make one run in the temporary file.
const RUN_LENGTH: usize = 1 << 19;
const HASHES_PER_READ: usize = 512;

/// Finds out whether values repeat, by an external merge sort of their hashes. Equal hashes of
/// different values only cost the file its own ids.
#[derive(Default)]
pub struct Uniqueness {
    run: Vec<u64>,
    file: Option<File>,
    stored_runs: usize,
    has_repeat: bool,
}

impl Uniqueness {
    pub fn add(&mut self, value: &str) -> Result<()> {
        if self.has_repeat {
            return Ok(());
        }
        // In a column of numbers, +7 and 7.0 are 7, and 1,000 is 1000.
        let hash = || XxHash64::oneshot(0, value.as_bytes());
        self.run.push(numbers::integer(value).map_or_else(hash, i64::cast_unsigned));
        if self.run.len() == RUN_LENGTH {
            self.sort_run();
            let file = self.file.take().map_or_else(scratch_file, Ok)?;
            let mut writer = BufWriter::new(&*self.file.insert(file));
            self.run.drain(..).try_for_each(|hash| writer.write_all(&hash.to_le_bytes()))?;
            writer.flush()?;
            self.stored_runs += 1;
        }
        Ok(())
    }

    fn sort_run(&mut self) {
        self.run.sort_unstable();
        self.has_repeat |= self.run.windows(2).any(|pair| pair[0] == pair[1]);
    }

    pub fn holds(mut self) -> Result<bool> {
        self.sort_run();
        let Some(file) = self.file.as_ref().filter(|_| !self.has_repeat) else {
            return Ok(!self.has_repeat);
        };
        let stored = (0..self.stored_runs)
            .map(|run| Run { unread: run * RUN_LENGTH..(run + 1) * RUN_LENGTH, ready: Vec::new() });
        self.run.reverse();
        let mut runs: Vec<Run> = stored.chain([Run { unread: 0..0, ready: self.run }]).collect();
        let mut heads = BinaryHeap::new();
        for (index, run) in runs.iter_mut().enumerate() {
            heads.extend(run.next(file)?.map(|hash| Reverse((hash, index))));
        }
        let mut last = None;
        while let Some(Reverse((hash, index))) = heads.pop() {
            if last.replace(hash) == Some(hash) {
                return Ok(false);
            }
            heads.extend(runs[index].next(file)?.map(|hash| Reverse((hash, index))));
        }
        Ok(true)
    }
}

struct Run {
    /// Counted in hashes.
    unread: std::ops::Range<usize>,
    /// The least is last.
    ready: Vec<u64>,
}

impl Run {
    fn next(&mut self, file: &File) -> Result<Option<u64>> {
        if self.ready.is_empty() && !self.unread.is_empty() {
            let mut bytes = [[0; 8]; HASHES_PER_READ];
            file.read_exact_at(bytes.as_flattened_mut(), 8 * self.unread.start as u64)?;
            self.ready.extend(bytes.into_iter().rev().map(u64::from_le_bytes));
            self.unread.start += HASHES_PER_READ;
        }
        Ok(self.ready.pop())
    }
}

/// Derives ids from three things: the file's first record, a record's number, and its values. So a
/// file gets the same ids again, also after it has grown or a record was mended in place, while
/// equal rows get different ones. They rise through a file, and are negative, so that they never
/// meet those that the column's default gives. Stored rows depend on all this.
#[derive(Default)]
pub struct AddedIds {
    base: Option<u64>,
}

impl AddedIds {
    /// `number` counts bad records too.
    pub fn next(&mut self, number: u64, record: &Record, scratch: &mut Vec<u8>) -> i64 {
        scratch.clear();
        for value in record.values() {
            scratch.extend(value.as_bytes());
            scratch.push(0);
        }
        // Some formats leave out empty cells at the end.
        let end = scratch.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1);
        let hash = XxHash64::oneshot(0, &scratch[..end]);
        let base = *self.base.get_or_insert(hash >> 2);
        let place = base.wrapping_add(number << 32 | hash & 0xffff_ffff);
        (place | 1 << 63).cast_signed()
    }
}

#[cfg(test)]
mod tests {
    use super::{RUN_LENGTH, Uniqueness};

    #[test]
    fn a_repeat_is_found_across_runs() {
        let count = 2 * RUN_LENGTH + 10;
        for (last, is_unique) in [("x", true), ("5", false), ("600000", false), ("1,000", false)] {
            let mut uniqueness = Uniqueness::default();
            (0..count).for_each(|number| uniqueness.add(&number.to_string()).unwrap());
            uniqueness.add(last).unwrap();
            assert_eq!(uniqueness.holds().unwrap(), is_unique, "{last}");
        }
    }
}
