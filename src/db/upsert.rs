//! The statement that writes answers, whatever columns and types the output has.

use tokio_postgres::types::Type;

use super::catalog::Column;
use super::feed::Feed;
use super::layout::Content;
use super::names::quote;
use super::output_table::Written;
use super::{Answer, LockWait, Tables, ValueType};

/// A statement and the values that it is fed.
pub(super) struct Fed<'a> {
    pub sql: String,
    pub feed: Feed<'a, Answer>,
}

impl Tables {
    /// Without a conflict clause.
    pub(super) fn insert<'a>(
        &self,
        answers: &'a [Answer],
        version: i32,
        wait: LockWait,
    ) -> Fed<'a> {
        let dialect = self.db().dialect;
        let mut feed = Feed::new(answers);
        let copies_from_source = matches!(answers, [answer] if answer.goes_alone());
        let mut names = Vec::new();
        let mut values = Vec::new();
        for written in &self.output.written {
            names.push(written.field.name);
            values.push(match written.field.content {
                Content::Copy(place, ValueType::String) if copies_from_source => {
                    self.source.table.inputs[place].column.sql()
                }
                _ => self.value(written, version, &mut feed),
            });
        }
        let values = values.join(", ");
        let lock_limit = dialect.limit_lock_wait(wait);
        let rows = match feed.arrays() {
            Some(arrays) => format!("select {values} from {arrays} where {lock_limit}"),
            None if copies_from_source => format!(
                "select {values} from {} where {} and {lock_limit} limit 1",
                self.layout().source.quoted(),
                self.is_row_as_read(&mut feed)
            ),
            None => dialect.one_row(&values, wait),
        };
        Fed { sql: format!("insert into {} ({}) {rows}", self.output.name, names.join(", ")), feed }
    }

    /// An update that gives the stored rows the keys that an insert in the same transaction has.
    pub(super) fn rekey<'a>(&self, answers: &'a [Answer], version: i32, wait: LockWait) -> Fed<'a> {
        let mut feed = Feed::new(answers);
        let mut value_of = |name: &str| {
            let written = self.output.written.iter().find(|written| written.field.name == name);
            written.map_or("default".into(), |written| self.value(written, version, &mut feed))
        };
        let id = value_of("id");
        let others = self.output.key.others.iter();
        let updates: Vec<String> =
            others.map(|name| format!("{} = {}", quote(name), value_of(name))).collect();
        let sql = format!(
            "update {} p set {} {} where p.id = {id} and {}",
            self.output.name,
            updates.join(", "),
            feed.arrays().map(|arrays| format!("from {arrays}")).unwrap_or_default(),
            self.db().dialect.limit_lock_wait(wait),
        );
        Fed { sql, feed }
    }

    /// The SQL for one column's value.
    fn value(
        &self,
        Written { field, column }: &Written,
        version: i32,
        feed: &mut Feed<Answer>,
    ) -> String {
        match field.content {
            Content::Id => {
                let id = feed.bind(Type::TEXT, |answer| &answer.row.id);
                self.source.table.keys.received(&id, column.wide_type())
            }
            Content::CreatedAt => self.created_at(column, feed),
            Content::Copy(place, value_type) => {
                let copy = feed.bind(value_type.wire(), |answer| &answer.row.inputs[place]);
                let needs_stand_in = value_type == ValueType::String && !column.nullable;
                if needs_stand_in { format!("coalesce({copy}, '')") } else { copy }
            }
            Content::Answer(place, value_type) => {
                let value = feed.bind(value_type.wire(), |answer| {
                    answer.values.get(place).and_then(Option::as_ref)
                });
                match self.source.table.as_stored(value_type, &value) {
                    Some(list) => list,
                    None if column.is_document() => format!("{value}::{}", column.sql_type),
                    None => value,
                }
            }
            Content::Label => {
                let form = self.source.table.label_form();
                feed.bind(form.value_type().wire(), |answer| {
                    form.value(answer.row.label.as_deref())
                })
            }
            Content::Fingerprint => feed.bind(Type::INT8, |answer| answer.row.fingerprint),
            Content::ModelVersion => version.to_string(),
            Content::PredictedAt => self.db().dialect.moment_for(column, "now()"),
        }
    }

    fn created_at(&self, column: &Column, feed: &mut Feed<Answer>) -> String {
        let mut moment = if self.source.table.has_zoneless_dates() {
            self.db().dialect.at_utc(&feed.bind(Type::TIMESTAMP, |answer| answer.row.created_at))
        } else {
            feed.bind(Type::TIMESTAMPTZ, |answer| answer.row.created_at)
        };
        if !column.nullable || self.output.key.fixes(&column.name) {
            moment = format!("coalesce({moment}, now())");
        }
        self.db().dialect.moment_for(column, &moment)
    }

    /// A condition for the source's row, which fails if it has changed since the model read it.
    fn is_row_as_read(&self, feed: &mut Feed<Answer>) -> String {
        let source = &self.source.table;
        let id = feed.bind(Type::TEXT, |answer| &answer.row.id);
        format!(
            "{} = {} and {} = {}",
            source.id.sql(),
            source.keys.received(&id, source.id.wide_type()),
            source.checksum(|input| input.column.sql()),
            feed.bind(Type::TEXT, |answer| &answer.row.checksum),
        )
    }

    pub(super) fn conflict_clause(&self) -> String {
        let is_updated = |written: &&Written| match written.field.content {
            _ if self.output.key.fixes(written.field.name) => false,
            Content::Id => self.output.ignores_case_of_ids(),
            // A label that did not come from the source is not ours to take away.
            Content::Label => self.source.has_labels() || self.layout().shape.fills_labels,
            _ => true,
        };
        let update = |written: &Written| format!("{0} = excluded.{0}", written.field.name);
        let updates: Vec<String> =
            self.output.written.iter().filter(is_updated).map(update).collect();
        format!("on conflict ({}) do update set {}", self.output.key.sql(), updates.join(", "))
    }
}
