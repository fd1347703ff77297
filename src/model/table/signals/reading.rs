//! What is read off a feature: its value, or a part of its date.

use jiff::Timestamp;
use jiff::tz::Offset;
use serde::{Deserialize, Serialize};

use crate::model::table::cell::Cell;
use crate::model::table::frame::Frame;

pub const SECONDS_PER_DAY: f64 = 86_400.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Aspect {
    Value,
    Year,
    Month,
    DayOfMonth,
    Weekday,
    /// In whole minutes.
    TimeOfDay,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Reading {
    pub feature: usize,
    pub aspect: Aspect,
}

impl Reading {
    pub fn cells(self, frame: &Frame) -> Vec<Cell> {
        let cells = &frame.columns[self.feature];
        match self.aspect {
            Aspect::Value => cells.clone(),
            aspect => {
                let part = |cell: &Cell| calendar_part(cell.number(), aspect);
                cells.iter().map(|cell| part(cell).map_or(Cell::NULL, Cell::of_number)).collect()
            }
        }
    }

    pub fn numbers(self, frame: &Frame) -> Vec<f64> {
        self.cells(frame).into_iter().map(Cell::number).collect()
    }
}

/// Nothing outside the calendar, as for `infinity`.
fn calendar_part(seconds: f64, aspect: Aspect) -> Option<f64> {
    let whole = Some(seconds.floor()).filter(|seconds| seconds.is_finite())?;
    let time = Offset::UTC.to_datetime(Timestamp::from_second(whole as i64).ok()?);
    Some(match aspect {
        Aspect::Value => seconds,
        Aspect::Year => time.year().into(),
        Aspect::Month => time.month().into(),
        Aspect::DayOfMonth => time.day().into(),
        Aspect::Weekday => time.weekday().to_monday_one_offset().into(),
        Aspect::TimeOfDay => 60.0 * f64::from(time.hour()) + f64::from(time.minute()),
    })
}
