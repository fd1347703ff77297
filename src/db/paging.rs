//! Divides a source into spans along its ids or its dates.

use std::net::IpAddr;
use std::sync::PoisonError;

use super::catalog::Column;
use super::client::{Param, param};
use super::dates::{DateColumn, DateForm};
use super::{Axis, Error, Result, Source, Span, progress};

/// Local time that is stored without its zone can be this far ahead of UTC.
const GREATEST_OFFSET: &str = "'14 hours'::interval";

const SAMPLED_ONE_IN: usize = 500;
const LEAST_SAMPLED: usize = 50_000;

/// Where in a span rows are counted from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum CountFrom {
    Start,
    /// Backwards from its end, which for dates is the present.
    End,
}

/// A condition and its parameters.
#[derive(Default)]
pub(super) struct Conditions<'a> {
    pub clauses: Vec<String>,
    pub params: Vec<Param<'a>>,
}

impl<'a> Conditions<'a> {
    pub fn bind(&mut self, value: Param<'a>) -> String {
        self.params.push(value);
        format!("${}", self.params.len())
    }

    pub fn sql(&self) -> String {
        self.clauses.join(" and ")
    }
}

impl Source {
    pub fn axes(&self) -> Vec<Axis> {
        let dates = self.table.created_at.iter().filter(|dates| dates.form != DateForm::Written);
        dates.map(|_| Axis::CreatedAt).chain([Axis::Id]).collect()
    }

    /// Names an axis of this very table, so that a stored cursor is never used on another.
    pub fn describe_axis(&self, axis: Axis) -> String {
        let column = self.table.column(axis);
        format!("{}.{} {}", self.table.layout.source, column.sql(), column.sql_type)
    }

    pub(super) fn value_of_cursor(&self, axis: Axis, placeholder: &str) -> String {
        match self.table.dates_along(axis) {
            Some(dates) => format!("{placeholder}::{}", self.db.dialect.cursor_type(dates)),
            None => self.table.keys.received(placeholder, self.table.id.wide_type()),
        }
    }

    /// The cursor that is stored under `name`. One that cannot be read is dropped.
    pub async fn stored_cursor(&self, axis: Axis, name: &str) -> Result<Option<String>> {
        let Some(cursor) = progress::place(&self.db, &self.table.layout.job, name).await? else {
            return Ok(None);
        };
        if self.table.dates_along(axis).is_none_or(|dates| self.is_unambiguous(dates, &cursor)) {
            let statement = format!("select {} is not null", self.value_of_cursor(axis, "$1"));
            match self.db.client.query(&statement, &[param(&cursor)]).await {
                Ok(_) => return Ok(Some(cursor)),
                Err(error) if error.is_passing() => return Err(error),
                Err(_) => {}
            }
        }
        tracing::warn!(?cursor, "dropping a stored cursor that cannot be read, which loses no row");
        progress::save(&self.db, &self.table.layout.job, name, None).await?;
        Ok(None)
    }

    /// Whether every session reads it alike. The first release stored cursors in the session's style.
    fn is_unambiguous(&self, dates: &DateColumn, cursor: &str) -> bool {
        let year = cursor.split('-').next().unwrap_or("");
        self.db.dialect.cursor_type(dates) == "bigint"
            || cursor == "-infinity"
            || (year.len() >= 4 && year.bytes().all(|byte| byte.is_ascii_digit()))
    }

    /// A condition that the date is at most `leeway` after the present.
    fn is_past(&self, dates: &DateColumn, leeway: &str) -> String {
        let dialect = self.db.dialect;
        let value = dates.column.sql();
        let limit = format!("now() + '{leeway}'::interval");
        match dates.form {
            DateForm::Zoned => format!("{value} <= {limit}"),
            DateForm::Zoneless => {
                format!("{value} <= {} + {GREATEST_OFFSET}", dialect.at_utc(&limit))
            }
            DateForm::Epoch | DateForm::Written => {
                format!("{} <= {limit}", dialect.timestamp(dates))
            }
        }
    }

    pub(super) fn within<'a>(&self, span: &'a Span) -> Conditions<'a> {
        let mut conditions = Conditions::default();
        for (operator, bound) in [(">", &span.after), ("<=", &span.until)] {
            if let Some(bound) = bound {
                let value = self.value_of_cursor(span.axis, &conditions.bind(param(bound)));
                conditions
                    .clauses
                    .push(format!("{} {operator} {value}", self.table.ordered(span.axis)));
            }
        }
        conditions.clauses.push(match self.table.dates_along(span.axis) {
            Some(dates) => self.is_past(dates, "1 minute"),
            None => format!("{} is not null", self.table.id.sql()),
        });
        conditions
    }

    /// The cursor `skip` rows into a span.
    pub(super) fn value_statement(&self, span: &Span, mut skip: usize, from: CountFrom) -> String {
        let mut conditions = self.within(span);
        let dates = self.table.dates_along(span.axis);
        if let (Some(dates), CountFrom::End) = (dates, from) {
            conditions.clauses.push(self.is_past(dates, "0 seconds"));
        }
        // Sorting a sample for the end of a page is far cheaper than sorting all.
        if self.table.is_unordered && from == CountFrom::Start && skip >= LEAST_SAMPLED {
            conditions.clauses.push(format!("random() * {SAMPLED_ONE_IN} < 1"));
            skip /= SAMPLED_ONE_IN;
        }
        let found = format!(
            "select {} as place from {} where {} order by 1 {} limit 1 offset {skip}",
            self.table.ordered(span.axis),
            self.table.layout.source.quoted(),
            conditions.sql(),
            if from == CountFrom::End { "desc" } else { "asc" }
        );
        let cursor = dates
            .map_or(self.table.keys.sent("place"), |dates| self.db.dialect.cursor(dates, "place"));
        format!("select {cursor} from ({found}) found")
    }

    pub(super) fn unsearchable(&self, axis: Axis, error: Error) -> Error {
        error.during(&format!(
            "cannot search {} by {}",
            self.table.layout.source,
            self.table.column(axis).sql()
        ))
    }

    /// The value that has `newer` rows above it, if it is above `after`.
    pub async fn near_end(
        &self,
        axis: Axis,
        after: Option<String>,
        newer: usize,
    ) -> Result<Option<String>> {
        let span = Span::above(axis, after);
        let found = self
            .db
            .client
            .value(&self.value_statement(&span, newer, CountFrom::End), &self.within(&span).params)
            .await;
        found.map_err(|error| self.unsearchable(axis, error))
    }

    /// How many rows a span has; nothing if `most` or more.
    pub async fn count(&self, span: &Span, most: usize) -> Result<Option<usize>> {
        let conditions = self.within(span);
        let statement = format!(
            "select count(*) from (select 1 from {} where {} order by {} limit {most}) s",
            self.table.layout.source.quoted(),
            conditions.sql(),
            self.table.ordered(span.axis),
        );
        let count: Result<Option<i64>> = self.db.client.value(&statement, &conditions.params).await;
        let count = count.map_err(|error| self.unsearchable(span.axis, error))?;
        Ok(count.and_then(|count| usize::try_from(count).ok()).filter(|&count| count < most))
    }

    /// The span of about `rows` rows that follows `after`. The last one is open-ended.
    pub async fn next_span(&self, axis: Axis, after: Option<String>, rows: usize) -> Result<Span> {
        let span = Span::above(axis, after);
        Ok(Span { until: self.end_of_page(&span, rows).await?, ..span })
    }

    /// Where about the first `rows` rows of a span end; nothing if it has no more than that.
    pub async fn end_of_page(&self, span: &Span, rows: usize) -> Result<Option<String>> {
        let waypoint = match span.until {
            None => self.next_waypoint(span.axis, &span.after).await?,
            Some(_) => None,
        };
        let searched = Span { until: waypoint.clone().or(span.until.clone()), ..span.clone() };
        let statement = self.value_statement(&searched, self.page_rows(rows) - 1, CountFrom::Start);
        let found = self.db.client.value(&statement, &self.within(&searched).params).await;
        Ok(found.map_err(|error| self.unsearchable(span.axis, error))?.or(waypoint))
    }

    /// The first of the dialect's waypoints above `after`. Each pass samples them anew.
    async fn next_waypoint(&self, axis: Axis, after: &Option<String>) -> Result<Option<String>> {
        if axis != Axis::Id {
            return Ok(None);
        }
        let waypoints = || self.waypoints.lock().unwrap_or_else(PoisonError::into_inner);
        if after.is_none() || waypoints().is_none() {
            let sampled = self.db.dialect.waypoints(&self.db.client, &self.table).await?;
            *waypoints() = Some(sampled);
        }
        let is_ahead =
            |id: &&String| after.as_ref().is_none_or(|after| is_above(&self.table.id, id, after));
        Ok(waypoints().iter().flatten().find(is_ahead).cloned())
    }
}

/// Whether an id surely sorts after another. A wrong yes would send a pass backwards for ever, and
/// a wrong no only makes one search longer.
fn is_above(column: &Column, id: &str, other: &str) -> bool {
    fn by<T: PartialOrd>(ids: [&str; 2], read: impl Fn(&str) -> Option<T>) -> bool {
        matches!(ids.map(read), [Some(id), Some(other)] if id > other)
    }
    let address = |id: &str| match id.parse().ok()? {
        IpAddr::V4(address) => Some(address.to_ipv6_mapped()),
        IpAddr::V6(address) => Some(address),
    };
    match column.wide_type() {
        "bigint" => by([id, other], |id| id.parse::<i64>().ok()),
        "numeric" | "real" | "double precision" => by([id, other], |id| id.parse::<f64>().ok()),
        "ip" => by([id, other], address),
        _ => id > other,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn waypoints_are_compared_as_their_type_sorts() {
        for (sql_type, low, high) in [
            ("integer", "500", "10200"),
            ("numeric", "9.50", "10.25"),
            ("double precision", "9000.0", "1.0E10"),
            ("real", "-2.0", "-1.0"),
            ("ip", "9.0.0.1", "10.0.0.1"),
            ("ip", "::1", "1.1.1.1"),
            ("text", "10200", "500"),
        ] {
            let column = Column::new("id", sql_type);
            let pairs = [(high, low), (low, high), (low, low)];
            let answers = pairs.map(|(id, other)| is_above(&column, id, other));
            assert_eq!(answers, [true, false, false], "{sql_type}");
        }
    }
}
