//! Reads a sample of the table into memory.

use anyhow::{Result, bail, ensure};
use foldhash::HashMap;

use super::choice::Choice;
use super::columns;
use super::method::{Approach, Family, Goal};
use super::settings::{Split, TableKind};
use crate::db::{Draw, Group, RowCounts, Share, SourceRow, Value};
use crate::kinds::TrainingRows;
use crate::model::table::{Cell, Frame, hash_text, select};
use crate::wording::count;

pub const MAX_CLASSES: usize = 250;
const MIN_ROWS: u64 = 10;
/// A sample has about so many cells for each second of the budget, within these bounds.
const CELLS_PER_SECOND: f64 = 400_000.0;
const LEAST_CELLS: f64 = 1e6;
const MOST_CELLS: f64 = 24e6;
/// A regression table streams all rows, and needs a sample only to vet columns and be scored.
const GLM_CELLS: f64 = 1.2e6;
/// A model lists no more rows than these as the ones that it learned from, unless it is a blend.
pub const LISTED_ROWS: usize = 500_000;
/// What a row takes beside its features, and for each class, counted in cells.
const CELLS_PER_ROW: usize = 4;
const CELLS_PER_CLASS: usize = 2;
/// They only show which features are known before the label is.
const UNLABELLED_ROWS: u64 = 10_000;
/// A frequent value is among the first that are met.
const NAMES_PER_COLUMN: usize = 500;

/// What a column's labelled cells cannot tell.
#[derive(Clone, Default)]
pub struct Impression {
    pub names: HashMap<Cell, String>,
    /// In the values that have a name.
    pub words: usize,
    /// Two texts that spell the same number, and so have one cell.
    pub merged: Option<[String; 2]>,
    /// The values that rows without a label have.
    pub without_label: Vec<Cell>,
}

impl Impression {
    fn note_text(&mut self, cell: Cell, text: &str) {
        let has_room = self.names.len() < NAMES_PER_COLUMN;
        if !has_room && cell.number().is_nan() {
            return;
        }
        match self.names.get(&cell) {
            Some(name) if name != text && self.merged.is_none() => {
                self.merged = Some([name.clone(), text.into()]);
            }
            None if has_room => {
                self.words += text.split_whitespace().count();
                self.names.insert(cell, text.into());
            }
            _ => {}
        }
    }
}

/// Labelled rows.
#[derive(Default)]
pub struct Sample {
    pub frame: Frame,
    /// Hashes.
    pub ids: Vec<u64>,
    /// Values, or places in `classes`.
    pub labels: Vec<f64>,
    pub classes: Vec<String>,
    /// What the split goes by, for each row.
    pub split_keys: Vec<Cell>,
    /// One for each column.
    pub impressions: Vec<Impression>,
    /// Those that have any value at all.
    pub unlabelled_rows: usize,
    /// In the table.
    pub counts: RowCounts,
    /// It was not meant to have them all.
    pub is_drawn: bool,
}

/// The most rows that a training keeps.
fn most_rows(job: &TableKind, width: usize, classes: usize) -> usize {
    let row_cells = width + CELLS_PER_ROW + CELLS_PER_CLASS * classes.saturating_sub(2);
    let affordable =
        (CELLS_PER_SECOND * job.time_budget.as_secs_f64()).clamp(LEAST_CELLS, MOST_CELLS);
    match job.approach {
        Approach::Blend(_) => affordable as usize / row_cells,
        Approach::Glm(_) => GLM_CELLS as usize / row_cells,
        Approach::Bins(_) => LISTED_ROWS.min(MOST_CELLS as usize / row_cells),
    }
}

/// A label of a regression.
pub fn read_number(job: &TableKind, column: &str, label: &str) -> Result<f64> {
    let number: f64 = label.parse()?;
    ensure!(
        number >= 0.0 || job.family != Family::Poisson,
        "{column:?} has the value {label}, and the Poisson family is for counts; leave out family, or filter such rows out"
    );
    Ok(number)
}

/// Of a number, or of a place among `classes`.
pub fn hash_of_label(classes: &[String], label: f64) -> u64 {
    match classes.get(label as usize) {
        Some(class) => hash_text(class),
        None => Frame::hash_of([Cell::of_number(label)].into_iter()),
    }
}

pub async fn gather(job: &TableKind, choice: &Choice, rows: &TrainingRows) -> Result<Sample> {
    let RowCounts { labelled, unlabelled } = rows.source().count_rows().await?;
    ensure!(
        labelled >= MIN_ROWS,
        "{} has {} with a value in {:?}, and learning needs {MIN_ROWS}, so they are too few; fill in more, or name another column with --label-column",
        rows.table(),
        count(labelled, "row"),
        choice.label
    );
    let width = choice.candidates.len();
    let draw = Draw {
        labelled: Share::with_at_least(most_rows(job, width, 0) as u64, labelled),
        unlabelled: Share::with_at_least(UNLABELLED_ROWS, unlabelled),
    };
    let mut gatherer = Gatherer {
        job: job.clone(),
        label: choice.label.clone(),
        width,
        class_places: HashMap::default(),
        highest_id: u64::MAX,
    };
    let drawn = rows.drawn(choice.inputs(), draw, RowCounts { labelled, unlabelled }).await?;
    let mut sample =
        drawn.fold_pages(Sample::default(), move |sample, page| gatherer.add(sample, page)).await?;
    ensure!(
        sample.ids.len() as u64 >= MIN_ROWS,
        "rows of {} vanished while they were read; try again",
        rows.table()
    );
    sample.counts = RowCounts { labelled, unlabelled };
    sample.is_drawn |= draw.labelled != Share::ALL;
    // These methods go on to all rows, among which there may be a rare class.
    if sample.is_drawn && sample.classes.len() == 1 && job.approach.is_readable() {
        let note = |group: Group| {
            if sample.classes.len() <= 2 && !sample.classes.contains(&group.label) {
                sample.classes.push(group.label);
            }
        };
        rows.source().count_groups(&[], note).await?;
    }
    sample.sort_classes();
    Ok(sample)
}

struct Gatherer {
    job: TableKind,
    label: String,
    width: usize,
    class_places: HashMap<String, usize>,
    /// It falls whenever the sample outgrows its limit.
    highest_id: u64,
}

impl Gatherer {
    fn add(&mut self, sample: &mut Sample, page: Vec<SourceRow>) -> Result<()> {
        sample.frame.columns.resize(self.width, Vec::new());
        sample.impressions.resize(self.width, Impression::default());
        for row in page {
            let id = hash_text(&row.id);
            match &row.label {
                None if sample.unlabelled_rows as u64 >= 2 * UNLABELLED_ROWS => {}
                None => sample.note_unlabelled(&row.inputs[..self.width]),
                Some(_) if id > self.highest_id => {}
                Some(label) => {
                    let label = self.read_label(label, &mut sample.classes)?;
                    sample.add(id, label, &row.inputs[..self.width]);
                    sample.split_keys.push(self.split_key(&row));
                }
            }
        }
        let most = most_rows(&self.job, self.width, sample.classes.len());
        if sample.ids.len() > most + most / 8 {
            self.highest_id =
                (self.highest_id as f64 * most as f64 / sample.ids.len() as f64) as u64;
            sample.is_drawn = true;
            let kept = (0..).zip(&sample.ids).filter(|&(_, &id)| id <= self.highest_id);
            sample.reorder(&kept.map(|(row, _)| row).collect::<Vec<u32>>());
        }
        Ok(())
    }

    fn split_key(&self, row: &SourceRow) -> Cell {
        match (row.inputs.get(self.width), row.created_at.and_then(|date| date.timestamp())) {
            (Some(value), _) => columns::cell(value),
            (None, Some(date)) if self.job.split == Split::Time => {
                Cell::of_number(date.as_duration().as_secs_f64())
            }
            (None, _) => Cell::NULL,
        }
    }

    fn read_label(&mut self, label: &str, classes: &mut Vec<String>) -> Result<f64> {
        let column = &self.label;
        if self.job.goal == Goal::Regress {
            return read_number(&self.job, column, label);
        }
        if let Some(&place) = self.class_places.get(label) {
            return Ok(place as f64);
        }
        if classes.len() == MAX_CLASSES {
            bail!(
                "{column:?} has more than {MAX_CLASSES} classes, which is the limit; use --kind regress for numbers, or merge the rare classes in a view"
            );
        }
        self.class_places.insert(label.into(), classes.len());
        classes.push(label.into());
        Ok(classes.len() as f64 - 1.0)
    }
}

impl Sample {
    fn note_unlabelled(&mut self, values: &[Option<Value>]) {
        let is_known = |value| !columns::cell(value).is_null();
        self.unlabelled_rows += usize::from(values.iter().any(is_known));
        for (impression, value) in self.impressions.iter_mut().zip(values) {
            impression.without_label.extend(is_known(value).then(|| columns::cell(value)));
        }
    }

    fn add(&mut self, id: u64, label: f64, values: &[Option<Value>]) {
        self.ids.push(id);
        self.labels.push(label);
        let columns = self.frame.columns.iter_mut().zip(&mut self.impressions);
        for ((cells, impression), value) in columns.zip(values) {
            let cell = columns::cell(value);
            cells.push(cell);
            if let Some(Value::String(text)) = value {
                impression.note_text(cell, text);
            }
        }
    }

    pub fn hash_of_label(&self, row: usize) -> u64 {
        hash_of_label(&self.classes, self.labels[row])
    }

    /// Keeps these rows, in this order.
    pub fn reorder(&mut self, rows: &[u32]) {
        self.frame.reorder(rows);
        self.ids = select(&self.ids, rows);
        self.labels = select(&self.labels, rows);
        self.split_keys = select(&self.split_keys, rows);
    }

    /// Then the order in which the rows came no longer shows.
    fn sort_classes(&mut self) {
        let met = self.classes.clone();
        self.classes.sort();
        let place = |class| self.classes.binary_search(class).unwrap_or_default() as f64;
        let places: Vec<f64> = met.iter().map(place).collect();
        if !places.is_empty() {
            self.labels.iter_mut().for_each(|label| *label = places[*label as usize]);
        }
    }
}
