//! Reads the source: pages along a column, and the rows among them that need an answer.

use std::borrow::Cow;
use std::collections::HashSet;

use tokio_postgres::Row;

use super::catalog::{Column, Family};
use super::client::{Param, param};
use super::names::quote;
use super::values::RawText;
use super::workers::Share;
use super::{Dialect, Instant, Result, Source};
use crate::text::{MAX_TEXT_BYTES, cut};

/// A page ends early once it holds this much text.
const PAGE_BYTES: usize = 2 << 20;
/// The most that a plain text column of CrateDB takes.
pub(super) const CRATEDB_TEXT_BYTES: usize = 32_766;
pub(super) const MAX_LABEL_CHARS: usize = 200;
/// On CrateDB, about one key in this many becomes a fence.
const ROWS_PER_FENCE: usize = 50_000;

/// A column to page along. Its values travel as text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Axis {
    Id,
    /// Dates more than a minute ahead are left out, so that they drag no cursor along.
    CreatedAt,
}

/// The values above `after`, up to and including `until`.
#[derive(Clone, Debug)]
pub struct Span {
    pub axis: Axis,
    pub after: Option<String>,
    pub until: Option<String>,
}

#[derive(Clone, Debug)]
pub enum Selection {
    Span(Span),
    Ids(Vec<String>),
}

/// Which rows of a selection to read.
#[derive(Clone, Debug)]
pub struct Wanted {
    pub share: Share,
    /// Continues a page that ended early.
    pub after_id: Option<String>,
    pub(super) limit: usize,
    most: usize,
    pub pages_read: usize,
    /// Also the rows that another model version answered.
    pub redo_unless: Option<i32>,
}

impl Wanted {
    /// From the start, `limit` rows a page.
    pub fn new(share: Share, limit: usize, redo_unless: Option<i32>) -> Wanted {
        Wanted { share, after_id: None, limit, most: limit, pages_read: 0, redo_unless }
    }

    /// Moves on past `page`, and returns whether the selection has more.
    pub fn continue_after(&mut self, page: &Page) -> bool {
        // Long texts fill a page early, and asking for as many again would only fetch more to drop.
        self.limit = (2 * page.rows_read).clamp(1, self.most);
        self.pages_read += 1;
        self.after_id.clone_from(&page.resume_after);
        self.after_id.is_some()
    }
}

pub struct SourceRow {
    pub id: String,
    pub created_at: Option<Instant>,
    /// Of a very long text, its start.
    pub text: Option<String>,
    pub label: Option<String>,
    /// The stored label, if the prediction stands and only the label may have changed.
    pub relabel_from: Option<Option<String>>,
    pub(super) is_new: bool,
    /// For a text that the server must copy itself, the checksum of the part that was read.
    pub(super) copy_if: Option<String>,
}

#[derive(Default)]
pub struct Page {
    pub rows: Vec<SourceRow>,
    /// The last id read, if the selection has more.
    resume_after: Option<String>,
    rows_read: usize,
}

/// A condition and its parameters.
#[derive(Default)]
pub(super) struct Conditions<'a> {
    clauses: Vec<String>,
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
    pub(super) fn column(&self, axis: Axis) -> &Column {
        self.created_at.as_ref().filter(|_| axis == Axis::CreatedAt).unwrap_or(&self.id)
    }

    pub fn axes(&self) -> Vec<Axis> {
        self.created_at.iter().map(|_| Axis::CreatedAt).chain([Axis::Id]).collect()
    }

    /// Names an axis of this very table, so that a stored cursor is never used on another.
    pub fn describe_axis(&self, axis: Axis) -> String {
        let column = self.column(axis);
        format!("{}.{} {}", self.layout.source, quote(&column.name), column.sql_type)
    }

    fn typed(&self, axis: Axis, placeholder: &str) -> String {
        match (self.db.dialect, axis) {
            (Dialect::CrateDb, Axis::CreatedAt) => format!("{placeholder}::bigint"),
            _ => format!("{placeholder}::{}", self.column(axis).wide_type()),
        }
    }

    pub(super) fn within<'a>(&self, span: &'a Span) -> Conditions<'a> {
        let (mut conditions, column) = (Conditions::default(), quote(&self.column(span.axis).name));
        for (operator, bound) in [(">", &span.after), ("<=", &span.until)] {
            if let Some(bound) = bound {
                let placeholder = conditions.bind(param(bound));
                conditions
                    .clauses
                    .push(format!("{column} {operator} {}", self.typed(span.axis, &placeholder)));
            }
        }
        conditions.clauses.push(match span.axis {
            Axis::Id => format!("{column} is not null"),
            Axis::CreatedAt => format!("{column} <= now() + '1 minute'::interval"),
        });
        conditions
    }

    /// The value `skip` rows into a span, from its start or from the present backwards.
    pub(super) fn value_statement(&self, span: &Span, skip: usize, backwards: bool) -> String {
        let (column, table) = (quote(&self.column(span.axis).name), self.layout.source.quoted());
        let present = if backwards && span.axis == Axis::CreatedAt {
            format!(" and {column} <= now()")
        } else {
            String::new()
        };
        let (conditions, order) = (self.within(span).sql(), if backwards { "desc" } else { "asc" });
        let found = format!(
            "select {column} as place from {table} where {conditions}{present} order by 1 {order} limit 1 offset {skip}"
        );
        let as_number = if self.db.dialect == Dialect::CrateDb && span.axis == Axis::CreatedAt {
            "::bigint"
        } else {
            ""
        };
        format!("select place{as_number}::text from ({found}) found")
    }

    /// The value that has `newer` rows above it, if it is above `after`.
    pub async fn near_end(
        &self,
        axis: Axis,
        after: Option<String>,
        newer: usize,
    ) -> Result<Option<String>> {
        let span = Span { axis, after, until: None };
        self.db.value(&self.value_statement(&span, newer, true), &self.within(&span).params).await
    }

    /// The span of about `rows` rows that follows `after`. The last one is open-ended.
    pub async fn next_span(&self, axis: Axis, after: Option<String>, rows: usize) -> Result<Span> {
        let mut span = Span { axis, until: self.next_fence(axis, &after).await?, after };
        let statement = self.value_statement(&span, rows - 1, false);
        span.until =
            self.db.value(&statement, &self.within(&span).params).await?.or(span.until.clone());
        Ok(span)
    }

    pub(super) fn fences_statement(&self) -> String {
        let (id, table) = (quote(&self.id.name), self.layout.source.quoted());
        format!(
            "select {id}::text from {table} where random() < {:.8} order by {id}",
            1.0 / ROWS_PER_FENCE as f64
        )
    }

    /// CrateDB visits every row of a range to find its first few, so an open range would make
    /// a pass quadratic. One scan at the start of each pass samples keys to close it with.
    async fn next_fence(&self, axis: Axis, after: &Option<String>) -> Result<Option<String>> {
        if self.db.dialect != Dialect::CrateDb || axis != Axis::Id {
            return Ok(None);
        }
        let fences = || self.fences.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
        if after.is_none() || fences().is_none() {
            let sampled = self.db.column(&self.fences_statement(), &[]).await?;
            *fences() = Some(sampled);
        }
        let is_passed = |fence: &&String| match (after, self.id.family()) {
            (None, _) => false,
            (Some(after), Family::Integer) => fence.parse::<i128>().ok() <= after.parse().ok(),
            (Some(after), _) => *fence <= after,
        };
        Ok(fences().iter().flatten().find(|fence| !is_passed(fence)).cloned())
    }

    pub(super) fn matching<'a>(
        &self,
        selection: &'a Selection,
        wanted: &'a Wanted,
    ) -> Conditions<'a> {
        let id = quote(&self.id.name);
        let mut conditions = match selection {
            Selection::Span(span) => self.within(span),
            Selection::Ids(ids) => Conditions {
                clauses: vec![format!("{id} = any({}[])", self.typed(Axis::Id, "$1"))],
                params: vec![param(ids)],
            },
        };
        if let Some(after) = &wanted.after_id {
            let placeholder = conditions.bind(param(after));
            conditions.clauses.push(format!("{id} > {}", self.typed(Axis::Id, &placeholder)));
        }
        conditions.clauses.push(format!("{id} is not null"));
        conditions.clauses.extend(wanted.share.condition(self.db.dialect, &id));
        // On a line of its own, in case it ends in a comment.
        conditions.clauses.extend(self.layout.filter.iter().map(|filter| format!("({filter}\n)")));
        conditions
    }

    /// The matching rows as `id`, `created_at`, `text` and `label`.
    pub(super) fn renamed(&self, conditions: &str) -> String {
        let created_at = match &self.created_at {
            Some(column) => format!("{}::{}", quote(&column.name), column.wide_type()),
            None => "null::timestamptz".into(),
        };
        let label = self.label.as_ref().map_or("null".into(), |column| quote(&column.name));
        format!(
            "select {} as id, {created_at} as created_at, {}::text as text, substr({label}::text, 1, {MAX_LABEL_CHARS}) as label from {} where {conditions}",
            quote(&self.id.name),
            quote(&self.text.name),
            self.layout.source.quoted(),
        )
    }

    /// A text as bytes where the server would refuse to send it if it is not UTF-8.
    pub(super) fn readable(&self, text: &str) -> String {
        if self.raw_bytes { format!("convert_to({text}, 'SQL_ASCII')") } else { text.into() }
    }

    /// The columns that `decode` reads, from the renamed row `s`.
    pub(super) fn read_columns(&self) -> String {
        if self.db.dialect == Dialect::CrateDb {
            return format!(
                "s.id::text as id_text, s.created_at, substr(s.text, 1, {CRATEDB_TEXT_BYTES}) as head, s.label, false as is_long, null::text as checksum"
            );
        }
        let (is_long, head) = (format!("octet_length(s.text) > {MAX_TEXT_BYTES}"), head("s.text"));
        let (text, checksum) = match self.raw_bytes {
            true => (self.readable(&head), format!("md5({head})")),
            false => (
                format!("case when {is_long} then {head} else s.text end"),
                format!("case when {is_long} then md5({head}) end"),
            ),
        };
        format!("s.id::text as id_text, s.created_at, {text}, s.label, {is_long}, {checksum}")
    }

    pub(super) fn rows_statement(&self, conditions: &str, limit: usize) -> String {
        format!(
            "select {} from ({}) s order by s.id limit {limit}",
            self.read_columns(),
            self.renamed(conditions)
        )
    }

    pub(super) fn existing_statement(&self) -> String {
        let (id, table) = (quote(&self.id.name), self.layout.source.quoted());
        format!("select {id}::text from {table} where {id} = any({}[])", self.typed(Axis::Id, "$1"))
    }

    /// Those of `ids` that it has, whatever the filter says.
    pub(super) async fn existing(&self, mut ids: Vec<&str>) -> Result<HashSet<String>> {
        ids.retain(|id| self.could_have(id));
        Ok(self.db.column(&self.existing_statement(), &[param(&ids)]).await?.into_iter().collect())
    }

    pub(super) fn ids_statement(&self, span: &Span, share: Share) -> String {
        let (id, table) = (quote(&self.id.name), self.layout.source.quoted());
        let share = share.condition(self.db.dialect, &id).unwrap_or("true".into());
        format!(
            "select {id}::text from {table} where {} and {id} is not null and {share}",
            self.within(span).sql()
        )
    }

    /// The ids of a span, without reading anything else or applying the filter.
    pub async fn ids(&self, span: &Span, share: Share) -> Result<Vec<String>> {
        self.db.column(&self.ids_statement(span, share), &self.within(span).params).await
    }

    /// Every matching row, in the order of ids.
    pub async fn rows(&self, selection: &Selection, wanted: &Wanted) -> Result<Page> {
        let conditions = self.matching(selection, wanted);
        let statement = self.rows_statement(&conditions.sql(), wanted.limit + 1);
        self.read_page(&statement, &conditions.params, wanted.limit, |_, _| Ok(())).await
    }

    /// The statement must ask for one row more than `limit`, which shows whether there are more.
    pub(super) async fn read_page(
        &self,
        statement: &str,
        params: &[Param<'_>],
        limit: usize,
        annotate: impl Fn(&Row, &mut SourceRow) -> std::result::Result<(), tokio_postgres::Error> + Sync,
    ) -> Result<Page> {
        let (mut page, mut bytes) = (Page::default(), 0);
        let take = |row: Row| {
            if page.rows_read >= limit || bytes >= PAGE_BYTES {
                page.resume_after =
                    page.resume_after.take().or_else(|| Some(page.rows.last()?.id.clone()));
                return Ok(());
            }
            page.rows_read += 1;
            let mut decoded = decode(&row)?;
            annotate(&row, &mut decoded)?;
            bytes += decoded.id.len() + decoded.text.as_ref().map_or(0, String::len);
            // A view can repeat an id, and one statement cannot write it twice.
            if page.rows.last().is_none_or(|last| last.id != decoded.id) {
                page.rows.push(decoded);
            }
            Ok(())
        };
        self.db.each_row(statement, params, take).await?;
        Ok(page)
    }
}

/// The part of a text that a model reads, without unpacking the rest.
pub(super) fn head(text: &str) -> String {
    format!("substr({text}, 1, {MAX_TEXT_BYTES})")
}

fn decode(row: &Row) -> std::result::Result<SourceRow, tokio_postgres::Error> {
    let text = row.try_get::<_, Option<RawText>>(2)?.map(RawText::decode);
    let is_whole =
        row.try_get::<_, Option<bool>>(4)? != Some(true) && !matches!(text, Some(Cow::Owned(_)));
    Ok(SourceRow {
        id: row.try_get(0)?,
        created_at: row.try_get(1)?,
        text: text.map(|text| cut(&text, CRATEDB_TEXT_BYTES).into()),
        label: row.try_get(3)?,
        relabel_from: None,
        is_new: true,
        copy_if: if is_whole { None } else { row.try_get(5)? },
    })
}
