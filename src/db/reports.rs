//! Queries for people: evaluation, backlog and recent predictions.

use serde::Serialize;

use super::names::quote;
use super::values::RawText;
use super::{Dialect, Instant, Result, Tables, schema};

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
        let (id, source, output) =
            (quote(&self.source.id.name), self.source.layout.source.quoted(), self.output_name());
        let newest = format!(
            "select * from {source} where {id} is not null order by {id} desc limit {SAMPLE_ROWS}"
        );
        // Under the table's own name, which the filter may use.
        let filtered =
            |filter| format!("{} where ({filter}\n)", quote(&self.source.layout.source.name));
        let rest = self.source.layout.filter.as_ref().map_or("newest".into(), filtered);
        let ids = format!("select {} as id from ({newest}) {rest}", self.as_output_id(&id));
        match self.db().dialect {
            Dialect::Postgres => format!(
                "select count(*), count(*) filter (where not exists (select from {output} p where p.id = s.id offset 0)) from ({ids}) s"
            ),
            Dialect::CrateDb => format!(
                "select count(*) as checked, count(*) - (select count(*) from {output} where id in ({ids})) as pending from ({ids}) s"
            ),
        }
    }

    pub async fn backlog(&self) -> Result<Backlog> {
        let rows = self.db().query(&self.backlog_statement(), &[]).await?;
        let Some(row) = rows.first() else { return Ok(Backlog::default()) };
        Ok(Backlog { checked: row.try_get(0)?, pending: row.try_get(1)? })
    }

    pub(super) fn sample_statement(&self, limit: usize) -> String {
        let text = self.source.readable("substr(p.text::text, 1, 280)");
        format!(
            "select p.id::text as id_text, p.created_at::timestamptz, {text}, p.prediction::text, p.label::text, p.confidence::real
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
                label: row.try_get(4)?,
                confidence: row.try_get(5)?,
            })
        };
        self.db().query(&self.sample_statement(limit), &[]).await?.iter().map(predicted).collect()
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
        self.publish().await?;
        let pair = |row: &tokio_postgres::Row| {
            Ok(Pair {
                label: row.try_get(0)?,
                prediction: row.try_get(1)?,
                rows: row.try_get(2)?,
                mean_confidence: row.try_get(3)?,
            })
        };
        self.db().patient().query(&self.pairs_statement(), &[]).await?.iter().map(pair).collect()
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
            .patient()
            .query(&self.success_rate_statement(), &[])
            .await?
            .first()
            .map(rate)
            .transpose()
    }
}
