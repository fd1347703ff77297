//! The types and rows of a plain table, which `import` fills column by column.

/// The types that a file's values can show.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PlainType {
    Boolean,
    Integer,
    Decimal,
    /// With more digits than a double has.
    Exact,
    Date,
    Timestamp,
    TimestampWithZone,
    Text,
    /// Too long to be indexed.
    LongText,
}

impl PlainType {
    /// As PostgreSQL spells it.
    pub fn name(self) -> &'static str {
        match self {
            PlainType::Boolean => "boolean",
            PlainType::Integer => "bigint",
            PlainType::Decimal => "double precision",
            PlainType::Exact => "numeric",
            PlainType::Date => "date",
            PlainType::Timestamp => "timestamp without time zone",
            PlainType::TimestampWithZone => "timestamp with time zone",
            PlainType::Text | PlainType::LongText => "text",
        }
    }

    /// Any other type is handed the file's text, and the server decides.
    pub fn of(sql_type: &str) -> PlainType {
        match sql_type {
            "boolean" => PlainType::Boolean,
            "smallint" | "integer" | "bigint" => PlainType::Integer,
            "real" | "double precision" => PlainType::Decimal,
            "numeric" => PlainType::Exact,
            "date" => PlainType::Date,
            "timestamp without time zone" => PlainType::Timestamp,
            "timestamp with time zone" => PlainType::TimestampWithZone,
            _ => PlainType::Text,
        }
    }

    pub fn is_number(self) -> bool {
        matches!(self, PlainType::Integer | PlainType::Decimal | PlainType::Exact)
    }

    pub fn is_date(self) -> bool {
        matches!(self, PlainType::Date | PlainType::Timestamp | PlainType::TimestampWithZone)
    }

    pub fn is_text(self) -> bool {
        matches!(self, PlainType::Text | PlainType::LongText)
    }

    /// What a column of this type must become to take values of another. `has_large_numbers` says
    /// that a double would round some whole numbers of either.
    pub fn widened_for(self, values: PlainType, has_large_numbers: bool) -> PlainType {
        match (self, values) {
            _ if self == values || self.is_text() => self,
            (PlainType::Exact, _) | (_, PlainType::Exact)
                if self.is_number() && values.is_number() =>
            {
                PlainType::Exact
            }
            _ if self.is_number() && values.is_number() => {
                if has_large_numbers {
                    PlainType::Exact
                } else {
                    PlainType::Decimal
                }
            }
            (PlainType::Date, _) if values.is_date() => values,
            // A time without a zone is UTC, so either kind holds the other.
            _ if self.is_date() && values.is_date() => self,
            (_, PlainType::LongText) => PlainType::LongText,
            _ => PlainType::Text,
        }
    }
}

/// Values as SQL reads them, in one buffer. No value is empty, so an empty one stands for NULL.
pub struct PlainRows {
    width: usize,
    text: String,
    /// Where each value starts, and where the last one ends.
    bounds: Vec<usize>,
    /// In the file.
    lines: Vec<u64>,
}

impl PlainRows {
    pub fn new(width: usize) -> PlainRows {
        PlainRows { width, text: String::new(), bounds: vec![0], lines: Vec::new() }
    }

    /// Adds the value that `write` appends.
    pub fn push<T>(&mut self, write: impl FnOnce(&mut String) -> T) -> T {
        let outcome = write(&mut self.text);
        self.bounds.push(self.text.len());
        outcome
    }

    pub fn push_null(&mut self) {
        self.bounds.push(self.text.len());
    }

    pub fn end_row(&mut self, line: u64) {
        self.lines.push(line);
    }

    /// Takes back the values since the last row's end.
    pub fn abandon_row(&mut self) {
        let values = self.len() * self.width;
        self.bounds.truncate(values + 1);
        self.text.truncate(self.bounds[values]);
    }

    pub fn len(&self) -> usize {
        self.lines.len()
    }

    /// In bytes.
    pub fn size(&self) -> usize {
        self.text.len()
    }

    pub fn line(&self, row: usize) -> u64 {
        self.lines[row]
    }

    pub fn value(&self, row: usize, column: usize) -> Option<&str> {
        let place = row * self.width + column;
        Some(&self.text[self.bounds[place]..self.bounds[place + 1]])
            .filter(|value| !value.is_empty())
    }

    pub fn row(&self, row: usize) -> impl Iterator<Item = Option<&str>> {
        (0..self.width).map(move |column| self.value(row, column))
    }

    pub(super) fn all_text(&self) -> &str {
        &self.text
    }
}
