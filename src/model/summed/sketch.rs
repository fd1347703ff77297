//! A small, blurred copy of a model's table. The processor keeps all of it within easy reach,
//! which makes a look-up several times faster, and a glimpse of it settles four tweets in five.

use bytemuck::Zeroable;

use super::packed::Block;
use super::spec::Spec;
use crate::kernel::Row;
use crate::model::error::Error;
use crate::model::rows::{Table, Wanted};
use crate::text::{FeatureSpace, Features, Words};

const BUCKET_BITS: u8 = 16;
/// Eight features each. Of a longer text, this many are taken at even distances.
const MAX_GROUPS: usize = 8;
/// A loan word's cost in nats, spread over a group.
const LOAN_COST: u16 = 5;
/// The lead in nats, and more for each group, at which the full table hardly ever disagrees.
const DECISIVE_LEAD: (u16, u16) = (22, 1);

pub struct Sketch {
    space: FeatureSpace,
    /// Each is the strongest of several rows of the table. The first is blank, for "no n-gram".
    table: Table,
    /// In nats above the least likely class.
    pub priors: [Row; 4],
    pub loan_cost: u16,
}

/// The rows of a sketch that one text is judged by.
#[derive(Default)]
pub struct Glimpse {
    groups: [[u16; 8]; MAX_GROUPS],
    count: usize,
}

impl Glimpse {
    #[inline(always)]
    pub fn groups(&self) -> &[[u16; 8]] {
        &self.groups[..self.count]
    }

    #[inline(always)]
    pub fn decisive_lead(&self) -> u16 {
        DECISIVE_LEAD.0 + DECISIVE_LEAD.1 * self.count as u16
    }
}

impl Sketch {
    /// Nothing for a table that is small already, or has only short n-grams.
    pub fn of(spec: &Spec, block: &Block, wanted: &Wanted) -> Result<Option<Sketch>, Error> {
        let merged = Self::merged_rows(spec);
        let Some(ngrams) = spec.space.ngrams.longest_from(3).filter(|_| merged > 1) else {
            return Ok(None);
        };
        let space = FeatureSpace { ngrams, bucket_bits: BUCKET_BITS };
        let mut table = Table::new(space.buckets(), wanted.sparse)?;
        for first in wanted.ranges.iter().flat_map(|range| range.clone().step_by(merged)) {
            table.rows_mut()[first / merged] =
                strongest(&block.table.rows()[first..first + merged]);
        }
        table.rows_mut()[0] = Row::zeroed();
        let lowest = spec.classes.iter().map(|class| class.prior).fold(f32::MAX, f32::min);
        let mut priors = [Row::zeroed(); 4];
        for (lane, class) in spec.classes.iter().enumerate() {
            priors[lane / 32].0[lane % 32] = (class.prior - lowest) as u16;
        }
        Ok(Some(Sketch {
            space,
            table,
            priors,
            loan_cost: spec.loan_cost.map_or(u16::MAX, |_| LOAN_COST),
        }))
    }

    /// How many rows of the table make one of the sketch.
    pub fn merged_rows(spec: &Spec) -> usize {
        1 << spec.space.bucket_bits.saturating_sub(BUCKET_BITS)
    }

    /// As many as a `u16` can number, so that indexing needs no check.
    #[inline(always)]
    pub fn rows(&self) -> &[Row] {
        &self.table.rows()[..1 << BUCKET_BITS]
    }

    #[inline(always)]
    pub fn choose_rows(&self, words: &Words, features: &mut Features, glimpse: &mut Glimpse) {
        features.extract(self.space, words);
        let groups = features.flatten(self.space, words);
        let spread = groups.len().max(MAX_GROUPS);
        glimpse.count = groups.len().min(MAX_GROUPS);
        for (index, chosen) in glimpse.groups.iter_mut().enumerate() {
            let group = &groups[(index * spread / MAX_GROUPS).min(groups.len() - 1)];
            // "No n-gram" is one past the last bucket, and wraps to the blank row.
            *chosen = std::array::from_fn(|lane| group[lane] as u16);
        }
    }
}

fn strongest(rows: &[Row]) -> Row {
    let (mut low, mut high) = ([0u8; 64], [0u8; 64]);
    for row in rows {
        for (index, byte) in bytemuck::cast::<_, [u8; 64]>(*row).into_iter().enumerate() {
            (low[index], high[index]) = (low[index].max(byte & 0x0f), high[index].max(byte));
        }
    }
    bytemuck::cast::<[u8; 64], _>(std::array::from_fn(|index| low[index] | (high[index] & 0xf0)))
}
