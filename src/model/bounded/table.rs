//! A bounded model's weights, laid out for vector instructions.
//!
//! Scores are kept in *strips* of 32 lanes. Each class has a lane: first those in Latin letters,
//! and from the next whole strip on, the others.

use std::ops::Range;

use bytemuck::Zeroable;

use super::layout::Layout;
use super::spec::Spec;
use crate::kernel::{Lanes, Row};
use crate::model::error::Error;
use crate::model::rows::{Column, Cursor, LANES, Table, Wanted};
use crate::text::Script;

pub const STRIP: usize = 32;
const MAX_TABLE_BYTES: usize = 512 << 20;

/// Each class's weights, as they are stored.
pub enum Columns {
    Packed(Vec<Column>),
    /// Buckets with weights that are not rounded, for measuring what rounding costs.
    Exact(Vec<Vec<(u32, f32)>>),
}

/// The weights of up to 128 classes.
pub struct Block {
    pub table: Table,
    /// It has at most 64 classes, so a row holds two buckets: the even one in its lower lanes.
    pub is_narrow: bool,
}

/// A block, borrowed in a form that a loop can keep in registers.
#[derive(Clone, Copy)]
pub struct BlockRows<'m> {
    rows: &'m [Row],
    is_narrow: bool,
}

impl<'m> BlockRows<'m> {
    #[inline(always)]
    pub fn row(self, bucket: u32) -> &'m Row {
        &self.rows[(bucket >> u32::from(self.is_narrow)) as usize]
    }

    /// A bucket's weights, packed as in a `Row`.
    #[inline(always)]
    pub fn weights<V: Lanes>(self, zero: V, bucket: u32) -> V {
        let row = zero.load(self.row(bucket));
        if !self.is_narrow {
            return row;
        }
        // Moves the bucket's byte to the top without a branch, and from there to the bottom.
        row.mul(zero.splat(256 >> (bucket % 2 * 8))).shift_right_4().shift_right_4()
    }
}

impl Block {
    #[inline(always)]
    pub fn rows(&self) -> BlockRows<'_> {
        BlockRows { rows: self.table.rows(), is_narrow: self.is_narrow }
    }

    fn unpack(columns: &[Column], buckets: usize, wanted: &Wanted) -> Result<Block, Error> {
        let is_narrow = columns.len() <= LANES / 2;
        let mut table = Table::new(buckets >> usize::from(is_narrow), wanted.sparse)?;
        let mut cursors: Vec<Cursor> = columns.iter().map(Cursor::new).collect();
        let rows = table.rows_mut();
        for range in &wanted.ranges {
            for (lane, cursor) in cursors.iter_mut().enumerate() {
                if is_narrow {
                    cursor.unpack(range, |bucket, weight| {
                        let in_its_half = u16::from(weight) << (bucket % 2 * 8);
                        rows[bucket / 2].0[lane % STRIP] |= in_its_half << (4 * (lane / STRIP));
                    });
                } else {
                    cursor.unpack(range, |bucket, weight| rows[bucket].set_weight(lane, weight));
                }
            }
        }
        Ok(Block { table, is_narrow })
    }
}

/// The classes in Latin letters, or all the others.
pub struct Group {
    pub classes: Range<usize>,
    pub strips: Range<usize>,
    /// Four strips to a block. None if the weights are exact.
    pub blocks: Vec<Block>,
    /// If the weights are exact, a row of all the group's classes per bucket.
    pub floats: Vec<f32>,
}

pub struct BoundedModel {
    pub spec: Spec,
    /// These two follow from `spec`, and are needed for every word.
    pub layout: Layout,
    pub has_lender: bool,
    pub columns: Columns,
    pub groups: [Group; 2],
    /// For each script, all ones in the lanes of the classes that are written in it.
    pub script_masks: [Vec<Row>; Script::COUNT],
    /// Each lane's `Class::bonus`.
    pub bonuses: Vec<Row>,
    /// For each class, the lanes of the others that have its label.
    pub namesakes: Vec<Vec<usize>>,
    script_lanes: [Range<usize>; Script::COUNT],
}

impl BoundedModel {
    /// `columns` has one entry per class of `spec`.
    pub fn new(spec: Spec, columns: Columns) -> Result<BoundedModel, Error> {
        let wanted = Wanted::all(spec.layout().buckets());
        BoundedModel::unpack(spec, columns, &wanted)
    }

    pub fn unpack(spec: Spec, columns: Columns, wanted: &Wanted) -> Result<BoundedModel, Error> {
        let latin = spec.classes.partition_point(|class| class.script == Script::Latin);
        let parts = [0..latin, latin..spec.classes.len()];
        let buckets = spec.layout().buckets();
        let bytes_per_bucket: usize = match columns {
            Columns::Packed(_) => {
                parts.iter().map(|part| part.len().next_multiple_of(LANES / 2) / 2).sum()
            }
            Columns::Exact(_) => spec.classes.len() * size_of::<f32>(),
        };
        if buckets * bytes_per_bucket > MAX_TABLE_BYTES {
            return Err(Error::too_large());
        }
        let [latin, others] = parts;
        let latin = Group::unpack(latin, 0, &columns, buckets, wanted)?;
        let others = Group::unpack(others, latin.strips.end, &columns, buckets, wanted)?;
        let blank = vec![Row::zeroed(); others.strips.end];
        let mut model = BoundedModel {
            layout: spec.layout(),
            has_lender: spec.has_lender(),
            spec,
            columns,
            groups: [latin, others],
            script_masks: std::array::from_fn(|_| blank.clone()),
            bonuses: blank,
            namesakes: Vec::new(),
            script_lanes: Default::default(),
        };
        for (index, class) in model.spec.classes.iter().enumerate() {
            let lane = model.lane_of(index);
            model.script_masks[class.script as usize][lane / STRIP].0[lane % STRIP] = u16::MAX;
            model.bonuses[lane / STRIP].0[lane % STRIP] = class.bonus.into();
            let lanes = &mut model.script_lanes[class.script as usize];
            *lanes = lane - lanes.len()..lane + 1;
            let is_namesake =
                |&other: &usize| other != index && model.spec.classes[other].label == class.label;
            let namesakes = (0..model.spec.classes.len())
                .filter(is_namesake)
                .map(|other| model.lane_of(other))
                .collect();
            model.namesakes.push(namesakes);
        }
        Ok(model)
    }

    #[inline(always)]
    pub fn group_of(&self, script: Script) -> &Group {
        &self.groups[usize::from(script != Script::Latin)]
    }

    pub fn strips(&self) -> usize {
        self.groups[1].strips.end
    }

    #[inline(always)]
    pub fn lanes_of(&self, script: Script) -> Range<usize> {
        self.script_lanes[script as usize].clone()
    }

    /// The lanes of the groups that have these scripts.
    #[inline(always)]
    pub fn lanes_around(&self, scripts: u8) -> Range<usize> {
        let first = &self.groups[usize::from(scripts & Script::Latin.bit() == 0)];
        let last = &self.groups[usize::from(scripts != Script::Latin.bit())];
        first.strips.start * STRIP..last.strips.end * STRIP
    }

    #[inline(always)]
    pub fn class_in(&self, lane: usize) -> Option<usize> {
        let group = self.groups.iter().find(|group| group.strips.contains(&(lane / STRIP)))?;
        Some(group.classes.start + lane - group.strips.start * STRIP)
            .filter(|class| group.classes.contains(class))
    }

    pub fn lane_of(&self, class: usize) -> usize {
        let group = self.group_of(self.spec.classes[class].script);
        group.strips.start * STRIP + class - group.classes.start
    }
}

impl Group {
    /// For exact weights.
    pub fn float(&self, bucket: u32, lane: usize) -> f32 {
        self.floats[bucket as usize * self.classes.len() + lane]
    }

    /// A bucket's weight in the first class.
    #[inline(always)]
    pub fn first_weight(&self, bucket: u32) -> u16 {
        match self.blocks.first() {
            Some(block) => {
                block.rows().row(bucket).0[0] >> (8 * (bucket & u32::from(block.is_narrow))) & 15
            }
            None => self.float(bucket, 0).round() as u16,
        }
    }

    fn unpack(
        classes: Range<usize>,
        first_strip: usize,
        columns: &Columns,
        buckets: usize,
        wanted: &Wanted,
    ) -> Result<Group, Error> {
        const OUTSIDE: Error = Error::Corrupt("a weight is invalid or lies outside the table");
        let strips = first_strip..first_strip + classes.len().div_ceil(STRIP);
        let mut group =
            Group { classes: classes.clone(), strips, blocks: Vec::new(), floats: Vec::new() };
        match columns {
            Columns::Packed(columns) => {
                for columns in columns[classes].chunks(LANES) {
                    if columns.iter().any(|column| column.end() > buckets) {
                        return Err(OUTSIDE);
                    }
                    group.blocks.push(Block::unpack(columns, buckets, wanted)?);
                }
            }
            Columns::Exact(columns) => {
                let width = classes.len();
                group.floats = vec![0.0; buckets * width];
                for (lane, column) in columns[classes].iter().enumerate() {
                    for &(bucket, weight) in column {
                        let cell = group.floats.get_mut(bucket as usize * width + lane);
                        *cell.filter(|_| (0.0..=15.0).contains(&weight)).ok_or(OUTSIDE)? = weight;
                    }
                }
            }
        }
        Ok(group)
    }
}
