//! Finds the columns that should not be features, and those that look too good to be true.

use std::fmt;

use super::cell::Cell;
use super::frame::{FeatureType, select, spread};
use super::signals::{Levels, bin, quantile_edges};
use super::task::Task;

/// With fewer rows, it means little that their values all differ.
const ROWS_FOR_AN_ID: usize = 20;
const ROWS_FOR_A_COUNTER: usize = 50;
const ID_WORDS: [&str; 10] =
    ["id", "key", "no", "nr", "num", "number", "row", "rownames", "serial", "index"];
const WORDS_OF_FREE_TEXT: f64 = 4.0;
/// One or two rows of NULLs may be a test, and prove no leak.
const UNLABELLED_ROWS_FOR_A_LEAK: usize = 3;
/// The share of the labels' variance that one feature must explain to be suspect.
const NEARLY_PERFECT: f64 = 0.95;
const ROWS_FOR_SUSPICION: usize = 30_000;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Objection {
    Empty,
    Constant,
    Id,
    FreeText,
    /// With the shares of labelled and of unlabelled rows that have a value.
    Leak {
        labelled: f64,
        unlabelled: f64,
    },
    /// Too few rows lack a label now to tell.
    FormerLeak,
    /// For a method that gives each its own coefficient.
    ManyValues(usize),
}

impl Objection {
    pub fn is_leak(self) -> bool {
        matches!(self, Objection::Leak { .. } | Objection::FormerLeak)
    }
}

impl fmt::Display for Objection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Objection::Empty => write!(f, "it is NULL in every labelled row"),
            Objection::Constant => write!(f, "it is constant"),
            Objection::Id => write!(f, "it looks like an id: each row has its own value"),
            Objection::FormerLeak => {
                write!(f, "it would leak the outcome, as an earlier training found")
            }
            Objection::ManyValues(values) => write!(
                f,
                "each of its {values} values would need a coefficient; merge the rare ones with --top-categories"
            ),
            Objection::FreeText => write!(f, "it is free text"),
            Objection::Leak { labelled, unlabelled } => write!(
                f,
                "it would leak the outcome: it is known for {:.0}% of the labelled rows, and NULL for {:.0}% of the others",
                100.0 * labelled,
                100.0 * (1.0 - unlabelled)
            ),
        }
    }
}

/// What was read of one column.
pub struct Dossier<'a> {
    pub name: &'a str,
    pub feature_type: FeatureType,
    /// By a constraint.
    pub is_unique: bool,
    /// Of the labelled rows.
    pub cells: &'a [Cell],
    /// The mean, in a value that is a text.
    pub words: f64,
    /// How many rows without a label were read, and how many of them have a value.
    pub unlabelled_rows: usize,
    pub known_without_label: usize,
    /// An earlier training found it to leak.
    pub has_leaked: bool,
    /// Of a category.
    pub most_values: usize,
}

impl Dossier<'_> {
    pub fn objection(&self) -> Option<Objection> {
        let known = self.cells.iter().filter(|cell| !cell.is_null());
        let levels = Levels::of(known.map(|cell| cell.bits()));
        let known = levels.of_row.len();
        let is_text = self.feature_type == FeatureType::Category;
        if known == 0 {
            Some(Objection::Empty)
        } else if let Some(leak) = self.leak(known) {
            Some(leak)
        } else if levels.count() == 1 && known == self.cells.len() {
            Some(Objection::Constant)
        } else if is_text && self.words >= WORDS_OF_FREE_TEXT && 2 * levels.count() > known {
            Some(Objection::FreeText)
        } else if self.is_id(&levels) {
            Some(Objection::Id)
        } else {
            (is_text && levels.count() > self.most_values)
                .then(|| Objection::ManyValues(levels.count()))
        }
    }

    /// It is far more often NULL without a label than chance allows.
    fn leak(&self, known: usize) -> Option<Objection> {
        let labelled = known as f64 / self.cells.len() as f64;
        let unlabelled = self.known_without_label as f64 / self.unlabelled_rows as f64;
        let chance_of_none = (1.0 - labelled).powf(self.unlabelled_rows as f64);
        let is_leak = self.unlabelled_rows >= UNLABELLED_ROWS_FOR_A_LEAK
            && unlabelled <= 0.1 * labelled
            && chance_of_none < 1e-5;
        if is_leak {
            return Some(Objection::Leak { labelled, unlabelled });
        }
        (self.has_leaked && self.known_without_label == 0).then_some(Objection::FormerLeak)
    }

    /// Measurements can all differ too, so numbers need a second sign.
    fn is_id(&self, levels: &Levels) -> bool {
        let rows = levels.of_row.len();
        if rows < ROWS_FOR_AN_ID || 100 * levels.count() < 99 * rows {
            return false;
        }
        let numbers = || levels.values.iter().map(|&bits| Cell::from_bits(bits).number());
        let are_whole = numbers().all(|number| number.fract() == 0.0);
        let range = numbers().fold(f64::MIN, f64::max) - numbers().fold(f64::MAX, f64::min);
        let counts_rows = rows >= ROWS_FOR_A_COUNTER && range < 2.0 * rows as f64;
        let is_marked = self.is_unique || counts_rows || self.is_named_like_an_id();
        match self.feature_type {
            FeatureType::Category if numbers().any(f64::is_nan) => true,
            FeatureType::Category | FeatureType::Number => are_whole && is_marked,
            FeatureType::Boolean | FeatureType::Moment => false,
        }
    }

    fn is_named_like_an_id(&self) -> bool {
        let last_word = self.name.rsplit(|c: char| !c.is_alphabetic()).next().unwrap_or_default();
        ID_WORDS.contains(&&last_word.to_lowercase()[..]) || self.name.ends_with("Id")
    }
}

/// Whether one feature alone predicts the labels almost perfectly: the mean label of the other
/// rows with the same value, or with a near one.
pub fn gives_away(task: Task, labels: &[f64], cells: &[Cell]) -> bool {
    let rows = spread(labels.len(), ROWS_FOR_SUSPICION);
    let labels = select(labels, &rows);
    let cells = select(cells, &rows);
    let numbers: Vec<f64> = cells.iter().map(|cell| cell.number()).collect();
    let edges = quantile_edges(&numbers, (rows.len() / 4).clamp(2, 250));
    let groupings = [
        Levels::of(cells.iter().map(|cell| cell.bits())),
        Levels::of(numbers.iter().map(|&number| bin(&edges, number).into())),
    ];
    let everything = Levels::of(rows.iter().map(|_| 0));
    let error = |groups: &Levels| match task.has_classes() {
        true => disagreement(&labels, groups),
        false => variance_within(&labels, groups),
    };
    let allowed = (1.0 - NEARLY_PERFECT) * error(&everything);
    let explains = |groups: &Levels| {
        let alone = groups.row_counts.iter().filter(|&&rows| rows == 1).count();
        20 * alone < rows.len() && error(groups) < allowed
    };
    groupings.iter().any(explains)
}

/// Summed over the rows: the chance that another row of the group has another class.
fn disagreement(labels: &[f64], groups: &Levels) -> f64 {
    let pairs = groups.of_row.iter().zip(labels);
    let pairs = Levels::of(pairs.map(|(&group, &label)| u64::from(group) << 32 | label as u64));
    let of_row = |(&group, &pair): (&u32, &u32)| {
        let rows = f64::from(groups.row_counts[group as usize]);
        (rows - f64::from(pairs.row_counts[pair as usize])) / (rows - 1.0).max(1.0)
    };
    groups.of_row.iter().zip(&pairs.of_row).map(of_row).sum()
}

/// Summed over the rows.
fn variance_within(labels: &[f64], groups: &Levels) -> f64 {
    let rows = || groups.of_row.iter().map(|&group| group as usize).zip(labels);
    let mut means = vec![0.0; groups.count()];
    rows().for_each(|(group, label)| means[group] += label / f64::from(groups.row_counts[group]));
    let of_row = |(group, label): (usize, &f64)| {
        let rows = f64::from(groups.row_counts[group]);
        (label - means[group]).powi(2) * rows / (rows - 1.0).max(1.0)
    };
    rows().map(of_row).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn objection(
        name: &str,
        value: impl Fn(u32) -> f64,
        known_without_label: usize,
    ) -> Option<Objection> {
        let cells: Vec<Cell> = (0..200).map(value).map(Cell::of_number).collect();
        let dossier = Dossier {
            name,
            feature_type: FeatureType::Number,
            is_unique: false,
            cells: &cells,
            words: 0.0,
            unlabelled_rows: 40,
            known_without_label,
            has_leaked: false,
            most_values: usize::MAX,
        };
        dossier.objection()
    }

    #[test]
    fn a_measurement_is_told_from_an_id_and_a_sparse_column_from_a_leak() {
        let squares = |row: u32| f64::from(row * row);
        assert_eq!(objection("price", squares, 40), None);
        assert_eq!(objection("order_no", squares, 40), Some(Objection::Id));
        assert_eq!(objection("x", f64::from, 40), Some(Objection::Id));
        assert!(matches!(objection("price", squares, 1), Some(Objection::Leak { .. })));
        assert_eq!(objection("flag", |row| if row < 8 { 1.0 } else { f64::NAN }, 0), None);
    }

    #[test]
    fn only_a_feature_that_decides_the_label_gives_it_away() {
        let mut random = fastrand::Rng::with_seed(1);
        let delays: Vec<f64> = (0..2000).map(|_| random.f64()).collect();
        let exact: Vec<Cell> = delays.iter().copied().map(Cell::of_number).collect();
        let blurred: Vec<Cell> =
            delays.iter().map(|delay| Cell::of_number(delay + 0.4 * random.f64())).collect();
        let late = delays.iter().map(|&delay| f64::from(delay > 0.7)).collect();
        for (task, labels) in [(Task::Binary, late), (Task::Gaussian, delays)] {
            assert!(gives_away(task, &labels, &exact) && !gives_away(task, &labels, &blurred));
        }
    }
}
