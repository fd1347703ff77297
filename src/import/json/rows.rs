//! JSON as rows and columns: objects, arrays, and the forms in which data frames are written.
//!
//! The keys of a nested object become columns such as `user.name`, and an array stays JSON.

use std::collections::{HashMap, VecDeque};

use anyhow::{Result, ensure};

use super::cutter::{Cut, Cutter, Piece};
use super::value::Json;
use crate::import::account::{listed, shown};
use crate::import::grid::{Grid, Mark, Record, Records};
use crate::import::names::{self, has_word};
use crate::import::options::{Labels, Options, Role};

/// Where wrappers keep their records.
pub const LIST_KEYS: &str =
    "data items results result records rows statuses tweets tweet posts messages payload response";
const MAX_COLUMNS: usize = 10_000;

pub fn grid<'a, 'i: 'a>(cutter: Cutter<'a, 'i>, options: &Options) -> Result<Grid<'a>> {
    let is_one_value = cutter.sample().len() == 1;
    let mut rows = Rows {
        cutter,
        is_one_value,
        waiting: VecDeque::new(),
        line: 0,
        path: None,
        left_out: Vec::new(),
        names: None,
        places: HashMap::new(),
    };
    rows.fill()?;
    let has_keys = |row: &Result<Json, String>| row.as_ref().is_ok_and(Json::is_object);
    if rows.names.is_none() && rows.waiting.front().is_none_or(|row| has_keys(row) || row.is_err())
    {
        rows.names = Some(Vec::new());
    }
    Grid::new(Box::new(rows), "JSON", options)
}

/// Whether the file is one data frame, with its values apart from their names.
pub fn is_frame(cutter: &Cutter) -> bool {
    match (cutter.sample().front(), cutter.sample().len()) {
        (Some(Piece { content: Cut::Value(value), is_in_array: false, .. }), 1) => {
            is_split_frame(value) || is_frame_of_columns(value)
        }
        _ => false,
    }
}

/// `{"columns": ["a", "b"], "data": [[1, 2]]}`
fn is_split_frame(value: &Json) -> bool {
    let starts =
        |key, test: fn(&Json) -> bool| value.get(key)?.items().first().filter(|first| test(first));
    starts("columns", |name| !name.is_nested()).is_some()
        && starts("data", |row| matches!(row, Json::Array(_))).is_some()
}

/// `{"a": {"0": 1}, "b": {"0": 2}}` or `{"a": [1], "b": [2]}`
fn is_frame_of_columns(value: &Json) -> bool {
    let Some((_, first)) = value.members().first() else { return false };
    let keys = |object: &Json| -> Vec<String> {
        object.members().iter().map(|(key, _)| key.clone()).collect()
    };
    let mut columns = value.members().iter().map(|(_, column)| column);
    if let Json::Array(items) = first {
        let has_values = |column: &Json| column.items().iter().any(|item| !item.is_nested());
        return has_values(first) && columns.all(|column| column.items().len() == items.len());
    }
    let names_a_text = |object: &Json| {
        let role = |key| names::meaning(key, Labels::Languages).map(|meaning| meaning.role);
        object.members().iter().any(|(key, _)| role(key) == Some(Role::Text))
    };
    let index = keys(first);
    let is_numbered = index.iter().all(|key| key.starts_with(|c: char| c.is_ascii_digit()));
    first.members().iter().any(|(_, cell)| !cell.is_nested())
        && (is_numbered || (names_a_text(value) && !names_a_text(first)))
        && columns.all(|column| keys(column) == index)
}

struct Rows<'a, 'i> {
    cutter: Cutter<'a, 'i>,
    is_one_value: bool,
    /// The rows of the last piece, or its problem.
    waiting: VecDeque<Result<Json, String>>,
    line: u64,
    /// Where the rows are, in a wrapper that is streamed.
    path: Option<Vec<String>>,
    left_out: Vec<String>,
    /// Nothing if the rows are arrays, of which the first may be a header.
    names: Option<Vec<String>>,
    places: HashMap<String, usize>,
}

impl Rows<'_, '_> {
    fn fill(&mut self) -> Result<()> {
        while self.waiting.is_empty() {
            let Some(Piece { line, path, is_in_array, content }) = self.cutter.next_piece()? else {
                break;
            };
            self.line = line;
            match content {
                Cut::Bad(problem) => self.waiting.push_back(Err(problem)),
                Cut::Shell(_) => {}
                Cut::Value(value) if path.is_empty() && !is_in_array => self.unwrap(value),
                Cut::Value(value) => self.take_streamed(path, is_in_array, value),
            }
        }
        Ok(())
    }

    fn take_streamed(&mut self, mut path: Vec<String>, is_in_array: bool, value: Json) {
        let is_keyed = !is_in_array
            && path.pop_if(|key| key.starts_with(|c: char| c.is_ascii_digit())).is_some();
        if (is_in_array || is_keyed) && *self.path.get_or_insert_with(|| path.clone()) == path {
            self.waiting.push_back(Ok(value));
        } else {
            self.leave_out(path.join("."));
        }
    }

    fn leave_out(&mut self, key: String) {
        if self.left_out.len() < 100 && !self.left_out.contains(&key) {
            self.left_out.push(key);
        }
    }

    /// Finds the rows in a value at the top.
    fn unwrap(&mut self, value: Json) {
        let has_list = value.members().iter().any(|(key, inner)| {
            has_word(LIST_KEYS, key) && inner.items().first().is_some_and(Json::is_object)
        });
        let rows = if self.is_one_value && is_split_frame(&value) {
            let names = value.get("columns").map_or(&[][..], Json::items);
            self.names = Some(names.iter().map(|name| name.scalar().unwrap_or_default()).collect());
            into_children(take_member(value, "data"))
        } else if self.is_one_value && is_frame_of_columns(&value) {
            self.names = Some(value.members().iter().map(|(name, _)| name.clone()).collect());
            transpose(value)
        } else if self.is_one_value || has_list {
            self.longest_list(value)
        } else {
            vec![value]
        };
        self.waiting.extend(rows.into_iter().map(Ok));
    }

    fn longest_list(&mut self, value: Json) -> Vec<Json> {
        if list_length(&value) == 0 {
            return vec![value];
        }
        if own_length(&value) == list_length(&value) {
            return into_children(value);
        }
        let Json::Object(mut members) = value else { return Vec::new() };
        members.retain(|(_, inner)| list_length(inner) > 0);
        members.sort_by_cached_key(|(key, inner)| (has_word(LIST_KEYS, key), list_length(inner)));
        let longest = members.pop();
        members.into_iter().for_each(|(key, _)| self.leave_out(key));
        longest.map_or(Vec::new(), |(_, inner)| self.longest_list(inner))
    }

    fn flatten(&mut self, prefix: &str, object: Json, cells: &mut Vec<Json>) -> Result<()> {
        let Json::Object(members) = object else { return Ok(()) };
        for (key, value) in members {
            let name = format!("{prefix}{key}");
            if value.is_object() && value.scalar().is_none() {
                self.flatten(&format!("{name}."), value, cells)?;
                continue;
            }
            let names = self.names.get_or_insert_default();
            let place = *self.places.entry(name).or_insert_with_key(|name| {
                names.push(name.clone());
                names.len() - 1
            });
            ensure!(
                place < MAX_COLUMNS,
                "it has over {MAX_COLUMNS} different keys; export a flat table"
            );
            cells.resize(cells.len().max(place + 1), Json::Null);
            cells[place] = value;
        }
        Ok(())
    }
}

/// How many rows it is itself, as an array or as an object with a key for each.
fn own_length(value: &Json) -> usize {
    let first_key = |row: &Json| row.members().first().map(|(key, _)| key.clone());
    match value {
        Json::Array(items) if items.first().is_some_and(Json::is_nested) => items.len(),
        Json::Object(members) if members.len() > 1 => {
            let key = first_key(&members[0].1);
            let are_alike = key.is_some() && members.iter().all(|(_, row)| first_key(row) == key);
            if are_alike { members.len() } else { 0 }
        }
        _ => 0,
    }
}

fn list_length(value: &Json) -> usize {
    let inner = value.members().iter().map(|(_, inner)| list_length(inner));
    inner.chain([own_length(value)]).max().unwrap_or(0)
}

fn take_member(object: Json, key: &str) -> Json {
    let Json::Object(members) = object else { return Json::Null };
    members.into_iter().find(|(name, _)| name == key).map_or(Json::Null, |(_, value)| value)
}

fn into_children(value: Json) -> Vec<Json> {
    match value {
        Json::Array(items) => items,
        Json::Object(members) => members.into_iter().map(|(_, value)| value).collect(),
        _ => Vec::new(),
    }
}

fn transpose(frame: Json) -> Vec<Json> {
    let columns = into_children(frame).into_iter();
    let mut columns: Vec<_> = columns.map(|column| into_children(column).into_iter()).collect();
    let next_row =
        || columns.iter_mut().map(Iterator::next).collect::<Option<_>>().map(Json::Array);
    std::iter::from_fn(next_row).collect()
}

impl Records for Rows<'_, '_> {
    fn read(&mut self, record: &mut Record) -> Result<bool> {
        self.fill()?;
        let Some(row) = self.waiting.pop_front() else { return Ok(false) };
        record.start(self.line);
        let has_keys = self.names.as_ref().is_some_and(|names| names.len() == self.places.len());
        let mut cells = Vec::new();
        match row {
            Err(problem) => record.problem = Some(problem),
            Ok(row) if row.is_object() != has_keys => {
                record.problem =
                    Some("it has another form than the rows before it; mend it".into());
            }
            Ok(Json::Array(items)) => cells = items,
            Ok(row) if has_keys => self.flatten("", row, &mut cells)?,
            Ok(value) => cells.push(value),
        }
        for cell in cells {
            match (cell.scalar(), &cell) {
                (Some(number), Json::Number(_)) => record.push(&number, Mark::Number),
                (Some(text), _) => record.push(&text, Mark::Bare),
                (None, Json::Null) => record.push("", Mark::Bare),
                (None, _) => record.push(&serde_json::to_string(&cell)?, Mark::Text),
            }
        }
        Ok(true)
    }

    fn names(&self) -> Option<&[String]> {
        self.names.as_deref()
    }

    fn warnings(&self) -> Vec<String> {
        let keys = listed(self.left_out.iter().map(|key| shown(key)));
        Vec::from_iter((!keys.is_empty()).then(|| {
            format!("left out what is under {keys}; export that by itself if you need it")
        }))
    }
}
