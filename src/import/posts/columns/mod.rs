//! Decides which columns of a grid hold the id, date, text and label.
//!
//! A flag comes first. Then names, the best first, where the values do not speak against them. Then
//! the values alone, if only one column has the right look. The text must be found; for the others,
//! a doubt leaves the field empty and gives a warning.

mod date;
mod id;
mod label;
mod search;
mod text;

use anyhow::{Result, bail};

use crate::import::account::shown;
use crate::import::grid::Grid;
use crate::import::names;
use crate::import::options::{ByRole, Options, Role};
use search::{Search, titles};

#[derive(Default)]
pub struct Choice {
    pub places: ByRole<Option<usize>>,
    /// Neither a flag nor a usual name chose it.
    pub is_guessed: ByRole<bool>,
    pub time: Option<usize>,
    pub zone: Option<usize>,
    pub original: Option<usize>,
    pub warnings: Vec<String>,
}

pub fn choose(grid: &Grid, options: &Options) -> Result<Choice> {
    let mut search = Search::new(grid, options);
    let mut choice = Choice::default();
    for role in Role::ALL {
        choice.places[role] = flagged(role, &search)?;
    }
    for role in [Role::Text, Role::Date, Role::Id, Role::Label] {
        let taken = Role::ALL.map(|role| choice.places[role]);
        search.columns.retain(|column| !taken.contains(&Some(column.place)));
        let is_needless = options.text_only && matches!(role, Role::Id | Role::Date);
        if options.fields[role].is_some() || is_needless {
            continue;
        }
        let warnings = &mut choice.warnings;
        let column = match role {
            Role::Text => text::find(&search)?,
            Role::Date => date::find(&search, warnings),
            Role::Id => id::find(&search, &choice.places, warnings),
            Role::Label => label::find(&search, warnings),
        };
        choice.places[role] = column.map(|column| column.place);
        choice.is_guessed[role] = column.is_some_and(|column| !column.has_usual_name(role));
    }
    if let Some(date) = choice.places.date {
        choice.time = date::find_time(&search, date);
        choice.zone = date::find_zone(&search);
    }
    let original = search.columns.iter().find(|column| names::is_retweeted_text(column.name));
    choice.original = original.map(|column| column.place);
    Ok(choice)
}

fn flagged(role: Role, search: &Search) -> Result<Option<usize>> {
    let given = search.options.fields[role].as_ref();
    let Some(given) = given.filter(|given| !given.is_empty() || role == Role::Text) else {
        return Ok(None);
    };
    match search.grid.find_column(given) {
        None if !search.columns.is_empty() => bail!(
            "there is no field {} among {}; check --{}-field, which takes a name or a number",
            shown(given),
            titles(&search.columns),
            role.name()
        ),
        place => Ok(place),
    }
}
