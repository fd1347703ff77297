//! The sheets of an Excel workbook. Those of an xlsx are streamed; its shared strings are not.

use std::fs::File;
use std::io::{BufReader, Seek};

use anyhow::{Result, bail};
use calamine::{Data, ExcelDateTime, Reader, SheetType, SheetVisible, Xls, Xlsx};

use super::shield::shielded;
use super::visitor::{Content, Visitor};
use crate::import::account::{Unsuitable, listed, shown};
use crate::import::grid::{Grid, Mark, Record, Records};
use crate::import::limits::{Allowance, MAX_RECORD_BYTES, TOO_LARGE};
use crate::import::names;
use crate::import::options::{Options, Role, Wanted};

const FORMAT: &str = "an Excel workbook";
/// Excel's own limit.
const MAX_COLUMNS: usize = 16_384;

enum Workbook {
    Xlsx(Xlsx<BufReader<File>>),
    Xls(Xls<BufReader<File>>),
}

struct PlacedCell {
    row: u32,
    column: usize,
    value: Data,
}

type NextCell<'a> = Box<dyn FnMut() -> Result<Option<PlacedCell>> + 'a>;

pub fn read_xlsx(
    mut file: File,
    name: Option<&str>,
    options: &Options,
    visitor: &mut dyn Visitor,
) -> Result<()> {
    let allowance = Allowance::for_file(&file)?;
    file.rewind()?;
    let workbook = shielded(FORMAT, || Xlsx::new(BufReader::new(file)))?;
    Workbook::Xlsx(workbook).read(name, allowance, options, visitor)
}

pub fn read_xls(
    file: File,
    name: Option<&str>,
    options: &Options,
    visitor: &mut dyn Visitor,
) -> Result<()> {
    let allowance = Allowance::for_file(&file)?;
    let workbook = shielded(FORMAT, || Xls::new(BufReader::new(file)))?;
    Workbook::Xls(workbook).read(name, allowance, options, visitor)
}

/// What the start of a sheet shows.
struct Glimpse {
    name: String,
    has_texts: bool,
    cells: usize,
}

impl Workbook {
    fn read(
        mut self,
        file_name: Option<&str>,
        allowance: Allowance,
        options: &Options,
        visitor: &mut dyn Visitor,
    ) -> Result<()> {
        for sheet in self.choose(allowance, options, visitor)? {
            let name = file_name.map_or(sheet.clone(), |file| format!("{file}, {sheet}"));
            visitor.visit(Some(&name), Content::Grid(self.grid(&sheet, allowance, options)?))?;
        }
        Ok(())
    }

    /// The sheets that name a column of texts, or else the fullest.
    fn choose(
        &mut self,
        allowance: Allowance,
        options: &Options,
        visitor: &mut dyn Visitor,
    ) -> Result<Vec<String>> {
        let mut sheets = match self {
            Workbook::Xlsx(book) => book.sheets_metadata().to_vec(),
            Workbook::Xls(book) => book.sheets_metadata().to_vec(),
        };
        sheets.retain(|sheet| sheet.typ == SheetType::WorkSheet);
        if let Some(part) = &options.part {
            if !sheets.iter().any(|sheet| sheet.name == *part) {
                let names = listed(sheets.iter().map(|sheet| shown(&sheet.name)));
                bail!("it has no sheet {}; give --part one of {names}", shown(part));
            }
            return Ok(vec![part.clone()]);
        }
        let mut filled = Vec::new();
        for sheet in sheets.into_iter().filter(|sheet| sheet.visible == SheetVisible::Visible) {
            filled.extend(self.glimpse(sheet.name, allowance, options)?);
        }
        let mut chosen: Vec<Glimpse> = filled.extract_if(.., |sheet| sheet.has_texts).collect();
        if chosen.is_empty() {
            let fullest = (0..filled.len()).rev().max_by_key(|&place| filled[place].cells);
            chosen.extend(fullest.map(|place| filled.remove(place)));
        }
        if chosen.is_empty() {
            bail!(Unsuitable(
                "its visible sheets have no rows; name a hidden one with --part".into()
            ));
        }
        if !filled.is_empty() {
            let names = listed(filled.iter().map(|sheet| shown(&sheet.name)));
            visitor.warn(format!("left out the sheets {names}; --part reads one of them"))?;
        }
        Ok(chosen.into_iter().map(|sheet| sheet.name).collect())
    }

    /// Nothing for a sheet without rows.
    fn glimpse(
        &mut self,
        name: String,
        allowance: Allowance,
        options: &Options,
    ) -> Result<Option<Glimpse>> {
        let options = Options { column_names: None, ..options.clone() };
        let grid = self.grid(&name, allowance, &options)?;
        let is_text = |place| {
            let is_named = match &options.fields.text {
                Some(given) => grid.find_column(given) == Some(place),
                None => names::meaning(grid.name(place), options.labels)
                    .is_some_and(|meaning| meaning.role == Role::Text),
            };
            // A sheet of users counts their tweets.
            is_named && grid.sample().any(|row| row.value(place).contains(char::is_alphabetic))
        };
        let has_texts = options.wanted == Wanted::Posts && (0..grid.width()).any(is_text);
        let cells = grid.sample().map(Record::filled).sum();
        Ok((cells > 0).then_some(Glimpse { name, has_texts, cells }))
    }

    fn grid(&mut self, sheet: &str, allowance: Allowance, options: &Options) -> Result<Grid<'_>> {
        let format = if matches!(self, Workbook::Xlsx(_)) { "xlsx" } else { "xls" };
        let sheet =
            Sheet { next_cell: self.cells(sheet)?, held: None, has_ended: false, allowance };
        Grid::new(Box::new(sheet), format, options)
    }

    fn cells(&mut self, sheet: &str) -> Result<NextCell<'_>> {
        match self {
            Workbook::Xlsx(book) => {
                let mut cells = shielded(FORMAT, move || book.worksheet_cells_reader(sheet))?;
                Ok(Box::new(move || {
                    Ok(shielded(FORMAT, || cells.next_cell())?.map(|cell| {
                        let (row, column) = cell.get_position();
                        PlacedCell {
                            row,
                            column: column as usize,
                            value: cell.get_value().clone().into(),
                        }
                    }))
                }))
            }
            Workbook::Xls(book) => {
                let range = shielded(FORMAT, || book.worksheet_range(sheet))?;
                let (top, left) = range.start().unwrap_or_default();
                let place = |(row, column, value): (usize, usize, &Data)| PlacedCell {
                    row: top + row as u32,
                    column: left as usize + column,
                    value: value.clone(),
                };
                let mut cells = range.used_cells().map(place).collect::<Vec<_>>().into_iter();
                Ok(Box::new(move || Ok(cells.next())))
            }
        }
    }
}

struct Sheet<'a> {
    next_cell: NextCell<'a>,
    /// The first cell of the next row.
    held: Option<PlacedCell>,
    /// The library fails if it is asked again after its last cell.
    has_ended: bool,
    /// One shared string can fill any number of cells.
    allowance: Allowance,
}

impl Sheet<'_> {
    fn next_filled(&mut self) -> Result<Option<PlacedCell>> {
        while self.held.is_none() && !self.has_ended {
            let cell = (self.next_cell)()?;
            self.has_ended = cell.is_none();
            self.held = cell.filter(|cell| cell.value != Data::Empty);
        }
        Ok(self.held.take())
    }
}

impl Records for Sheet<'_> {
    fn read(&mut self, record: &mut Record) -> Result<bool> {
        let Some(first) = self.next_filled()? else { return Ok(false) };
        let row = first.row;
        record.start(u64::from(row) + 1);
        self.held = Some(first);
        while let Some(cell) = self.next_filled()? {
            if cell.row != row {
                self.held = Some(cell);
                break;
            }
            if cell.column < record.len() || cell.column >= MAX_COLUMNS {
                record.problem = Some("its cells are out of order; save the workbook again".into());
            } else if record.size() > MAX_RECORD_BYTES {
                record.problem = Some(TOO_LARGE.into());
            } else {
                record.pad(cell.column);
                push(cell.value, record);
            }
        }
        self.allowance.spend(record.size() as u64)?;
        Ok(true)
    }
}

fn push(value: Data, record: &mut Record) {
    const EXACT_WHOLE_NUMBERS: f64 = 9_007_199_254_740_992.0;
    match value {
        // In this form, it shows that an id was rounded.
        Data::Float(number) if number.abs() > EXACT_WHOLE_NUMBERS => {
            record.push(&format!("{number:E}").replace('E', "E+"), Mark::Number);
        }
        Data::Float(_) | Data::Int(_) => record.push(&value.to_string(), Mark::Number),
        Data::DateTime(moment) => record.push(&spell_moment(&moment), Mark::Bare),
        Data::Error(_) => record.push("", Mark::Bare),
        _ => record.push(&value.to_string(), Mark::Bare),
    }
}

fn spell_moment(moment: &ExcelDateTime) -> String {
    const SECONDS_A_DAY: f64 = 86_400.0;
    if moment.is_duration() || moment.as_f64() < 1.0 {
        let seconds = (moment.as_f64().abs() * SECONDS_A_DAY).round() as u64;
        let sign = if moment.as_f64() < 0.0 { "-" } else { "" };
        return format!("{sign}{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60);
    }
    let (year, month, day, hour, minute, second, milli) = moment.to_ymd_hms_milli();
    let day = format!("{year:04}-{month:02}-{day:02}");
    match (hour, minute, second, milli) {
        (0, 0, 0, 0) => day,
        (.., 0) => format!("{day} {hour:02}:{minute:02}:{second:02}"),
        _ => format!("{day} {hour:02}:{minute:02}:{second:02}.{milli:03}"),
    }
}
