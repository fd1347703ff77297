//! Multiplies a formula out into its terms, in the order that R gives them.

use std::collections::{BTreeSet, HashSet};

use super::mistake::Mistake;
use super::syntax::{Formula, Node, Sign, Variable};

/// Also of coefficients, since a fit takes time by their square.
pub const MAX_TERMS: usize = 500;
/// On the way there. The widest table must fit, and a few dots in a row must fail quickly.
const MAX_PAIRINGS: usize = 4000;

/// Places among the variables. Its value is their product.
type Term = BTreeSet<usize>;

pub struct Terms {
    pub has_intercept: bool,
    /// Those that a term has.
    pub variables: Vec<Variable>,
    /// Those of one variable first, then those of two, and so on.
    pub terms: Vec<Term>,
}

struct Expansion<'a> {
    rest: &'a [&'a str],
    variables: Vec<Variable>,
}

impl Formula {
    /// The dot stands for the columns `rest`.
    pub fn terms(&self, rest: &[&str]) -> Result<Terms, Mistake> {
        let mut expansion = Expansion { rest, variables: Vec::new() };
        let terms = expansion.expand(&self.right_side).filter(|terms| terms.len() <= MAX_TERMS);
        let mut terms = terms.ok_or_else(|| Mistake {
            text: self.text.clone(),
            place: 0,
            problem: format!(
                "it has more than {MAX_TERMS} terms; name fewer columns or interactions"
            ),
        })?;
        terms.sort_by_key(Term::len);
        let used: Term = terms.iter().flatten().copied().collect();
        let renumber = |term: &Term| term.iter().map(|&old| used.range(..old).count()).collect();
        Ok(Terms {
            has_intercept: self.has_intercept,
            variables: used.iter().map(|&old| expansion.variables[old].clone()).collect(),
            terms: terms.iter().map(renumber).collect(),
        })
    }
}

impl Expansion<'_> {
    fn term_of(&mut self, variable: &Variable) -> Term {
        let known = self.variables.iter().position(|known| known == variable);
        Term::from([known.unwrap_or_else(|| {
            self.variables.push(variable.clone());
            self.variables.len() - 1
        })])
    }

    /// Nothing if they are too many.
    fn expand(&mut self, node: &Node) -> Option<Vec<Term>> {
        let mut terms = Vec::new();
        match node {
            Node::Rest => {
                terms.extend(self.rest.iter().map(|name| self.term_of(&Variable::of_column(name))));
            }
            Node::Variable(variable) => terms.push(self.term_of(variable)),
            Node::Sum(parts) => {
                for (sign, part) in parts {
                    let part = self.expand(part)?;
                    match sign {
                        Sign::Plus => terms = distinct([terms, part].concat())?,
                        Sign::Minus => terms.retain(|term| !part.contains(term)),
                    }
                }
            }
            Node::Crossing(nodes) => {
                for node in nodes {
                    let next = self.expand(node)?;
                    let both = pairings(&terms, &next)?;
                    terms = distinct([terms, next, both].concat())?;
                }
            }
            Node::Interaction(nodes) => {
                terms.push(Term::new());
                for node in nodes {
                    terms = distinct(pairings(&terms, &self.expand(node)?)?)?;
                }
            }
        }
        Some(terms)
    }
}

fn pairings(left: &[Term], right: &[Term]) -> Option<Vec<Term>> {
    let pairs = left.iter().flat_map(|one| right.iter().map(move |other| one | other));
    (left.len() * right.len() <= MAX_PAIRINGS).then(|| pairs.collect())
}

fn distinct(mut terms: Vec<Term>) -> Option<Vec<Term>> {
    let mut met = HashSet::new();
    terms.retain(|term| met.insert(term.clone()));
    (terms.len() <= MAX_PAIRINGS).then_some(terms)
}

impl Terms {
    /// Whether a category in this term leaves out its first level. It does, as in R, if an earlier
    /// term accounts for what the term would be without it. `is_category` is asked of variables.
    pub fn drops_base(
        &self,
        term: usize,
        variable: usize,
        is_category: impl Fn(usize) -> bool,
    ) -> bool {
        let mut others = self.terms[term].clone();
        others.remove(&variable);
        // Without an intercept, the first category takes its place.
        let mut all = self.terms.iter().enumerate().flat_map(|(place, variables)| {
            variables.iter().map(move |&variable| (place, variable))
        });
        let stands_in =
            !self.has_intercept && all.find(|&(_, own)| is_category(own)) == Some((term, variable));
        let is_covered = self.terms[..term].iter().any(|earlier| others.is_subset(earlier));
        !stands_in && (others.is_empty() || is_covered)
    }
}
