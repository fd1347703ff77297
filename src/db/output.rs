//! Writes, relabels and deletes predictions.

use tokio_postgres::types::Type;

use super::catalog::Family;
use super::client::{Param, Placeholders, param};
use super::names::quote;
use super::source::head;
use super::tables::OUTPUT_COLUMNS;
use super::{Dialect, Error, Fault, Result, SourceRow, Tables};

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
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Feed {
    Arrays,
    /// CrateDB says why it refuses a row only if that is the statement's one `VALUES` row.
    OneRow,
    /// The text comes from the source, unless it has changed since it was classified.
    SourceText,
}

impl Tables {
    /// Its parameters are picked from values or arrays in the order of [`OUTPUT_COLUMNS`].
    pub(super) fn insert_statement(
        &self,
        feed: Feed,
        version: i32,
        hasty: bool,
    ) -> (String, Placeholders) {
        let (mut used, fields) = (Placeholders::default(), &OUTPUT_COLUMNS[..6]);
        let mut value = |(index, column): (usize, &str)| {
            let mut field =
                || if feed == Feed::Arrays { format!("v.{column}") } else { used.of(index) };
            let required = !self.output.column(column)?.nullable;
            Some(match column {
                "id" => format!("{}::{}", field(), self.output_id.wide_type()),
                "text" if feed == Feed::SourceText => quote(&self.source.text.name),
                "text" if required => format!("coalesce({}, '')", field()),
                "created_at" if required => format!("coalesce({}, now())", field()),
                "model_version" => version.to_string(),
                "predicted_at" => "now()".into(),
                _ => field(),
            })
        };
        let values: Vec<String> =
            OUTPUT_COLUMNS.into_iter().enumerate().filter_map(&mut value).collect();
        let (values, impatient) = (values.join(", "), self.impatient(hasty));
        let rows = match (feed, self.db().dialect) {
            (Feed::Arrays, _) => {
                let arrays: Vec<String> = (0..fields.len()).map(|index| used.of(index)).collect();
                format!(
                    "select {values} from unnest({}) as v ({}) where {impatient}",
                    arrays.join(", "),
                    fields.join(", ")
                )
            }
            (Feed::OneRow, Dialect::CrateDb) => format!("values ({values})"),
            (Feed::OneRow, Dialect::Postgres) => format!("select {values} where {impatient}"),
            (Feed::SourceText, _) => format!(
                "select {values} from {} where {} = {}::{} and md5({}) = {} and {impatient} limit 1",
                self.source.layout.source.quoted(),
                quote(&self.source.id.name),
                used.of(0),
                self.source.id.wide_type(),
                head(&quote(&self.source.text.name)),
                used.of(2),
            ),
        };
        let columns: Vec<&str> =
            OUTPUT_COLUMNS.into_iter().filter(|column| self.has(column)).collect();
        let insert = format!("insert into {} ({}) {rows}", self.output_name(), columns.join(", "));
        // A label that did not come from the source is not ours to take away.
        let updated = columns[1..].iter().filter(|&&column| {
            column != "label" || self.source.has_labels() || self.source.layout.fills_labels
        });
        let updates: Vec<String> =
            updated.map(|column| format!("{column} = excluded.{column}")).collect();
        (format!("{insert} on conflict (id) do update set {}", updates.join(", ")), used)
    }

    /// A true condition that makes its statement give up on a row that someone keeps locked, so
    /// that the row is set aside. Unlike `SET`, it needs no session of our own.
    fn impatient(&self, hasty: bool) -> &'static str {
        match (self.db().dialect, hasty) {
            (Dialect::Postgres, false) => {
                "(select set_config('lock_timeout', '1s', true)) is not null"
            }
            (Dialect::Postgres, true) => {
                "(select set_config('lock_timeout', '10ms', true)) is not null"
            }
            (Dialect::CrateDb, _) => "true",
        }
    }

    async fn insert(
        &self,
        feed: Feed,
        version: i32,
        hasty: bool,
        offered: &[Param<'_>],
    ) -> Result<u64> {
        let (statement, used) = self.insert_statement(feed, version, hasty);
        self.db().execute(&statement, &used.pick(offered)).await
    }

    /// Stores answers, or fails with none, some or all of them stored. `hasty` hardly waits for
    /// locks, for finding the locked rows once a wait was in vain.
    pub async fn write(&self, answers: &[Answer], version: i32, hasty: bool) -> Result<()> {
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
            let written = self.insert(feed, version, hasty, &params).await?;
            let is_gone = written == 0 && self.source.existing(vec![&row.id]).await?.is_empty();
            written.max(is_gone.into())
        } else if let Some(copied) = self.copy(answers, version).await? {
            copied
        } else {
            self.write_arrays(answers, version, zoned, hasty).await?
        };
        if written < answers.len() as u64 {
            return Err(Error::new(
                Fault::Refused,
                "the database skipped the row without an error; look for a trigger or rule on the output table",
            ));
        }
        Ok(())
    }

    async fn write_arrays(
        &self,
        answers: &[Answer],
        version: i32,
        zoned: bool,
        hasty: bool,
    ) -> Result<u64> {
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

        self.insert(Feed::Arrays, version, hasty, &params).await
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
        format!("id = any($1::{}[]) and {}", self.output_id.wide_type(), self.impatient(true))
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

    /// Those of `ids` that the source does not have.
    pub async fn orphans<'a>(&self, ids: &'a [String]) -> Result<Vec<&'a str>> {
        let present = self.source.existing(ids.iter().map(String::as_str).collect()).await?;
        Ok(ids.iter().filter(|id| !present.contains(*id)).map(String::as_str).collect())
    }

    /// Returns how many it deleted.
    pub async fn delete(&self, ids: &[&str]) -> Result<u64> {
        self.db().execute(&self.delete_statement(), &[param(&ids.to_vec())]).await
    }
}
