//! Takes the id, date, text and label of each post from a file.

mod columns;
mod fields;
mod ids;
mod keys;
mod labels;
mod nested;
mod networks;
mod post;
mod repair;
mod rows;
mod sink;
mod tally;
mod values;

use anyhow::Result;

use super::account::Account;
use super::grid::Grid;
use super::input::Input;
use super::item::{Item, Take};
use super::json::{self, Cutter};
use super::options::Options;
use super::packed::{self, Content, Origin, Visitor};
use crate::db::NewRow;
use sink::Sink;

/// Fails only on what spoils a whole part. A row's one input is its text.
pub fn read(origin: Origin, options: &Options, take: Take<NewRow>) -> Result<()> {
    packed::walk(origin, options, &mut Reader { options, take })
}

struct Reader<'a> {
    options: &'a Options,
    take: Take<'a, NewRow>,
}

impl Visitor for Reader<'_> {
    fn visit(&mut self, name: Option<&str>, content: Content) -> Result<()> {
        (self.take)(0, Item::Part(name.map(String::from)))?;
        let mut sink = Sink::new(self.options, self.take);
        let mut account = Account::default();
        let outcome = match content {
            Content::Grid(grid) => rows::read(grid, &mut sink, &mut account),
            Content::Text(input) => {
                let outcome = read_text(input, &mut sink, &mut account);
                input.describe(&mut account);
                outcome
            }
        };
        sink.finish(account, outcome)
    }

    fn warn(&mut self, warning: String) -> Result<()> {
        (self.take)(0, Item::Warning(warning))
    }
}

fn read_text(input: &mut Input, sink: &mut Sink, account: &mut Account) -> Result<()> {
    let options = sink.options;
    if !json::is_json(&input.head, options) {
        return rows::read(Grid::from_text(input, options)?, sink, account);
    }
    let cutter = Cutter::new(input);
    match values::fitted_finder(&cutter, options) {
        Some(finder) => values::read(cutter, finder, sink, account),
        None => rows::read(json::grid(cutter, options)?, sink, account),
    }
}
