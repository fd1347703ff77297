//! What a dialect is told when it reads a page, and how the rows that it selects are decoded.

use std::borrow::Cow;

use tokio_postgres::Row;

use super::client::{Client, Param};
use super::output_table::OutputTable;
use super::rows::size_of_row;
use super::source_table::{InputColumn, SourceTable};
use super::values::RawText;
use super::{LabelForm, Page, Result, Selection, SourceRow, Stored, Value, ValueType, Wanted};

/// A page ends early once it holds this much.
const PAGE_BYTES: usize = 3 << 20;
/// Going on would make the server gather the remaining groups again.
const GROUPED_PAGE_BYTES: usize = 32 << 20;

/// A page that has this many rows is given room for all, so that they are not moved again and again.
const LIKELY_FULL_FROM: usize = 500;

pub type Decoded<T> = std::result::Result<T, tokio_postgres::Error>;

/// A page of a source that is to be read.
pub struct PageQuery<'a> {
    pub source: &'a SourceTable,
    pub selection: &'a Selection,
    pub wanted: &'a Wanted,
    /// A query for all the rows from here on: `id`, `created_at`, `label`, and each input under its alias.
    pub rows: String,
    pub params: Vec<Param<'a>>,
}

impl PageQuery<'_> {
    /// The end of a statement over `rows` as `s`. One row too many shows that there are more.
    pub fn order_and_limit(&self) -> String {
        format!("order by s.id limit {}", self.wanted.limit + 1)
    }

    /// Whether a label that differs from the output's makes a row pending.
    pub fn copies_labels(&self, output: &OutputTable) -> bool {
        self.source.label.is_some() && output.has("label")
    }

    /// Whether a missing label in the output does.
    pub fn fills_labels(&self, output: &OutputTable) -> bool {
        self.source.layout.shape.fills_labels && output.has("label")
    }

    /// The inputs that the output has a copy of.
    pub fn copies<'q>(&'q self, output: &'q OutputTable) -> impl Iterator<Item = Copied<'q>> {
        self.source.inputs.iter().enumerate().filter_map(|(place, input)| {
            Some(Copied { place, input, name: input.input.copy.filter(|copy| output.has(copy))? })
        })
    }

    /// Runs a statement that selects the inputs, and after them `id_text`, `created_at`, `label`,
    /// `is_cut` and `checksum`. `amend` is handed each row as it is decoded.
    pub async fn read(
        &self,
        client: &Client,
        statement: &str,
        amend: impl Fn(&Row, &mut SourceRow) -> Decoded<()> + Sync,
    ) -> Result<Page> {
        let mut page = Page::default();
        let mut bytes = 0;
        let most_bytes =
            if self.source.layout.shape.is_grouped { GROUPED_PAGE_BYTES } else { PAGE_BYTES };
        let take = |row: Row| {
            let id: &str = row.try_get("id_text")?;
            let is_repeat = page.rows.last().is_some_and(|last| last.id == id);
            if is_repeat && page.repeated.last().is_none_or(|last| last != id) {
                page.repeated.push(id.into());
            }
            if page.rows_read >= self.wanted.limit || bytes >= most_bytes {
                if page.resume_after.is_none() {
                    page.resume_after = page.rows.last().map(|last| last.id.clone());
                }
                return Ok(());
            }
            page.rows_read += 1;
            let mut decoded = self.decode(id, &row)?;
            amend(&row, &mut decoded)?;
            bytes += size_of_row(id, &decoded.inputs);
            if page.rows_read == LIKELY_FULL_FROM && !self.source.is_unordered {
                page.rows.reserve_exact(self.wanted.limit - page.rows.len());
            }
            // One statement cannot write an id twice.
            if !is_repeat {
                page.rows.push(decoded);
            }
            Ok(())
        };
        client.each_row(statement, &self.params, take).await?;
        Ok(page)
    }

    fn decode(&self, id: &str, row: &Row) -> Decoded<SourceRow> {
        let mut is_altered = row.try_get::<_, Option<bool>>("is_cut")? == Some(true);
        let mut inputs = Vec::with_capacity(self.source.inputs.len());
        for (place, InputColumn { input, .. }) in self.source.inputs.iter().enumerate() {
            inputs.push(match input.value_type {
                ValueType::String => {
                    let string = row.try_get::<_, Option<RawText>>(place)?.map(RawText::decode);
                    is_altered |= input.copy.is_some() && matches!(string, Some(Cow::Owned(_)));
                    string.map(|string| Value::String(string.into()))
                }
                other => other.read(row, place)?,
            });
        }
        Ok(SourceRow {
            id: id.into(),
            created_at: row.try_get("created_at")?,
            inputs,
            label: read_label(row, "label", self.source.label_form())?,
            stored: Stored::Nothing,
            stored_fingerprint: None,
            checksum: if is_altered { row.try_get("checksum")? } else { None },
            fingerprint: None,
        })
    }
}

/// An input of which the output has a copy.
pub struct Copied<'a> {
    /// Among the inputs.
    pub place: usize,
    pub input: &'a InputColumn,
    /// Of the output's column.
    pub name: &'static str,
}

pub fn read_label(row: &Row, column: &str, form: LabelForm) -> Decoded<Option<String>> {
    Ok(match form {
        LabelForm::Number => row.try_get::<_, Option<f64>>(column)?.map(|label| label.to_string()),
        _ => row.try_get::<_, Option<RawText>>(column)?.map(|label| label.decode().into()),
    })
}
