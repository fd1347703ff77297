//! Compares source rows with their predictions: in the server on PostgreSQL, here on CrateDB.

use std::collections::{HashMap, HashSet};
use std::sync::atomic::Ordering;

use super::client::param;
use super::source::{CRATEDB_TEXT_BYTES, head};
use super::values::RawText;
use super::{
    Answer, Axis, Page, Product, Result, Selection, Share, SourceRow, Span, Tables, Wanted,
};
use crate::text::MAX_TEXT_BYTES;
use crate::wording::cut;

/// How many ids at each end of a table `ids_for_comparison` draws from, and how many it draws.
const DRAWN_FROM: usize = 2000;
const DRAWN: usize = 4;

impl Tables {
    /// The rows that have no prediction, a changed text, or a label that is spelled differently.
    pub async fn pending(&self, selection: &Selection, wanted: &Wanted) -> Result<Page> {
        let mut page = self.compare(selection, wanted).await?;
        if !self.source.table.id.unique {
            self.choose_among_shared_ids(&mut page, wanted).await?;
        }
        Ok(page)
    }

    /// Of rows that share an id, all but one always look edited. So before a prediction is
    /// replaced, the id is looked at again, and only the row that counts is kept.
    async fn choose_among_shared_ids(&self, page: &mut Page, wanted: &Wanted) -> Result<()> {
        let replacing = page.rows.iter().filter(|row| !row.is_new).map(|row| &row.id);
        let doubtful: Vec<&str> = replacing.chain(&page.repeated).map(String::as_str).collect();
        if doubtful.is_empty() {
            return Ok(());
        }
        let shared: Vec<String> =
            self.db().client.column(&self.shared_ids_statement(), &[param(&doubtful)]).await?;
        let Some(example) = shared.first() else { return Ok(()) };
        if !self.has_warned_of_shared_ids.swap(true, Ordering::Relaxed) {
            tracing::warn!(
                id = ?cut(example, 100),
                "several rows of {} share an id, and only the latest is predicted; name a unique column with --id-column",
                self.source.table.layout.source
            );
        }
        let is_shared: HashSet<&String> = shared.iter().collect();
        page.rows.retain(|row| !is_shared.contains(&row.id));
        let mut wanted = Wanted::new(Share::ALL, shared.len(), wanted.redo_unless);
        let chosen = Selection::Chosen(shared);
        loop {
            let mut more = self.compare(&chosen, &wanted).await?;
            page.rows.append(&mut more.rows);
            if !wanted.continue_after(&more) {
                return Ok(());
            }
        }
    }

    pub(super) fn shared_ids_statement(&self) -> String {
        let (source, id) = (&self.source, self.source.table.id.sql());
        format!(
            "select distinct {} from (
                 select {id} as id, count(*) over (partition by {id}) as row_count from {} where {} and {}
             ) s where row_count > 1",
            source.table.keys.sent("id"),
            source.table.layout.source.quoted(),
            source.table.is_among_given(),
            source.table.filter().unwrap_or("true".into()),
        )
    }

    pub(super) fn draw_statement(
        &self,
        table: &str,
        id: &str,
        condition: &str,
        order: &str,
    ) -> String {
        format!(
            "select {} from (
                 select {id} as id from {table} where {id} is not null and {condition} order by 1 {order} limit {DRAWN_FROM}
             ) s order by random() limit {DRAWN}",
            self.source.table.keys.sent("id")
        )
    }

    /// A few ids to compare a failing row with: ones that have been answered, then any.
    pub async fn ids_for_comparison(&self) -> Result<Vec<String>> {
        let (source, db) = (&self.source, self.db());
        let mut ids: Vec<String> = db
            .client
            .column(&self.draw_statement(&self.output_name(), "id", "true", "desc"), &[])
            .await?;
        for order in ["desc", "asc"] {
            let draw = async |condition: &str| {
                let statement = self.draw_statement(
                    &source.table.layout.source.quoted(),
                    &source.table.ordered(Axis::Id),
                    condition,
                    order,
                );
                db.client.column::<String>(&statement, &[]).await
            };
            // The filter may be the very thing that fails.
            ids.extend(match draw(&source.table.filter().unwrap_or("true".into())).await {
                Ok(matching) => matching,
                Err(_) => draw("true").await?,
            });
        }
        ids.retain(|id| source.could_have(id));
        Ok(ids)
    }

    async fn compare(&self, selection: &Selection, wanted: &Wanted) -> Result<Page> {
        match self.db().product {
            Product::Postgres if self.is_untouched(selection).await? => {
                self.source.rows(selection, wanted).await
            }
            Product::Postgres => self.pending_by_join(selection, wanted).await,
            Product::CrateDb => self.pending_by_lookup(selection, wanted).await,
        }
    }

    fn copies_labels(&self) -> bool {
        self.source.has_labels() && self.has("label")
    }

    fn fills_labels(&self) -> bool {
        self.source.table.layout.fills_labels && self.has("label")
    }

    async fn pending_by_join(&self, selection: &Selection, wanted: &Wanted) -> Result<Page> {
        let (matching, params) = self.source.matching(selection, wanted);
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
        if self.ignores_case_of_ids() {
            stands.push("p.id::text = s.id::text collate \"C\"".into());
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
        let unlabelled = if self.fills_labels() { "or p.label is null" } else { "" };
        // The limit makes the planner probe the key row by row, whatever its statistics say.
        let statement = format!(
            "select {}, p.stands, {} from ({}) s
             left join lateral (
                 select coalesce({}, false) as stands, {} as label from {output} p where p.id = {id} limit 1
             ) p on true
             where p.stands is not true {relabelled} {unlabelled} order by s.id limit {}",
            self.source.read_columns(),
            self.source.table.readable("p.label"),
            matching,
            stands.join(" and "),
            self.stored("label", "text"),
            wanted.limit + 1,
        );
        let annotate = |row: &tokio_postgres::Row, decoded: &mut SourceRow| {
            let stands: Option<bool> = row.try_get(6)?;
            decoded.is_new = stands.is_none();
            let label = row.try_get::<_, Option<RawText>>(7)?.map(|label| label.decode().into());
            decoded.relabel_from = (stands == Some(true)).then_some(label);
            Ok(())
        };
        self.source.read_page(&statement, &params, wanted.limit, annotate).await
    }

    /// Whether a range of ids surely has no prediction, as in a backfill. That spares the join.
    async fn is_untouched(&self, selection: &Selection) -> Result<bool> {
        let (ours, theirs) = (&self.output_id, &self.source.table.id);
        let Selection::Span(Span { axis: Axis::Id, after: Some(after), until: Some(until) }) =
            selection
        else {
            return Ok(false);
        };
        if (ours.wide_type(), &ours.collation) != (theirs.wide_type(), &theirs.collation) {
            return Ok(false);
        }
        let [first, last] =
            ["$1", "$2"].map(|cursor| self.source.value_of_cursor(Axis::Id, cursor));
        let statement = format!(
            "select id > {last} from {} where id > {first} order by id limit 1",
            self.output_name()
        );
        Ok(self.db().client.value(&statement, &[param(after), param(until)]).await?.unwrap_or(true))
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

    pub(super) fn answers_statement(&self) -> String {
        format!(
            "select {}, p.prediction::text, {} from {} p where p.id = any({})",
            self.source.table.keys.sent("p.id"),
            self.stored("confidence", "real"),
            self.output_name(),
            self.source.table.keys.all_received("$1", self.output_id.wide_type()),
        )
    }

    /// Leaves out the answers that the output has already.
    pub async fn drop_stored(&self, answers: &mut Vec<Answer>) -> Result<()> {
        let ids: Vec<&str> = answers.iter().map(|answer| &answer.row.id[..]).collect();
        let mut stored: HashMap<String, (Option<String>, Option<f32>)> = HashMap::new();
        let keep = |row: tokio_postgres::Row| {
            stored.insert(row.try_get(0)?, (row.try_get(1)?, row.try_get(2)?));
            Ok(())
        };
        self.db().client.each_row(&self.answers_statement(), &[param(&ids)], keep).await?;
        answers.retain(|answer| {
            let Some((prediction, confidence)) = stored.get(&answer.row.id) else { return true };
            prediction.as_ref() != Some(&answer.prediction)
                || (self.has("confidence") && *confidence != Some(answer.confidence))
        });
        Ok(())
    }

    /// CrateDB would read both tables whole for a join, and run a subquery once per row.
    async fn pending_by_lookup(&self, selection: &Selection, wanted: &Wanted) -> Result<Page> {
        let mut page = self.source.rows(selection, wanted).await?;
        // Asked for no rows at all, it is a test of both statements.
        if page.rows.is_empty() && !matches!(selection, Selection::Ids(ids) if ids.is_empty()) {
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
        self.db().client.each_row(&self.lookup_statement(), &[param(&ids)], compare).await?;
        page.rows.retain(|row| {
            row.relabel_from.as_ref().is_none_or(|stored| {
                (self.copies_labels() && *stored != row.label)
                    || (self.fills_labels() && stored.is_none())
            })
        });
        Ok(page)
    }
}
