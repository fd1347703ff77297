//! Writes, relabels and deletes predictions.

use std::collections::BTreeSet;

use super::catalog::{Family, Relation};
use super::client::{Param, Statement, param};
use super::dialect::{Rehearsal, Replacement};
use super::feed::array_of;
use super::layout::Content;
use super::rows::Suspects;
use super::upsert::Fed;
use super::{Answer, Change, Db, Error, LockWait, Result, SourceRow, Stored, Tables, Values};

impl Tables {
    /// Stores answers, or fails with none, some or all of them stored.
    pub async fn write(&self, answers: &[Answer], version: i32, wait: LockWait) -> Result<()> {
        let written = if answers.iter().any(|answer| self.output.key.must_replace(answer)) {
            self.replace(answers, version, wait).await?
        } else {
            self.upsert(answers, version, wait).await?
        };
        if written >= answers.len() as u64 {
            return Ok(());
        }
        match answers {
            [answer] if !self.source.has_id(&answer.row.id).await? => Ok(()),
            _ => Err(Error::setup(
                "the database skipped the row without an error; look for a trigger or rule on the output table",
            )),
        }
    }

    async fn upsert(&self, answers: &[Answer], version: i32, wait: LockWait) -> Result<u64> {
        let Db { client, dialect } = self.db();
        let in_bulk =
            dialect.insert_in_bulk(client, &self.source.table, &self.output, answers, version);
        if let Some(written) = in_bulk.await? {
            return Ok(written);
        }
        let Fed { sql, feed } = self.insert(answers, version, wait);
        client.execute(&format!("{sql} {}", self.conflict_clause()), &feed.params()).await
    }

    async fn replace(&self, answers: &[Answer], version: i32, wait: LockWait) -> Result<u64> {
        let replaced = answers.iter().filter(|answer| self.output.key.must_replace(answer));
        let ids: Vec<&str> = replaced.map(|answer| &answer.row.id[..]).collect();
        let rekey = self.rekey(answers, version, wait);
        let insert = self.insert(answers, version, wait);
        let upsert = format!("{} {}", insert.sql, self.conflict_clause());
        let replacement = Replacement {
            table: &self.output.name,
            delete: Statement { sql: &self.delete_statement(), params: &[param(&ids)] },
            rekey: Statement { sql: &rekey.sql, params: &rekey.feed.params() },
            upsert: Statement { sql: &upsert, params: &insert.feed.params() },
        };
        self.db().dialect.replace(&self.db().client, replacement).await
    }

    /// Fails if an answer could not be written, and leaves any prediction that stands as it is.
    /// Returns false if the write could not be made to amount to this change.
    pub async fn rehearse(&self, answer: &Answer, version: i32, change: Change) -> Result<bool> {
        let Fed { sql, feed } = self.insert(std::slice::from_ref(answer), version, LockWait::Brief);
        let ids = vec![&answer.row.id[..]];
        let mut fields = self.output.written.iter().map(|written| written.field);
        let answered = fields.find(|field| matches!(field.content, Content::Answer(..)));
        let rehearsal = Rehearsal {
            insert: Statement { sql: &sql, params: &feed.params() },
            conflict_clause: &self.conflict_clause(),
            delete: Statement { sql: &self.delete_statement(), params: &[param(&ids)] },
            key: &self.output.key.sql(),
            may_add_twin: self.output.key.must_replace(answer)
                && answer.row.stored != Stored::Nothing,
            change,
            any_column: answered.map_or("id", |field| field.name),
        };
        Ok(self.db().dialect.rehearse(&self.db().client, rehearsal).await? > 0)
    }

    /// Lets searches see what was written.
    pub async fn publish(&self) -> Result<()> {
        self.db().dialect.publish(&self.db().client, &self.output.name).await
    }

    /// Lets searches see all that was written to either table, by anyone.
    pub async fn catch_up(&self) -> Result<()> {
        self.source.catch_up().await?;
        self.catch_up_with_output().await
    }

    pub(super) async fn catch_up_with_output(&self) -> Result<()> {
        let output = Relation { name: &self.layout().output, is_view: false };
        self.db().dialect.catch_up(&self.db().client, output).await
    }

    fn output_among(&self) -> String {
        let ids = self.source.table.keys.all_received("$1", self.output.id.wide_type());
        format!("id = any({ids}) and {}", self.db().dialect.limit_lock_wait(LockWait::Brief))
    }

    /// For the ids in `$1`, the label `$2`.
    pub(super) fn relabel_statement(&self) -> String {
        format!("update {} set label = $2 where {}", self.output.name, self.output_among())
    }

    /// For the ids in `$1`, the labels in the same places of `$2`.
    pub(super) fn relabel_each_statement(&self) -> String {
        let ids = self.source.table.keys.all_received("$1", self.output.id.wide_type());
        let labels = format!("$2::{}[]", self.source.table.label_form().value_type().sql());
        format!(
            "update {} set label = ({labels})[array_position({ids}, id::{})] where {}",
            self.output.name,
            self.output.id.wide_type(),
            self.output_among()
        )
    }

    /// Gives the predictions of these rows their labels, and returns how many it changed. Unless
    /// they all have the same, the time grows with the square of their number.
    pub async fn relabel(&self, rows: &[SourceRow]) -> Result<u64> {
        let form = self.source.table.label_form();
        let ids: Vec<&str> = rows.iter().map(|row| &row.id[..]).collect();
        let labels: Values = rows.iter().map(|row| form.value(row.label.as_deref())).collect();
        let wire = form.value_type().wire();
        let (statement, labels): (String, Param) = match &labels[..] {
            [first, others @ ..] if others.iter().all(|other| other == first) => {
                (self.relabel_statement(), (first, wire))
            }
            _ => (self.relabel_each_statement(), (&labels, array_of(wire))),
        };
        self.db().client.execute(&statement, &[param(&ids), labels]).await
    }

    pub(super) fn version_statement(&self) -> String {
        format!(
            "select {} from {} p where p.id = {}",
            self.output.stored("model_version", "integer"),
            self.output.name,
            self.source.table.keys.received("$1", self.output.id.wide_type()),
        )
    }

    /// Of the model that answered this id, if the output tells. The source must be able to have it.
    pub async fn version_that_answered(&self, id: &str) -> Result<Option<i32>> {
        self.db().client.value(&self.version_statement(), &[param(&id)]).await
    }

    pub(super) fn ids_statement(&self, after: Option<&String>, limit: usize) -> String {
        let after = if after.is_none() {
            String::new()
        } else {
            format!(
                "where p.id > {}",
                self.source.table.keys.received("$1", self.output.id.wide_type())
            )
        };
        format!(
            "select {} as id_text from {} p {after} order by p.id limit {limit}",
            self.source.table.keys.sent("p.id"),
            self.output.name
        )
    }

    /// From the page of the output that follows `after`.
    pub async fn suspects(&self, after: Option<&String>, rows: usize) -> Result<Suspects> {
        let Db { client, dialect } = self.db();
        let narrowed = dialect.suspects(client, &self.source.table, &self.output, after, rows);
        if !self.layout().shape.is_grouped
            && let Some(suspects) = narrowed.await?
        {
            return Ok(suspects);
        }
        let ids: Vec<String> =
            client.column(&self.ids_statement(after, rows), after.map(param).as_slice()).await?;
        Ok(Suspects { next: ids.last().filter(|_| ids.len() >= rows).cloned(), ids })
    }

    pub(super) fn delete_statement(&self) -> String {
        format!("delete from {} where {}", self.output.name, self.output_among())
    }

    /// Those of `ids` whose source row is deleted. While rows may be hidden, none is known to be.
    pub async fn orphans(&self, ids: &[String]) -> Result<Vec<String>> {
        let unseen = self.unseen(ids).await?;
        if unseen.is_empty() || self.source.hidden_rows().await?.is_some() {
            return Ok(Vec::new());
        }
        // They may have been hidden until a moment ago, or be new to this replica.
        self.unseen(&unseen).await
    }

    /// Those of `ids` for which the source shows no row.
    async fn unseen(&self, ids: &[String]) -> Result<Vec<String>> {
        let source = &self.source;
        // A repeated id would be joined with each of its rows again.
        let distinct = BTreeSet::from_iter(ids.iter().map(String::as_str));
        let (possible, impossible): (Vec<&str>, Vec<&str>) =
            distinct.into_iter().partition(|id| source.could_have(id));
        let db = self.db();
        let mut unseen =
            db.dialect.unseen(&db.client, &source.table, &self.output, possible).await?;
        // Otherwise they are left over in the queue or the failures, and the output has none.
        if self.output.id.family() == Family::Text {
            unseen.extend(impossible.into_iter().map(String::from));
        }
        Ok(unseen)
    }

    /// Returns how many it deleted.
    pub async fn delete(&self, ids: &[String]) -> Result<u64> {
        self.db().client.execute(&self.delete_statement(), &[param(&ids.to_vec())]).await
    }
}
