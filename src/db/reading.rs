//! Reads the source's rows, a page at a time.

use super::catalog::Column;
use super::client::{Param, param};
use super::page::PageQuery;
use super::paging::Conditions;
use super::source_table::InputColumn;
use super::{Axis, LabelForm, Nature, Page, Result, Selection, Share, Source, Wanted};

const MAX_LABEL_CHARS: usize = 200;
/// PostgreSQL counts what it sorts by towards its limit of 1,664 columns.
const INPUTS_FOR_A_TIE: usize = 500;

impl Source {
    /// Every matching row, in the order of ids.
    pub async fn rows(&self, selection: &Selection, wanted: &Wanted) -> Result<Page> {
        self.db.dialect.read(&self.db.client, &self.page_query(selection, wanted)).await
    }

    pub(super) fn page_query<'a>(
        &'a self,
        selection: &'a Selection,
        wanted: &'a Wanted,
    ) -> PageQuery<'a> {
        let source = &self.table;
        if source.layout.shape.is_grouped {
            return self.group_query(selection, wanted);
        }
        let mut conditions = self.selected(wanted.share, selection, wanted);
        conditions.clauses.extend(source.filter());
        let created_at = source.created_at.as_ref().map(|dates| self.db.dialect.timestamp(dates));
        let inputs =
            self.for_each_input(|input| format!("{} as {}", self.input_sql(input), input.alias));
        let mut rows = format!(
            "select {} as id, {} as created_at, {inputs}, {} as label from {} where {}",
            source.ordered(Axis::Id),
            created_at.unwrap_or("null::timestamptz".into()),
            self.label_sql(),
            source.layout.source.quoted(),
            conditions.sql(),
        );
        if let Selection::Chosen(_) = selection {
            rows = self.latest_of_each_id(&rows);
        }
        PageQuery { source, selection, wanted, rows, params: conditions.params }
    }

    pub(super) fn input_sql(&self, InputColumn { input, column, .. }: &InputColumn) -> String {
        match input.nature {
            Some(Nature::Category) => {
                format!("substr({}, 1, {})", self.db.dialect.category(column), input.read_limit)
            }
            Some(_) => self.db.dialect.number(column),
            None => format!("{}::{}", column.sql(), input.value_type.sql()),
        }
    }

    /// In the job's form of labels.
    pub(super) fn label_sql(&self) -> String {
        let form = self.table.layout.shape.label_form;
        let Some(column) = &self.table.label else {
            return format!("null::{}", form.value_type().sql());
        };
        match form {
            LabelForm::Text => format!("substr({}::text, 1, {MAX_LABEL_CHARS})", column.sql()),
            LabelForm::Class => self.class_sql(column),
            LabelForm::Number => {
                let number = self.db.dialect.number(column);
                format!("(case when abs({number}) < 1e100 then {number} end)")
            }
        }
    }

    fn class_sql(&self, column: &Column) -> String {
        let value = column.sql();
        match (Nature::of(column), &column.sql_type[..]) {
            (Some(Nature::Boolean), _) => {
                format!("(case when {value} then 'true' when not {value} then 'false' end)")
            }
            (_, "real" | "double precision" | "numeric" | "money") => {
                format!("nullif({}, 'NaN')", self.db.dialect.number_as_text(column))
            }
            _ => format!("nullif(substr({value}::text, 1, {MAX_LABEL_CHARS}), '')"),
        }
    }

    fn latest_of_each_id(&self, rows: &str) -> String {
        let columns =
            format!("id, created_at, {}, label", self.for_each_input(|input| input.alias.clone()));
        // Any fixed order will do for a tie.
        let compared = self.table.inputs.iter().take(INPUTS_FOR_A_TIE);
        let hashes = compared.map(|input| format!("md5({}::text) nulls last", input.alias));
        let hashes = hashes.collect::<Vec<_>>().join(", ");
        let order = format!("created_at desc nulls last, {hashes}, md5(label::text) nulls last");
        format!(
            "select {columns} from (
                 select {columns}, row_number() over (partition by id order by {order}) as place from ({rows}) sharing
             ) ranked where place = 1"
        )
    }

    /// A list with an item of SQL for each input.
    fn for_each_input(&self, item: impl Fn(&InputColumn) -> String) -> String {
        self.table.inputs.iter().map(item).collect::<Vec<_>>().join(", ")
    }

    /// Without the filter.
    pub(super) fn selected<'a>(
        &self,
        share: Share,
        selection: &'a Selection,
        wanted: &'a Wanted,
    ) -> Conditions<'a> {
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
        conditions.clauses.extend(self.db.is_in_share(&id, share));
        conditions
    }

    pub(super) fn ids_statement<'a>(
        &self,
        selection: &'a Selection,
        wanted: &'a Wanted,
    ) -> (String, Vec<Param<'a>>) {
        let conditions = self.selected(wanted.share, selection, wanted);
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
}
