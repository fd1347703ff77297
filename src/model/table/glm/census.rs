//! The first pass over the rows: which can be fitted, and which levels and means they have.

use foldhash::{HashMap, HashSet};
use serde::{Deserialize, Serialize};

use super::design::{Column, Design, Reading, number_of};
use crate::model::error::Error;
use crate::model::table::cell::Cell;
use crate::model::table::formula::{MAX_TERMS, Step, Terms, Variable};
use crate::model::table::frame::{Feature, FeatureType, Frame};
use crate::model::table::signals::{Levels, MAX_LEVELS, SECONDS_PER_DAY};

/// Of one variable, beside those that are frequent in the sample.
const COUNTED_LEVELS: usize = 20_000;
const INTERCEPT: &str = "(intercept)";
const OTHER_LEVELS: &str = "(other)";

pub struct Census {
    terms: Terms,
    /// One for each variable.
    tallies: Vec<Tally>,
    /// Likewise.
    gaps: Vec<u64>,
    complete_rows: u64,
    stack: Vec<f64>,
    numbers: Vec<Option<f64>>,
}

/// How many rows lack a variable.
#[derive(Clone, Serialize, Deserialize)]
pub struct Gap {
    pub variable: String,
    pub row_count: u64,
}

enum Tally {
    Number { steps: Vec<Step<usize>>, sum: f64 },
    Levels { feature: usize, is_text: bool, levels: HashMap<Cell, Level>, frequent: HashSet<Cell> },
}

struct Level {
    name: String,
    row_count: u64,
}

/// A variable as the design has it, with a name for each part.
struct Named {
    reading: Reading,
    names: Vec<String>,
}

impl Tally {
    fn new(variable: &Variable, features: &[Feature], sample: &Frame) -> Option<Tally> {
        let place_of = |name: &str| features.iter().position(|feature| feature.name == name);
        if let Some(feature) = variable.plain_column().and_then(place_of) {
            let feature_type = features[feature].feature_type;
            let is_text = feature_type == FeatureType::Category;
            if variable.is_factor || is_text || feature_type == FeatureType::Boolean {
                let met = Levels::of(sample.columns[feature].iter().map(|cell| cell.bits()));
                let frequent = met
                    .most_frequent(MAX_LEVELS)
                    .into_iter()
                    .map(|level| Cell::from_bits(met.values[level]))
                    .collect();
                return Some(Tally::Levels {
                    feature,
                    is_text,
                    levels: HashMap::default(),
                    frequent,
                });
            }
        }
        let mut steps = Vec::new();
        for step in &variable.steps {
            let step = step.bind(place_of)?;
            let is_date =
                step.column().is_some_and(|&own| features[own].feature_type == FeatureType::Moment);
            steps.push(step);
            if is_date {
                steps.extend(Step::division_by(SECONDS_PER_DAY));
            }
        }
        Some(Tally::Number { steps, sum: 0.0 })
    }
}

impl Census {
    /// The features must have every column of the terms.
    pub fn new(terms: Terms, features: &[Feature], sample: &Frame) -> Result<Census, Error> {
        let tally = |variable: &Variable| {
            let problem =
                || Error::Untrainable(format!("{:?} is no feature; leave it out", variable.name));
            Tally::new(variable, features, sample).ok_or_else(problem)
        };
        Ok(Census {
            tallies: terms.variables.iter().map(tally).collect::<Result<_, _>>()?,
            gaps: vec![0; terms.variables.len()],
            terms,
            complete_rows: 0,
            stack: Vec::new(),
            numbers: Vec::new(),
        })
    }

    /// Returns whether every variable has a value. `name_of` spells a feature's value.
    pub fn add(&mut self, row: &[Cell], name_of: impl Fn(usize) -> String) -> bool {
        self.numbers.clear();
        for (tally, gaps) in self.tallies.iter().zip(&mut self.gaps) {
            let number = match tally {
                Tally::Number { steps, .. } => number_of(steps, row, &mut self.stack),
                Tally::Levels { feature, .. } => (!row[*feature].is_null()).then_some(0.0),
            };
            *gaps += u64::from(number.is_none());
            self.numbers.push(number);
        }
        if self.numbers.contains(&None) {
            return false;
        }
        self.complete_rows += 1;
        for (tally, number) in self.tallies.iter_mut().zip(self.numbers.iter().flatten()) {
            match tally {
                Tally::Number { sum, .. } => *sum += number,
                Tally::Levels { feature, levels, frequent, .. } => {
                    if let Some(level) = levels.get_mut(&row[*feature]) {
                        level.row_count += 1;
                    } else if levels.len() < COUNTED_LEVELS || frequent.contains(&row[*feature]) {
                        levels
                            .insert(row[*feature], Level { name: name_of(*feature), row_count: 1 });
                    }
                }
            }
        }
        true
    }

    pub fn complete_rows(&self) -> u64 {
        self.complete_rows
    }

    pub fn gaps(&self) -> Vec<Gap> {
        let all = self.terms.variables.iter().zip(&self.gaps).filter(|&(_, &rows)| rows > 0);
        all.map(|(variable, &row_count)| Gap { variable: variable.name.clone(), row_count })
            .collect()
    }

    /// With `top_categories`, a category's rarer values become one level.
    pub fn design(self, top_categories: Option<usize>) -> Result<Design, Error> {
        let rows = self.complete_rows as f64;
        let name = |(tally, variable): (Tally, &Variable)| match tally {
            Tally::Number { steps, sum } => Named {
                reading: Reading::Number { steps, mean: sum / rows },
                names: vec![variable.name.clone()],
            },
            Tally::Levels { feature, is_text, levels, .. } => {
                let levels = in_order(levels, is_text, top_categories.unwrap_or(usize::MAX));
                named_levels(&variable.name, feature, &levels, self.complete_rows)
            }
        };
        let named: Vec<Named> =
            self.tallies.into_iter().zip(&self.terms.variables).map(name).collect();
        let columns = columns(&self.terms, &named).ok_or_else(|| too_wide(&self.terms, &named))?;
        Ok(Design { readings: named.into_iter().map(|own| own.reading).collect(), columns })
    }
}

/// The `top` most frequent levels: texts alphabetically, and numbers by their size.
fn in_order(levels: HashMap<Cell, Level>, is_text: bool, top: usize) -> Vec<(Cell, Level)> {
    let mut levels: Vec<(Cell, Level)> = levels.into_iter().collect();
    levels.sort_by(|(_, a), (_, b)| b.row_count.cmp(&a.row_count).then(a.name.cmp(&b.name)));
    levels.truncate(top);
    if is_text {
        levels.sort_by_cached_key(|(_, level)| (level.name.to_lowercase(), level.name.clone()));
    } else {
        levels.sort_by(|(a, _), (b, _)| a.number().total_cmp(&b.number()));
    }
    levels
}

fn named_levels(variable: &str, feature: usize, levels: &[(Cell, Level)], rows: u64) -> Named {
    let mut known: Vec<(Cell, usize)> = levels.iter().map(|&(cell, _)| cell).zip(0..).collect();
    known.sort_unstable();
    let row_count = rows - levels.iter().map(|(_, level)| level.row_count).sum::<u64>();
    let other = (row_count > 0).then(|| Level { name: OTHER_LEVELS.into(), row_count });
    let all = || levels.iter().map(|(_, level)| level).chain(&other);
    let shares = all().map(|level| level.row_count as f64 / rows as f64).collect();
    Named {
        reading: Reading::Levels {
            feature,
            known,
            other: other.as_ref().map(|_| levels.len()),
            shares,
        },
        names: all().map(|level| format!("{variable}={}", level.name)).collect(),
    }
}

/// Nothing if they are too many.
fn columns(terms: &Terms, variables: &[Named]) -> Option<Vec<Column>> {
    let is_category =
        |variable: usize| matches!(variables[variable].reading, Reading::Levels { .. });
    let intercept = Column { name: INTERCEPT.into(), parts: Vec::new() };
    let mut all = Vec::from_iter(terms.has_intercept.then(|| intercept.clone()));
    for (place, term) in terms.terms.iter().enumerate() {
        let mut own = vec![intercept.clone()];
        for &variable in term {
            let first_part: usize = variables[..variable].iter().map(|own| own.names.len()).sum();
            let names = &variables[variable].names;
            // An only level stays, so that it is named when it is dropped as collinear.
            let drops_base = is_category(variable)
                && names.len() > 1
                && terms.drops_base(place, variable, is_category);
            let parts = (first_part..).zip(names).skip(usize::from(drops_base));
            let products = parts
                .flat_map(|(part, name)| own.iter().map(move |before| before.times(part, name)));
            own = products.take(MAX_TERMS + 1).collect();
        }
        all.extend(own);
        if all.len() > MAX_TERMS {
            return None;
        }
    }
    Some(all)
}

impl Column {
    fn times(&self, part: usize, name: &str) -> Column {
        let name =
            if self.parts.is_empty() { name.into() } else { format!("{}:{name}", self.name) };
        Column { name, parts: [&self.parts[..], &[part]].concat() }
    }
}

fn too_wide(terms: &Terms, named: &[Named]) -> Error {
    let widest = terms.variables.iter().zip(named).max_by_key(|(_, own)| own.names.len());
    let widest = widest.filter(|(_, own)| own.names.len() > 2).map(|(variable, own)| {
        format!(", and {:?} has {} levels or more", variable.name, own.names.len())
    });
    Error::Untrainable(format!(
        "the limit is {MAX_TERMS} coefficients{}; name fewer terms with --formula, or merge rare levels with --top-categories",
        widest.unwrap_or_default()
    ))
}
