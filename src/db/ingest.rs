//! Inserts imported tweets into the source table.

use tokio_postgres::types::Type;

use super::catalog::{Column, Family};
use super::client::{Param, Placeholders, param};
use super::names::quote;
use super::{Db, Dialect, Error, Fault, Instant, Layout, Result, Source, schema};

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
            schema::apply(db, &schema::source_statements(db.dialect, layout)).await?;
        }
        Source::open(db, layout).await
    }

    /// With `one_row`, the form for which CrateDB gives its reason to refuse.
    pub(super) fn ingest_statement(&self, one_row: bool) -> (String, Placeholders) {
        const FIELDS: [&str; 4] = ["id", "created_at", "text", "label"];
        let mut used = Placeholders::default();
        let columns =
            [Some(&self.id), self.created_at.as_ref(), Some(&self.text), self.label.as_ref()];
        let mut assign = |(index, column): (usize, Option<&Column>)| {
            let (column, field) = (column?, FIELDS[index]);
            let mut value = if one_row { used.of(index) } else { format!("v.{field}") };
            if field != "created_at" {
                value = format!("{value}::{}", column.wide_type());
            } else if !column.nullable {
                value = format!("coalesce({value}, now())");
            }
            if column.family() == Family::Timestamp && self.db.dialect == Dialect::Postgres {
                value += " at time zone 'UTC'";
            }
            Some((quote(&column.name), value))
        };
        let (names, values): (Vec<String>, Vec<String>) =
            columns.into_iter().enumerate().filter_map(&mut assign).unzip();
        let (table, names, values) =
            (self.layout.source.quoted(), names.join(", "), values.join(", "));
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
        if tweets.is_empty() {
            return Ok(());
        }
        let mut new = tweets.to_vec();
        // Without a key nothing else would skip a known id; and on CrateDB, whose bulk inserts
        // drop refused rows silently, only this tells them from known ones.
        let looks_first = !self.id.unique || self.db.dialect == Dialect::CrateDb;
        if looks_first {
            let mut known =
                self.existing(tweets.iter().map(|tweet| &tweet.id[..]).collect()).await?;
            new.retain(|tweet| known.insert(tweet.id.clone()));
        }
        let (insert, used) = self.ingest_statement(new.len() == 1);
        let times: Vec<Option<Instant>> =
            new.iter().map(|tweet| tweet.created_at.map(Instant::from)).collect();
        let count = match new[..] {
            [] => 0,
            [tweet] => {
                let time: Param = (&times[0], Type::TIMESTAMPTZ);
                self.db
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
                self.db.execute(&insert, &params).await?
            }
        };
        *inserted += count;
        if looks_first && new.len() > 1 && count < new.len() as u64 {
            return Err(Error::new(Fault::Refused, "the database skipped some rows"));
        }
        Ok(())
    }

    /// Lets searches see what was inserted.
    pub async fn publish(&self) -> Result<()> {
        if self.is_view { Ok(()) } else { self.db.refresh(&self.layout.source.quoted()).await }
    }
}
