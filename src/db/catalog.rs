//! Tables and columns, as a database describes them.

use super::TableName;
use super::names::quote;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    Text,
    Integer,
    Uuid,
    Timestamp,
    TimestampWithZone,
    Other,
}

#[derive(Clone, Debug)]
pub struct Column {
    pub name: String,
    /// SQL that leads from the column to a value inside it; empty for the column itself.
    pub path: String,
    /// As the server spells it, fit for a cast.
    pub sql_type: String,
    /// The same with its precision, so that a cast to it gives what the column would store.
    pub declared_type: String,
    /// ` collate "name"` where the type has one.
    pub collation: String,
    pub nullable: bool,
    pub has_default: bool,
    /// It alone is a primary or unique key.
    pub unique: bool,
    /// It is part of the table's key: the primary one, or else the narrowest, among those with `id`.
    pub in_key: bool,
    /// It is computed from the row's other columns.
    pub is_generated: bool,
    /// By this expression, where the dialect needs it.
    pub generated_as: Option<String>,
    /// The database fills it, and does not list it.
    pub is_system: bool,
    /// Its type is a list of names.
    pub is_enum: bool,
}

impl Column {
    pub fn new(name: &str, sql_type: &str) -> Column {
        Column {
            name: name.into(),
            path: String::new(),
            sql_type: sql_type.into(),
            declared_type: sql_type.into(),
            collation: String::new(),
            nullable: true,
            has_default: false,
            unique: false,
            in_key: false,
            is_generated: false,
            generated_as: None,
            is_system: false,
            is_enum: false,
        }
    }

    pub fn sql(&self) -> String {
        self.reached_through(quote(&self.name))
    }

    /// On the row that a statement calls `row`.
    pub fn sql_on(&self, row: &str) -> String {
        self.reached_through(format!("{row}.{}", quote(&self.name)))
    }

    fn reached_through(&self, column: String) -> String {
        if self.path.is_empty() { column } else { format!("({column}{})", self.path) }
    }

    pub fn family(&self) -> Family {
        match &self.sql_type[..] {
            "text" | "character varying" | "character" | "bpchar" | "citext" | "string" => {
                Family::Text
            }
            "smallint" | "integer" | "bigint" | "numeric" => Family::Integer,
            "uuid" => Family::Uuid,
            "timestamp without time zone" | "date" => Family::Timestamp,
            "timestamp with time zone" => Family::TimestampWithZone,
            _ => Family::Other,
        }
    }

    /// Booleans and moments can be read as numbers too.
    pub fn holds_numbers(&self) -> bool {
        self.family() == Family::Integer
            || matches!(self.family(), Family::Timestamp | Family::TimestampWithZone)
            || ["real", "double precision", "money", "byte", "boolean"]
                .contains(&&self.sql_type[..])
    }

    /// Whether its values can stand for things, and come back unchanged from their text.
    pub fn holds_names(&self) -> bool {
        let others = ["real", "double precision", "inet", "macaddr", "name", "bytea", "ip"];
        matches!(self.family(), Family::Text | Family::Integer | Family::Uuid)
            || self.is_enum
            || others.contains(&&self.sql_type[..])
    }

    /// Whether two values that are equal can differ in their text, as 1 and 1.0 do.
    pub fn has_several_spellings(&self) -> bool {
        let is_exact = |name| self.collation.is_empty() || self.collation.ends_with(name);
        self.holds_floats()
            || ["citext", "numeric"].contains(&&self.sql_type[..])
            || !["\"default\"", "\"C\""].into_iter().any(is_exact)
    }

    pub fn holds_floats(&self) -> bool {
        ["real", "double precision"].contains(&&self.sql_type[..])
    }

    /// Whether it holds JSON or objects.
    pub fn is_document(&self) -> bool {
        ["json", "jsonb", "object"].contains(&&self.sql_type[..])
    }

    /// The type to cast values to: the widest of its family, so that a cast never cuts.
    pub fn wide_type(&self) -> &str {
        match self.family() {
            Family::Text if self.sql_type == "character" => "bpchar",
            Family::Text if self.sql_type != "citext" => "text",
            Family::Integer if self.sql_type != "numeric" => "bigint",
            Family::Timestamp => "timestamp without time zone",
            _ => &self.sql_type,
        }
    }
}

#[derive(Clone, Debug)]
pub struct Table {
    pub is_view: bool,
    pub is_partitioned: bool,
    pub columns: Vec<Column>,
    /// The keys inside its columns that the catalog lists, named like `payload['text']`.
    pub nested: Vec<Column>,
}

impl Table {
    pub fn with(columns: Vec<Column>) -> Table {
        Table { is_view: false, is_partitioned: false, columns, nested: Vec::new() }
    }

    pub fn column(&self, name: &str) -> Option<&Column> {
        self.columns.iter().find(|column| column.name == name)
    }
}

/// A table or a view, by name.
#[derive(Clone, Copy)]
pub struct Relation<'a> {
    pub name: &'a TableName,
    pub is_view: bool,
}
