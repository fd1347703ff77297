//! A summed model, with its weights in either form.

use super::exact::ExactWeights;
use super::packed::{Block, CLASSES_PER_BLOCK};
use super::sketch::Sketch;
use super::spec::Spec;
use crate::kernel::Row;
use crate::model::error::Error;
use crate::model::rows::{Column, Wanted};

const MAX_TABLE_BYTES: usize = 256 << 20;

pub struct SummedModel {
    pub spec: Spec,
    pub weights: Weights,
}

#[allow(clippy::large_enum_variant, reason = "there is one per model")]
pub enum Weights {
    Packed(PackedWeights),
    Exact(ExactWeights),
}

pub struct PackedWeights {
    pub columns: Vec<Column>,
    pub blocks: Vec<Block>,
    pub sketch: Option<Sketch>,
}

impl PackedWeights {
    /// `columns` has one entry per class of `spec`.
    pub fn unpack(
        spec: &Spec,
        columns: Vec<Column>,
        wanted: &Wanted,
    ) -> Result<PackedWeights, Error> {
        let others: Vec<usize> = (1..columns.len()).collect();
        let groups = others.chunks(CLASSES_PER_BLOCK);
        if groups.len() * spec.space.buckets() * size_of::<Row>() > MAX_TABLE_BYTES {
            return Err(Error::too_large());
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
