//! The first pass over a table: the name and type of each column, and whether one is a key.

use std::collections::HashSet;

use anyhow::{Result, bail, ensure};

use super::evidence::{Evidence, Example};
use super::interactions;
use super::keys::Uniqueness;
use super::naming::{distinct, sql_name};
use super::numbers;
use super::spelling::{self, Content, Style};
use super::visit::{self, Found};
use crate::db::PlainType;
use crate::import::account::{Account, Taken, shown};
use crate::import::dates::{self, DateOrder};
use crate::import::grid::{Grid, Record};
use crate::import::options::{DecimalMark, Options, Wanted};
use crate::import::packed::Origin;

/// CrateDB takes 1,000, and the id is one of them.
const MAX_COLUMNS: usize = 999;
/// An index holds no longer one.
const LONGEST_KEY: usize = 1000;

pub struct Survey {
    /// The file of a zip, or the sheet.
    pub part: Option<String>,
    pub account: Account,
    pub columns: Vec<Column>,
    pub key: Key,
    pub has_names: bool,
    pub rows: u64,
    /// The first record and its problem, if it is bad.
    bad_start: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Key {
    /// With its place among the columns.
    Own(usize),
    Added,
    /// Added, because the file's own ids cannot be a key.
    AddedBeside,
}

impl Key {
    pub fn is_added(self) -> bool {
        !matches!(self, Key::Own(_))
    }
}

#[derive(Clone)]
pub struct Column {
    pub name: String,
    pub plain_type: PlainType,
    /// Any but NULL, and those that may stand for it.
    pub has_values: bool,
    /// A double would round some of its whole numbers.
    pub has_large_numbers: bool,
    pub could_be_boolean: bool,
    pub could_be_integer: bool,
    /// It is of integers because it has ids, although they are written like 7.0.
    pub has_float_ids: bool,
    pub(super) place: usize,
    pub(super) style: Style,
}

/// What the pass gathers.
#[derive(Default)]
struct Pass {
    evidence: Vec<Evidence>,
    /// As the file has them, or as they were guessed.
    names: Vec<String>,
    titles: Vec<String>,
    has_semicolons: bool,
    has_names: bool,
    /// The column that is meant as the id, and whether it can be.
    key: Option<(usize, bool)>,
    /// One such as 1.000 was counted as a thousand, so they must not be taken for floats.
    has_unclear_key: bool,
    rows: u64,
    bad_start: Option<String>,
    /// Of the last row, if it calls itself a sum.
    total_line: Option<u64>,
    /// About the guessed names.
    warning: Option<String>,
}

impl Survey {
    /// `id` is the name of the table's key.
    pub fn new(origin: Origin, options: &Options, id: &str) -> Result<Survey> {
        let mut pass = Pass::default();
        let Found { part, mut account } =
            visit::visit(origin, options, &mut |grid| pass.run(grid, options, id))?;
        let is_kept = |place: &usize| {
            let Evidence { values, gaps, .. } = pass.evidence[*place];
            values + gaps > 0
                || !pass.names[*place].is_empty()
                || (!pass.has_names && place + 1 < pass.names.len())
        };
        let places: Vec<usize> = (0..pass.evidence.len()).filter(is_kept).collect();
        ensure!(places.len() <= MAX_COLUMNS, too_wide());
        let mut columns = Vec::new();
        for &place in &places {
            columns.push(pass.column(place, options)?);
        }
        let key = pass.key(&columns, options, &mut account)?;
        account.warnings.extend(pass.total_line.map(|line| {
            format!("line {line} looks like a sum of the others; if it is, remove it from the file or the table")
        }));
        account.warnings.extend(pass.warning.take());
        pass.name(&mut columns, key, id);
        if key.is_added() {
            let notes = vec!["added".into()];
            account.columns.push(Taken {
                name: id.into(),
                type_name: Some(PlainType::Integer.name()),
                from: None,
                notes,
            });
        }
        account.columns.extend(columns.iter().map(|column| pass.describe(column)));
        let Pass { has_names, rows, bad_start, .. } = pass;
        Ok(Survey { part, account, columns, key, has_names, rows, bad_start })
    }

    /// Added ids depend on the first row, so mending it later would add all rows a second time.
    pub fn check_start(&self) -> Result<()> {
        match &self.bad_start {
            Some(problem) if self.key.is_added() || self.rows == 0 => bail!("{problem}"),
            _ => Ok(()),
        }
    }
}

fn is_total(first_value: &str) -> bool {
    let name = first_value.trim_end_matches(':');
    ["total", "totals", "grand total", "sum"].iter().any(|word| name.eq_ignore_ascii_case(word))
}

fn too_wide() -> String {
    format!("it has over {MAX_COLUMNS} columns, which is the limit; leave some out")
}

impl Pass {
    fn run(&mut self, grid: &mut Grid, options: &Options, id: &str) -> Result<()> {
        let mut places = 0..grid.width();
        ensure!(
            places.clone().filter(|&place| !grid.name(place).is_empty()).count() <= MAX_COLUMNS,
            too_wide()
        );
        let key = match options.fields.id.as_deref() {
            Some("") => None,
            Some(given) => match grid.find_column(given) {
                None => bail!("there is no field {}; check --id-field", shown(given)),
                found => found,
            },
            None => places
                .clone()
                .find(|&place| grid.name(place) == id)
                .or_else(|| places.find(|&place| sql_name(grid.name(place)) == sql_name(id))),
        };
        let guessed = match options.wanted == Wanted::Interactions && !grid.has_names() {
            true => interactions::guess_names(grid),
            false => Vec::new(),
        };
        self.warning = interactions::warning(&guessed);
        let is_key = self.observe(grid, options, key)?;
        self.key = key.map(|place| (place, is_key));
        self.has_semicolons = grid.delimiter() == Some(";");
        self.has_names = grid.has_names();
        let name =
            |place: usize| guessed.get(place).copied().unwrap_or(grid.name(place)).to_owned();
        self.names = (0..self.evidence.len()).map(name).collect();
        self.titles = (0..self.evidence.len()).map(|place| grid.describe_column(place)).collect();
        Ok(())
    }

    /// Returns whether every row has a value of its own in the column `key`.
    fn observe(&mut self, grid: &mut Grid, options: &Options, key: Option<usize>) -> Result<bool> {
        let new_column = || Evidence::new(options.decimal_mark, options.date_order);
        let mut uniqueness = key.map(|_| Uniqueness::default());
        let mut record = Record::default();
        let mut scratch = String::new();
        self.evidence.resize_with(grid.width(), new_column);
        while visit::next_record(grid, &mut record)? {
            if let Some(problem) = &record.problem {
                let problem = format!("line {}: {problem}", record.line);
                ensure!(!problem.ends_with(crate::import::TOO_LARGE), problem);
                self.bad_start = self.bad_start.take().or(Some(problem).filter(|_| self.rows == 0));
                continue;
            }
            self.rows += 1;
            self.total_line = is_total(record.value(0)).then_some(record.line);
            self.evidence.resize_with(grid.width(), new_column);
            for (evidence, cell) in self.evidence.iter_mut().zip(record.cells()) {
                evidence.observe(record.line, cell, spelling::content(cell, &record), &mut scratch);
            }
            if let (Some(place), Some(values)) = (key, &mut uniqueness) {
                match record.cell(place).map(|cell| spelling::content(cell, &record)) {
                    Some(Content::Value(value)) if value.len() <= LONGEST_KEY => {
                        self.has_unclear_key |= numbers::has_two_readings(value);
                        values.add(value)?
                    }
                    _ => uniqueness = None,
                }
            }
        }
        uniqueness.map_or(Ok(false), Uniqueness::holds)
    }

    fn column(&self, place: usize, options: &Options) -> Result<Column> {
        let evidence = &self.evidence[place];
        let decimal_mark = match evidence.decimal_marks()[..] {
            [mark] => mark,
            [] => options.decimal_mark.unwrap_or(DecimalMark::Point),
            _ => self.unclear_mark(place)?,
        };
        let could_be_integer = evidence.could_be_integer(decimal_mark);
        let written_type = evidence.plain_type(decimal_mark);
        let has_float_ids =
            could_be_integer && written_type != PlainType::Integer && self.has_ids(place, options);
        let plain_type = if has_float_ids { PlainType::Integer } else { written_type };
        Ok(Column {
            name: String::new(),
            plain_type,
            has_values: evidence.values > 0,
            has_large_numbers: evidence.has_large_numbers(),
            could_be_boolean: evidence.could_be_boolean(),
            could_be_integer,
            has_float_ids,
            place,
            style: Style { decimal_mark, date_order: self.date_order(place, options)? },
        })
    }

    fn has_ids(&self, place: usize, options: &Options) -> bool {
        let name = &self.names[place];
        let is_of_job = options.id_columns.iter().any(|own| sql_name(own) == sql_name(name));
        options.wanted == Wanted::Interactions
            && match self.key {
                Some((key, _)) if key == place => !self.has_unclear_key,
                _ => is_of_job || interactions::is_name_of_ids(name),
            }
    }

    /// Where all marks have three digits after them, the other columns decide.
    fn unclear_mark(&self, place: usize) -> Result<DecimalMark> {
        let is_shown = |mark| self.evidence.iter().any(|other| other.decimal_marks() == [mark]);
        let Some(Example { line, text }) = &self.evidence[place].marked else {
            return Ok(DecimalMark::Point);
        };
        match (is_shown(DecimalMark::Point), is_shown(DecimalMark::Comma)) {
            (false, true) => Ok(DecimalMark::Comma),
            (true, false) => Ok(DecimalMark::Point),
            _ if text.contains('.') && !self.has_semicolons => Ok(DecimalMark::Point),
            _ => bail!(
                "line {line}: {} in {} may have decimals or thousands; say how decimals are marked with --decimal-mark comma or --decimal-mark point",
                shown(text),
                self.titles[place]
            ),
        }
    }

    /// A column that does not show its order follows the others.
    fn date_order(&self, place: usize, options: &Options) -> Result<Option<DateOrder>> {
        let Some(own) = &self.evidence[place].dates else { return Ok(options.date_order) };
        let mut orders = self.evidence.iter().filter_map(|other| other.dates.as_ref()?.order);
        let common = orders.next().filter(|&first| orders.all(|order| order == first));
        match (own.order.or(common), &own.unclear) {
            (None, Some(Example { line, text })) => bail!(dates::ask_for_order(*line, text)),
            (order, _) => Ok(order),
        }
    }

    fn key(&self, columns: &[Column], options: &Options, account: &mut Account) -> Result<Key> {
        let Some((place, is_unique)) = self.key else { return Ok(Key::Added) };
        let index = columns.iter().position(|column| column.place == place);
        let has_key_type = |index: &usize| {
            matches!(columns[*index].plain_type, PlainType::Integer | PlainType::Text)
        };
        if let Some(index) = index.filter(has_key_type).filter(|_| is_unique) {
            return Ok(Key::Own(index));
        }
        let title = &self.titles[place];
        let fault = if is_unique {
            "is neither whole numbers nor text"
        } else {
            "is empty or the same in some rows"
        };
        ensure!(
            options.fields.id.is_none(),
            "{title} {fault}, so it cannot be the id; leave out --id-field"
        );
        account.warnings.push(format!("{title} {fault}, so it is kept beside an id that is added"));
        Ok(Key::AddedBeside)
    }

    fn name(&self, columns: &mut [Column], key: Key, id: &str) {
        let mut taken = HashSet::from([id.to_owned()]);
        for (index, column) in columns.iter_mut().enumerate() {
            let name = match sql_name(&self.names[column.place]) {
                name if name == sql_name(id) => format!("file_{name}"),
                name if !name.is_empty() => name,
                _ if column.place == 0 && self.has_names => "row_name".into(),
                _ => format!("column_{}", column.place + 1),
            };
            column.name = if key == Key::Own(index) {
                id.into()
            } else {
                distinct(name, |name| taken.contains(name))
            };
            taken.insert(column.name.clone());
        }
    }

    fn describe(&self, column: &Column) -> Taken {
        Taken {
            name: column.name.clone(),
            type_name: Some(column.plain_type.name()),
            from: Some(self.titles[column.place].clone()),
            notes: self.evidence[column.place].notes(column.plain_type, column.style),
        }
    }
}
