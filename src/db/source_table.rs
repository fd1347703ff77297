//! A job's source as the catalog describes it, and pieces of SQL that follow from that alone.

use super::catalog::{Column, Family, Relation, Table};
use super::dates::{DateColumn, DateForm};
use super::keys::Keys;
use super::{Axis, Error, Input, LabelForm, Layout, Nature, Result, ValueType};

/// An input, and the source's column that it comes from.
pub struct InputColumn {
    pub input: Input,
    pub column: Column,
    /// Its name within our statements.
    pub alias: String,
    /// It is optional and not there, and the id stands in for its column.
    pub is_absent: bool,
}

impl InputColumn {
    /// The part of a string that the model reads, without unpacking the rest.
    pub fn head(&self, string: &str) -> String {
        format!("substr({string}, 1, {})", self.input.read_limit)
    }
}

pub struct SourceTable {
    pub layout: Layout,
    pub is_view: bool,
    pub id: Column,
    pub inputs: Vec<InputColumn>,
    pub created_at: Option<DateColumn>,
    pub label: Option<Column>,
    pub keys: Keys,
    /// The ids are the database's own, like CrateDB's `_id`, perhaps under another name in a view.
    pub has_system_ids: bool,
    /// The database's strings are unchecked bytes.
    pub raw_bytes: bool,
    /// It is grouped and has no index on its ids, so that each page reads all of it.
    pub is_unordered: bool,
    /// See `TableSyntax::decimal_id`.
    decimal_id: &'static str,
}

impl SourceTable {
    /// `resolve` says what the name of a column stands for.
    pub fn new(
        layout: &Layout,
        table: &Table,
        decimal_id: &'static str,
        resolve: impl Fn(&str) -> Option<Column>,
    ) -> Result<SourceTable> {
        let name = &layout.source;
        let find = |column: &str, flag: &str| {
            resolve(column).ok_or_else(|| {
                let all: Vec<&str> = table.columns.iter().map(|column| &column.name[..]).collect();
                Error::setup(format!(
                    "the table {name} has no column {column:?}; name one of {all:?} with {flag}"
                ))
            })
        };
        let unusable = |column: &str, found: &Column, flag: &str| {
            let other = if found.is_document() {
                format!("a key inside it, as in {column}['text'],")
            } else {
                "another".into()
            };
            Error::setup(format!(
                "the column {column:?} of {name} has the type {}, which predictd cannot use; name {other} with {flag}, or read from a view that casts it",
                found.sql_type
            ))
        };
        let required = |column: &str, flag: &str, is_usable: &dyn Fn(&Column) -> bool| {
            let found = find(column, flag)?;
            if is_usable(&found) { Ok(found) } else { Err(unusable(column, &found, flag)) }
        };
        let optional = |given: &Option<String>, column: &str, flag: &str| {
            let wanted = !column.is_empty() && (given.is_some() || resolve(column).is_some());
            wanted.then(|| find(column, flag)).transpose()
        };
        let can_be_id = |column: &Column| {
            matches!(column.family(), Family::Text | Family::Integer | Family::Uuid)
                || (layout.shape.is_grouped && column.holds_names())
        };
        let id = required(&layout.id, layout.id_flag, &can_be_id)?;
        let mut inputs = Vec::new();
        for (place, input) in layout.shape.inputs.iter().enumerate() {
            let is_absent = input.is_optional && resolve(&input.column).is_none();
            let column = match input.nature {
                _ if is_absent => id.clone(),
                Some(nature) => feature(layout, &input.column, nature, resolve(&input.column))?,
                None => required(&input.column, input.flag, &|found| input.value_type.fits(found))?,
            };
            inputs.push(InputColumn {
                input: input.clone(),
                column,
                alias: format!("input_{place}"),
                is_absent,
            });
        }
        let dates = layout.created_at_name();
        let dates_flag = "--created-at-column";
        let as_dates = |found: Column| {
            DateColumn::new(&found).ok_or_else(|| unusable(dates, &found, dates_flag))
        };
        let label = optional(&layout.label, layout.label_name(), "--label-column")?;
        match (&label, layout.shape.label_form) {
            (Some(found), form) if form.fits(found) => {}
            (Some(found), LabelForm::Number) if Nature::of(found) == Some(Nature::Category) => {
                return Err(Error::setup(format!(
                    "the label {:?} of {name} has the type {}, and this kind of job predicts numbers; use --kind classify, or read from a view that casts it",
                    layout.label_name(),
                    found.sql_type
                )));
            }
            (Some(found), _) => return Err(unusable(layout.label_name(), found, "--label-column")),
            (None, _) => {}
        }
        Ok(SourceTable {
            layout: layout.clone(),
            is_view: table.is_view,
            has_system_ids: id.is_system,
            id,
            inputs,
            created_at: optional(&layout.created_at, dates, dates_flag)?
                .map(as_dates)
                .transpose()?,
            label,
            keys: Keys::default(),
            raw_bytes: false,
            is_unordered: false,
            decimal_id,
        })
    }

    /// The type in which our tables keep this column's values.
    pub fn type_for_ids_of<'c>(&self, column: &'c Column) -> &'c str {
        if column.sql_type == "numeric" { self.decimal_id } else { column.wide_type() }
    }

    /// The type of a column that holds a member or a list; nothing for any other.
    pub fn stored_type(&self, value_type: ValueType) -> Option<String> {
        // Any other type may lack arrays, or be the user's to drop.
        let plain = |column: &Column| match column.family() {
            Family::Integer | Family::Uuid => self.type_for_ids_of(column).to_owned(),
            _ => "text".into(),
        };
        let member = || self.inputs.first().map(|first| plain(&first.column));
        match value_type {
            ValueType::Member => member(),
            ValueType::Members => Some(member()? + "[]"),
            ValueType::Ids => Some(plain(&self.id) + "[]"),
            ValueType::Doubles => Some(value_type.sql().into()),
            _ => None,
        }
    }

    /// Turns such a value, as it was sent, into that type.
    pub fn as_stored(&self, value_type: ValueType, sent: &str) -> Option<String> {
        let list = if value_type.is_list() { "::text[]" } else { "" };
        Some(format!("({sent} || ''){list}::{}", self.stored_type(value_type)?))
    }

    pub fn relation(&self) -> Relation<'_> {
        Relation { name: &self.layout.source, is_view: self.is_view }
    }

    /// The columns in which a change can make a row pending.
    pub fn watched_columns(&self) -> impl Iterator<Item = &Column> {
        let inputs = self.inputs.iter().map(|input| &input.column);
        std::iter::once(&self.id).chain(inputs).chain(&self.label)
    }

    pub fn label_form(&self) -> LabelForm {
        self.layout.shape.label_form
    }

    /// A label of the source or the output, fit to be sent.
    pub fn readable_label(&self, label: &str) -> String {
        if self.label_form() == LabelForm::Number { label.into() } else { self.readable(label) }
    }

    pub fn has_zoneless_dates(&self) -> bool {
        self.created_at.as_ref().is_some_and(|dates| dates.form == DateForm::Zoneless)
    }

    /// The inputs that are strings with a copy in the output.
    pub fn copied_strings(&self) -> impl Iterator<Item = &InputColumn> {
        let is_copied_string = |column: &&InputColumn| {
            column.input.value_type == ValueType::String && column.input.copy.is_some()
        };
        self.inputs.iter().filter(is_copied_string)
    }

    /// See `SourceRow::checksum`. `spell` gives the SQL for an input.
    pub fn checksum(&self, spell: impl Fn(&InputColumn) -> String) -> String {
        let part = |input: &InputColumn| format!(", md5({}), ','", input.head(&spell(input)));
        format!("concat(''{})", self.copied_strings().map(part).collect::<String>())
    }

    /// Whether a string can be cast to the type of its ids.
    pub fn could_have(&self, id: &str) -> bool {
        let is_uuid = || {
            id.split('-').map(str::len).eq([8, 4, 4, 4, 12])
                && id.chars().all(|c| c == '-' || c.is_ascii_hexdigit())
        };
        match self.id.wide_type() {
            "bigint" => id.parse::<i64>().is_ok(),
            "numeric" | "real" | "double precision" => id.parse::<f64>().is_ok(),
            "uuid" => is_uuid(),
            _ => self.keys.is_well_formed(id),
        }
    }

    /// A condition that the id is among those of the parameter `$1`.
    pub fn is_among_given(&self) -> String {
        let id_type = self.id.wide_type();
        let mut id = self.id.sql();
        // A scan hashes the given ids only if they have the column's very type.
        if self.is_unordered && self.id.family() == Family::Integer {
            id = format!("{id}::{id_type}");
        }
        format!("{id} = any({})", self.keys.all_received("$1", id_type))
    }

    /// The same for a row that keeps its answer from being an orphan. The filter has a say only
    /// for a group, whose answer is made from the rows that match.
    pub fn is_present(&self) -> String {
        match self.filter().filter(|_| self.layout.shape.is_grouped) {
            Some(filter) => format!("{} and {filter}", self.is_among_given()),
            None => self.is_among_given(),
        }
    }

    /// On a line of its own, in case it ends in a comment.
    pub fn filter(&self) -> Option<String> {
        self.layout.filter.as_ref().map(|filter| format!("({filter}\n)"))
    }

    /// A string as bytes where the server would refuse to send it if it is not UTF-8.
    pub fn readable(&self, text: &str) -> String {
        if self.raw_bytes { format!("convert_to({text}, 'SQL_ASCII')") } else { text.into() }
    }

    /// A query for those of the ids in `$1` that it has, as it spells them, by `is_present`.
    pub fn existing_statement(&self) -> String {
        let id = self.keys.sent(&self.id.sql());
        format!(
            "select distinct {id} from {} where {}",
            self.layout.source.quoted(),
            self.is_present()
        )
    }

    pub fn dates_along(&self, axis: Axis) -> Option<&DateColumn> {
        self.created_at.as_ref().filter(|_| axis == Axis::CreatedAt)
    }

    pub fn column(&self, axis: Axis) -> &Column {
        self.dates_along(axis).map_or(&self.id, |dates| &dates.column)
    }

    /// The column as it is sorted and compared with a cursor.
    pub fn ordered(&self, axis: Axis) -> String {
        let column = self.column(axis).sql();
        // Their index has an order of its own, in which a range silently misses rows.
        if axis == Axis::Id && self.has_system_ids { format!("({column} || '')") } else { column }
    }
}

/// The column that a model knows under this name, if it is still of the same nature.
fn feature(layout: &Layout, name: &str, nature: Nature, found: Option<Column>) -> Result<Column> {
    let fate = match found {
        Some(column) if Nature::of(&column) == Some(nature) => return Ok(column),
        Some(column) => {
            format!("held {} and now has the type {}", nature.plural(), column.sql_type)
        }
        None => "is gone".into(),
    };
    Err(Error::setup(format!(
        "the model reads the column {name:?} of {}, which {fate}; put it back as it was, or run `predictd learn` for a model of the table as it is",
        layout.source
    )))
}
