//! Features, and rows of their cells.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::cell::{Cell, mix};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum FeatureType {
    Number,
    /// Zero or one.
    Boolean,
    Category,
    /// Seconds since 1970, in UTC.
    Moment,
}

impl FeatureType {
    pub fn name(self) -> &'static str {
        match self {
            FeatureType::Number => "number",
            FeatureType::Boolean => "boolean",
            FeatureType::Category => "category",
            FeatureType::Moment => "date",
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Feature {
    /// Of its column.
    pub name: String,
    pub feature_type: FeatureType,
}

/// Rows, kept column by column.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Frame {
    pub columns: Vec<Vec<Cell>>,
}

impl Frame {
    pub fn new(width: usize) -> Frame {
        Frame { columns: vec![Vec::new(); width] }
    }

    pub fn rows(&self) -> usize {
        self.columns.first().map_or(0, Vec::len)
    }

    pub fn push(&mut self, row: impl IntoIterator<Item = Cell>) {
        for (column, cell) in self.columns.iter_mut().zip(row) {
            column.push(cell);
        }
    }

    pub fn row(&self, row: usize) -> impl Iterator<Item = Cell> {
        self.columns.iter().map(move |column| column[row])
    }

    pub fn hash_of_row(&self, row: usize) -> u64 {
        Frame::hash_of(self.row(row))
    }

    /// Numbers count with single precision, so that a `real` is the same as its text in a file.
    pub fn hash_of(row: impl Iterator<Item = Cell>) -> u64 {
        let bits = |cell: Cell| match cell.number() as f32 {
            number if number.is_nan() => cell.bits(),
            number => number.to_bits().into(),
        };
        row.map(bits).fold(0, mix)
    }

    pub fn select(&self, rows: &[u32]) -> Frame {
        Frame { columns: self.columns.iter().map(|column| select(column, rows)).collect() }
    }

    /// The same in place, with no second copy of the whole.
    pub fn reorder(&mut self, rows: &[u32]) {
        for column in &mut self.columns {
            *column = select(column, rows);
        }
    }

    pub fn slice(&self, rows: Range<usize>) -> Frame {
        Frame { columns: self.columns.iter().map(|column| column[rows.clone()].into()).collect() }
    }
}

pub fn select<T: Copy>(values: &[T], rows: &[u32]) -> Vec<T> {
    rows.iter().map(|&row| values[row as usize]).collect()
}

/// At most `most` of the numbers below `rows`, evenly spread and in order.
pub fn spread(rows: usize, most: usize) -> Vec<u32> {
    let taken = rows.min(most);
    (0..taken).map(|place| (place * rows / taken) as u32).collect()
}
