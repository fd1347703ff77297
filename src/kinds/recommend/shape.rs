//! What this kind reads and writes, and how its values become a model's.

use super::settings::RecommendKind;
use crate::db::{AnswerColumn, Input, LabelForm, NoteTable, Shape, SourceRow, Value, ValueType};
use crate::model::recommend::{Pair, Scored, add_up};

pub const USUAL_WEIGHT: &str = "weight";

const ANSWER: [AnswerColumn; 2] = [
    AnswerColumn { name: "items", value_type: ValueType::Members, is_required: true },
    AnswerColumn { name: "scores", value_type: ValueType::Doubles, is_required: false },
];

pub static SIMILAR_NOTES: NoteTable = NoteTable {
    name: "stored_similar",
    columns: &[
        ("item_id", ValueType::Member),
        ("similar_ids", ValueType::Members),
        ("scores", ValueType::Doubles),
    ],
};

pub static AUDIENCE_NOTES: NoteTable = NoteTable {
    name: "stored_audience",
    columns: &[
        ("item_id", ValueType::Member),
        ("user_ids", ValueType::Ids),
        ("scores", ValueType::Doubles),
    ],
};

pub static POPULAR_NOTES: NoteTable = NoteTable {
    name: "stored_popular",
    columns: &[("score", ValueType::Double), ("item_id", ValueType::Member)],
};

pub static SCORE_NOTES: NoteTable = NoteTable {
    name: "stored_scores",
    columns: &[
        ("row_count", ValueType::Double),
        ("ndcg", ValueType::Double),
        ("recall", ValueType::Double),
        ("coverage", ValueType::Double),
        ("popular_ndcg", ValueType::Double),
        ("popular_recall", ValueType::Double),
    ],
};

pub fn shape(job: &RecommendKind) -> Shape {
    static NOTES: [&NoteTable; 4] = [&SIMILAR_NOTES, &AUDIENCE_NOTES, &POPULAR_NOTES, &SCORE_NOTES];
    Shape {
        inputs: inputs(&job.item_column, job.weight_column.as_deref()),
        has_features: true,
        is_grouped: true,
        edition: 0,
        answers: &ANSWER,
        default_label: String::new(),
        label_form: LabelForm::Text,
        fills_labels: false,
        views: include_str!("../../../schema/common/recommend_views.sql"),
        notes: &NOTES,
    }
}

/// The items, and their weights.
pub fn inputs(item: &str, weight: Option<&str>) -> Vec<Input> {
    let weights = Input::list(weight.unwrap_or(""), "--weight-column", ValueType::Doubles);
    let is_optional = weights.column.is_empty();
    vec![Input::list(item, "--item-column", ValueType::Members), Input { is_optional, ..weights }]
}

/// A third input, if there is one, has the times.
pub fn pairs(row: &SourceRow) -> Vec<Pair<'_>> {
    let input = |place: usize| row.inputs.get(place).and_then(Option::as_ref);
    let [weights, times] =
        [1, 2].map(|place| input(place).and_then(Value::as_doubles).unwrap_or_default());
    let number = |all: &[f64], place: usize| all.get(place).copied().unwrap_or(f64::NAN);
    let items = input(0).and_then(Value::as_strings).unwrap_or_default().iter().enumerate();
    add_up(
        items
            .map(|(place, item)| Pair {
                item,
                weight: number(weights, place),
                time: number(times, place),
            })
            .collect(),
    )
}

/// Without the digits that it never had.
pub fn widened(score: f32) -> f64 {
    score.to_string().parse().unwrap_or(score.into())
}

/// The names of its numbers, and its scores.
pub fn list_values<'a>(
    list: impl Iterator<Item = &'a Scored>,
    names: &[String],
) -> [Option<Value>; 2] {
    let (ids, scores) =
        list.map(|own| (names[own.number as usize].clone(), widened(own.score))).unzip();
    [Some(Value::Strings(ids)), Some(Value::Doubles(scores))]
}
