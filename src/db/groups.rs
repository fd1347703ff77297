//! Reads a grouped source, in which a key is all the rows that share an id.

use super::catalog::Column;
use super::client::param;
use super::fingerprint::of_nulls;
use super::page::PageQuery;
use super::source_table::InputColumn;
use super::{
    Axis, Nature, Page, Result, Selection, Share, Source, SourceRow, Stored, Tables, ValueType,
    Wanted,
};

/// Where each page reads the whole table, they are so many times as large.
const UNORDERED_PAGES: usize = 25;

impl Source {
    /// How many rows a page should have, where `usual` would do for most tables.
    pub fn page_rows(&self, usual: usize) -> usize {
        if self.table.is_unordered { usual * UNORDERED_PAGES } else { usual }
    }

    /// The name of the column of dates, if its values can be read as numbers.
    pub fn dates_name(&self) -> Option<&str> {
        let nature = Nature::of(&self.table.created_at.as_ref()?.column);
        (nature != Some(Nature::Category)).then(|| self.layout().created_at_name())
    }

    /// The value that one row adds to a list. It is never NULL.
    fn element_sql(&self, InputColumn { input, column, is_absent, .. }: &InputColumn) -> String {
        let dialect = self.db.dialect;
        let no_number = "'NaN'::double precision";
        match input.value_type {
            _ if *is_absent => no_number.into(),
            ValueType::Doubles => format!("coalesce({}, {no_number})", dialect.number(column)),
            _ => format!("coalesce({}, '')", self.name_sql(column)),
        }
    }

    /// Values that are equal get the same text.
    pub(super) fn name_sql(&self, column: &Column) -> String {
        match &column.sql_type[..] {
            "numeric" => self.db.dialect.number_as_text(column),
            // A float's text may be rounded, and a whole one must keep every digit.
            "real" | "double precision" => format!(
                "case when abs({value}) < 9e18 and {value} = trunc({value}) then {value}::bigint::text else {} end",
                self.db.dialect.number_as_text(column),
                value = column.sql()
            ),
            "citext" => format!("lower({}::text)", column.sql()),
            // Its own text follows a setting.
            "bytea" => format!("chr(92) || 'x' || encode({}, 'hex')", column.sql()),
            _ => self.db.dialect.category(column),
        }
    }

    pub(super) fn group_query<'a>(
        &'a self,
        selection: &'a Selection,
        wanted: &'a Wanted,
    ) -> PageQuery<'a> {
        let source = &self.table;
        let table = source.layout.source.quoted();
        let id = source.ordered(Axis::Id);
        let mut conditions = self.selected(wanted.share, selection, wanted);
        let mut having = String::new();
        let least_spelling = format!("min({})", self.db.dialect.category(&source.id));
        if selection.is_span_of_dates() {
            // It only says whose rows to read.
            let ids = format!("select distinct {id} from {table} where {}", conditions.sql());
            conditions.clauses = vec![format!("{id} = any(array({ids}))")];
        } else if source.id.has_several_spellings()
            && let Some(share) = self.db.is_in_share(&least_spelling, wanted.share)
        {
            // A share goes by an id's text, so row by row it would divide a group among workers.
            conditions = self.selected(Share::ALL, selection, wanted);
            having = format!(" having {share}");
        }
        conditions.clauses.extend(source.filter());
        let elements: Vec<String> =
            source.inputs.iter().map(|input| self.element_sql(input)).collect();
        let lists = source.inputs.iter().zip(&elements);
        let lists: String = lists
            .map(|(input, element)| format!("array_agg({element}) as {}, ", input.alias))
            .collect();
        let latest = source
            .created_at
            .as_ref()
            .map(|dates| format!("max({})", self.db.dialect.timestamp(dates)));
        let rows = format!(
            "select {id} as id, {} as created_at, {lists}null::text as label, {} as digest from {table} where {} group by {id}{having}",
            latest.unwrap_or("null::timestamptz".into()),
            self.db.dialect.digest_of_group(&elements),
            conditions.sql(),
        );
        PageQuery { source, selection, wanted, rows, params: conditions.params }
    }
}

impl Tables {
    /// For a span of dates where the ids have no index. Joined in one statement, each of them
    /// could be compared with every row, whereas a given list of them is always hashed.
    pub(super) async fn pending_by_their_ids(
        &self,
        selection: &Selection,
        wanted: &Wanted,
    ) -> Result<Page> {
        let mut wanted = wanted.clone();
        loop {
            let ids = self.source.ids(selection, &wanted).await?;
            if ids.is_empty() {
                return Ok(Page::default());
            }
            let of_any_share = Wanted { share: Share::ALL, ..wanted.clone() };
            let has_more = wanted.continue_after_ids(&ids);
            let mut page = self.compare(&Selection::Ids(ids), &of_any_share).await?;
            if !has_more || !page.rows.is_empty() {
                page.resume_after = page.resume_after.or(wanted.after_id);
                return Ok(page);
            }
        }
    }

    /// For those of the ids in `$1` whose fingerprint is not `$2`.
    pub(super) fn unemptied_statement(&self) -> String {
        let keys = &self.source.table.keys;
        format!(
            "select {} from {} p where p.id = any({}) and coalesce(p.fingerprint, 0) <> $2",
            keys.sent("p.id"),
            self.output.name,
            keys.all_received("$1", self.output.id.wide_type())
        )
    }

    /// Those of these orphans that do not yet have the answer to a group without rows.
    pub async fn empty_groups(&self, orphans: &[String]) -> Result<Page> {
        let shape = &self.layout().shape;
        let fingerprint = of_nulls(shape);
        let orphans = orphans.to_vec();
        let params = [param(&orphans), param(&fingerprint)];
        let ids: Vec<String> =
            self.db().client.column(&self.unemptied_statement(), &params).await?;
        let empty = |id| SourceRow {
            id,
            created_at: None,
            inputs: vec![None; shape.inputs.len()],
            label: None,
            stored: Stored::Outdated,
            stored_fingerprint: None,
            checksum: None,
            fingerprint: Some(fingerprint),
        };
        Ok(Page { rows: ids.into_iter().map(empty).collect(), ..Page::default() })
    }
}
