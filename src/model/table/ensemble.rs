//! All that it takes to answer a row.

use std::sync::Arc;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::calibration::Calibration;
use super::frame::Frame;
use super::intervals::{Interval, Intervals};
use super::matrix::{Column, Outline};
use super::member::Member;
use super::scale::Scale;
use super::signals::Source;
use super::task::Task;

/// So many rows are encoded and answered at a time, on one thread.
const BLOCK_ROWS: usize = 4096;

#[derive(Clone, Serialize, Deserialize)]
pub struct Ensemble {
    pub task: Task,
    pub sources: Vec<Source>,
    pub members: Vec<Member>,
    pub calibration: Calibration,
    pub scale: Scale,
    pub intervals: Option<Intervals>,
}

/// The answers to some rows.
#[derive(Clone, Default)]
pub struct Answers {
    /// For each row, one for each of the task's outputs: probabilities, or the predicted value.
    pub values: Vec<f64>,
    /// For each row of a regression, if they were asked for: the low and the high end.
    pub intervals: Vec<[f64; 2]>,
}

impl Answers {
    pub fn restored(scale: Scale, responses: &[f32], intervals: &[Interval]) -> Answers {
        let ends =
            |interval: &Interval| [interval.low, interval.high].map(|end| scale.restored(end));
        Answers {
            values: responses.iter().map(|&response| scale.restored(response)).collect(),
            intervals: intervals.iter().map(ends).collect(),
        }
    }
}

impl Ensemble {
    pub fn answer(&self, frame: &Frame) -> Answers {
        self.answer_with(frame, self.intervals.as_ref())
    }

    /// Without intervals.
    pub fn values(&self, frame: &Frame) -> Vec<f64> {
        self.answer_with(frame, None).values
    }

    fn answer_with(&self, frame: &Frame, intervals: Option<&Intervals>) -> Answers {
        let rows = frame.rows();
        let blocks = rows.div_ceil(BLOCK_ROWS);
        let answer_block = |number: usize| {
            self.answer_block(
                &frame.slice(number * rows / blocks..(number + 1) * rows / blocks),
                intervals,
            )
        };
        let mut all = Answers::default();
        for block in (0..blocks).into_par_iter().map(answer_block).collect::<Vec<_>>() {
            all.values.extend(block.values);
            all.intervals.extend(block.intervals);
        }
        all
    }

    fn answer_block(&self, frame: &Frame, intervals: Option<&Intervals>) -> Answers {
        let columns = self.sources.iter().flat_map(|source| source.columns(frame));
        let columns: Vec<Arc<Column>> = columns.map(Arc::new).collect();
        let mut responses = vec![0.0; frame.rows() * self.task.outputs()];
        for member in &self.members {
            member.add_to(&mut responses, self.task, &columns, 0..frame.rows());
        }
        self.calibration.apply(self.task, &mut responses);
        let intervals = intervals.map(|intervals| intervals.around(&responses, &columns));
        Answers::restored(self.scale, &responses, &intervals.unwrap_or_default())
    }

    /// Whether answering rows of so many features stays within every list.
    pub fn is_sound(&self, features: usize) -> bool {
        if !self.sources.iter().all(|source| source.is_sound(features)) {
            return false;
        }
        let outlines: Vec<Outline> = self.sources.iter().flat_map(Source::outlines).collect();
        self.members.iter().all(|member| member.is_sound(&outlines, self.task.outputs()))
            && self
                .intervals
                .as_ref()
                .map_or(self.task.has_classes(), |own| own.is_sound(&outlines))
    }
}
