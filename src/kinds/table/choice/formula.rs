//! Lets a formula choose the columns. A mistake is shown at its place in the formula.

use super::{Choice, Chosen, Standing, find, nature};
use crate::checks::Invalid;
use crate::db::{Nature, Source};
use crate::kinds::table::columns;
use crate::kinds::table::settings::TableKind;
use crate::model::table::formula::{Formula, Terms};

impl Choice {
    /// Makes the candidates those that the formula's terms have.
    pub(super) fn follow(
        &mut self,
        formula: &Formula,
        job: &TableKind,
        source: &Source,
    ) -> Result<(), Invalid> {
        let mistake = |at, problem| Invalid(formula.mistake_at(at, problem).to_string());
        if let Some(named) = formula.label.as_ref().filter(|named| named.name != self.label) {
            let problem = format!(
                "it predicts {:?}, and the label is {:?}; make them agree",
                named.name, self.label
            );
            return Err(mistake(named, problem));
        }
        self.usual = self.candidates.iter().map(|chosen| chosen.feature.name.clone()).collect();
        let variables = self.terms(formula)?.variables;
        let users_of = |name: &str| {
            Vec::from_iter(variables.iter().filter(|own| own.columns().any(|own| own == name)))
        };
        self.candidates.retain(|chosen| !users_of(&chosen.feature.name).is_empty());
        if !formula.has_dot {
            self.left_out.clear();
        }
        for mention in &formula.mentions {
            let name = &mention.name;
            let column =
                find(source, name, "it").map_err(|Invalid(problem)| mistake(mention, problem))?;
            self.left_out.retain(|own| own.column != *name);
            let users = users_of(name);
            if users.is_empty() {
                continue;
            }
            let nature =
                nature(&column, "it").map_err(|Invalid(problem)| mistake(mention, problem))?;
            if *name == self.label {
                return Err(mistake(
                    mention,
                    format!("{name:?} is the label; take it out of the terms"),
                ));
            }
            if job.ignore.contains(name) {
                return Err(mistake(
                    mention,
                    format!(
                        "{name:?} is to be ignored; take it out of the terms, or out of ignore"
                    ),
                ));
            }
            if nature == Nature::Category && users.iter().any(|own| own.plain_column().is_none()) {
                return Err(mistake(
                    mention,
                    format!("{name:?} holds categories; use it without a function"),
                ));
            }
            let feature = columns::feature(name, nature);
            match self.candidates.iter_mut().find(|chosen| chosen.feature == feature) {
                Some(chosen) => chosen.standing = Standing::InFormula,
                None => self.candidates.push(Chosen {
                    feature,
                    is_unique: column.is_unique,
                    standing: Standing::InFormula,
                }),
            }
        }
        Ok(())
    }

    /// The dot stands for the usual candidates that have not been left out.
    pub fn terms(&self, formula: &Formula) -> Result<Terms, Invalid> {
        let is_left_out = |name: &str| self.left_out.iter().any(|own| own.column == name);
        let rest = self.usual.iter().map(String::as_str).filter(|name| !is_left_out(name));
        formula.terms(&rest.collect::<Vec<_>>()).map_err(|mistake| Invalid(mistake.to_string()))
    }
}
