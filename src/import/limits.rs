//! How much a file may ask of memory and time.

use anyhow::{Result, ensure};

pub const MAX_RECORD_BYTES: usize = 16 << 20;
pub const TOO_LARGE: &str = "it is over the limit of 16 MiB for one record; split or shorten it";
pub const HAS_NUL: &str = "it has a NUL byte or bytes that are no text; remove them";

/// Columns are recognised by the first records, up to these limits.
pub const SAMPLE_RECORDS: usize = 1000;
pub const SAMPLE_BYTES: usize = 8 << 20;

const ALWAYS_UNPACKED_BYTES: u64 = 256 << 20;
const MAX_PACKING_RATIO: u64 = 200;

/// How much more a zip, a workbook or a Parquet file may unpack to.
#[derive(Clone, Copy)]
pub struct Allowance(u64);

impl Allowance {
    pub fn for_file(file: &std::fs::File) -> Result<Allowance> {
        let packed = file.metadata()?.len();
        Ok(Allowance(packed.saturating_mul(MAX_PACKING_RATIO).max(ALWAYS_UNPACKED_BYTES)))
    }

    pub fn spend(&mut self, bytes: u64) -> Result<()> {
        ensure!(
            bytes <= self.0,
            "it unpacks to over 256 MiB and over {MAX_PACKING_RATIO} times its size, which is the limit; if you trust it, unpack it or save it as CSV"
        );
        self.0 -= bytes;
        Ok(())
    }
}
