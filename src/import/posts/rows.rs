//! Posts from a file that has rows and columns.

use anyhow::Result;

use super::columns::{self, Choice};
use super::fields::{Fields, Found};
use super::sink::Sink;
use crate::import::account::Account;
use crate::import::grid::{Grid, Mark, Record};
use crate::import::looks;
use crate::import::options::Role;
use crate::import::zones::Zone;

pub fn read(mut grid: Grid, sink: &mut Sink, account: &mut Account) -> Result<()> {
    let mut choice = columns::choose(&grid, sink.options)?;
    account.format = grid.describe_format();
    account.warnings.append(&mut choice.warnings);
    for role in Role::ALL {
        let Some(place) = choice.places[role].filter(|&place| place < grid.width()) else {
            continue;
        };
        let companions = [choice.time, choice.zone].into_iter().filter(|_| role == Role::Date);
        let places = [place].into_iter().chain(companions.flatten());
        let titles: Vec<String> = places.map(|place| grid.describe_column(place)).collect();
        sink.tally.note_source(role, &titles.join(" with "));
    }
    let mut record = Record::default();
    while grid.read(&mut record)? {
        sink.put(record.line, pick(&mut record, &choice, &grid))?;
    }
    account.warnings.extend(grid.warnings());
    Ok(())
}

fn pick(record: &mut Record, choice: &Choice, grid: &Grid) -> Found {
    if let Some(problem) = record.problem.take() {
        return Found::Bad(problem);
    }
    // A spreadsheet may leave out empty cells at the end, but an id, date or text is never one.
    let places = &choice.places;
    let needed = [places.id, places.date, places.text].into_iter().flatten().max();
    if grid.is_short(record, needed.map_or(0, |last| last + 1)) {
        return Found::Bad(grid.wrong_width(record));
    }
    let value = |place: Option<usize>| {
        let cell = record.cell(place?)?;
        let is_missing =
            cell.text == "NA" && cell.mark == Mark::Bare && grid.is_name_quoted(place?);
        (!is_missing).then(|| cell.text.to_owned())
    };
    let mut fields = Fields {
        id: value(places.id),
        id_is_guessed: choice.is_guessed.id,
        date_is_guessed: choice.is_guessed.date,
        date: value(places.date),
        zone: choice.zone.and_then(|place| Zone::parse(record.value(place))),
        text: value(places.text).unwrap_or_default(),
        label: value(places.label),
        original: value(choice.original).filter(|text| !looks::is_missing(text)),
    };
    if let Some(place) = choice.time {
        fields.add_time(record.value(place));
    }
    Found::Post(fields)
}
