//! Creates what a job needs and lacks, or writes down the statements that would.

use super::catalog::{Column, Table};
use super::output_key::Placement;
use super::recent::Side;
use super::{
    Db, Error, Layout, Result, Source, TableName, Tables, job_tables, notes, schema, trigger,
};

impl Tables {
    /// Creates whatever is missing of our tables and the output.
    pub async fn prepare(db: &Db, layout: &Layout) -> Result<Tables> {
        let source = Source::open(db, layout).await?;
        schema::migrate(db).await?;
        let is_new = db.describe(&layout.output).await?.is_none();
        if is_new {
            let statement = job_tables::output_statement(db, &source.table)?;
            schema::apply_in_our_schema(db, &[statement]).await?;
        }
        // Predictions matter more than views.
        if (is_new || !notes::tables_exist(db, layout).await?)
            && let Err(error) = Tables::open(db, layout).await?.create_views().await
        {
            tracing::warn!("the SQL views were not created: {error}");
        }
        if let Err(error) = trigger::open_queue_to_owner(&source).await {
            tracing::debug!("the source's owner was not granted the queue: {error}");
        }
        let tables = Tables::with_source(source).await?;
        if layout.partition_by.is_some() && tables.output.key.placement == Placement::IdAlone {
            return Err(Error::setup(format!(
                "{} exists without partitions; leave out partition_by, or name a new table with --output",
                layout.output
            )));
        }
        Ok(tables)
    }

    /// The tables as they are, with what does not exist yet as predictd would create it.
    pub async fn planned(db: &Db, layout: &Layout) -> Result<Tables> {
        let source = db.describe(&layout.source).await?.unwrap_or_else(|| usual_source(layout));
        let source = Source::described(db, layout, &source)?;
        let output = db.describe(&layout.output).await?.unwrap_or_else(|| usual_output(&source));
        Tables::described(source, &output)
    }

    /// The jobs `a` and `a_class` can both want `predictd_a_class_scores`. Only the view that is
    /// plainly a job's `scores` has a version.
    pub async fn check_views_are_free(&self) -> Result<()> {
        let words = self.layout().shape.views.split_whitespace();
        let views = words.filter_map(|word| word.strip_prefix("predictd_"));
        for view in views.filter(|view| view.ends_with("scores") && !view.starts_with("stored_")) {
            let name = TableName { schema: None, name: self.layout().view_prefix() + view };
            let is_ours = |found: Table| {
                found.is_view && found.column("model_version").is_some() == (view == "scores")
            };
            if !self.db().describe(&name).await?.is_none_or(is_ours) {
                return Err(Error::setup(format!(
                    "{name} is another job's; give this job another name with --job"
                )));
            }
        }
        Ok(())
    }

    pub async fn create_views(&self) -> Result<()> {
        self.check_views_are_free().await?;
        schema::apply_in_our_schema(self.db(), &self.view_statements()).await
    }

    /// Those for the output and its views.
    pub fn creation_statements(&self) -> Result<Vec<String>> {
        let mut statements = vec![job_tables::output_statement(self.db(), &self.source.table)?];
        statements.extend(self.view_statements());
        Ok(statements)
    }

    fn view_statements(&self) -> Vec<String> {
        let mut statements = notes::creation_statements(&self.source);
        statements.extend(self.adapt(self.layout().shape.views));
        let backlog = format!("{}backlog", self.layout().view_prefix());
        let ids = self.ids_with_floor(Side::Source);
        let is_recent = ids.map_or("true".into(), |ids| ids.are_from_stored_floor(self.job()));
        let query = self.backlog_statement(&is_recent);
        statements.extend(self.db().dialect.backlog_view(&backlog, &query));
        statements
    }
}

fn usual_source(layout: &Layout) -> Table {
    let mut columns = vec![Column { unique: true, ..Column::new(&layout.id, "text") }];
    let inputs = layout.shape.inputs.iter();
    columns
        .extend(inputs.map(|input| {
            Column::new(&input.column, input.value_type.sql().trim_end_matches("[]"))
        }));
    columns.push(Column::new(layout.label_name(), layout.shape.label_form.value_type().sql()));
    columns.push(Column::new(layout.created_at_name(), "timestamp with time zone"));
    Table::with(columns)
}

pub(super) fn usual_output(source: &Source) -> Table {
    let id =
        Column { name: "id".into(), path: String::new(), unique: true, ..source.table.id.clone() };
    let others =
        source.table.layout.shape.fields().into_iter().filter(|field| field.name != id.name);
    let mut columns: Vec<Column> =
        others.map(|field| Column::new(field.name, field.sql_type)).collect();
    columns.push(id);
    Table::with(columns)
}
