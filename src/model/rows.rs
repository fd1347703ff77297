//! Weights as whole nats in four bits: stored as a sparse column per class, and unpacked into a
//! row per bucket, so that one cache line holds a bucket's weights for 128 classes.

use std::collections::BTreeSet;
use std::ops::Range;

use memmap2::MmapMut;

use super::error::Error;
use crate::kernel::Row;
use crate::text::{Cleaner, FeatureSpace, Features, Word};

pub const MAX_WEIGHT: u8 = 15;
pub const LANES: usize = 128;
/// Rows are unpacked this many at a time, to stay in the cache while every class writes to them.
const STRETCH: usize = 512;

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

    /// The bucket after its last.
    pub fn end(&self) -> usize {
        self.0.chunks(128).map(steps).sum()
    }
}

#[inline(always)]
const fn step(byte: u8) -> u16 {
    let skip = (byte >> 4) as u16 + 1;
    if byte & 15 == 0 { skip << 4 } else { skip }
}

/// For a byte at a time, where `step` would become a branch that cannot be foreseen.
static STEPS: [u16; 256] = {
    let mut steps = [0; 256];
    let mut byte = 0;
    while byte < steps.len() {
        steps[byte] = step(byte as u8);
        byte += 1;
    }
    steps
};

/// For at most 255 bytes.
#[inline(always)]
fn steps(bytes: &[u8]) -> usize {
    bytes.iter().fold(0, |sum: u16, &byte| sum.wrapping_add(step(byte))).into()
}

/// How far one column has been unpacked.
pub struct Cursor<'a> {
    rest: &'a [u8],
    next: usize,
}

impl<'a> Cursor<'a> {
    pub fn new(column: &'a Column) -> Cursor<'a> {
        Cursor { rest: &column.0, next: 0 }
    }

    /// Hands over the wanted buckets with their weights, some of which are zero.
    #[inline(always)]
    pub fn unpack(&mut self, wanted: &Range<usize>, mut put: impl FnMut(usize, u8)) {
        let Cursor { mut rest, mut next } = *self;
        while let Some((chunk, after)) = rest.split_first_chunk::<32>()
            && next + steps(chunk) <= wanted.start
        {
            (rest, next) = (after, next + steps(chunk));
        }
        let step = |byte: u8| usize::from(STEPS[usize::from(byte)]);
        while let Some((&byte, after)) = rest.split_first()
            && next + step(byte) <= wanted.start
        {
            (rest, next) = (after, next + step(byte));
        }
        while let Some((&byte, after)) = rest.split_first()
            && next + step(byte) <= wanted.end
        {
            (rest, next) = (after, next + step(byte));
            put(next - 1, byte & 15);
        }
        *self = Cursor { rest, next };
    }
}

/// The rows to unpack, in rising order.
pub struct Wanted {
    pub ranges: Vec<Range<usize>>,
    pub sparse: bool,
}

impl Wanted {
    pub fn all(buckets: usize) -> Wanted {
        let ranges = (0..buckets).step_by(STRETCH).map(|start| start..buckets.min(start + STRETCH));
        Wanted { ranges: ranges.collect(), sparse: false }
    }
}

/// Every bucket that scoring these texts may look up, in rising order.
pub fn buckets_of(
    texts: &[&str],
    mut cleaner: Cleaner,
    ngrams: FeatureSpace,
    word_bucket: impl Fn(&Word) -> u32,
) -> impl Iterator<Item = usize> {
    let mut features = Features::default();
    let mut buckets: BTreeSet<u32> = BTreeSet::new();
    for text in texts {
        let words = cleaner.clean(text);
        features.extract(ngrams, words);
        buckets.extend(features.tracks().0);
        buckets.extend(words.list().iter().map(&word_bucket));
    }
    buckets.into_iter().map(|bucket| bucket as usize)
}

/// Buckets with weights that are floats, each as four little-endian bytes.
pub fn encode_exact(weights: &[(u32, f32)]) -> Vec<u8> {
    let words = weights.iter().flat_map(|(bucket, weight)| [*bucket, weight.to_bits()]);
    words.flat_map(u32::to_le_bytes).collect()
}

pub fn decode_exact(bytes: &[u8]) -> Vec<(u32, f32)> {
    let pairs = bytes.as_chunks::<4>().0.as_chunks::<2>().0.iter();
    pairs
        .map(|[bucket, weight]| (u32::from_le_bytes(*bucket), f32::from_le_bytes(*weight)))
        .collect()
}
