//! Finds the axes along which a small symmetric matrix is diagonal, by Jacobi's rotations.

use ndarray::Array2;

const MOST_SWEEPS: usize = 12;
/// An element counts as zero below this share of its two diagonal ones.
const NEGLIGIBLE: f32 = 1e-4;

pub struct Eigen {
    pub values: Vec<f32>,
    /// A row for each value.
    pub vectors: Array2<f32>,
}

fn rotate_rows(matrix: &mut [f32], size: usize, [one, other]: [usize; 2], sine: f32, cosine: f32) {
    let (above, below) = matrix.split_at_mut(other * size);
    for (a, b) in above[one * size..][..size].iter_mut().zip(below) {
        (*a, *b) = (cosine * *a - sine * *b, sine * *a + cosine * *b);
    }
}

impl Eigen {
    pub fn of(matrix: &Array2<f32>) -> Eigen {
        let size = matrix.nrows();
        let mut matrix: Vec<f32> = matrix.iter().copied().collect();
        // What is left of a direction that the matrix lacks is rounding, and never settles.
        let rounding = f32::EPSILON * matrix.iter().copied().fold(0.0, f32::max);
        let mut vectors = Array2::eye(size);
        let axes = vectors.as_slice_mut().unwrap_or_default();
        for _ in 0..MOST_SWEEPS {
            let mut has_turned = false;
            for (one, other) in (0..size).flat_map(|other| (0..other).map(move |one| (one, other)))
            {
                let [first, shared, second] =
                    [(one, one), (one, other), (other, other)].map(|(a, b)| matrix[a * size + b]);
                if shared.abs() <= NEGLIGIBLE * (first * second).abs().sqrt() + rounding
                    || !shared.is_normal()
                {
                    continue;
                }
                has_turned = true;
                let (sine, cosine) = (0.5 * (2.0 * shared / (second - first)).atan()).sin_cos();
                rotate_rows(axes, size, [one, other], sine, cosine);
                rotate_rows(&mut matrix, size, [one, other], sine, cosine);
                // The columns turn alike, and so follow from the rows.
                let shift = shared * sine / cosine;
                matrix[one * size + one] = first - shift;
                matrix[other * size + other] = second + shift;
                matrix[one * size + other] = 0.0;
                matrix[other * size + one] = 0.0;
                for place in 0..size {
                    matrix[place * size + one] = matrix[one * size + place];
                    matrix[place * size + other] = matrix[other * size + place];
                }
            }
            if !has_turned {
                break;
            }
        }
        Eigen {
            values: matrix.iter().step_by(size + 1).map(|value| value.max(0.0)).collect(),
            vectors,
        }
    }
}
