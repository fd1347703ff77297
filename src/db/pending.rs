//! Compares source rows with their predictions: in the server on PostgreSQL, here on CrateDB.

use std::collections::HashMap;

use super::client::param;
use super::source::{CRATEDB_TEXT_BYTES, head};
use super::{Axis, Dialect, Page, Result, Selection, SourceRow, Span, Tables, Wanted};
use crate::text::{MAX_TEXT_BYTES, cut};

impl Tables {
    /// The rows that have no prediction, a changed text, or a label that is spelled differently.
    pub async fn pending(&self, selection: &Selection, wanted: &Wanted) -> Result<Page> {
        match self.db().dialect {
            Dialect::Postgres if self.is_untouched(selection).await? => {
                self.source.rows(selection, wanted).await
            }
            Dialect::Postgres => self.pending_by_join(selection, wanted).await,
            Dialect::CrateDb => self.pending_by_lookup(selection, wanted).await,
        }
    }

    fn copies_labels(&self) -> bool {
        self.source.has_labels() && self.has("label")
    }

    async fn pending_by_join(&self, selection: &Selection, wanted: &Wanted) -> Result<Page> {
        let conditions = self.source.matching(selection, wanted);
        let (output, id) = (self.output_name(), self.as_output_id("s.id"));
        let mut stands = vec!["true".to_owned()];
        if self.has("text") {
            // Texts of megabytes are compared by length and by the part that the model read.
            stands.push(format!(
                "case when octet_length(s.text) > {MAX_TEXT_BYTES} then octet_length(p.text) = octet_length(s.text) and {} = {} collate \"C\"
                 else coalesce(p.text::text, '') = coalesce(s.text, '') collate \"C\" end",
                head("p.text"), head("s.text"),
            ));
        }
        stands.extend(
            wanted
                .redo_unless
                .map(|version| format!("{} = {version}", self.stored("model_version", "integer"))),
        );
        let relabelled = if self.copies_labels() {
            "or p.label is distinct from s.label collate \"C\""
        } else {
            ""
        };
        // The limit makes the planner probe the key row by row, whatever its statistics say.
        let statement = format!(
            "select {}, p.stands, p.label from ({}) s
             left join lateral (
                 select coalesce({}, false) as stands, {} as label from {output} p where p.id = {id} limit 1
             ) p on true
             where p.stands is not true {relabelled} order by s.id limit {}",
            self.source.read_columns(),
            self.source.renamed(&conditions.sql()),
            stands.join(" and "),
            self.stored("label", "text"),
            wanted.limit + 1,
        );
        let annotate = |row: &tokio_postgres::Row, decoded: &mut SourceRow| {
            let stands: Option<bool> = row.try_get(6)?;
            decoded.is_new = stands.is_none();
            decoded.relabel_from = if stands == Some(true) { Some(row.try_get(7)?) } else { None };
            Ok(())
        };
        self.source.read_page(&statement, &conditions.params, wanted.limit, annotate).await
    }

    /// Whether a range of ids surely has no prediction, as in a backfill. That spares the join.
    async fn is_untouched(&self, selection: &Selection) -> Result<bool> {
        let (ours, theirs) = (&self.output_id, &self.source.id);
        let Selection::Span(Span { axis: Axis::Id, after: Some(after), until: Some(until) }) =
            selection
        else {
            return Ok(false);
        };
        if (ours.wide_type(), &ours.collation) != (theirs.wide_type(), &theirs.collation) {
            return Ok(false);
        }
        let (output, id_type) = (self.output_name(), ours.wide_type());
        let statement = format!(
            "select id > $2::{id_type} from {output} where id > $1::{id_type} order by id limit 1"
        );
        Ok(self.db().value(&statement, &[param(after), param(until)]).await?.unwrap_or(true))
    }

    pub(super) fn lookup_statement(&self) -> String {
        format!(
            "select p.id::text, substr({}, 1, {CRATEDB_TEXT_BYTES}), {}, {} from {} p where p.id = any($1::{}[])",
            self.stored("text", "text"),
            self.stored("label", "text"),
            self.stored("model_version", "integer"),
            self.output_name(),
            self.output_id.wide_type(),
        )
    }

    /// CrateDB would read both tables whole for a join, and run a subquery once per row.
    async fn pending_by_lookup(&self, selection: &Selection, wanted: &Wanted) -> Result<Page> {
        let mut page = self.source.rows(selection, wanted).await?;
        if page.rows.is_empty() {
            return Ok(page);
        }
        let ids: Vec<String> = page.rows.iter().map(|row| row.id.clone()).collect();
        let mut by_id: HashMap<&str, &mut SourceRow> =
            ids.iter().map(String::as_str).zip(&mut page.rows).collect();
        let compare = |stored: tokio_postgres::Row| {
            let Some(row) = by_id.get_mut(stored.try_get::<_, &str>(0)?) else { return Ok(()) };
            let text = cut(stored.try_get::<_, Option<&str>>(1)?.unwrap_or(""), CRATEDB_TEXT_BYTES);
            let version: Option<i32> = stored.try_get(3)?;
            let stands = (!self.has("text") || text == row.text.as_deref().unwrap_or(""))
                && wanted.redo_unless.is_none_or(|current| version == Some(current));
            row.is_new = false;
            row.relabel_from = if stands { Some(stored.try_get(2)?) } else { None };
            Ok(())
        };
        self.db().each_row(&self.lookup_statement(), &[param(&ids)], compare).await?;
        page.rows.retain(|row| {
            row.relabel_from
                .as_ref()
                .is_none_or(|stored| self.copies_labels() && *stored != row.label)
        });
        Ok(page)
    }
}
