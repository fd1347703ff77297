//! Queries for people: the backlog, recent predictions, and a job's own reports.

use regex::{Captures, Regex};
use serde::Serialize;
use tokio_postgres::Row;
use tokio_postgres::types::FromSqlOwned;

use super::client::param;
use super::dates::DateColumn;
use super::names::quote;
use super::page::{Decoded, read_label};
use super::recent::{Recent, SAMPLE_ROWS, Side};
use super::rows::SHOWN_CHARS;
use super::{Axis, DEFAULT_JOB, OutputRow, Result, Tables, ValueType, registry, schema};

/// Among the rows with the highest ids.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Backlog {
    pub checked: i64,
    pub pending: i64,
}

/// A row of a report.
pub struct Record(Row);

impl Record {
    pub fn get<T: FromSqlOwned>(&self, column: &str) -> Result<T> {
        Ok(self.0.try_get(column)?)
    }
}

impl Tables {
    /// `is_recent` is a condition that the highest ids meet.
    pub(super) fn backlog_statement(&self, is_recent: &str) -> String {
        let source = &self.source;
        // Only a filter may need other columns, and the privilege to read them.
        let others = if source.table.layout.filter.is_some() { ", *" } else { "" };
        let newest = format!(
            "select {} as predictd_id{others} from {} where {} is not null and {is_recent} order by 1 desc limit {SAMPLE_ROWS}",
            source.table.ordered(Axis::Id),
            source.table.layout.source.quoted(),
            source.table.id.sql(),
        );
        // Under the table's own name, which the filter may use.
        let filtered =
            |filter| format!("{} where {filter}", quote(&source.table.layout.source.name));
        let rest = source.table.filter().map_or("newest".into(), filtered);
        let distinct = if self.layout().shape.is_grouped { "distinct " } else { "" };
        let ids = format!(
            "select {distinct}{} as id from ({newest}) {rest}",
            self.output.as_id("predictd_id")
        );
        self.db().dialect.backlog_query(&ids, &self.output.name)
    }

    pub async fn backlog(&self) -> Result<Backlog> {
        let Recent { condition, floor } = self.recent(Side::Source).await?;
        let statement = self.backlog_statement(&condition);
        let rows = self.db().client.query(&statement, &[param(&floor)]).await?;
        let Some(row) = rows.first() else { return Ok(Backlog::default()) };
        Ok(Backlog { checked: row.try_get("checked")?, pending: row.try_get("pending")? })
    }

    /// Selects the inputs first, and then the answer's values.
    pub(super) fn sample_statement(&self, is_recent: &str, limit: usize) -> String {
        let source = &self.source.table;
        let shape = &source.layout.shape;
        let inputs = shape.inputs.iter().map(|input| {
            let copy = self.output.stored(input.copy.unwrap_or_default(), input.value_type.sql());
            match input.value_type {
                ValueType::String => source.readable(&format!("substr({copy}, 1, {SHOWN_CHARS})")),
                list if list.is_list() => "null::text".into(),
                _ => copy,
            }
        });
        let answers = shape
            .answers
            .iter()
            .map(|column| self.output.stored(column.name, column.value_type.sql()));
        let dates = self.output.column("created_at").and_then(DateColumn::new);
        format!(
            "select {}, {} as id_text, {} as moment, {} as label_text from {} p where {is_recent} order by p.id desc limit {limit}",
            inputs.chain(answers).collect::<Vec<_>>().join(", "),
            source.keys.sent("p.id"),
            dates.map_or("null::timestamptz".into(), |dates| self.db().dialect.timestamp(&dates)),
            source.readable_label(&self.output.stored_label(source)),
            self.output.name,
        )
    }

    /// The predictions with the highest ids, `SAMPLE_ROWS` at most.
    pub async fn sample(&self, limit: usize) -> Result<Vec<OutputRow>> {
        let shape = &self.layout().shape;
        let decode = |row: &Row| {
            let as_selected = |own: ValueType| if own.is_list() { ValueType::String } else { own };
            let types = shape.inputs.iter().map(|input| as_selected(input.value_type));
            let types = types.chain(shape.answers.iter().map(|column| column.value_type));
            let values = types.enumerate().map(|(place, value_type)| value_type.read(row, place));
            let mut inputs: Vec<_> = values.collect::<Decoded<_>>()?;
            Ok(OutputRow {
                id: row.try_get("id_text")?,
                created_at: row.try_get("moment")?,
                answer: inputs.split_off(shape.inputs.len()),
                inputs,
                label: read_label(row, "label_text", shape.label_form)?,
            })
        };
        let Recent { condition, floor } = self.recent(Side::Output).await?;
        self.db()
            .client
            .query(&self.sample_statement(&condition, limit.min(SAMPLE_ROWS)), &[param(&floor)])
            .await?
            .iter()
            .map(decode)
            .collect()
    }

    /// Runs a query that is written for the default job, and may read the whole output.
    pub async fn report(&self, file: &str) -> Result<Vec<Record>> {
        self.catch_up_with_output().await?;
        let rows = self.db().client.patient().query(&self.adapt(file).concat(), &[]).await?;
        Ok(rows.into_iter().map(Record).collect())
    }

    /// The statements of a file that is written for the default job, with this job's output and
    /// views. It takes one pass, so that a name that was put in is never replaced in its turn.
    pub(super) fn adapt(&self, file: &str) -> Vec<String> {
        let pattern = format!(
            r"--.*|\b(?:predicted_{DEFAULT_JOB}|predictd_|population_variance|active_version\(\)|json_number\((\w+), (\w+)\))"
        );
        let Ok(pattern) = Regex::new(&pattern) else { return Vec::new() };
        let replace = |found: &Captures| match &found[0] {
            comment if comment.starts_with("--") => comment.to_owned(),
            "predictd_" => self.layout().view_prefix(),
            "active_version()" => registry::active_version_sql(self.job()),
            "population_variance" => self.db().dialect.population_variance().into(),
            call if call.starts_with("json") => self.db().dialect.json_number(&found[1], &found[2]),
            _ => self.output.completed(),
        };
        schema::split(file).map(|sql| pattern.replace_all(sql, replace).into_owned()).collect()
    }
}
