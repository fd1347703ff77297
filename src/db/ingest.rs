//! Inserts imported rows into the source table.

use std::collections::HashSet;

use tokio_postgres::types::Type;

use super::catalog::{Column, Family};
use super::client::param;
use super::dates::{DateColumn, DateForm};
use super::feed::Feed;
use super::names::quote;
use super::{Db, Error, Instant, Layout, NewRow, Result, Source, job_tables, schema};

impl Source {
    /// Creates the table if it is missing.
    pub async fn prepare(db: &Db, layout: &Layout) -> Result<Source> {
        schema::migrate(db).await?;
        if !Source::exists(db, layout).await? {
            db.dialect.apply(&db.client, &job_tables::source_statements(db, layout)).await?;
        }
        let source = Source::open(db, layout).await?;
        let dates = source.table.created_at.iter().map(|dates| &dates.column);
        let has_paths =
            source.table.watched_columns().chain(dates).any(|column| !column.path.is_empty());
        if source.table.has_system_ids || has_paths {
            return Err(Error::setup(
                "import fills only plain columns, and neither _id nor a key inside a column; name others",
            ));
        }
        Ok(source)
    }

    /// Inserts the rows whose ids are not there yet, and adds their number to `inserted`. If one
    /// is refused, others may have gone in.
    pub async fn ingest(&self, mut rows: Vec<&NewRow>, inserted: &mut u64) -> Result<()> {
        // Without a key nothing else would skip a known id; and where refused rows are dropped
        // silently, only this tells them from known ones.
        let looks_first = !self.table.id.unique || self.db.dialect.drops_refused_rows();
        if looks_first {
            let mut known = self.known_ids(&rows).await?;
            rows.retain(|row| known.insert(row.id.clone()));
        }
        let mut feed = Feed::new(&rows);
        let statement = self.ingest_statement(&mut feed);
        let count = self.db.client.execute(&statement, &feed.params()).await?;
        *inserted += count;
        if looks_first && rows.len() > 1 && count < rows.len() as u64 {
            return Err(Error::setup("the database skipped some rows"));
        }
        Ok(())
    }

    async fn known_ids(&self, rows: &[&NewRow]) -> Result<HashSet<String>> {
        let id = &self.table.id;
        let statement = format!(
            "select {0}::text from {1} where {0} = any($1::{2}[])",
            id.sql(),
            self.table.layout.source.quoted(),
            id.wide_type()
        );
        let mut ids: Vec<&str> = rows.iter().map(|row| &row.id[..]).collect();
        ids.retain(|given| id.family() == Family::Text || self.could_have(given));
        Ok(self.db.client.column(&statement, &[param(&ids)]).await?.into_iter().collect())
    }

    pub(super) fn ingest_statement(&self, feed: &mut Feed<&NewRow>) -> String {
        let source = &self.table;
        let mut names = Vec::new();
        let mut values = Vec::new();
        let mut assign = |column: &Column, value: String| {
            names.push(quote(&column.name));
            values.push(value);
        };
        let cast = |value: String, column: &Column| format!("{value}::{}", column.wide_type());
        assign(&source.id, cast(feed.bind(Type::TEXT, |row| &row.id), &source.id));
        if let Some(dates) = &source.created_at {
            let moment = feed.bind(Type::TIMESTAMPTZ, |row| row.created_at.map(Instant::from));
            assign(&dates.column, self.date_for(dates, moment));
        }
        for (place, input) in source.inputs.iter().enumerate() {
            let wire = input.input.value_type.wire();
            let value = feed.bind(wire, |row| row.inputs.get(place).and_then(Option::as_ref));
            assign(&input.column, cast(value, &input.column));
        }
        if let Some(label) = &source.label {
            assign(label, cast(feed.bind(Type::TEXT, |row| &row.label), label));
        }
        let values = values.join(", ");
        let rows = match feed.arrays() {
            Some(arrays) => format!("select {values} from {arrays}"),
            None => format!("values ({values})"),
        };
        let table = source.layout.source.quoted();
        format!("insert into {table} ({}) {rows} on conflict do nothing", names.join(", "))
    }

    /// A moment in the form that the source keeps its dates in.
    fn date_for(&self, dates: &DateColumn, mut moment: String) -> String {
        if !dates.column.nullable {
            moment = format!("coalesce({moment}, now())");
        }
        match dates.form {
            DateForm::Zoneless => self.db.dialect.at_utc(&moment),
            DateForm::Epoch => {
                let per_second = if dates.column.sql_type == "bigint" { 1000 } else { 1 };
                format!("round(extract(epoch from {moment}) * {per_second})")
            }
            DateForm::Zoned | DateForm::Written => moment,
        }
    }
}
