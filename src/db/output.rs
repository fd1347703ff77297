//! Writes, relabels and deletes predictions.

use tokio_postgres::types::Type;

use super::catalog::{Family, Relation};
use super::client::{Param, Placeholders, Statement, param};
use super::dates::DateForm;
use super::source::head;
use super::tables::OUTPUT_COLUMNS;
use super::{Change, Error, LockWait, Product, Result, SourceRow, Tables};

pub struct Answer {
    pub row: SourceRow,
    pub prediction: String,
    pub confidence: f32,
}

impl Answer {
    pub fn change(&self) -> Change {
        if self.row.is_new { Change::Insert } else { Change::Update }
    }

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
    /// Without its conflict clause. Its parameters are picked from values or arrays in the order
    /// of [`OUTPUT_COLUMNS`].
    pub(super) fn insert_statement(
        &self,
        feed: Feed,
        version: i32,
        wait: LockWait,
    ) -> (String, Placeholders) {
        let keys = &self.source.table.keys;
        let (mut used, fields) = (Placeholders::default(), &OUTPUT_COLUMNS[..6]);
        let mut value = |(index, column): (usize, &str)| {
            let mut field =
                || if feed == Feed::Arrays { format!("v.{column}") } else { used.of(index) };
            let required = !self.output.column(column)?.nullable;
            Some(match column {
                "id" => keys.received(&field(), self.output_id.wide_type()),
                "text" if feed == Feed::SourceText => self.source.table.text.sql(),
                "text" if required => format!("coalesce({}, '')", field()),
                "created_at" => self.stored_date(&field()),
                "model_version" => version.to_string(),
                "predicted_at" => self.as_stored_time(column, "now()"),
                _ => field(),
            })
        };
        let values: Vec<String> =
            OUTPUT_COLUMNS.into_iter().enumerate().filter_map(&mut value).collect();
        let (values, lock_limit) = (values.join(", "), self.db().dialect.limit_lock_wait(wait));
        let rows = match feed {
            Feed::Arrays => {
                let arrays: Vec<String> = (0..fields.len()).map(|index| used.of(index)).collect();
                format!(
                    "select {values} from unnest({}) as v ({}) where {lock_limit}",
                    arrays.join(", "),
                    fields.join(", ")
                )
            }
            Feed::OneRow => self.db().dialect.one_row(&values, wait),
            Feed::SourceText => format!(
                "select {values} from {} where {} = {} and md5({}) = {} and {lock_limit} limit 1",
                self.source.table.layout.source.quoted(),
                self.source.table.id.sql(),
                keys.received(&used.of(0), self.source.table.id.wide_type()),
                head(&self.source.table.text.sql()),
                used.of(2),
            ),
        };
        let columns: Vec<&str> =
            OUTPUT_COLUMNS.into_iter().filter(|column| self.has(column)).collect();
        (format!("insert into {} ({}) {rows}", self.output_name(), columns.join(", ")), used)
    }

    pub(super) fn conflict_clause(&self) -> String {
        let is_updated = |column: &&str| match *column {
            "id" => self.ignores_case_of_ids(),
            // A label that did not come from the source is not ours to take away.
            "label" => self.source.has_labels() || self.source.table.layout.fills_labels,
            _ => true,
        };
        let updated =
            OUTPUT_COLUMNS.into_iter().filter(|column| self.has(column)).filter(is_updated);
        let updates: Vec<String> =
            updated.map(|column| format!("{column} = excluded.{column}")).collect();
        format!("on conflict (id) do update set {}", updates.join(", "))
    }

    fn reads_zoneless_dates(&self) -> bool {
        self.source.table.created_at.as_ref().is_some_and(|dates| dates.form == DateForm::Zoneless)
    }

    /// A source's date as the output's `created_at`.
    fn stored_date(&self, date: &str) -> String {
        let mut moment = date.to_owned();
        if self.reads_zoneless_dates() {
            moment = self.db().dialect.at_utc(&moment);
        }
        if self.output.column("created_at").is_some_and(|column| !column.nullable) {
            moment = format!("coalesce({moment}, now())");
        }
        self.as_stored_time("created_at", &moment)
    }

    /// A moment for a column of the output, which holds UTC if it has no zone.
    fn as_stored_time(&self, column: &str, moment: &str) -> String {
        match self.output.column(column).map(|column| column.family()) {
            Some(Family::Timestamp) => self.db().dialect.at_utc(moment),
            Some(Family::Integer) => self.db().dialect.milliseconds(moment),
            _ => moment.into(),
        }
    }

    /// The feed for a row that is written alone, and the values on offer.
    fn single<'a>(&self, answer: &'a Answer) -> (Feed, [Param<'a>; 6]) {
        let Answer { row, prediction, confidence } = answer;
        let (feed, text) = if answer.goes_alone() {
            (Feed::SourceText, &row.copy_if)
        } else {
            (Feed::OneRow, &row.text)
        };
        let time: Param = (
            &row.created_at,
            if self.reads_zoneless_dates() { Type::TIMESTAMP } else { Type::TIMESTAMPTZ },
        );
        (
            feed,
            [
                param(&row.id),
                time,
                param(text),
                param(prediction),
                param(&row.label),
                param(confidence),
            ],
        )
    }

    async fn upsert(
        &self,
        feed: Feed,
        version: i32,
        wait: LockWait,
        offered: &[Param<'_>],
    ) -> Result<u64> {
        let (insert, used) = self.insert_statement(feed, version, wait);
        self.db()
            .client
            .execute(&format!("{insert} {}", self.conflict_clause()), &used.pick(offered))
            .await
    }

    /// Stores answers, or fails with none, some or all of them stored.
    pub async fn write(&self, answers: &[Answer], version: i32, wait: LockWait) -> Result<()> {
        let written = if let [answer] = answers {
            let (feed, params) = self.single(answer);
            let written = self.upsert(feed, version, wait, &params).await?;
            let is_gone =
                written == 0 && self.source.existing(vec![&answer.row.id]).await?.is_empty();
            written.max(is_gone.into())
        } else if let Some(copied) = self.copy(answers, version).await? {
            copied
        } else {
            self.write_arrays(answers, version, wait).await?
        };
        if written < answers.len() as u64 { Err(skipped()) } else { Ok(()) }
    }

    /// Fails if an answer could not be written, and leaves any prediction that stands as it is.
    /// With `as_new` it is an insert even so; returns false if that cannot be arranged.
    pub async fn rehearse(&self, answer: &Answer, version: i32, change: Change) -> Result<bool> {
        let (feed, offered) = self.single(answer);
        let (insert, used) = self.insert_statement(feed, version, LockWait::Brief);
        let params = used.pick(&offered);
        let written = match (self.db().product, change) {
            (Product::Postgres, Change::Insert) => {
                let ids = vec![&answer.row.id[..]];
                let insert = format!("{insert} on conflict (id) do nothing");
                self.db()
                    .client
                    .rehearse(
                        Some(Statement { sql: &self.delete_statement(), params: &[param(&ids)] }),
                        Statement { sql: &insert, params: &params },
                    )
                    .await?
            }
            (Product::Postgres, Change::Update) => {
                self.db()
                    .client
                    .rehearse(
                        None,
                        Statement {
                            sql: &format!("{insert} {}", self.conflict_clause()),
                            params: &params,
                        },
                    )
                    .await?
            }
            // Nothing can be undone here, so a row without a prediction simply gets its own.
            (Product::CrateDb, _) => {
                let statement =
                    format!("{insert} on conflict (id) do update set prediction = prediction");
                self.db().client.execute(&statement, &params).await?
            }
        };
        Ok(written > 0)
    }

    async fn write_arrays(&self, answers: &[Answer], version: i32, wait: LockWait) -> Result<u64> {
        let rows = || answers.iter().map(|answer| &answer.row);
        let ids: Vec<&str> = rows().map(|row| &row.id[..]).collect();
        let times: Vec<_> = rows().map(|row| row.created_at).collect();
        let texts: Vec<Option<&str>> = rows().map(|row| row.text.as_deref()).collect();
        let labels: Vec<Option<&str>> = rows().map(|row| row.label.as_deref()).collect();
        let predictions: Vec<&str> = answers.iter().map(|answer| &answer.prediction[..]).collect();
        let confidences: Vec<f32> = answers.iter().map(|answer| answer.confidence).collect();
        let times: Param = (
            &times,
            if self.reads_zoneless_dates() {
                Type::TIMESTAMP_ARRAY
            } else {
                Type::TIMESTAMPTZ_ARRAY
            },
        );
        let params = [
            param(&ids),
            times,
            param(&texts),
            param(&predictions),
            param(&labels),
            param(&confidences),
        ];

        self.upsert(Feed::Arrays, version, wait, &params).await
    }

    /// Lets searches see what was written.
    pub async fn publish(&self) -> Result<()> {
        self.db().dialect.publish(&self.db().client, &self.output_name()).await
    }

    /// Lets searches see all that was written to either table, by anyone.
    pub async fn catch_up(&self) -> Result<()> {
        self.source.catch_up().await?;
        self.catch_up_with_output().await
    }

    pub(super) async fn catch_up_with_output(&self) -> Result<()> {
        let output = Relation { name: &self.source.table.layout.output, is_view: false };
        self.db().dialect.catch_up(&self.db().client, output).await
    }

    fn output_among(&self) -> String {
        let ids = self.source.table.keys.all_received("$1", self.output_id.wide_type());
        format!("id = any({ids}) and {}", self.db().dialect.limit_lock_wait(LockWait::Brief))
    }

    pub(super) fn relabel_statement(&self) -> String {
        format!("update {} set label = $2 where {}", self.output_name(), self.output_among())
    }

    /// Returns how many rows it changed.
    pub async fn relabel(&self, ids: Vec<&str>, label: Option<&str>) -> Result<u64> {
        self.db().client.execute(&self.relabel_statement(), &[param(&ids), param(&label)]).await
    }

    pub(super) fn ids_statement(&self, from_start: bool, limit: usize) -> String {
        let after = if from_start {
            String::new()
        } else {
            format!(
                "where p.id > {}",
                self.source.table.keys.received("$1", self.output_id.wide_type())
            )
        };
        format!(
            "select {} as id_text from {} p {after} order by p.id limit {limit}",
            self.source.table.keys.sent("p.id"),
            self.output_name()
        )
    }

    /// The next ids of the output.
    pub async fn predicted_ids(&self, after: Option<&String>, limit: usize) -> Result<Vec<String>> {
        self.db()
            .client
            .column(&self.ids_statement(after.is_none(), limit), after.map(param).as_slice())
            .await
    }

    pub(super) fn delete_statement(&self) -> String {
        format!("delete from {} where {}", self.output_name(), self.output_among())
    }

    /// Those of `ids` whose source row is deleted. While rows may be hidden, none is known to be.
    pub async fn orphans(&self, ids: &[String]) -> Result<Vec<String>> {
        let unseen = self.unseen(ids).await?;
        if unseen.is_empty() || self.source.hidden_rows().await?.is_some() {
            return Ok(Vec::new());
        }
        // They may have been hidden until a moment ago, or on CrateDB be new to this replica.
        self.unseen(&unseen).await
    }

    /// Those of `ids` for which the source shows no row.
    async fn unseen(&self, ids: &[String]) -> Result<Vec<String>> {
        let source = &self.source;
        let (possible, impossible): (Vec<&str>, Vec<&str>) =
            ids.iter().map(String::as_str).partition(|id| source.could_have(id));
        let mut unseen: Vec<String> = match self.db().product {
            // Only the server knows which spellings are one id.
            Product::Postgres => {
                let statement = format!(
                    "select given from unnest($1) given where {} not in (select {} from {} where {})",
                    source.table.keys.received("given", self.output_id.wide_type()),
                    self.as_output_id(&source.table.id.sql()),
                    source.table.layout.source.quoted(),
                    source.table.is_among_given(),
                );
                self.db().client.column(&statement, &[param(&possible)]).await?
            }
            Product::CrateDb => {
                let present = source.existing(possible.clone()).await?;
                possible.into_iter().filter(|id| !present.contains(*id)).map(String::from).collect()
            }
        };
        unseen.extend(impossible.into_iter().map(String::from));
        Ok(unseen)
    }

    /// Returns how many it deleted.
    pub async fn delete(&self, ids: &[String]) -> Result<u64> {
        self.db().client.execute(&self.delete_statement(), &[param(&ids.to_vec())]).await
    }
}

fn skipped() -> Error {
    Error::setup(
        "the database skipped the row without an error; look for a trigger or rule on the output table",
    )
}
