//! The language weights of format 1, laid out for the kernel.

use bytemuck::Zeroable;

use super::spec::Spec;
use crate::kernel::Row;
use crate::model::error::Error;
use crate::model::rows::{Column, Cursor, LANES, Table, Wanted};

/// Lane 0 of every block repeats the first class, which each needs for loan words.
pub const CLASSES_PER_BLOCK: usize = LANES - 1;

/// Up to 128 classes, laid out for the kernel.
pub struct Block {
    /// A row per bucket, then a row of zeros for "no n-gram here".
    pub table: Table,
    /// Per script, all ones in the lanes of the classes written in it.
    pub script_masks: [[Row; 4]; 8],
}

impl Block {
    pub fn unpack(
        spec: &Spec,
        columns: &[Column],
        classes: &[usize],
        wanted: &Wanted,
    ) -> Result<Block, Error> {
        let mut table = Table::new(spec.space.buckets() + 1, wanted.sparse)?;
        let mut cursors: Vec<_> = classes.iter().map(|&c| Cursor::new(&columns[c])).collect();
        for range in &wanted.ranges {
            for (lane, cursor) in cursors.iter_mut().enumerate() {
                let rows = table.rows_mut();
                cursor.unpack(range, |bucket, weight| rows[bucket].set_weight(lane, weight));
            }
        }
        let mut script_masks = [[Row::zeroed(); 4]; 8];
        for (script, mask) in script_masks.iter_mut().enumerate() {
            for (lane, &class) in classes.iter().enumerate() {
                let written_in = spec.classes[class].scripts >> script & 1 == 1;
                mask[lane / 32].0[lane % 32] = if written_in { u16::MAX } else { 0 };
            }
        }
        Ok(Block { table, script_masks })
    }
}
