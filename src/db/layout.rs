//! Which tables and columns a job uses.

use serde::{Deserialize, Serialize};

use super::features::CATEGORY_CHARS;
use super::{LabelForm, Nature, TableName, ValueType};

/// The job that the files under `schema/` are written for.
pub const DEFAULT_JOB: &str = "tweets";

/// The names that the user gave, and the shape that the job gives its rows.
#[derive(Clone, Debug)]
pub struct Layout {
    pub job: String,
    pub source: TableName,
    pub output: TableName,
    pub id: String,
    /// The flag that names it, for messages.
    pub id_flag: &'static str,
    /// By default `created_at`, if it exists; none if empty.
    pub created_at: Option<String>,
    /// By default the shape's `default_label`, if it exists; none if empty.
    pub label: Option<String>,
    /// An SQL condition on the source, from the operator's own configuration.
    pub filter: Option<String>,
    /// For an output that predictd creates.
    pub partition_by: Option<Period>,
    pub shape: Shape,
}

/// How much time a partition holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Period {
    Day,
    Week,
    Month,
    Year,
}

impl Period {
    /// As `date_trunc` takes it.
    pub(super) fn name(self) -> &'static str {
        match self {
            Period::Day => "day",
            Period::Week => "week",
            Period::Month => "month",
            Period::Year => "year",
        }
    }
}

impl Layout {
    /// The columns that name a row's group and its member; none unless the job is grouped.
    pub fn group_and_member(&self) -> Vec<String> {
        let member = self.shape.inputs.first().map(|member| &member.column);
        let names = std::iter::once(&self.id).chain(member);
        names.filter(|_| self.shape.is_grouped).cloned().collect()
    }

    pub(super) fn created_at_name(&self) -> &str {
        self.created_at.as_deref().unwrap_or("created_at")
    }

    pub(super) fn label_name(&self) -> &str {
        self.label.as_deref().unwrap_or(&self.shape.default_label)
    }

    /// What the names of the job's views and functions start with.
    pub(super) fn view_prefix(&self) -> String {
        match &self.job[..] {
            DEFAULT_JOB if !self.shape.has_features => "predictd_".into(),
            job => format!("predictd_{job}_"),
        }
    }
}

/// What a job reads and writes, beside the columns that every job has.
#[derive(Clone, Debug)]
pub struct Shape {
    pub inputs: Vec<Input>,
    /// Each model has its own inputs, which may be any of the source's columns, and there are none
    /// until it is loaded. The output keeps their fingerprint, by which an edit shows.
    pub has_features: bool,
    /// A key is all the rows that share an id, and each input is a list with a value from each of
    /// them. It has features too, and the output has no date and no label.
    pub is_grouped: bool,
    /// It is part of every fingerprint, so that each key is pending again when it changes.
    pub edition: u64,
    pub answers: &'static [AnswerColumn],
    /// The source's column of known answers, unless the user names another.
    pub default_label: String,
    pub label_form: LabelForm,
    /// predictd itself labels the rows that have no label.
    pub fills_labels: bool,
    /// Statements that make views over the output, each ending in `;` and a new line. Call the
    /// output `predicted_tweets`, and start a view's name with `predictd_`. It may be empty.
    /// `active_version()`, `json_number(column, key)` and `population_variance` work everywhere.
    pub views: &'static str,
    /// Tables that the views read beside the output.
    pub notes: &'static [&'static NoteTable],
}

/// A table with rows for each model version. It also has the columns `model_version` and `place`.
#[derive(Debug)]
pub struct NoteTable {
    /// After the start that the job's views have.
    pub name: &'static str,
    pub columns: &'static [(&'static str, ValueType)],
}

/// A column that the model reads.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Input {
    /// In the source, as the user spells it.
    pub column: String,
    /// The flag that names it, for messages.
    pub flag: &'static str,
    pub value_type: ValueType,
    /// Of a string, the model reads this many bytes at most.
    pub read_limit: usize,
    /// The output's column for a copy of it. An edit shows by comparing the two.
    pub copy: Option<&'static str>,
    /// Of a feature.
    pub nature: Option<Nature>,
    /// Of a list of numbers: without such a column, each is NaN.
    pub is_optional: bool,
}

impl Input {
    pub fn feature(column: &str, nature: Nature) -> Input {
        Input {
            column: column.into(),
            flag: "--features",
            value_type: nature.value_type(),
            read_limit: CATEGORY_CHARS,
            copy: None,
            nature: Some(nature),
            is_optional: false,
        }
    }

    /// For a grouped shape.
    pub fn list(column: &str, flag: &'static str, value_type: ValueType) -> Input {
        Input {
            column: column.into(),
            flag,
            value_type,
            read_limit: 0,
            copy: None,
            nature: None,
            is_optional: false,
        }
    }
}

/// A column of the output that the model fills.
#[derive(Debug)]
pub struct AnswerColumn {
    pub name: &'static str,
    pub value_type: ValueType,
    /// It is never NULL, and an output table must have it.
    pub is_required: bool,
}

/// A column that predictd writes, if the output has it.
#[derive(Clone, Copy)]
pub(super) struct Field {
    pub name: &'static str,
    pub sql_type: &'static str,
    pub content: Content,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Content {
    Id,
    CreatedAt,
    /// With its place among the inputs.
    Copy(usize, ValueType),
    /// With its place among the answer's values.
    Answer(usize, ValueType),
    Label,
    ModelVersion,
    PredictedAt,
    Fingerprint,
}

impl Shape {
    /// In the order in which a new output has them.
    pub(super) fn fields(&self) -> Vec<Field> {
        let field = |name, sql_type, content| Field { name, sql_type, content };
        let copies = self.inputs.iter().enumerate().filter_map(|(place, input)| {
            Some(field(input.copy?, input.value_type.sql(), Content::Copy(place, input.value_type)))
        });
        let answers = |are_required: bool| {
            let answers = self.answers.iter().enumerate();
            answers.filter(move |(_, answer)| answer.is_required == are_required).map(
                move |(place, &AnswerColumn { name, value_type, .. })| {
                    field(name, value_type.sql(), Content::Answer(place, value_type))
                },
            )
        };
        let mut fields = vec![
            field("id", "text", Content::Id),
            field("created_at", "timestamptz", Content::CreatedAt),
        ];
        fields.extend(copies);
        fields.extend(answers(true));
        fields.push(field("label", self.label_form.value_type().sql(), Content::Label));
        fields.extend(answers(false));
        fields.push(field("model_version", "integer", Content::ModelVersion));
        fields.push(field("predicted_at", "timestamptz", Content::PredictedAt));
        fields.extend(
            self.has_features.then(|| field("fingerprint", "bigint", Content::Fingerprint)),
        );
        fields.retain(|field| {
            !self.is_grouped || ![Content::CreatedAt, Content::Label].contains(&field.content)
        });
        fields
    }
}
