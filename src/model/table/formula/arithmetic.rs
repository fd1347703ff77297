//! What stands inside `I()`, `log()` and `sqrt()`, where signs mean arithmetic.

use serde::{Deserialize, Serialize};

use super::mistake::{Mention, Mistake};
use super::scanner::Scanner;

/// Steps work on a stack: a column or a number goes on top, and the others replace what is there.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Step<Column> {
    Column(Column),
    Number(f64),
    Unary(Unary),
    Binary(Binary),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Unary {
    Negate,
    Log,
    Sqrt,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Binary {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
}

impl<Column> Step<Column> {
    pub fn column(&self) -> Option<&Column> {
        if let Step::Column(column) = self { Some(column) } else { None }
    }

    pub fn division_by(number: f64) -> [Step<Column>; 2] {
        [Step::Number(number), Step::Binary(Binary::Divide)]
    }
}

impl Step<String> {
    /// The same with its column's place. Nothing if that has none.
    pub fn bind(&self, place_of: impl Fn(&str) -> Option<usize>) -> Option<Step<usize>> {
        Some(match self {
            Step::Column(name) => Step::Column(place_of(name)?),
            &Step::Number(number) => Step::Number(number),
            &Step::Unary(operator) => Step::Unary(operator),
            &Step::Binary(operator) => Step::Binary(operator),
        })
    }
}

/// `stack` is only room to work in.
pub fn evaluate(steps: &[Step<usize>], column: impl Fn(usize) -> f64, stack: &mut Vec<f64>) -> f64 {
    let pop = |stack: &mut Vec<f64>| stack.pop().unwrap_or(f64::NAN);
    for step in steps {
        let value = match *step {
            Step::Column(place) => column(place),
            Step::Number(number) => number,
            Step::Unary(Unary::Negate) => -pop(stack),
            Step::Unary(Unary::Log) => pop(stack).ln(),
            Step::Unary(Unary::Sqrt) => pop(stack).sqrt(),
            Step::Binary(operator) => {
                let right = pop(stack);
                let left = pop(stack);
                match operator {
                    Binary::Add => left + right,
                    Binary::Subtract => left - right,
                    Binary::Multiply => left * right,
                    Binary::Divide => left / right,
                    Binary::Power => left.powf(right),
                }
            }
        };
        stack.push(value);
    }
    pop(stack)
}

/// Reads arithmetic. Each rule returns what it read, spelled as R would.
pub struct Reader<'s, 'a> {
    pub scanner: &'s mut Scanner<'a>,
    pub mentions: &'s mut Vec<Mention>,
    pub steps: Vec<Step<String>>,
}

type Spelled = Result<String, Mistake>;

impl Reader<'_, '_> {
    /// From after the opening bracket.
    pub fn call(&mut self, function: &Mention, opened_at: usize) -> Spelled {
        let step = match &function.name[..] {
            "log" => Some(Step::Unary(Unary::Log)),
            "sqrt" => Some(Step::Unary(Unary::Sqrt)),
            "I" => None,
            other => {
                let problem = format!("there is no function {other:?} here; use log, sqrt or I");
                return Err(self.scanner.mistake_at(function.place, problem));
            }
        };
        let inner = self.sum()?;
        self.scanner.close(opened_at)?;
        self.steps.extend(step);
        Ok(format!("{}({inner})", function.name))
    }

    fn sum(&mut self) -> Spelled {
        self.chain(Self::product, [(" + ", Binary::Add), (" - ", Binary::Subtract)])
    }

    fn product(&mut self) -> Spelled {
        self.chain(Self::signed, [(" * ", Binary::Multiply), ("/", Binary::Divide)])
    }

    fn chain(&mut self, operand: fn(&mut Self) -> Spelled, signs: [(&str, Binary); 2]) -> Spelled {
        let mut spelled = operand(self)?;
        while let Some(&(sign, operator)) =
            signs.iter().find(|(sign, _)| sign.trim().chars().all(|c| self.scanner.take(c)))
        {
            spelled += sign;
            spelled += &operand(self)?;
            self.steps.push(Step::Binary(operator));
        }
        Ok(spelled)
    }

    fn signed(&mut self) -> Spelled {
        self.perhaps_negated(Self::power)
    }

    fn power(&mut self) -> Spelled {
        let base = self.operand()?;
        if !self.scanner.take('^') {
            return Ok(base);
        }
        let exponent = self.perhaps_negated(Self::operand)?;
        self.steps.push(Step::Binary(Binary::Power));
        Ok(format!("{base}^{exponent}"))
    }

    fn perhaps_negated(&mut self, operand: fn(&mut Self) -> Spelled) -> Spelled {
        if !self.scanner.take('-') {
            return operand(self);
        }
        let inner = operand(self)?;
        self.steps.push(Step::Unary(Unary::Negate));
        Ok(format!("-{inner}"))
    }

    fn operand(&mut self) -> Spelled {
        if let Some(number) = self.scanner.number()? {
            self.steps.push(Step::Number(number));
            return Ok(number.to_string());
        }
        if let Some(opened_at) = self.scanner.open()? {
            let inner = self.sum()?;
            self.scanner.close(opened_at)?;
            return Ok(format!("({inner})"));
        }
        let name =
            self.scanner.name()?.ok_or_else(|| self.scanner.expected("a column or a number"))?;
        if let Some(opened_at) = self.scanner.open()? {
            return self.call(&name, opened_at);
        }
        let spelled = name.name.clone();
        self.steps.push(Step::Column(spelled.clone()));
        self.mentions.push(name);
        Ok(spelled)
    }
}
