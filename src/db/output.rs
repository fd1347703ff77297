//! Writes, relabels and deletes predictions.

use std::sync::atomic::Ordering;

use tokio_postgres::types::Type;

use super::catalog::Family;
use super::client::{Param, param};
use super::names::quote;
use super::source::head;
use super::tables::OUTPUT_COLUMNS;
use super::{Dialect, Error, Fault, Result, SourceRow, Tables};

/// From this size on, a batch of new rows is first tried without `ON CONFLICT`, which is a third
/// faster. A smaller one is not worth the error that a lost race leaves in the server's log.
const PLAIN_INSERT_ROWS: usize = 1000;

pub struct Answer {
    pub row: SourceRow,
    pub prediction: String,
    pub confidence: f32,
}

impl Answer {
    /// Its text was not read whole, so it is written alone and copied by the server.
    pub fn goes_alone(&self) -> bool {
        self.row.copy_if.is_some()
    }
}

/// Where an insert takes its rows from.
#[derive(Clone, Copy)]
pub(super) enum Feed {
    Arrays,
    /// CrateDB says why it refuses a row only if that is the statement's one `VALUES` row.
    OneRow,
    /// The text comes from the source, unless it has changed since it was classified.
    SourceText,
}

impl Tables {
    pub(super) fn insert_statement(&self, feed: Feed, version: i32, upsert: bool) -> String {
        let field = |name: &str, number: usize| match feed {
            Feed::Arrays => format!("v.{name}"),
            Feed::OneRow | Feed::SourceText => format!("${number}"),
        };
        let value = |column: &str| {
            let required = self.output.column(column).is_some_and(|column| !column.nullable);
            let or = |value: String, instead: &str| {
                if required { format!("coalesce({value}, {instead})") } else { value }
            };
            match (column, feed) {
                ("id", _) => format!("{}::{}", field("id", 1), self.output_id.wide_type()),
                ("created_at", _) => or(field("created_at", 2), "now()"),
                ("text", Feed::SourceText) => quote(&self.source.text.name),
                ("text", _) => or(field("text", 3), "''"),
                ("prediction", _) => field("prediction", 4),
                ("label", _) => field("label", 5),
                ("confidence", _) => field("confidence", 6),
                ("model_version", _) => version.to_string(),
                _ => "now()".into(),
            }
        };
        let columns: Vec<&str> =
            OUTPUT_COLUMNS.into_iter().filter(|column| self.has(column)).collect();
        let values = columns.iter().map(|column| value(column)).collect::<Vec<_>>().join(", ");
        let rows = match feed {
            Feed::Arrays => format!(
                "select {values} from unnest($1, $2, $3, $4, $5, $6) as v (id, created_at, text, prediction, label, confidence)"
            ),
            Feed::OneRow => format!("values ({values})"),
            Feed::SourceText => format!(
                "select {values} from {} where {} = $1::{} and md5({}) = $3 limit 1",
                self.source.layout.source.quoted(),
                quote(&self.source.id.name),
                self.source.id.wide_type(),
                head(&quote(&self.source.text.name)),
            ),
        };
        let insert = format!("insert into {} ({}) {rows}", self.output_name(), columns.join(", "));
        if !upsert {
            return insert;
        }
        // A label that did not come from the source is not ours to take away.
        let updated = columns[1..].iter().filter(|&&column| {
            column != "label" || self.source.has_labels() || self.source.layout.fills_labels
        });
        let updates: Vec<String> =
            updated.map(|column| format!("{column} = excluded.{column}")).collect();
        format!("{insert} on conflict (id) do update set {}", updates.join(", "))
    }

    /// Stores answers, or fails with none, some or all of them stored.
    pub async fn write(&self, answers: &[Answer], version: i32) -> Result<()> {
        let zoned = self
            .source
            .created_at
            .as_ref()
            .is_none_or(|column| column.family() == Family::TimestampWithZone);
        let written = if let [answer] = answers {
            let Answer { row, prediction, confidence } = answer;
            let (feed, text) = if answer.goes_alone() {
                (Feed::SourceText, &row.copy_if)
            } else {
                (Feed::OneRow, &row.text)
            };
            let time: Param =
                (&row.created_at, if zoned { Type::TIMESTAMPTZ } else { Type::TIMESTAMP });
            let params = [
                param(&row.id),
                time,
                param(text),
                param(prediction),
                param(&row.label),
                param(confidence),
            ];
            let written =
                self.db().execute(&self.insert_statement(feed, version, true), &params).await?;
            // A long text that was edited or deleted meanwhile is simply pending again, or gone.
            written.max(answer.goes_alone().into())
        } else {
            self.write_arrays(answers, version, zoned).await?
        };
        if written < answers.len() as u64 {
            return Err(Error::new(
                Fault::Refused,
                "the database skipped the row without an error; look for a trigger or rule on the output table",
            ));
        }
        Ok(())
    }

    async fn write_arrays(&self, answers: &[Answer], version: i32, zoned: bool) -> Result<u64> {
        let rows = || answers.iter().map(|answer| &answer.row);
        let ids: Vec<&str> = rows().map(|row| &row.id[..]).collect();
        let times: Vec<_> = rows().map(|row| row.created_at).collect();
        let texts: Vec<Option<&str>> = rows().map(|row| row.text.as_deref()).collect();
        let labels: Vec<Option<&str>> = rows().map(|row| row.label.as_deref()).collect();
        let predictions: Vec<&str> = answers.iter().map(|answer| &answer.prediction[..]).collect();
        let confidences: Vec<f32> = answers.iter().map(|answer| answer.confidence).collect();
        let times: Param =
            (&times, if zoned { Type::TIMESTAMPTZ_ARRAY } else { Type::TIMESTAMP_ARRAY });
        let params = [
            param(&ids),
            times,
            param(&texts),
            param(&predictions),
            param(&labels),
            param(&confidences),
        ];

        if self.db().dialect == Dialect::Postgres
            && answers.len() >= PLAIN_INSERT_ROWS
            && rows().all(|row| row.is_new)
            && !self.has_rival.load(Ordering::Relaxed)
        {
            match self
                .db()
                .execute(&self.insert_statement(Feed::Arrays, version, false), &params)
                .await
            {
                Err(error) if error.fault == Fault::Duplicate => {
                    self.has_rival.store(true, Ordering::Relaxed)
                }
                outcome => return outcome,
            }
        }
        self.db().execute(&self.insert_statement(Feed::Arrays, version, true), &params).await
    }

    /// Lets searches see what was written.
    pub async fn publish(&self) -> Result<()> {
        self.db().refresh(&self.output_name()).await
    }

    /// Lets searches see all that was written to either table, by anyone.
    pub async fn catch_up(&self) -> Result<()> {
        self.source.publish().await?;
        self.publish().await
    }

    fn output_among(&self) -> String {
        format!("id = any($1::{}[])", self.output_id.wide_type())
    }

    pub(super) fn relabel_statement(&self) -> String {
        format!("update {} set label = $2 where {}", self.output_name(), self.output_among())
    }

    /// Returns how many rows it changed.
    pub async fn relabel(&self, ids: Vec<&str>, label: Option<&str>) -> Result<u64> {
        self.db().execute(&self.relabel_statement(), &[param(&ids), param(&label)]).await
    }

    pub(super) fn ids_statement(&self, from_start: bool, limit: usize) -> String {
        let after = if from_start {
            String::new()
        } else {
            format!("where p.id > $1::{}", self.output_id.wide_type())
        };
        format!(
            "select p.id::text as id_text from {} p {after} order by p.id limit {limit}",
            self.output_name()
        )
    }

    /// The next ids of the output.
    pub async fn predicted_ids(&self, after: Option<&String>, limit: usize) -> Result<Vec<String>> {
        self.db()
            .column(&self.ids_statement(after.is_none(), limit), after.map(param).as_slice())
            .await
    }

    pub(super) fn delete_statement(&self) -> String {
        format!("delete from {} where {}", self.output_name(), self.output_among())
    }

    /// Deletes the predictions among `ids` whose source row is gone, and returns how many.
    pub async fn delete_orphans(&self, ids: &[String]) -> Result<u64> {
        let present = self.source.existing(ids.iter().map(String::as_str).collect()).await?;
        let orphans: Vec<&str> =
            ids.iter().filter(|id| !present.contains(*id)).map(String::as_str).collect();
        if orphans.is_empty() {
            Ok(0)
        } else {
            self.db().execute(&self.delete_statement(), &[param(&orphans)]).await
        }
    }
}
