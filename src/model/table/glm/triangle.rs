//! Least squares in memory that does not grow with the rows.
//!
//! It keeps the upper triangle R of a QR factorisation, with the right-hand side as its last
//! column, and folds rows into it by Householder reflections. Unlike the normal equations, that
//! does not square the condition number.

/// As in R's `lm`: a column is collinear if less than this share of its length is its own.
const COLLINEAR: f64 = 1e-7;
/// A smaller sum of squares has lost its digits.
const NEGLIGIBLE: f64 = 1e-290;
/// Separate sums, which the compiler can keep in vector registers.
const LANES: usize = 8;

#[derive(Clone)]
pub struct Triangle {
    /// All of the same length as there are rows.
    rows: Vec<Vec<f64>>,
}

pub fn dot(left: &[f64], right: &[f64]) -> f64 {
    let (left_chunks, left_rest) = left.as_chunks::<LANES>();
    let (right_chunks, right_rest) = right.as_chunks::<LANES>();
    let mut sums = [0.0; LANES];
    for (left, right) in left_chunks.iter().zip(right_chunks) {
        sums = std::array::from_fn(|lane| sums[lane] + left[lane] * right[lane]);
    }
    sums.iter().sum::<f64>() + left_rest.iter().zip(right_rest).map(|(a, b)| a * b).sum::<f64>()
}

impl Triangle {
    pub fn new(unknowns: usize) -> Triangle {
        Triangle { rows: vec![vec![0.0; unknowns + 1]; unknowns + 1] }
    }

    pub fn unknowns(&self) -> usize {
        self.rows.len() - 1
    }

    /// `block` has some rows column by column, and is used up.
    pub fn absorb(&mut self, block: &mut [f64]) {
        let height = block.len() / self.rows.len();
        for (place, row) in self.rows.iter_mut().enumerate() {
            let (column, later) = block[place * height..].split_at_mut(height);
            let squares = dot(column, column);
            if squares < NEGLIGIBLE {
                continue;
            }
            let diagonal = -(row[place].powi(2) + squares).sqrt().copysign(row[place]);
            let head = row[place] - diagonal;
            let scale = 2.0 / (head * head + squares);
            row[place] = diagonal;
            for (top, other) in row[place + 1..].iter_mut().zip(later.chunks_exact_mut(height)) {
                let share = scale * (head * *top + dot(column, other));
                *top -= share * head;
                other.iter_mut().zip(&*column).for_each(|(value, own)| *value -= share * own);
            }
        }
    }

    pub fn merge(&mut self, other: &Triangle) {
        let mut block: Vec<f64> = (0..other.rows.len()).flat_map(|own| other.column(own)).collect();
        self.absorb(&mut block);
    }

    fn column(&self, place: usize) -> impl Iterator<Item = f64> {
        self.rows.iter().map(move |row| row[place])
    }

    /// Removes each column that follows from those before it, and returns the places of the rest.
    pub fn drop_collinear(&mut self) -> Vec<usize> {
        let mut kept = Vec::new();
        for original in 0..self.unknowns() {
            let place = kept.len();
            let length = self.column(place).map(|value| value * value).sum::<f64>().sqrt();
            if self.rows[place][place].abs() > COLLINEAR * length {
                kept.push(original);
                continue;
            }
            self.rows.iter_mut().for_each(|row| _ = row.remove(place));
            let mut freed = self.rows.remove(place);
            self.absorb(&mut freed);
        }
        kept
    }

    /// The part of the right-hand side that each column accounts for, after those before it.
    pub fn effects(&self) -> Vec<f64> {
        self.column(self.unknowns()).take(self.unknowns()).collect()
    }

    /// The sum of the squares that no column accounts for.
    pub fn remainder(&self) -> f64 {
        self.rows[self.unknowns()][self.unknowns()].powi(2)
    }

    pub fn solve(&self) -> Vec<f64> {
        self.substitute(self.effects())
    }

    /// Solves for the first unknowns, as many as there are values.
    fn substitute(&self, mut values: Vec<f64>) -> Vec<f64> {
        for place in (0..values.len()).rev() {
            let known = dot(&self.rows[place][place + 1..values.len()], &values[place + 1..]);
            values[place] = (values[place] - known) / self.rows[place][place];
        }
        values
    }

    /// The diagonal of the inverse of X'X.
    pub fn variances(&self) -> Vec<f64> {
        let mut variances = vec![0.0; self.unknowns()];
        for place in 0..self.unknowns() {
            let unit = (0..=place).map(|own| f64::from(own == place)).collect();
            for (variance, value) in variances.iter_mut().zip(self.substitute(unit)) {
                *variance += value * value;
            }
        }
        variances
    }
}
