//! A job's output as the catalog describes it. It may be the user's own table, or an old one of
//! ours, so that most columns may be missing.

use std::sync::atomic::AtomicBool;

use super::catalog::{Column, Family, Table};
use super::layout::Field;
use super::output_key::OutputKey;
use super::source_table::SourceTable;
use super::{Error, Nature, Result, ValueType};

pub struct OutputTable {
    /// As SQL.
    pub name: String,
    pub id: Column,
    pub key: OutputKey,
    /// The fields that it has a column for.
    pub(super) written: Vec<Written>,
    missing: Vec<Field>,
    /// A bulk insert failed once, as it does when another writer gets to a row first.
    pub bulk_insert_failed: AtomicBool,
}

pub(super) struct Written {
    pub field: Field,
    pub column: Column,
}

impl OutputTable {
    /// Refuses a table that cannot take the answers to this source.
    pub fn new(source: &SourceTable, table: &Table) -> Result<OutputTable> {
        let layout = &source.layout;
        let unfit = |problem: String| {
            let flag = if layout.shape.has_features { "--job or --output" } else { "--output" };
            Error::setup(format!(
                "the output table {} {problem}, or let predictd create another with {flag}",
                layout.output
            ))
        };
        let needed = |column| {
            table.column(column).ok_or_else(|| unfit(format!("has no column {column:?}; add it")))
        };
        let id = needed("id")?.clone();
        for answer in layout.shape.answers.iter().filter(|answer| answer.is_required) {
            let column = needed(answer.name)?;
            let is_of_numbers =
                |sql_type: &str| sql_type.contains("int") || sql_type.starts_with("numeric");
            if let Some(list) = source.stored_type(answer.value_type)
                && is_of_numbers(&column.sql_type)
                && !is_of_numbers(&list)
            {
                return Err(unfit(format!(
                    "has {} of type {}, and now needs {list}; drop it and the tables {}stored_* with their views",
                    answer.name,
                    column.sql_type,
                    layout.view_prefix()
                )));
            }
            let holds_numbers = Nature::of(column) == Some(Nature::Number);
            let is_for_others = if answer.value_type == ValueType::Double {
                !holds_numbers
            } else {
                column.holds_floats()
            };
            if is_for_others {
                return Err(unfit(format!(
                    "has a {} of type {}, as another kind of job writes it; check --kind",
                    answer.name, column.sql_type
                )));
            }
        }
        if layout.shape.has_features && table.column("fingerprint").is_none() {
            return Err(unfit(
                "has no column \"fingerprint\", by which an edit shows; if it is this job's, add that as bigint".into(),
            ));
        }
        let Some(key) = OutputKey::of(table) else {
            return Err(unfit(
                "has no primary key on id alone, or on id and the time that it is partitioned by; add one".into(),
            ));
        };
        if ![Family::Text, source.id.family()].contains(&id.family()) {
            return Err(unfit(format!(
                "has ids of type {} and the source of type {}; change one",
                id.sql_type, source.id.sql_type
            )));
        }
        let fields = layout.shape.fields();
        let is_unfillable = |column: &&Column| {
            let is_ours = fields.iter().any(|field| field.name == column.name);
            !column.nullable && !column.has_default && !is_ours
        };
        if let Some(column) = table.columns.iter().find(is_unfillable) {
            return Err(unfit(format!(
                "has the column {:?}, which is NOT NULL; give it a default",
                column.name
            )));
        }
        let mut written = Vec::new();
        let mut missing = Vec::new();
        for field in fields {
            match table.column(field.name) {
                Some(column) => written.push(Written { field, column: column.clone() }),
                None => missing.push(field),
            }
        }
        let name = layout.output.quoted();
        Ok(OutputTable {
            name,
            id,
            key,
            written,
            missing,
            bulk_insert_failed: AtomicBool::new(false),
        })
    }

    pub fn column(&self, name: &str) -> Option<&Column> {
        self.written.iter().map(|written| &written.column).find(|column| column.name == name)
    }

    pub fn has(&self, name: &str) -> bool {
        self.column(name).is_some()
    }

    /// Its column on the row `p`, or a NULL if it has no such column.
    pub fn stored(&self, column: &str, sql_type: &str) -> String {
        if self.has(column) {
            format!("p.{column}::{sql_type}")
        } else {
            format!("null::{sql_type}")
        }
    }

    /// Its label on the row `p`, as the source's is read.
    pub fn stored_label(&self, source: &SourceTable) -> String {
        self.stored("label", source.label_form().value_type().sql())
    }

    /// The table under the name `p`, with NULLs for the columns that it lacks.
    pub fn completed(&self) -> String {
        let null = |field: &Field| format!(", null::{} as {}", field.sql_type, field.name);
        let nulls: String = self.missing.iter().map(null).collect();
        if nulls.is_empty() {
            format!("{} p", self.name)
        } else {
            format!("(select *{nulls} from {}) p", self.name)
        }
    }

    /// Whether it takes ids that differ in case for one, so that an id can be respelled.
    pub fn ignores_case_of_ids(&self) -> bool {
        self.id.wide_type() == "citext"
    }

    /// Whether a range of ids is the same range in both tables.
    pub fn sorts_ids_like(&self, source: &SourceTable) -> bool {
        self.id.wide_type() == source.id.wide_type() && self.id.collation == source.id.collation
    }

    /// A source id in the type and collation of its key, so that its index is used.
    pub fn as_id(&self, source_id: &str) -> String {
        format!("{source_id}::{}{}", self.id.wide_type(), self.id.collation)
    }
}
