//! Reads a formula by recursive descent.
//!
//! ```text
//! formula     = [[label] "~"] sum
//! sum         = ["+" | "-"] crossing {("+" | "-") crossing}
//! crossing    = interaction {"*" interaction}
//! interaction = part {":" part}
//! part        = "." | "(" sum ")" | column | "factor(" column ")" | function "(" arithmetic ")"
//! ```
//!
//! In the outermost sum, `0` or `1` may stand for a crossing.

use super::arithmetic::{Reader, Step, Unary};
use super::mistake::{Mention, Mistake};
use super::scanner::Scanner;
use super::syntax::{Formula, Node, Sign, Transform, Variable};

const MAX_BYTES: usize = 20_000;
const A_TERM: &str = "a column, a dot, or a function such as log(x)";

struct Parser<'a> {
    scanner: Scanner<'a>,
    mentions: Vec<Mention>,
    has_dot: bool,
    has_intercept: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Nesting {
    Outermost,
    InBrackets,
}

impl Formula {
    pub fn parse(text: &str) -> Result<Formula, Mistake> {
        let scanner = Scanner::new(text);
        if text.len() > MAX_BYTES {
            let problem =
                format!("it is longer than {MAX_BYTES} bytes; write a dot for all columns");
            return Err(scanner.mistake_at(MAX_BYTES, problem));
        }
        let mut parser =
            Parser { scanner, mentions: Vec::new(), has_dot: false, has_intercept: true };
        let (label, transform) = parser.left_side()?;
        let right_side = parser.sum(Nesting::Outermost)?;
        let Parser { scanner, mentions, has_dot, has_intercept } = parser;
        match scanner.peek() {
            None => Ok(Formula {
                text: text.into(),
                label,
                transform,
                mentions,
                has_dot,
                has_intercept,
                right_side,
            }),
            Some(')') => Err(scanner.mistake("this ) closes nothing; remove it")),
            Some('~') => {
                Err(scanner.mistake("only one column may stand before one ~, as in y ~ a + b"))
            }
            Some(_) => Err(scanner.expected("+, -, : or *")),
        }
    }
}

impl Parser<'_> {
    fn left_side(&mut self) -> Result<(Option<Mention>, Transform), Mistake> {
        let start = self.scanner.clone();
        let variable = self.variable()?;
        let mut mentions = std::mem::take(&mut self.mentions);
        if !self.scanner.take('~') {
            self.scanner = start;
            return Ok((None, Transform::None));
        }
        let transform = match variable.as_ref().map(|variable| &variable.steps[..]) {
            None | Some([Step::Column(_)]) => Transform::None,
            Some([Step::Column(_), Step::Unary(Unary::Log)]) => Transform::Log,
            Some([Step::Column(_), Step::Unary(Unary::Sqrt)]) => Transform::Sqrt,
            Some(_) => return Err(start.mistake("before the ~, write y, log(y) or sqrt(y)")),
        };
        Ok((mentions.pop(), transform))
    }

    fn sign(&mut self) -> Option<Sign> {
        let signs = [('+', Sign::Plus), ('-', Sign::Minus)];
        signs.into_iter().find(|&(written, _)| self.scanner.take(written)).map(|(_, sign)| sign)
    }

    fn sum(&mut self, nesting: Nesting) -> Result<Node, Mistake> {
        let mut parts = Vec::new();
        let mut next = Some(self.sign().unwrap_or(Sign::Plus));
        while let Some(sign) = next {
            let place = self.scanner.place;
            match self.scanner.number()? {
                None => parts.push((sign, self.crossing()?)),
                Some(number @ (0.0 | 1.0)) if nesting == Nesting::Outermost => {
                    self.has_intercept = (number == 1.0) == (sign == Sign::Plus);
                }
                Some(_) => {
                    let problem = "a number is no term; write - 1 outside brackets for no intercept, and arithmetic inside I()";
                    return Err(self.scanner.mistake_at(place, problem));
                }
            }
            next = self.sign();
        }
        Ok(Node::Sum(parts))
    }

    fn crossing(&mut self) -> Result<Node, Mistake> {
        self.list('*', Self::interaction).map(Node::Crossing)
    }

    fn interaction(&mut self) -> Result<Node, Mistake> {
        self.list(':', Self::part).map(Node::Interaction)
    }

    fn list(
        &mut self,
        separator: char,
        item: fn(&mut Self) -> Result<Node, Mistake>,
    ) -> Result<Vec<Node>, Mistake> {
        let mut items = vec![item(self)?];
        while self.scanner.take(separator) {
            items.push(item(self)?);
        }
        Ok(items)
    }

    fn part(&mut self) -> Result<Node, Mistake> {
        let node = if self.scanner.take('.') {
            self.has_dot = true;
            Node::Rest
        } else if let Some(opened_at) = self.scanner.open()? {
            let inner = self.sum(Nesting::InBrackets)?;
            self.scanner.close(opened_at)?;
            inner
        } else {
            Node::Variable(self.variable()?.ok_or_else(|| self.scanner.expected(A_TERM))?)
        };
        match self.scanner.peek() {
            Some('^') => {
                Err(self.scanner.mistake("write I(x^2) for a power, or a * b for interactions"))
            }
            Some('/') => Err(self.scanner.mistake("write I(a/b) for a ratio")),
            _ => Ok(node),
        }
    }

    fn variable(&mut self) -> Result<Option<Variable>, Mistake> {
        let Some(name) = self.scanner.name()? else { return Ok(None) };
        let Some(opened_at) = self.scanner.open()? else { return Ok(Some(self.column(name))) };
        if name.name == "factor" {
            let column = self.scanner.name()?.ok_or_else(|| self.scanner.expected("a column"))?;
            self.scanner.close(opened_at)?;
            let name = format!("factor({})", column.name);
            return Ok(Some(Variable { name, is_factor: true, ..self.column(column) }));
        }
        let mut reader =
            Reader { scanner: &mut self.scanner, mentions: &mut self.mentions, steps: Vec::new() };
        let spelled = reader.call(&name, opened_at)?;
        let variable = Variable { name: spelled, steps: reader.steps, is_factor: false };
        if variable.columns().next().is_none() {
            return Err(self.scanner.mistake_at(name.place, "this has no column in it; name one"));
        }
        Ok(Some(variable))
    }

    fn column(&mut self, mention: Mention) -> Variable {
        let variable = Variable::of_column(&mention.name);
        self.mentions.push(mention);
        variable
    }
}
