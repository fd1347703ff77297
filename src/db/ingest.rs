//! Inserts imported tweets into the source table.

use std::collections::HashSet;

use tokio_postgres::types::Type;

use super::catalog::{Column, Family};
use super::client::{Param, Placeholders, param};
use super::dates::DateForm;
use super::names::quote;
use super::{Db, Error, Instant, Layout, Product, Result, Source, schema};

#[derive(Clone, Debug, PartialEq)]
pub struct Tweet {
    pub id: String,
    pub created_at: Option<jiff::Timestamp>,
    pub text: String,
    pub label: Option<String>,
}

impl Source {
    /// Creates the table if it is missing.
    pub async fn prepare(db: &Db, layout: &Layout) -> Result<Source> {
        schema::migrate(db).await?;
        if !Source::exists(db, layout).await? {
            schema::apply(db, &schema::source_statements(db.product, layout)).await?;
        }
        let source = Source::open(db, layout).await?;
        if source.table.has_system_ids
            || source.imported_columns().into_iter().flatten().any(|column| !column.path.is_empty())
        {
            return Err(Error::setup(
                "import fills only plain columns, and neither _id nor a key inside a column; name others",
            ));
        }
        Ok(source)
    }

    /// The id, the date, the text and the label.
    fn imported_columns(&self) -> [Option<&Column>; 4] {
        [
            Some(&self.table.id),
            self.table.created_at.as_ref().map(|dates| &dates.column),
            Some(&self.table.text),
            self.table.label.as_ref(),
        ]
    }

    /// With `one_row`, the form for which CrateDB gives its reason to refuse.
    pub(super) fn ingest_statement(&self, one_row: bool) -> (String, Placeholders) {
        const FIELDS: [&str; 4] = ["id", "created_at", "text", "label"];
        let mut used = Placeholders::default();
        let columns = self.imported_columns();
        let mut assign = |(index, column): (usize, Option<&Column>)| {
            let (column, field) = (column?, FIELDS[index]);
            let mut value = if one_row { used.of(index) } else { format!("v.{field}") };
            if field != "created_at" {
                value = format!("{value}::{}", column.wide_type());
            } else if !column.nullable {
                value = format!("coalesce({value}, now())");
            }
            let form = self
                .table
                .created_at
                .as_ref()
                .filter(|_| field == "created_at")
                .map(|dates| dates.form);
            value = match form {
                Some(DateForm::Zoneless) => self.db.dialect.at_utc(&value),
                Some(DateForm::Epoch) => {
                    let per_second = if column.sql_type == "bigint" { 1000 } else { 1 };
                    format!("round(extract(epoch from {value}) * {per_second})")
                }
                _ => value,
            };
            Some((quote(&column.name), value))
        };
        let (names, values): (Vec<String>, Vec<String>) =
            columns.into_iter().enumerate().filter_map(&mut assign).unzip();
        let (table, names, values) =
            (self.table.layout.source.quoted(), names.join(", "), values.join(", "));
        let rows = if one_row {
            format!("values ({values})")
        } else {
            let arrays = [0, 1, 2, 3].map(|index| used.of(index)).join(", ");
            format!("select {values} from unnest({arrays}) as v ({})", FIELDS.join(", "))
        };
        (format!("insert into {table} ({names}) {rows} on conflict do nothing"), used)
    }

    /// Inserts the tweets whose ids are not there yet, and adds their number to `inserted`. If
    /// one is refused, others may have gone in.
    pub async fn ingest(&self, tweets: &[&Tweet], inserted: &mut u64) -> Result<()> {
        let mut new = tweets.to_vec();
        // Without a key nothing else would skip a known id; and on CrateDB, whose bulk inserts
        // drop refused rows silently, only this tells them from known ones.
        let looks_first = !self.table.id.unique || self.db.product == Product::CrateDb;
        if looks_first {
            let (id, table) = (self.table.id.sql(), self.table.layout.source.quoted());
            let statement = format!(
                "select {id}::text from {table} where {id} = any($1::{}[])",
                self.table.id.wide_type()
            );
            let ids = tweets.iter().map(|tweet| &tweet.id[..]);
            let ids: Vec<&str> = ids
                .filter(|id| self.table.id.family() == Family::Text || self.could_have(id))
                .collect();
            let mut known: HashSet<String> =
                self.db.client.column(&statement, &[param(&ids)]).await?.into_iter().collect();
            new.retain(|tweet| known.insert(tweet.id.clone()));
        }
        let (insert, used) = self.ingest_statement(new.len() == 1);
        let times: Vec<Option<Instant>> =
            new.iter().map(|tweet| tweet.created_at.map(Instant::from)).collect();
        let count = match new[..] {
            [tweet] => {
                let time: Param = (&times[0], Type::TIMESTAMPTZ);
                self.db
                    .client
                    .execute(
                        &insert,
                        &used.pick(&[
                            param(&tweet.id),
                            time,
                            param(&tweet.text),
                            param(&tweet.label),
                        ]),
                    )
                    .await?
            }
            _ => {
                let ids: Vec<&str> = new.iter().map(|tweet| &tweet.id[..]).collect();
                let texts: Vec<&str> = new.iter().map(|tweet| &tweet.text[..]).collect();
                let labels: Vec<Option<&str>> =
                    new.iter().map(|tweet| tweet.label.as_deref()).collect();
                let params =
                    [param(&ids), (&times, Type::TIMESTAMPTZ_ARRAY), param(&texts), param(&labels)];
                self.db.client.execute(&insert, &params).await?
            }
        };
        *inserted += count;
        if looks_first && new.len() > 1 && count < new.len() as u64 {
            return Err(Error::setup("the database skipped some rows"));
        }
        Ok(())
    }
}
