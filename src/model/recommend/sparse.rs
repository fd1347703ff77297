//! A matrix that is mostly zeros, row by row.

use serde::{Deserialize, Serialize};

/// A column, and the value in it.
pub type Entry = (u32, f32);

#[derive(Clone, Serialize, Deserialize)]
pub struct Sparse {
    /// Where each row begins among the entries, and where the last ends.
    starts: Vec<usize>,
    entries: Vec<Entry>,
}

impl Default for Sparse {
    fn default() -> Sparse {
        Sparse { starts: vec![0], entries: Vec::new() }
    }
}

impl<Row: IntoIterator<Item = Entry>> FromIterator<Row> for Sparse {
    fn from_iter<Rows: IntoIterator<Item = Row>>(rows: Rows) -> Sparse {
        let mut matrix = Sparse::default();
        rows.into_iter().for_each(|row| matrix.push(row));
        matrix
    }
}

impl Sparse {
    pub fn push(&mut self, row: impl IntoIterator<Item = Entry>) {
        self.entries.extend(row);
        self.starts.push(self.entries.len());
    }

    pub fn row_count(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn row(&self, row: usize) -> &[Entry] {
        &self.entries[self.starts[row]..self.starts[row + 1]]
    }

    pub fn rows(&self) -> impl ExactSizeIterator<Item = &[Entry]> {
        (0..self.row_count()).map(|row| self.row(row))
    }

    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }

    /// `change` is given a row's number and an entry.
    pub fn map(&self, change: impl Fn(usize, Entry) -> Entry) -> Sparse {
        let change = &change;
        let rows = self.rows().enumerate();
        rows.map(|(number, row)| row.iter().map(move |&entry| change(number, entry))).collect()
    }

    /// How many entries each column has.
    pub fn column_counts(&self, width: usize) -> Vec<u32> {
        let mut counts = vec![0; width];
        self.entries.iter().for_each(|&(column, _)| counts[column as usize] += 1);
        counts
    }

    pub fn transposed(&self, width: usize) -> Sparse {
        let mut starts = vec![0];
        for count in self.column_counts(width) {
            starts.push(starts[starts.len() - 1] + count as usize);
        }
        let mut next = starts.clone();
        let mut entries = vec![(0, 0.0); self.entries.len()];
        for (number, row) in (0..).zip(self.rows()) {
            for &(column, value) in row {
                entries[next[column as usize]] = (number, value);
                next[column as usize] += 1;
            }
        }
        Sparse { starts, entries }
    }

    pub fn is_sound(&self, rows: usize, width: usize) -> bool {
        self.starts.len() == rows + 1
            && self.starts.is_sorted()
            && self.starts.last() == Some(&self.entries.len())
            && self.entries.iter().all(|&(column, _)| (column as usize) < width)
    }
}
