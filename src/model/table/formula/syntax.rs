//! A formula as it was written.

use serde::{Deserialize, Serialize};

use super::arithmetic::Step;
use super::mistake::{Mention, Mistake};

#[derive(Clone, Debug)]
pub struct Formula {
    pub(super) text: String,
    /// The column before the `~`, if there is one.
    pub label: Option<Mention>,
    pub transform: Transform,
    /// Every column after it.
    pub mentions: Vec<Mention>,
    pub has_dot: bool,
    pub(super) has_intercept: bool,
    pub(super) right_side: Node,
}

/// What is fitted in the place of a label that is a number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Transform {
    None,
    Log,
    Sqrt,
}

/// A column, or a number that is worked out from columns.
#[derive(Clone, Debug, PartialEq)]
pub struct Variable {
    pub name: String,
    pub steps: Vec<Step<String>>,
    /// Its numbers are to be taken as categories.
    pub is_factor: bool,
}

#[derive(Clone, Debug)]
pub(super) enum Node {
    /// The dot.
    Rest,
    Variable(Variable),
    Sum(Vec<(Sign, Node)>),
    /// With `*`.
    Crossing(Vec<Node>),
    /// With `:`.
    Interaction(Vec<Node>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Sign {
    Plus,
    Minus,
}

impl Formula {
    pub fn text(&self) -> &str {
        &self.text
    }

    /// For what only the table shows to be wrong.
    pub fn mistake_at(&self, mention: &Mention, problem: String) -> Mistake {
        Mistake { text: self.text.clone(), place: mention.place, problem }
    }
}

impl Transform {
    pub fn apply(self, label: f64) -> f64 {
        match self {
            Transform::None => label,
            Transform::Log => label.ln(),
            Transform::Sqrt => label.sqrt(),
        }
    }

    pub fn undo(self, fitted: f64) -> f64 {
        match self {
            Transform::None => fitted,
            Transform::Log => fitted.exp(),
            Transform::Sqrt => fitted.max(0.0).powi(2),
        }
    }

    pub fn name_of(self, label: &str) -> String {
        match self {
            Transform::None => label.into(),
            Transform::Log => format!("log({label})"),
            Transform::Sqrt => format!("sqrt({label})"),
        }
    }
}

impl Variable {
    pub fn of_column(name: &str) -> Variable {
        Variable { name: name.into(), steps: vec![Step::Column(name.into())], is_factor: false }
    }

    /// Its column, if it does no arithmetic.
    pub fn plain_column(&self) -> Option<&str> {
        if let [Step::Column(name)] = &self.steps[..] { Some(name) } else { None }
    }

    pub fn columns(&self) -> impl Iterator<Item = &String> {
        self.steps.iter().filter_map(Step::column)
    }
}
