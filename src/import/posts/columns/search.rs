//! The columns that have no role yet, each with its first values.

use std::collections::BTreeSet;

use crate::import::account::listed;
use crate::import::grid::Grid;
use crate::import::looks::{self, share};
use crate::import::names::{self, Meaning, Rank};
use crate::import::options::{Options, Role};

pub struct Search<'g> {
    pub grid: &'g Grid<'g>,
    pub options: &'g Options,
    pub columns: Vec<Column<'g>>,
}

pub struct Column<'g> {
    pub place: usize,
    pub name: &'g str,
    meaning: Option<Meaning>,
    /// For messages.
    pub title: String,
    /// From the first rows, where they have one.
    pub values: Vec<&'g str>,
    /// Most of those rows have none.
    pub is_sparse: bool,
}

impl<'g> Search<'g> {
    pub fn new(grid: &'g Grid<'g>, options: &'g Options) -> Search<'g> {
        let rows = grid.sample().count();
        let column = |place| {
            let values = grid.sample().map(|row| row.value(place));
            let values: Vec<&str> = values.filter(|value| !looks::is_missing(value)).collect();
            Column {
                place,
                name: grid.name(place),
                meaning: names::meaning(grid.name(place), options.labels),
                title: grid.describe_column(place),
                is_sparse: 2 * values.len() < rows,
                values,
            }
        };
        Search { grid, options, columns: (0..grid.width()).map(column).collect() }
    }

    /// The best first.
    pub fn named(&self, role: Role) -> Vec<&Column<'g>> {
        let mut named = self.those(|column| column.rank(role).is_some());
        named.sort_by_key(|column| column.rank(role));
        named
    }

    pub fn those(&self, test: impl Fn(&Column) -> bool) -> Vec<&Column<'g>> {
        self.columns.iter().filter(|column| test(column)).collect()
    }

    /// Among those that may be taken by their values alone.
    pub fn likely(&self, test: impl Fn(&Column) -> bool) -> Vec<&Column<'g>> {
        self.those(|column| !column.is_sparse && !names::is_foreign(column.name) && test(column))
    }
}

impl Column<'_> {
    pub fn rank(&self, role: Role) -> Option<Rank> {
        self.meaning.filter(|meaning| meaning.role == role).map(|meaning| meaning.rank)
    }

    pub fn has_usual_name(&self, role: Role) -> bool {
        self.rank(role).is_some_and(Rank::is_usual)
    }

    /// The share of its values that pass.
    pub fn holds(&self, test: impl Fn(&str) -> bool) -> f64 {
        share(&self.values, |value| test(value))
    }

    pub fn distinct(&self) -> usize {
        self.values.iter().collect::<BTreeSet<_>>().len()
    }
}

pub fn titles<'c>(columns: impl IntoIterator<Item = &'c Column<'c>>) -> String {
    listed(columns.into_iter().map(|column| column.title.clone()))
}

/// Of several, none is taken.
pub fn only_one<'c>(
    role: Role,
    likely: &[&'c Column<'c>],
    warnings: &mut Vec<String>,
) -> Option<&'c Column<'c>> {
    if likely.len() > 1 {
        warnings.push(format!(
            "any of {} could be the {1}, so none is taken; choose with --{1}-field",
            titles(likely.iter().copied()),
            role.name()
        ));
        return None;
    }
    likely.first().copied()
}
