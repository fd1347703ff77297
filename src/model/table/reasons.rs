//! Why a model answers as it does. Both measures only ask it about altered rows, so they are the
//! same for every method and for a blend.

use super::cell::Cell;
use super::form::Form;
use super::frame::{Frame, select, spread};

/// About how many cells a model is asked about, which bounds the time on wide tables.
const CELLS_FOR_IMPORTANCE: usize = 400_000;
const CELLS_FOR_EXPLANATION: usize = 600_000;
const MOST_SHUFFLED_ROWS: usize = 2000;
const LEAST_SHUFFLED_ROWS: usize = 16;
const MOST_WALKS: usize = 1024;
const BACKGROUND_ROWS: usize = 256;

/// Each feature's share of how far the answers move when it is shuffled among the rows.
pub fn importance(form: &Form, frame: &Frame) -> Vec<f64> {
    let width = frame.columns.len();
    let rows = (CELLS_FOR_IMPORTANCE / width.pow(2)).clamp(LEAST_SHUFFLED_ROWS, MOST_SHUFFLED_ROWS);
    let sample = frame.select(&spread(frame.rows(), rows));
    let rows = sample.rows();
    let mut order: Vec<u32> = (0..rows as u32).collect();
    fastrand::Rng::with_seed(0).shuffle(&mut order);
    // A copy of the sample for each feature, and a last one that stays as it is.
    let copies = |(feature, column): (usize, &Vec<Cell>)| {
        let mut cells = column.repeat(width + 1);
        cells[feature * rows..][..rows].copy_from_slice(&select(column, &order));
        cells
    };
    let values =
        form.values(&Frame { columns: sample.columns.iter().enumerate().map(copies).collect() });
    let (shuffled, unchanged) = values.split_at(values.len() / (width + 1) * width);
    let movement = |values: &[f64]| values.iter().zip(unchanged).map(|(a, b)| (a - b).abs()).sum();
    let movements: Vec<f64> = shuffled.chunks(unchanged.len()).map(movement).collect();
    let total = movements.iter().sum::<f64>().max(f64::MIN_POSITIVE);
    movements.iter().map(|movement| movement / total).collect()
}

/// Training rows for explanations to start from.
pub fn background(frame: &Frame) -> Frame {
    let rows = (walks(frame.columns.len()) / 2).min(BACKGROUND_ROWS);
    frame.select(&spread(frame.rows(), rows))
}

fn walks(width: usize) -> usize {
    (CELLS_FOR_EXPLANATION / width.pow(2)).clamp(2, MOST_WALKS)
}

/// `baseline` and the contributions add up to the row's value.
pub struct Explanation {
    /// The mean value of the background.
    pub baseline: f64,
    /// One for each feature.
    pub contributions: Vec<f64>,
}

/// Estimates Shapley values of one output. A *walk* turns a background row into `row`, one feature
/// after another in a random order, and credits each with what its step changed.
pub fn explain(form: &Form, background: &Frame, row: &[Cell], output: usize) -> Explanation {
    let width = row.len();
    let mut random = fastrand::Rng::with_seed(0);
    let mut orders = Vec::new();
    let mut steps = Frame::new(width);
    let rounds = (walks(width) / 2 / background.rows()).max(1);
    for start in (0..background.rows()).cycle().take(rounds * background.rows()) {
        let mut order: Vec<usize> = (0..width).collect();
        random.shuffle(&mut order);
        // With its reverse, an order is exact for any two features that act together.
        for order in [order.iter().rev().copied().collect(), order] {
            let mut cells: Vec<Cell> = background.row(start).collect();
            steps.push(cells.iter().copied());
            for &feature in &order {
                cells[feature] = row[feature];
                steps.push(cells.iter().copied());
            }
            orders.push(order);
        }
    }
    let values = form.values(&steps).into_iter().skip(output).step_by(form.task().outputs());
    let shares: Vec<f64> = values.map(|value| value / orders.len() as f64).collect();
    let mut explanation = Explanation { baseline: 0.0, contributions: vec![0.0; width] };
    for (order, walk) in orders.iter().zip(shares.chunks(width + 1)) {
        explanation.baseline += walk[0];
        for (&feature, step) in order.iter().zip(walk.windows(2)) {
            explanation.contributions[feature] += step[1] - step[0];
        }
    }
    explanation
}
