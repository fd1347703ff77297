//! The tables and views of these jobs.

use super::method::Goal;
use crate::db::{AnswerColumn, LabelForm, NoteTable, Shape, ValueType};
use crate::kinds::drift;

const fn optional(name: &'static str, value_type: ValueType) -> AnswerColumn {
    AnswerColumn { name, value_type, is_required: false }
}

/// `Predicted` writes and reads the values of both kinds in these orders.
const CLASS_ANSWER: [AnswerColumn; 5] = [
    AnswerColumn { name: "prediction", value_type: ValueType::String, is_required: true },
    optional("confidence", ValueType::Double),
    optional("probability", ValueType::Double),
    optional("probabilities", ValueType::Json),
    optional("trained_on", ValueType::Boolean),
];

const NUMBER_ANSWER: [AnswerColumn; 4] = [
    AnswerColumn { name: "prediction", value_type: ValueType::Double, is_required: true },
    optional("low", ValueType::Double),
    optional("high", ValueType::Double),
    optional("trained_on", ValueType::Boolean),
];

pub static FEATURE_NOTES: NoteTable = NoteTable {
    name: "stored_features",
    columns: &[
        ("feature", ValueType::String),
        ("feature_type", ValueType::String),
        ("importance", ValueType::Double),
    ],
};

/// A training's own scores, and what the view must know of its model to work out new ones.
pub static SCORE_NOTES: NoteTable = NoteTable {
    name: "stored_scores",
    columns: &[
        ("first_class", ValueType::String),
        ("second_class", ValueType::String),
        ("is_poisson", ValueType::Boolean),
        ("row_count", ValueType::Double),
        ("log_loss", ValueType::Double),
        ("auc", ValueType::Double),
        ("accuracy", ValueType::Double),
        ("calibration_error", ValueType::Double),
        ("rmse", ValueType::Double),
        ("mae", ValueType::Double),
        ("r2", ValueType::Double),
        ("coverage", ValueType::Double),
        ("deviance", ValueType::Double),
    ],
};

pub static COEFFICIENT_NOTES: NoteTable = NoteTable {
    name: "stored_coefficients",
    columns: &[
        ("term", ValueType::String),
        ("estimate", ValueType::Double),
        ("std_error", ValueType::Double),
        ("statistic", ValueType::Double),
        ("p_value", ValueType::Double),
        ("ci_low", ValueType::Double),
        ("ci_high", ValueType::Double),
    ],
};

pub static BIN_NOTES: NoteTable = NoteTable {
    name: "stored_bins",
    columns: &[
        ("cell", ValueType::String),
        ("ranges", ValueType::Json),
        ("row_count", ValueType::Double),
        ("positive_count", ValueType::Double),
        ("probability", ValueType::Double),
    ],
};

pub static THRESHOLD_NOTES: NoteTable = NoteTable {
    name: "stored_thresholds",
    columns: &[
        ("bin", ValueType::String),
        ("row_count", ValueType::Double),
        ("threshold", ValueType::Double),
        ("course", ValueType::String),
        ("rule_text", ValueType::String),
    ],
};

pub fn shape(goal: Goal) -> Shape {
    static NOTES: [&NoteTable; 6] = [
        &FEATURE_NOTES,
        &SCORE_NOTES,
        &drift::NOTES,
        &COEFFICIENT_NOTES,
        &BIN_NOTES,
        &THRESHOLD_NOTES,
    ];
    let for_classes = Shape {
        inputs: Vec::new(),
        has_features: true,
        is_grouped: false,
        edition: 0,
        answers: &CLASS_ANSWER,
        default_label: "label".into(),
        label_form: LabelForm::Class,
        fills_labels: false,
        views: concat!(
            include_str!("../../../schema/common/features_view.sql"),
            include_str!("../../../schema/common/readable_views.sql"),
            include_str!("../../../schema/common/classify_scores_view.sql")
        ),
        notes: &NOTES,
    };
    match goal {
        Goal::Classify => for_classes,
        Goal::Regress => Shape {
            answers: &NUMBER_ANSWER,
            label_form: LabelForm::Number,
            views: concat!(
                include_str!("../../../schema/common/features_view.sql"),
                include_str!("../../../schema/common/readable_views.sql"),
                include_str!("../../../schema/common/regress_scores_view.sql")
            ),
            ..for_classes
        },
    }
}
