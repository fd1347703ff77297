//! Reads a grouped source, in which a key is all the rows that share an id.

use super::catalog::Column;
use super::client::param;
use super::fingerprint::of_nulls;
use super::page::PageQuery;
use super::registry::NO_VERSION;
use super::source_table::InputColumn;
use super::{
    Axis, Nature, Page, Result, Selection, Source, SourceRow, Stored, Tables, ValueType, Wanted,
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
        let mut conditions = self.selected(selection, wanted);
        // A span of dates only says whose rows to read.
        if matches!(selection, Selection::Span(span) if span.axis == Axis::CreatedAt) {
            let ids = format!("select distinct {id} from {table} where {}", conditions.sql());
            conditions.clauses = vec![match source.is_unordered {
                // This form is hashed, where the other would be searched for each row of a scan.
                true => format!("({id} in ({ids})) is true"),
                false => format!("{id} = any(array({ids}))"),
            }];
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
            "select {id} as id, {} as created_at, {lists}null::text as label, {} as digest from {table} where {} group by {id}",
            latest.unwrap_or("null::timestamptz".into()),
            self.db.dialect.digest_of_group(&elements),
            conditions.sql(),
        );
        PageQuery { source, selection, wanted, rows, params: conditions.params }
    }
}

impl Tables {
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
            stored_version: Some(NO_VERSION),
            checksum: None,
            fingerprint: Some(fingerprint),
        };
        Ok(Page { rows: ids.into_iter().map(empty).collect(), ..Page::default() })
    }
}
