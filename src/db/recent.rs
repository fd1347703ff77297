//! Keeps the rows with the highest ids quick to find, on a database that visits every row of a
//! range to sort it.
//!
//! For each table, a *floor* is stored that has a little more than `SAMPLE_ROWS` ids above it, and
//! reports look only above that. Whoever uses a floor moves it on, so its cost depends on what is
//! new. The backlog's view cannot move it, and checks fewer rows if those above it are deleted.

use super::catalog::Column;
use super::client::param;
use super::names::literal;
use super::{Axis, Result, Tables, progress};

/// How many rows a glance at a huge table reads.
pub const SAMPLE_ROWS: usize = 10_000;
/// A new floor has this many ids above it, so that some can be deleted.
const NEW_ABOVE: usize = SAMPLE_ROWS * 5 / 4;
/// A floor is moved once it has this many.
const MOST_ABOVE: usize = SAMPLE_ROWS * 3 / 2;

#[derive(Clone, Copy)]
pub(super) enum Side {
    Source,
    Output,
}

/// The ids of one table.
pub(super) struct Ids<'a> {
    table: String,
    id: &'a Column,
    name_of_floor: String,
}

impl Ids<'_> {
    /// A condition that an id is not below `floor`, which is SQL for a text that may be NULL.
    pub fn are_from(&self, floor: &str) -> String {
        let floor = format!("try_cast({floor} as {})", self.id.wide_type());
        format!("({floor} is null or {} >= {floor})", self.id.sql())
    }

    /// The same for the stored floor, as a view needs it.
    pub fn are_from_stored_floor(&self, job: &str) -> String {
        let name = self.name_of_floor.replace('\'', "''");
        let job = literal(job);
        self.are_from(&format!(
            "(select place from predictd_progress where job = {job} and name = '{name}')"
        ))
    }

    pub fn count_statement(&self) -> String {
        format!("select count(*) from {} where {}", self.table, self.are_from("$1"))
    }

    pub fn floor_statement(&self) -> String {
        format!(
            "select {id}::text from {} where {id} is not null and {} order by {id} desc limit 1 offset {NEW_ABOVE}",
            self.table,
            self.are_from("$1"),
            id = self.id.sql(),
        )
    }
}

impl Tables {
    /// Nothing if the table needs no floor, or can have none.
    pub(super) fn ids_with_floor(&self, side: Side) -> Option<Ids<'_>> {
        let source = &self.source.table;
        let ids = match side {
            _ if !self.db().dialect.sorts_whole_ranges() => return None,
            Side::Source if source.has_system_ids => return None,
            Side::Source => Ids {
                table: source.layout.source.quoted(),
                id: &source.id,
                name_of_floor: format!("recent {}", self.source.describe_axis(Axis::Id)),
            },
            Side::Output => Ids {
                table: self.output.name.clone(),
                id: &self.output.id,
                name_of_floor: format!("recent {} {}", self.output.name, self.output.id.sql_type),
            },
        };
        Some(ids)
    }

    /// A condition that holds for at least the `SAMPLE_ROWS` highest ids of a table.
    pub(super) async fn recent(&self, side: Side) -> Result<Recent> {
        let Some(ids) = self.ids_with_floor(side) else { return Ok(Recent::all()) };
        let db = self.db();
        let stored = progress::place(db, self.job(), &ids.name_of_floor).await?;
        let above: Option<i64> = db.client.value(&ids.count_statement(), &[param(&stored)]).await?;
        let search_from = match above.unwrap_or(0).unsigned_abs() as usize {
            // Rows above it have been deleted.
            ..SAMPLE_ROWS if stored.is_some() => None,
            ..=MOST_ABOVE => return Ok(Recent { condition: ids.are_from("$1"), floor: stored }),
            _ => stored,
        };
        let floor: Option<String> =
            db.client.value(&ids.floor_statement(), &[param(&search_from)]).await?;
        if let Err(error) =
            progress::save(db, self.job(), &ids.name_of_floor, floor.as_deref()).await
        {
            tracing::debug!("the next report will be as slow as this one: {error}");
        }
        Ok(Recent { condition: ids.are_from("$1"), floor })
    }

    /// Spares the next report that work.
    pub async fn move_floors(&self) -> Result<()> {
        for side in [Side::Source, Side::Output] {
            self.recent(side).await?;
        }
        Ok(())
    }
}

pub(super) struct Recent {
    pub condition: String,
    /// Its parameter `$1`.
    pub floor: Option<String>,
}

impl Recent {
    fn all() -> Recent {
        Recent { condition: "true".into(), floor: None }
    }
}
