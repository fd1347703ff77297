//! Finds the rows that need an answer. The dialect compares them with the output.

use std::collections::{HashMap, HashSet};
use std::sync::atomic::Ordering;

use super::client::param;
use super::page::Decoded;
use super::{Answer, Axis, Page, Result, Selection, Share, Stored, Tables, Values, Wanted};
use crate::wording::cut;

/// How many ids at each end of a table `ids_for_comparison` draws from, and how many it draws.
const DRAWN_FROM: usize = 2000;
const DRAWN: usize = 4;

impl Tables {
    /// The rows that have no prediction, a changed input, or a label that is spelled differently.
    pub async fn pending(&self, selection: &Selection, wanted: &Wanted) -> Result<Page> {
        if self.source.table.is_unordered && selection.is_span_of_dates() {
            return self.pending_by_their_ids(selection, wanted).await;
        }
        let mut page = self.compare(selection, wanted).await?;
        if !self.source.table.id.unique && !self.layout().shape.is_grouped {
            self.choose_among_shared_ids(&mut page, wanted).await?;
        }
        Ok(page)
    }

    /// Of rows that share an id, all but one always look edited. So before a prediction is
    /// replaced, the id is looked at again, and only the row that counts is kept.
    async fn choose_among_shared_ids(&self, page: &mut Page, wanted: &Wanted) -> Result<()> {
        let replacing =
            page.rows.iter().filter(|row| row.stored != Stored::Nothing).map(|row| &row.id);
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
                self.layout().source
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
        let source = &self.source;
        let id = self.source.table.id.sql();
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
        let source = &self.source;
        let db = self.db();
        let mut ids: Vec<String> = db
            .client
            .column(&self.draw_statement(&self.output.name, "id", "true", "desc"), &[])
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

    pub(super) async fn compare(&self, selection: &Selection, wanted: &Wanted) -> Result<Page> {
        let query = self.source.page_query(selection, wanted);
        self.db().dialect.read_pending(&self.db().client, &query, &self.output).await
    }

    /// Selects the answer's values first.
    pub(super) fn answers_statement(&self) -> String {
        let keys = &self.source.table.keys;
        let answers = self.layout().shape.answers.iter();
        let values = answers.map(|column| self.output.stored(column.name, column.value_type.sql()));
        format!(
            "select {}, {} as id_text from {} p where p.id = any({})",
            values.collect::<Vec<_>>().join(", "),
            keys.sent("p.id"),
            self.output.name,
            keys.all_received("$1", self.output.id.wide_type()),
        )
    }

    /// Of those of the ids that have one.
    pub async fn stored_answers(&self, ids: Vec<&str>) -> Result<HashMap<String, Values>> {
        let columns = self.layout().shape.answers;
        let mut stored: HashMap<String, Values> = HashMap::new();
        let keep = |row: tokio_postgres::Row| {
            let values = columns
                .iter()
                .enumerate()
                .map(|(place, column)| column.value_type.read(&row, place));
            stored.insert(row.try_get("id_text")?, values.collect::<Decoded<_>>()?);
            Ok(())
        };
        self.db().client.each_row(&self.answers_statement(), &[param(&ids)], keep).await?;
        Ok(stored)
    }

    /// Leaves out the answers that the output has already.
    pub async fn drop_stored(&self, answers: &mut Vec<Answer>) -> Result<()> {
        let columns = self.layout().shape.answers;
        let stored =
            self.stored_answers(answers.iter().map(|answer| &answer.row.id[..]).collect()).await?;
        answers.retain(|answer| {
            let Some(stored) = stored.get(&answer.row.id) else { return true };
            let mut pairs = columns.iter().zip(stored.iter().zip(&answer.values));
            pairs.any(|(column, (old, new))| old != new && self.output.has(column.name))
        });
        Ok(())
    }
}
