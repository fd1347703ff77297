//! Inserts imported tweets into the source table.

use tokio_postgres::types::Type;

use super::catalog::Family;
use super::client::{Param, param};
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
    pub(super) fn ingest_statement(&self, one_row: bool) -> String {
        let field = |name: &str, number: usize| {
            if one_row { format!("${number}") } else { format!("v.{name}") }
        };

        let mut columns = vec![
            (&self.id, format!("{}::{}", field("id", 1), self.id.wide_type())),
            (&self.text, field("text", 3)),
        ];
        if let Some(column) = &self.created_at {
            let time = field("created_at", 2);
            let time = if column.nullable { time } else { format!("coalesce({time}, now())") };
            let is_zoneless =
                column.family() == Family::Timestamp && self.db.dialect == Dialect::Postgres;
            columns.push((
                column,
                if is_zoneless { format!("{time} at time zone 'UTC'") } else { time },
            ));
        }
        columns.extend(
            self.label
                .iter()
                .map(|column| (column, format!("{}::{}", field("label", 4), column.wide_type()))),
        );
        let (names, values): (Vec<String>, Vec<String>) =
            columns.into_iter().map(|(column, value)| (quote(&column.name), value)).unzip();
        let (names, values) = (names.join(", "), values.join(", "));
        let rows = match one_row {
            true => format!("values ({values})"),
            false => format!(
                "select {values} from unnest($1, $2, $3, $4) as v (id, created_at, text, label)"
            ),
        };
        format!(
            "insert into {} ({names}) {rows} on conflict do nothing",
            self.layout.source.quoted()
        )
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
        let insert = self.ingest_statement(new.len() == 1);
        let times: Vec<Option<Instant>> =
            new.iter().map(|tweet| tweet.created_at.map(Instant::from)).collect();
        let count = match new[..] {
            [] => 0,
            [tweet] => {
                let time: Param = (&times[0], Type::TIMESTAMPTZ);
                self.db
                    .execute(
                        &insert,
                        &[param(&tweet.id), time, param(&tweet.text), param(&tweet.label)],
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
