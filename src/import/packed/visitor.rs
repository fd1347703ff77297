//! What a file's parts are handed to.

use anyhow::Result;

use crate::import::grid::Grid;
use crate::import::input::Input;

pub enum Content<'a, 'i> {
    Text(&'a mut Input<'i>),
    Grid(Grid<'a>),
}

pub trait Visitor {
    /// `name` is nothing for a file that is its only part.
    fn visit(&mut self, name: Option<&str>, content: Content) -> Result<()>;

    /// About parts that are left out.
    fn warn(&mut self, warning: String) -> Result<()>;
}
