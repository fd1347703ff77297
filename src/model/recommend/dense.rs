//! Dense matrices, on all threads.

use ndarray::linalg::general_mat_mul;
use ndarray::{Array2, ArrayView2, ArrayViewMut2, Axis, s};
use rayon::prelude::*;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

/// A thread multiplies so many rows at a time. It is fixed, so that threads change no result.
const BAND_ROWS: usize = 384;
/// A matrix up to this size is inverted element by element.
const SMALL: usize = 48;

/// Makes `sum` the product times `factor`, plus `kept` times itself.
pub fn multiply_into(
    factor: f32,
    left: ArrayView2<f32>,
    right: ArrayView2<f32>,
    kept: f32,
    mut sum: ArrayViewMut2<f32>,
) {
    let bands =
        left.axis_chunks_iter(Axis(0), BAND_ROWS).zip(sum.axis_chunks_iter_mut(Axis(0), BAND_ROWS));
    let bands: Vec<_> = bands.collect();
    bands
        .into_par_iter()
        .for_each(|(left, mut sum)| general_mat_mul(factor, &left, &right, kept, &mut sum));
}

pub fn product(left: ArrayView2<f32>, right: ArrayView2<f32>) -> Array2<f32> {
    let mut product = Array2::zeros((left.nrows(), right.ncols()));
    multiply_into(1.0, left, right, 0.0, product.view_mut());
    product
}

/// A matrix that was made by `zeros` lies row by row, so each is a slice.
pub fn row(matrix: &Array2<f32>, row: usize) -> &[f32] {
    matrix.row(row).to_slice().unwrap_or_default()
}

pub fn rows_mut(matrix: &mut Array2<f32>) -> rayon::slice::ChunksMut<'_, f32> {
    let width = matrix.ncols().max(1);
    matrix.as_slice_mut().unwrap_or_default().par_chunks_mut(width)
}

/// Inverts a symmetric, positive definite matrix in place, by halves and their Schur complement.
pub fn invert(mut matrix: ArrayViewMut2<f32>) {
    let size = matrix.nrows();
    if size <= SMALL {
        return invert_small(matrix);
    }
    let half = size / 2;
    let (mut first, mut right, mut below, mut last) = matrix.multi_slice_mut((
        s![..half, ..half],
        s![..half, half..],
        s![half.., ..half],
        s![half.., half..],
    ));
    invert(first.view_mut());
    let reach = product(first.view(), right.view());
    multiply_into(-1.0, below.view(), reach.view(), 1.0, last.view_mut());
    invert(last.view_mut());
    multiply_into(-1.0, reach.view(), last.view(), 0.0, right.view_mut());
    multiply_into(-1.0, right.view(), reach.t(), 1.0, first.view_mut());
    below.assign(&right.t());
}

/// By Gauss and Jordan, which needs no pivoting here.
fn invert_small(mut matrix: ArrayViewMut2<f32>) {
    let mut exact = matrix.mapv(f64::from);
    for pivot in 0..exact.nrows() {
        let divisor = std::mem::replace(&mut exact[[pivot, pivot]], 1.0);
        let scaled = exact.row(pivot).mapv(|value| value / divisor);
        for mut row in exact.rows_mut() {
            let factor = std::mem::take(&mut row[pivot]);
            row.scaled_add(-factor, &scaled);
        }
        exact.row_mut(pivot).assign(&scaled);
    }
    matrix.zip_mut_with(&exact, |own, &exact| *own = exact as f32);
}

/// It is stored as its width and its values.
pub struct Dense(pub Array2<f32>);

impl Serialize for Dense {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        (self.0.ncols(), self.0.as_slice().unwrap_or_default()).serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Dense {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Dense, D::Error> {
        let (width, values): (usize, Vec<f32>) = Deserialize::deserialize(deserializer)?;
        let shape = (values.len() / width.max(1), width);
        Array2::from_shape_vec(shape, values).map(Dense).map_err(de::Error::custom)
    }
}

/// It is stored as its lower triangle.
pub struct Symmetric(Array2<f32>);

impl Symmetric {
    /// The upper triangle is made to agree, as it does after storing.
    pub fn new(mut matrix: Array2<f32>) -> Symmetric {
        const TILE: usize = 64;
        let size = matrix.nrows();
        for first in (0..size).step_by(TILE) {
            for row in first..size {
                for column in first..row.min(first + TILE) {
                    matrix[[column, row]] = matrix[[row, column]];
                }
            }
        }
        Symmetric(matrix)
    }

    pub fn whole(&self) -> &Array2<f32> {
        &self.0
    }

    pub fn size(&self) -> usize {
        self.0.nrows()
    }
}

impl Serialize for Symmetric {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq((0..self.size()).map(|place| &row(&self.0, place)[..=place]))
    }
}

impl<'de> Deserialize<'de> for Symmetric {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Symmetric, D::Error> {
        let rows: Vec<Vec<f32>> = Deserialize::deserialize(deserializer)?;
        if rows.iter().enumerate().any(|(place, row)| row.len() != place + 1) {
            return Err(de::Error::custom("no triangle"));
        }
        let mut matrix = Array2::zeros((rows.len(), rows.len()));
        rows_mut(&mut matrix)
            .zip(rows)
            .for_each(|(whole, start)| whole[..start.len()].copy_from_slice(&start));
        Ok(Symmetric::new(matrix))
    }
}
