//! Searches the keys, their pairs and a few triples for what a first rough model has missed.

use std::ops::Range;

use rayon::prelude::*;

use super::evidence::{Evidence, Verdict};
use super::keys::{Key, Levels};
use crate::model::table::cell::mix;
use crate::model::table::frame::{Frame, spread};
use crate::model::table::learner::Allowance;

/// The search looks at no more rows than this.
const ROWS: usize = 250_000;
/// In standard errors. Among hundreds of candidates, luck alone seldom gets so far.
const CERTAINTY: f64 = 4.0;
/// As a share of the loss.
const LEAST_GAIN: f64 = 5e-4;

/// Of single keys, and again of pairs.
const MOST_FINDINGS: usize = 6;

/// Sets of keys, each list with the best first.
pub struct Findings {
    pub singles: Vec<Vec<Key>>,
    pub combinations: Vec<Vec<Key>>,
}

/// Places in the list of keys.
type Candidate = Vec<usize>;

pub struct Screening<'a> {
    keys: &'a [Key],
    /// Of each key, on the rows that the search looks at.
    levels: Vec<Levels>,
    parts: Vec<Range<usize>>,
    evidence: Evidence,
    /// A candidate must gain at least this.
    least_gain: f64,
}

/// Each row's group, and a number above all groups.
struct Grouping {
    of_row: Vec<u32>,
    count: usize,
}

impl<'a> Screening<'a> {
    /// `keys` has the most promising first. `loss` is the rough model's for each row.
    pub fn new(
        keys: &'a [Key],
        frame: &Frame,
        parts: &[Range<usize>],
        evidence: &Evidence,
        loss: f64,
    ) -> Screening<'a> {
        let rows = spread(frame.rows(), ROWS);
        let place_of = |row: usize| rows.partition_point(|&other| (other as usize) < row);
        let levels_of = |key: &Key| {
            let values = key.values(frame);
            Levels::of(rows.iter().map(|&row| values[row as usize]))
        };
        Screening {
            keys,
            levels: keys.par_iter().map(levels_of).collect(),
            parts: parts.iter().map(|part| place_of(part.start)..place_of(part.end)).collect(),
            evidence: evidence.select(&rows),
            least_gain: LEAST_GAIN * loss * rows.len() as f64,
        }
    }

    fn rows(&self) -> usize {
        self.parts.last().map_or(1, |part| part.end)
    }

    /// Too many combinations are hashed, and the few that then collide only blur the verdict.
    fn grouping(&self, candidate: &Candidate) -> Grouping {
        let most = (2 * self.rows()).next_power_of_two();
        let mut grouping = Grouping { of_row: vec![0; self.rows()], count: 1 };
        for levels in candidate.iter().map(|&key| &self.levels[key]) {
            let pairs = grouping.of_row.iter_mut().zip(&levels.of_row);
            grouping.count *= levels.count();
            if grouping.count <= most {
                pairs.for_each(|(group, level)| *group = *group * levels.count() as u32 + level);
            } else {
                grouping.count = most;
                pairs.for_each(|(group, &level)| {
                    *group = mix((*group).into(), level.into()) as u32 & (most as u32 - 1);
                });
            }
        }
        grouping
    }

    fn verdict(&self, grouping: &Grouping) -> Option<Verdict> {
        let verdict = self.evidence.judge(&grouping.of_row, grouping.count, &self.parts);
        (verdict.certainty >= CERTAINTY && verdict.gain >= self.least_gain).then_some(verdict)
    }

    pub fn finds_something_in(&self, key: usize) -> bool {
        self.verdict(&self.grouping(&vec![key])).is_some()
    }

    fn can_join(&self, candidate: &Candidate, key: usize) -> bool {
        candidate.iter().all(|&other| self.keys[other].reading != self.keys[key].reading)
    }

    /// It tries candidates whose rows add up to about `effort`. Single keys go first, or every pair
    /// would take the credit for its halves.
    pub fn search(mut self, effort: usize, allowance: Allowance) -> Findings {
        let affordable = effort / (self.rows() * self.evidence.width);
        let most = MOST_FINDINGS / self.evidence.width.isqrt();
        let keys = 0..self.keys.len();
        // Trees need no help with the order of one number.
        let exact: Vec<usize> =
            keys.clone().filter(|&key| self.keys[key].edges.is_empty()).collect();
        let singles = exact.iter().map(|&key| vec![key]).collect();
        let mut singles = self.accept_best(singles, exact.len(), allowance);
        singles.truncate(most);

        let pairs = keys.clone().flat_map(|last| (0..last).map(move |first| (vec![first], last)));
        // Rows that agree in everything may be about the same person or thing.
        let everything = (exact.len() > 2).then_some(exact);
        let pairs = everything.into_iter().chain(self.joined(pairs)).take(affordable).collect();
        let mut combinations = self.accept_best(pairs, most, allowance);

        let pairs = combinations.iter().filter(|candidate| candidate.len() == 2);
        let triples = pairs.flat_map(|pair| keys.clone().map(|key| (pair.clone(), key)));
        let triples = self.joined(triples).take(affordable / 4).collect();
        combinations.extend(self.accept_best(triples, most / 3, allowance));
        Findings { singles: self.keys_of(singles), combinations: self.keys_of(combinations) }
    }

    fn keys_of(&self, candidates: Vec<Candidate>) -> Vec<Vec<Key>> {
        let keys_of =
            |candidate: Candidate| candidate.iter().map(|&key| self.keys[key].clone()).collect();
        candidates.into_iter().map(keys_of).collect()
    }

    fn joined(
        &self,
        extensions: impl Iterator<Item = (Candidate, usize)>,
    ) -> impl Iterator<Item = Candidate> {
        extensions
            .filter(|(candidate, key)| self.can_join(candidate, *key))
            .map(|(candidate, key)| [candidate, vec![key]].concat())
    }

    /// In the order of their gain, each as long as it still gains after those before it.
    fn accept_best(
        &mut self,
        candidates: Vec<Candidate>,
        most: usize,
        allowance: Allowance,
    ) -> Vec<Candidate> {
        let with_gain = |candidate: Candidate| {
            let verdict = (!allowance.left().is_zero())
                .then(|| self.verdict(&self.grouping(&candidate)))??;
            Some((candidate, verdict.gain))
        };
        let mut promising: Vec<_> = candidates.into_par_iter().filter_map(with_gain).collect();
        promising.sort_by(|(_, a), (_, b)| b.total_cmp(a));
        let mut accepted = Vec::new();
        for (candidate, _) in promising.into_iter().take(4 * most) {
            if accepted.len() == most {
                break;
            }
            let grouping = self.grouping(&candidate);
            if let Some(verdict) = self.verdict(&grouping) {
                self.evidence.discount(&grouping.of_row, grouping.count, verdict);
                accepted.push(candidate);
            }
        }
        accepted
    }
}
