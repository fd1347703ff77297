//! Language weights as whole nats in four bits, so that one cache line holds a bucket's weights
//! for 128 classes.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use memmap2::MmapMut;

use super::sketch::Sketch;
use super::{Error, Spec};

pub const MAX_WEIGHT: u8 = 15;
pub const LANES: usize = 128;
/// Lane 0 of every block repeats the first class, which each needs for loan words.
pub const CLASSES_PER_BLOCK: usize = LANES - 1;
const MAX_TABLE_BYTES: usize = 256 << 20;
/// Rows are unpacked this many at a time, to stay in the cache while every class writes to them.
const STRETCH: usize = 2048;

/// Lane `l` is the four bits at `4 * (l / 32)` of element `l % 32`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
pub struct Row(pub [u16; 32]);

/// Rows of zeros that take up memory only once they are written to.
pub struct Table(MmapMut);

impl Table {
    /// Huge pages spare a page walk on most look-ups, but are wasted on a `sparse` table.
    pub fn new(rows: usize, sparse: bool) -> Result<Table, Error> {
        let bytes = (rows * size_of::<Row>()).next_multiple_of(2 << 20);
        let memory = MmapMut::map_anon(bytes).map_err(|_| Error::OutOfMemory)?;
        #[cfg(target_os = "linux")]
        {
            use memmap2::Advice::{HugePage, NoHugePage};
            // Only a hint: without it, look-ups are slower but not wrong.
            let _ = memory.advise(if sparse { NoHugePage } else { HugePage });
        }
        Ok(Table(memory))
    }

    #[inline(always)]
    pub fn rows(&self) -> &[Row] {
        bytemuck::cast_slice(&self.0)
    }

    pub fn rows_mut(&mut self) -> &mut [Row] {
        bytemuck::cast_slice_mut(&mut self.0)
    }
}

/// One class's weights, a byte each: how many buckets to skip in the high four bits, the weight
/// in the low four. A weight of zero only skips, sixteen times one more than its high bits.
#[derive(Clone, Default)]
pub struct Column(pub Vec<u8>);

impl Column {
    /// From buckets in rising order with their weights.
    pub fn encode(weights: impl Iterator<Item = (usize, u8)>) -> Column {
        let (mut bytes, mut next) = (Vec::new(), 0);
        weights.filter(|&(_, weight)| weight > 0).for_each(|(bucket, weight)| {
            let mut gap = bucket - next;
            while gap >= 16 {
                let sixteens = (gap / 16).min(16);
                bytes.push((sixteens as u8 - 1) << 4);
                gap -= sixteens * 16;
            }
            bytes.push((gap as u8) << 4 | weight.min(MAX_WEIGHT));
            next = bucket + 1;
        });
        Column(bytes)
    }

    pub fn entries(&self) -> impl Iterator<Item = (usize, u8)> {
        let mut next = 0;
        self.0.iter().filter_map(move |&byte| {
            next += usize::from(step(byte));
            (byte & 15 > 0).then_some((next - 1, byte & 15))
        })
    }

    fn end(&self) -> usize {
        self.0.chunks(128).map(steps).sum()
    }
}

#[inline(always)]
fn step(byte: u8) -> u16 {
    let skip = u16::from(byte >> 4) + 1;
    if byte & 15 == 0 { skip << 4 } else { skip }
}

/// For at most 255 bytes.
#[inline(always)]
fn steps(bytes: &[u8]) -> usize {
    bytes.iter().fold(0, |sum: u16, &byte| sum.wrapping_add(step(byte))).into()
}

/// How far one column has been unpacked.
struct Cursor<'a> {
    rest: &'a [u8],
    next: usize,
}

impl Cursor<'_> {
    fn unpack(&mut self, wanted: &Range<usize>, lane: usize, rows: &mut [Row]) {
        let Cursor { mut rest, mut next } = *self;
        while let Some((chunk, after)) = rest.split_first_chunk::<32>()
            && next + steps(chunk) <= wanted.start
        {
            (rest, next) = (after, next + steps(chunk));
        }
        while let Some((&byte, after)) = rest.split_first()
            && next + usize::from(step(byte)) <= wanted.end
        {
            (rest, next) = (after, next + usize::from(step(byte)));
            if next > wanted.start {
                rows[next - 1].0[lane % 32] |= u16::from(byte & 15) << (4 * (lane / 32));
            }
        }
        *self = Cursor { rest, next };
    }
}

/// Up to 128 classes, laid out for the kernel.
pub struct Block {
    /// A row per bucket, then a row of zeros for "no n-gram here".
    pub table: Table,
    /// Per script, all ones in the lanes of the classes written in it.
    pub script_masks: [[Row; 4]; 8],
}

/// The rows to unpack, in rising order.
pub struct Wanted {
    pub ranges: Vec<Range<usize>>,
    pub sparse: bool,
}

impl Wanted {
    pub fn all(spec: &Spec) -> Wanted {
        let buckets = spec.space.buckets();
        let ranges = (0..buckets).step_by(STRETCH).map(|start| start..buckets.min(start + STRETCH));
        Wanted { ranges: ranges.collect(), sparse: false }
    }
}

impl Block {
    fn unpack(
        spec: &Spec,
        columns: &[Column],
        classes: &[usize],
        wanted: &Wanted,
    ) -> Result<Block, Error> {
        let mut table = Table::new(spec.space.buckets() + 1, wanted.sparse)?;
        let mut cursors: Vec<_> =
            classes.iter().map(|&c| Cursor { rest: &columns[c].0, next: 0 }).collect();
        for range in &wanted.ranges {
            for (lane, cursor) in cursors.iter_mut().enumerate() {
                cursor.unpack(range, lane, table.rows_mut());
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

pub struct PackedWeights {
    pub columns: Vec<Column>,
    pub blocks: Vec<Block>,
    pub sketch: Option<Sketch>,
}

impl PackedWeights {
    /// `columns` has one entry per class of `spec`.
    pub fn new(spec: &Spec, columns: Vec<Column>) -> Result<PackedWeights, Error> {
        Self::unpack(spec, columns, &Wanted::all(spec))
    }

    pub fn unpack(
        spec: &Spec,
        columns: Vec<Column>,
        wanted: &Wanted,
    ) -> Result<PackedWeights, Error> {
        let others: Vec<usize> = (1..columns.len()).collect();
        let groups = others.chunks(CLASSES_PER_BLOCK);
        if groups.len() * spec.space.buckets() * size_of::<Row>() > MAX_TABLE_BYTES {
            return Err(super::format::too_large());
        }
        if columns.iter().any(|column| column.end() > spec.space.buckets()) {
            return Err(Error::Corrupt("a weight lies outside the table"));
        }
        let blocks =
            groups.map(|group| Block::unpack(spec, &columns, &[&[0], group].concat(), wanted));
        let blocks: Vec<Block> = blocks.collect::<Result<_, _>>()?;
        let sketch = if let [only] = &blocks[..] { Sketch::of(spec, only, wanted)? } else { None };
        Ok(PackedWeights { columns, blocks, sketch })
    }
}
