//! Reads the source's rows, a page at a time.

use std::borrow::Cow;
use std::collections::HashSet;

use tokio_postgres::Row;

use super::client::{Param, param};
use super::paging::Conditions;
use super::values::RawText;
use super::{Axis, Page, Product, Result, Selection, Source, SourceRow, Wanted};
use crate::text::MAX_TEXT_BYTES;
use crate::wording::cut;

/// A page ends early once it holds this much text.
const PAGE_BYTES: usize = 2 << 20;
/// The most that a plain text column of CrateDB takes.
pub(super) const CRATEDB_TEXT_BYTES: usize = 32_766;
pub(super) const MAX_LABEL_CHARS: usize = 200;

impl Source {
    /// Without the filter.
    fn selected<'a>(&self, selection: &'a Selection, wanted: &'a Wanted) -> Conditions<'a> {
        let id = self.table.id.sql();
        let mut conditions = match selection {
            Selection::Span(span) => self.within(span),
            Selection::Ids(ids) | Selection::Chosen(ids) => {
                Conditions { clauses: vec![self.table.is_among_given()], params: vec![param(ids)] }
            }
        };
        if let Some(after) = &wanted.after_id {
            let value = self.value_of_cursor(Axis::Id, &conditions.bind(param(after)));
            conditions.clauses.push(format!("{} > {value}", self.table.ordered(Axis::Id)));
        }
        conditions.clauses.push(format!("{id} is not null"));
        conditions.clauses.extend(self.db.is_in_share(&id, wanted.share));
        conditions
    }

    /// A query for the matching rows as `id`, `created_at`, `text` and `label`, and its parameters.
    pub(super) fn matching<'a>(
        &self,
        selection: &'a Selection,
        wanted: &'a Wanted,
    ) -> (String, Vec<Param<'a>>) {
        let mut conditions = self.selected(selection, wanted);
        conditions.clauses.extend(self.table.filter());
        let mut rows = format!(
            "select {} as id, {} as created_at, {}::text as text, substr({}::text, 1, {MAX_LABEL_CHARS}) as label from {} where {}",
            self.table.ordered(Axis::Id),
            self.table
                .created_at
                .as_ref()
                .map_or("null::timestamptz".into(), |dates| self.db.dialect.timestamp(dates)),
            self.table.text.sql(),
            self.table.label.as_ref().map_or("null".into(), |column| column.sql()),
            self.table.layout.source.quoted(),
            conditions.sql(),
        );
        if let Selection::Chosen(_) = selection {
            // The latest counts. Any fixed order will do for a tie.
            let order = "created_at desc nulls last, md5(text) nulls last, md5(label) nulls last";
            rows = format!(
                "select id, created_at, text, label from (
                     select id, created_at, text, label, row_number() over (partition by id order by {order}) as place from ({rows}) sharing
                 ) ranked where place = 1"
            );
        }
        (rows, conditions.params)
    }

    /// The columns that `decode` reads, from the renamed row `s`.
    pub(super) fn read_columns(&self) -> String {
        if self.db.product == Product::CrateDb {
            return format!(
                "s.id::text as id_text, s.created_at, substr(s.text, 1, {CRATEDB_TEXT_BYTES}) as head, s.label, false as is_long, null::text as checksum"
            );
        }
        let (is_long, head) = (format!("octet_length(s.text) > {MAX_TEXT_BYTES}"), head("s.text"));
        let (text, checksum) = match self.table.raw_bytes {
            true => (self.table.readable(&head), format!("md5({head})")),
            false => (
                format!("case when {is_long} then {head} else s.text end"),
                format!("case when {is_long} then md5({head}) end"),
            ),
        };
        let (id, label) = (self.table.keys.sent("s.id"), self.table.readable("s.label"));
        format!("{id} as id_text, s.created_at, {text}, {label}, {is_long}, {checksum}")
    }

    pub(super) fn rows_statement(&self, matching: &str, limit: usize) -> String {
        format!("select {} from ({matching}) s order by s.id limit {limit}", self.read_columns())
    }

    /// Those of `ids` that it has, as it spells them, whatever the filter says.
    pub(super) async fn existing(&self, mut ids: Vec<&str>) -> Result<HashSet<String>> {
        ids.retain(|id| self.could_have(id));
        Ok(self
            .db
            .client
            .column(&self.table.existing_statement(), &[param(&ids)])
            .await?
            .into_iter()
            .collect())
    }

    pub(super) fn ids_statement<'a>(
        &self,
        selection: &'a Selection,
        wanted: &'a Wanted,
    ) -> (String, Vec<Param<'a>>) {
        let conditions = self.selected(selection, wanted);
        let statement = format!(
            "select {} from (select distinct {} as id from {} where {} order by 1 limit {}) s order by s.id",
            self.table.keys.sent("s.id"),
            self.table.ordered(Axis::Id),
            self.table.layout.source.quoted(),
            conditions.sql(),
            wanted.most,
        );
        (statement, conditions.params)
    }

    /// The ids of a page, without reading anything else or applying the filter.
    pub async fn ids(&self, selection: &Selection, wanted: &Wanted) -> Result<Vec<String>> {
        let (statement, params) = self.ids_statement(selection, wanted);
        self.db
            .client
            .column(&statement, &params)
            .await
            .map_err(|error| self.unsearchable(Axis::Id, error))
    }

    /// Every matching row, in the order of ids.
    pub async fn rows(&self, selection: &Selection, wanted: &Wanted) -> Result<Page> {
        let (matching, params) = self.matching(selection, wanted);
        let statement = self.rows_statement(&matching, wanted.limit + 1);
        self.read_page(&statement, &params, wanted.limit, |_, _| Ok(())).await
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
            let id: &str = row.try_get(0)?;
            let is_repeat = page.rows.last().is_some_and(|last| last.id == id);
            if is_repeat && page.repeated.last().is_none_or(|last| last != id) {
                page.repeated.push(id.into());
            }
            if page.rows_read >= limit || bytes >= PAGE_BYTES {
                page.resume_after =
                    page.resume_after.take().or_else(|| Some(page.rows.last()?.id.clone()));
                return Ok(());
            }
            page.rows_read += 1;
            let mut decoded = decode(&row)?;
            annotate(&row, &mut decoded)?;
            bytes += decoded.id.len() + decoded.text.as_ref().map_or(0, String::len);
            // One statement cannot write an id twice.
            if !is_repeat {
                page.rows.push(decoded);
            }
            Ok(())
        };
        self.db.client.each_row(statement, params, take).await?;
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
        label: row.try_get::<_, Option<RawText>>(3)?.map(|label| label.decode().into()),
        relabel_from: None,
        is_new: true,
        copy_if: if is_whole { None } else { row.try_get(5)? },
    })
}
