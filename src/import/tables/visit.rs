//! Opens the one table of a file, whatever its format.

use anyhow::Result;

use crate::import::account::Account;
use crate::import::grid::{Grid, Record};
use crate::import::json::{self, Cutter};
use crate::import::limits::HAS_NUL;
use crate::import::options::Options;
use crate::import::packed::{self, Content, Origin, Visitor};

/// Where the table was found.
#[derive(Default)]
pub struct Found {
    pub part: Option<String>,
    /// Without its columns.
    pub account: Account,
}

pub fn visit(
    origin: Origin,
    options: &Options,
    read: &mut dyn FnMut(&mut Grid) -> Result<()>,
) -> Result<Found> {
    let mut opener = Opener { options, read, found: Found::default() };
    packed::walk(origin, options, &mut opener)?;
    Ok(opener.found)
}

/// Reads the next record, and marks it if it cannot be a row. Returns whether there was one.
pub fn next_record(grid: &mut Grid, record: &mut Record) -> Result<bool> {
    if !grid.read(record)? {
        return Ok(false);
    }
    if record.problem.is_none() && grid.is_short(record, grid.width()) {
        record.problem = Some(grid.wrong_width(record));
    } else if record.has_nul() {
        record.problem = Some(HAS_NUL.into());
    }
    Ok(true)
}

struct Opener<'a> {
    options: &'a Options,
    read: &'a mut dyn FnMut(&mut Grid) -> Result<()>,
    found: Found,
}

impl Opener<'_> {
    fn take(&mut self, mut grid: Grid) -> Result<()> {
        (self.read)(&mut grid)?;
        self.found.account.format = grid.describe_format();
        self.found.account.warnings.extend(grid.warnings());
        Ok(())
    }
}

impl Visitor for Opener<'_> {
    fn visit(&mut self, name: Option<&str>, content: Content) -> Result<()> {
        self.found.part = name.map(String::from);
        let input = match content {
            Content::Grid(grid) => return self.take(grid),
            Content::Text(input) => input,
        };
        self.take(match json::is_json(&input.head, self.options) {
            true => json::grid(Cutter::new(input), self.options)?,
            false => Grid::from_text(input, self.options)?,
        })?;
        input.describe(&mut self.found.account);
        Ok(())
    }

    fn warn(&mut self, warning: String) -> Result<()> {
        self.found.account.warnings.push(warning);
        Ok(())
    }
}
