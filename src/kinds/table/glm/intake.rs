//! Takes in every labelled row: counts it, remembers its id, and spools it if it can be fitted.

use anyhow::Result;

use super::spool::Spool;
use crate::db::SourceRow;
use crate::kinds::table::columns;
use crate::kinds::table::gather::{LISTED_ROWS, hash_of_label, read_number};
use crate::kinds::table::lesson::Lesson;
use crate::model::table::glm::{Census, Gap, Outcome};
use crate::model::table::{Cell, Frame, Seen, hash_text};

pub struct Intake {
    pub lesson: Lesson,
    pub outcome: Outcome,
    pub census: Census,
    pub spool: Spool,
    pub rows_read: u64,
    /// Their label has no logarithm or root.
    rows_without_outcome: u64,
    /// Until there are too many.
    marks: Vec<u64>,
}

impl Intake {
    pub fn new(lesson: Lesson, outcome: Outcome, census: Census) -> Intake {
        let spool = Spool::new(lesson.features.len());
        Intake {
            lesson,
            outcome,
            census,
            spool,
            rows_read: 0,
            rows_without_outcome: 0,
            marks: Vec::new(),
        }
    }

    pub fn add(&mut self, page: Vec<SourceRow>) -> Result<()> {
        let mut cells: Vec<Cell> = Vec::new();
        for row in page {
            let Some(label) = &row.label else { continue };
            let Lesson { job, features, label: known, .. } = &self.lesson;
            let label = match self.outcome {
                Outcome::Class { .. } => self.lesson.place_of_class(label)? as f64,
                _ => read_number(job, &known.name, label)?,
            };
            cells.clear();
            cells.extend(row.inputs.iter().map(columns::cell));
            self.rows_read += 1;
            if self.lists_every_row() {
                let hash = Frame::hash_of(cells.iter().copied());
                self.marks.push(Seen::mark([
                    hash_text(&row.id),
                    hash,
                    hash_of_label(&known.classes, label),
                ]));
            }
            let name_of = |place: usize| {
                columns::show_value(&features[place], &row.inputs[place]).unwrap_or_default()
            };
            let observed = self.outcome.of_label(label);
            if !observed.is_finite() {
                self.rows_without_outcome += 1;
            } else if self.census.add(&cells, name_of) {
                self.spool.push(&cells, observed)?;
            }
        }
        Ok(())
    }

    pub fn lists_every_row(&self) -> bool {
        self.rows_read <= LISTED_ROWS as u64
    }

    pub fn take_seen(&mut self) -> Option<Seen> {
        let marks = std::mem::take(&mut self.marks);
        self.lists_every_row().then(|| Seen::of_marks(marks))
    }

    pub fn gaps(&self) -> Vec<Gap> {
        let mut gaps = self.census.gaps();
        if let (Outcome::Number(transform), 1..) = (self.outcome, self.rows_without_outcome) {
            let variable = transform.name_of(&self.lesson.label.name);
            gaps.push(Gap { variable, row_count: self.rows_without_outcome });
        }
        gaps
    }
}
