//! Queries for people: evaluation, backlog and recent predictions.

use serde::Serialize;

use super::dates::DateColumn;
use super::names::quote;
use super::values::RawText;
use super::{Axis, Instant, Result, Tables, schema};

/// How many rows a glance at a huge table reads.
pub const SAMPLE_ROWS: usize = 10_000;

/// Among the rows with the highest ids.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Backlog {
    pub checked: i64,
    pub pending: i64,
}

#[derive(Clone, Debug, Serialize)]
pub struct Predicted {
    pub id: String,
    pub created_at: Option<Instant>,
    /// Its start.
    pub text: String,
    pub prediction: String,
    pub label: Option<String>,
    pub confidence: Option<f32>,
}

#[derive(Debug, Serialize)]
pub struct SuccessRate {
    pub correct: i64,
    pub predicted: i64,
    pub percent_successrate: Option<f64>,
}

/// The rows with one label, one prediction, and a confidence in one tenth of its range.
pub struct Pair {
    pub label: String,
    pub prediction: String,
    pub rows: i64,
    pub mean_confidence: Option<f64>,
}

impl Tables {
    pub(super) fn backlog_statement(&self) -> String {
        let (source, output) = (&self.source, self.output_name());
        // Only a filter may need other columns, and the privilege to read them.
        let others = if source.table.layout.filter.is_some() { ", *" } else { "" };
        let newest = format!(
            "select {} as predictd_id{others} from {} where {} is not null order by 1 desc limit {SAMPLE_ROWS}",
            source.table.ordered(Axis::Id),
            source.table.layout.source.quoted(),
            source.table.id.sql(),
        );
        // Under the table's own name, which the filter may use.
        let filtered =
            |filter| format!("{} where {filter}", quote(&source.table.layout.source.name));
        let rest = source.table.filter().map_or("newest".into(), filtered);
        let ids =
            format!("select {} as id from ({newest}) {rest}", self.as_output_id("predictd_id"));
        self.db().dialect.backlog_query(&ids, &output)
    }

    pub async fn backlog(&self) -> Result<Backlog> {
        let rows = self.db().client.query(&self.backlog_statement(), &[]).await?;
        let Some(row) = rows.first() else { return Ok(Backlog::default()) };
        Ok(Backlog { checked: row.try_get("checked")?, pending: row.try_get("pending")? })
    }

    pub(super) fn sample_statement(&self, limit: usize) -> String {
        let text = self.source.table.readable("substr(p.text::text, 1, 280)");
        let (id, label) =
            (self.source.table.keys.sent("p.id"), self.source.table.readable("p.label::text"));
        let dates = self.output.column("created_at").and_then(DateColumn::new);
        let created_at =
            dates.map_or("null::timestamptz".into(), |dates| self.db().dialect.timestamp(&dates));
        format!(
            "select {id} as id_text, {created_at}, {text}, p.prediction::text, {label}, p.confidence::real
             from {} order by p.id desc limit {limit}",
            self.full_output()
        )
    }

    /// The predictions with the highest ids.
    pub async fn sample(&self, limit: usize) -> Result<Vec<Predicted>> {
        let predicted = |row: &tokio_postgres::Row| {
            Ok(Predicted {
                id: row.try_get(0)?,
                created_at: row.try_get(1)?,
                text: row
                    .try_get::<_, Option<RawText>>(2)?
                    .map(RawText::decode)
                    .unwrap_or_default()
                    .into(),
                prediction: row.try_get::<_, Option<String>>(3)?.unwrap_or_default(),
                label: row.try_get::<_, Option<RawText>>(4)?.map(|label| label.decode().into()),
                confidence: row.try_get(5)?,
            })
        };
        self.db()
            .client
            .query(&self.sample_statement(limit), &[])
            .await?
            .iter()
            .map(predicted)
            .collect()
    }

    pub(super) fn pairs_statement(&self) -> String {
        format!(
            "select label::text, prediction::text, count(*), avg(confidence::double precision) from {}
             where label is not null and prediction is not null group by label, prediction, floor(confidence * 10)",
            self.full_output()
        )
    }

    /// Reads the whole output.
    pub async fn pairs(&self) -> Result<Vec<Pair>> {
        self.catch_up_with_output().await?;
        let pair = |row: &tokio_postgres::Row| {
            Ok(Pair {
                label: row.try_get(0)?,
                prediction: row.try_get(1)?,
                rows: row.try_get(2)?,
                mean_confidence: row.try_get(3)?,
            })
        };
        self.db()
            .client
            .patient()
            .query(&self.pairs_statement(), &[])
            .await?
            .iter()
            .map(pair)
            .collect()
    }

    pub(super) fn success_rate_statement(&self) -> String {
        schema::adapt(schema::EVALUATION, &[("predicted_tweets", self.full_output())]).concat()
    }

    /// The result of `schema/common/evaluate.sql`.
    pub async fn success_rate(&self) -> Result<Option<SuccessRate>> {
        let rate = |row: &tokio_postgres::Row| {
            Ok(SuccessRate {
                correct: row.try_get(0)?,
                predicted: row.try_get(1)?,
                percent_successrate: row.try_get(2)?,
            })
        };
        self.db()
            .client
            .patient()
            .query(&self.success_rate_statement(), &[])
            .await?
            .first()
            .map(rate)
            .transpose()
    }
}
