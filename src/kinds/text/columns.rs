//! What these jobs read and write: a text in, a prediction and its confidence out.

use crate::db::{
    AnswerColumn, Input, Instant, LabelForm, OutputRow, Shape, Value, ValueType, Values,
};
use crate::model::Prediction;
use crate::text::{Kind, MAX_TEXT_BYTES};

const ANSWER: [AnswerColumn; 2] = [
    AnswerColumn { name: "prediction", value_type: ValueType::String, is_required: true },
    AnswerColumn { name: "confidence", value_type: ValueType::Real, is_required: false },
];

pub fn shape(kind: Kind, text_column: &str, fills_labels: bool) -> Shape {
    let text = Input {
        column: text_column.into(),
        flag: "--text-column",
        value_type: ValueType::String,
        read_limit: MAX_TEXT_BYTES,
        copy: Some("text"),
        nature: None,
        is_optional: false,
    };
    Shape {
        inputs: vec![text],
        has_features: false,
        is_grouped: false,
        edition: 0,
        answers: &ANSWER,
        default_label: if kind == Kind::Language { "lang" } else { "label" }.into(),
        label_form: LabelForm::Text,
        fills_labels,
        views: include_str!("../../../schema/common/output_views.sql"),
        notes: &[],
    }
}

pub fn text_of(inputs: &Values) -> Option<&str> {
    inputs.first()?.as_ref()?.as_str()
}

pub fn answer(prediction: Prediction) -> Values {
    vec![Some(Value::String(prediction.label.into())), Some(Value::Real(prediction.confidence))]
}

/// A row of the output with its columns by name.
#[derive(serde::Serialize)]
pub struct Predicted<'a> {
    pub id: &'a str,
    pub created_at: Option<Instant>,
    /// Its start.
    pub text: &'a str,
    pub prediction: &'a str,
    pub label: Option<&'a str>,
    pub confidence: Option<f32>,
}

impl<'a> From<&'a OutputRow> for Predicted<'a> {
    fn from(row: &'a OutputRow) -> Predicted<'a> {
        let (prediction, confidence) = match &row.answer[..] {
            [prediction, confidence] => (prediction.as_ref(), confidence.as_ref()),
            _ => (None, None),
        };
        Predicted {
            id: &row.id,
            created_at: row.created_at,
            text: text_of(&row.inputs).unwrap_or(""),
            prediction: prediction.and_then(Value::as_str).unwrap_or(""),
            label: row.label.as_deref(),
            confidence: confidence.and_then(Value::as_real),
        }
    }
}
