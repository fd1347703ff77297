//! How the values that these jobs read and write become a model's.

use anyhow::{Result, anyhow};
use jiff::tz::TimeZone;

use super::method::Goal;
use crate::db::{Input, Nature, OutputRow, SourceRow, Value, Values};
use crate::model::table::{Cell, Feature, FeatureType, Frame};

/// In characters.
const LONGEST_TYPED_NUMBER: usize = 13;

/// An answer with its columns by name.
#[derive(serde::Serialize)]
#[serde(untagged)]
pub enum Predicted {
    Class {
        prediction: String,
        confidence: f64,
        probability: Option<f64>,
        /// As JSON.
        #[serde(skip)]
        probabilities: Option<String>,
    },
    Number {
        prediction: f64,
        low: f64,
        high: f64,
    },
}

impl Predicted {
    pub fn into_values(self, trained_on: bool) -> Values {
        let double = |number: f64| Some(Value::Double(number));
        let trained_on = Some(Value::Boolean(trained_on));
        match self {
            Predicted::Class { prediction, confidence, probability, probabilities } => vec![
                Some(Value::String(prediction)),
                double(confidence),
                probability.and_then(double),
                probabilities.map(Value::String),
                trained_on,
            ],
            Predicted::Number { prediction, low, high } => {
                vec![double(prediction), double(low), double(high), trained_on]
            }
        }
    }

    /// A number that the output has no column for is NaN.
    pub fn of(goal: Goal, row: &OutputRow) -> Option<Predicted> {
        let number = |value: &Option<Value>| value.as_ref().and_then(Value::as_double);
        let text = |value: &Option<Value>| Some(value.as_ref()?.as_str()?.to_owned());
        Some(match (goal, &row.answer[..]) {
            (Goal::Classify, [prediction, confidence, probability, probabilities, _]) => {
                Predicted::Class {
                    prediction: text(prediction)?,
                    confidence: number(confidence).unwrap_or(f64::NAN),
                    probability: number(probability),
                    probabilities: text(probabilities),
                }
            }
            (Goal::Regress, [prediction, low, high, _]) => Predicted::Number {
                prediction: number(prediction)?,
                low: number(low).unwrap_or(f64::NAN),
                high: number(high).unwrap_or(f64::NAN),
            },
            _ => return None,
        })
    }
}

/// Whether it is known that the row's model did not train on it.
pub fn is_new_to_its_model(row: &OutputRow) -> bool {
    row.answer.last() == Some(&Some(Value::Boolean(false)))
}

const TYPES: [(Nature, FeatureType); 4] = [
    (Nature::Number, FeatureType::Number),
    (Nature::Boolean, FeatureType::Boolean),
    (Nature::Category, FeatureType::Category),
    (Nature::Moment, FeatureType::Moment),
];

pub fn feature(name: &str, nature: Nature) -> Feature {
    let found = TYPES.iter().find(|(own, _)| *own == nature);
    Feature { name: name.into(), feature_type: found.map_or(FeatureType::Category, |pair| pair.1) }
}

pub fn input(feature: &Feature) -> Input {
    let found = TYPES.iter().find(|(_, own)| *own == feature.feature_type);
    Input::feature(&feature.name, found.map_or(Nature::Category, |pair| pair.0))
}

pub fn cell(value: &Option<Value>) -> Cell {
    match value {
        Some(Value::String(text)) => Cell::of_text(text),
        Some(Value::Double(number)) => Cell::of_number(*number),
        _ => Cell::NULL,
    }
}

pub fn frame(rows: &[SourceRow], width: usize) -> Frame {
    let mut frame = Frame { columns: (0..width).map(|_| Vec::with_capacity(rows.len())).collect() };
    rows.iter().for_each(|row| frame.push(row.inputs.iter().map(cell)));
    frame
}

/// A value as a form or a file has it. An empty one is NULL.
pub fn parse(feature: &Feature, text: &str) -> Result<Cell> {
    let trimmed = text.trim();
    let (number, expected) = match feature.feature_type {
        _ if trimmed.is_empty() => return Ok(Cell::NULL),
        FeatureType::Category => return Ok(Cell::of_text(text)),
        FeatureType::Number => (trimmed.parse().ok().or_else(|| parse_time(trimmed)), "a number"),
        FeatureType::Boolean => (parse_boolean(trimmed).map(f64::from), "true or false"),
        FeatureType::Moment => (parse_moment(trimmed), "a date such as 2024-12-31 23:59"),
    };
    let problem = || anyhow!("{:?} is {text:?}; write {expected}, or nothing", feature.name);
    number.map(Cell::of_number).ok_or_else(problem)
}

pub fn parse_boolean(text: &str) -> Option<bool> {
    match &text.to_lowercase()[..] {
        "true" | "t" | "yes" | "y" | "1" => Some(true),
        "false" | "f" | "no" | "n" | "0" => Some(false),
        _ => None,
    }
}

/// In seconds since midnight.
fn parse_time(text: &str) -> Option<f64> {
    let time: jiff::civil::Time = text.contains(':').then(|| text.parse().ok())??;
    Some(time.duration_since(jiff::civil::Time::midnight()).as_secs_f64())
}

fn parse_moment(text: &str) -> Option<f64> {
    let in_utc = || TimeZone::UTC.to_timestamp(text.parse().ok()?).ok();
    let moment: jiff::Timestamp = text.parse().ok().or_else(in_utc)?;
    Some(moment.as_duration().as_secs_f64())
}

/// A feature's value for people; nothing for NULL.
pub fn show_value(feature: &Feature, value: &Option<Value>) -> Option<String> {
    match value.as_ref()? {
        Value::Double(number) => Some(show(feature.feature_type, *number)),
        other => other.as_str().map(String::from),
    }
}

/// A number, boolean or moment for people, in a form that `parse` reads.
pub fn show(feature_type: FeatureType, number: f64) -> String {
    let moment = jiff::Timestamp::from_microsecond((number * 1e6).round() as i64)
        .ok()
        .filter(|_| number.is_finite());
    match (feature_type, moment) {
        (FeatureType::Boolean, _) => (number != 0.0).to_string(),
        (FeatureType::Moment, Some(moment)) => {
            moment.strftime("%F %T%.f").to_string().trim_end_matches(" 00:00:00").into()
        }
        // A column of the type `real` would show digits that it never had.
        _ if f64::from(number as f32) == number
            && number.to_string().len() > LONGEST_TYPED_NUMBER =>
        {
            (number as f32).to_string()
        }
        _ => number.to_string(),
    }
}
