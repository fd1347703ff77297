//! Rows that are read again and again. Beyond a few, they are in a file that has no name.

use std::io::{BufWriter, Read, Seek, Write};

use anyhow::{Context, Result};
use tempfile::SpooledTempFile;

use crate::model::table::Cell;
use crate::model::table::glm::BLOCK_ROWS;

const BYTES_IN_MEMORY: usize = 4 << 20;
const CELL_BYTES: usize = size_of::<u64>();

pub struct Spool {
    file: BufWriter<SpooledTempFile>,
    /// With the outcome.
    width: usize,
}

fn trouble() -> String {
    format!("cannot keep the rows in {:?}; make room there, or set TMPDIR", std::env::temp_dir())
}

impl Spool {
    pub fn new(features: usize) -> Spool {
        Spool {
            file: BufWriter::with_capacity(1 << 16, SpooledTempFile::new(BYTES_IN_MEMORY)),
            width: features + 1,
        }
    }

    pub fn push(&mut self, features: &[Cell], outcome: f64) -> Result<()> {
        for cell in features.iter().chain([&Cell::of_number(outcome)]) {
            self.file.write_all(&cell.bits().to_ne_bytes()).with_context(trouble)?;
        }
        Ok(())
    }

    /// `visit` is given some whole rows, and their width.
    pub fn each_block(
        &mut self,
        mut visit: impl FnMut(&[Cell], usize) -> Result<()>,
    ) -> Result<()> {
        self.file.rewind().with_context(trouble)?;
        let mut bytes = Vec::new();
        loop {
            bytes.clear();
            let mut block = self.file.get_mut().take((BLOCK_ROWS * self.width * CELL_BYTES) as u64);
            if block.read_to_end(&mut bytes).with_context(trouble)? == 0 {
                return Ok(());
            }
            let cell = |&bits: &[u8; CELL_BYTES]| Cell::from_bits(u64::from_ne_bytes(bits));
            visit(&bytes.as_chunks().0.iter().map(cell).collect::<Vec<_>>(), self.width)?;
        }
    }
}
