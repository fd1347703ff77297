//! A whole training: signals, members, their blend, and what the held-out rows say of it.

use std::ops::Range;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::blend::{Ballots, Blend};
use super::ensemble::{Answers, Ensemble};
use super::frame::{Feature, Frame};
use super::intervals::Intervals;
use super::learner::{Allowance, Validated};
use super::member::{Fitted, Folds, Member, Method, Recipe};
use super::parts::Parts;
use super::scale::Scale;
use super::scores::main_score_of;
use super::signals::{Plan, Planning};
use super::task::Task;
use super::trees::Settings;
use crate::model::watch::Watch;

/// The most of the time that goes to the search for signals.
const SHARE_OF_SEARCH: f64 = 0.15;
/// The rest is for the blend, the intervals and the features' importance.
const SHARE_OF_MEMBERS: f64 = 0.92;
/// How many rows the search may visit for a blend, and for one method.
const THOROUGH_SEARCH: usize = 100_000_000;
const QUICK_SEARCH: usize = 10_000_000;
/// As a share of the rows.
const LEAST_LEAF: f32 = 1.25e-4;

/// Labelled rows in the order of their parts.
pub struct Training<'a> {
    pub features: &'a [Feature],
    pub frame: &'a Frame,
    pub task: Task,
    /// Numbers of classes, or finite values.
    pub labels: &'a [f64],
    /// At least two.
    pub parts: &'a Parts,
    /// The parts follow each other in time, so only the last may be held out.
    pub is_in_time: bool,
    pub method: Method,
    pub top_categories: Option<usize>,
    pub watch: &'a dyn Watch,
}

pub struct Trained {
    pub ensemble: Ensemble,
    /// The rows that were held out, each by one fold.
    pub held_out: Range<usize>,
    /// To those rows, from models and weights that had not seen them.
    pub answers: Answers,
    pub candidates: Vec<Candidate>,
    /// The main score of always giving the same answer.
    pub constant_score: f64,
}

/// A method that was to be tried.
#[derive(Clone, Serialize, Deserialize)]
pub struct Candidate {
    pub method: Method,
    pub name: String,
    /// Nothing if there was no time for it.
    pub score: Option<f64>,
    pub weight: f64,
    pub ran_out_of_time: bool,
    pub seconds: f64,
}

/// A recipe, and its claim on the time.
#[derive(Clone, Copy)]
struct Entry {
    recipe: Recipe,
    share: f64,
}

struct Attempt {
    recipe: Recipe,
    validated: Option<Validated<Fitted>>,
    seconds: f64,
}

/// `weights` are those of the attempts that were finished, and `score` is of their responses.
fn enrol(
    attempts: Vec<Attempt>,
    weights: &[f32],
    score: impl Fn(&[f32]) -> f64,
) -> (Vec<Member>, Vec<Candidate>) {
    let mut weights = weights.iter().copied();
    let mut members = Vec::new();
    let mut candidates = Vec::new();
    for Attempt { recipe, validated, seconds } in attempts {
        let weight = validated.as_ref().and_then(|_| weights.next()).unwrap_or(0.0);
        candidates.push(Candidate {
            method: recipe.method(),
            name: recipe.name(),
            score: validated.as_ref().map(|validated| score(&validated.responses)),
            weight: weight.into(),
            ran_out_of_time: validated.as_ref().is_none_or(|own| own.ran_out_of_time),
            seconds,
        });
        let kept = validated.filter(|_| weight > 0.0);
        members.extend(kept.map(|validated| Member { weight, models: validated.models }));
    }
    (members, candidates)
}

impl Training<'_> {
    pub fn run(&self) -> Trained {
        let all_time = Allowance::all(self.watch);
        let scale = Scale::fit(self.task, self.labels);
        let labels: Vec<f32> = self.labels.iter().map(|&label| scale.scaled(label)).collect();
        let checked = self.parts.last(self.fold_count());
        self.watch.note("looking for signals");
        let Plan { sources, folds, simple_signals } =
            self.plan(&labels, checked, all_time.share(SHARE_OF_SEARCH));
        let folds = Folds { checked: &folds[..checked.len()], whole: folds.get(checked.len()) };
        let has_pairs = simple_signals < folds.checked[0].columns.len();
        let entries = self.entries(has_pairs.then_some(simple_signals));
        let attempts = self.attempt_all(&entries, folds, all_time.share(SHARE_OF_MEMBERS));

        self.watch.note("blending");
        let held_out = checked[0].start..labels.len();
        let finished = || attempts.iter().filter_map(|attempt| attempt.validated.as_ref());
        let ballots = Ballots {
            task: self.task,
            labels: &labels[held_out.clone()],
            responses: finished().map(|validated| &validated.responses[..]).collect(),
        };
        let (Blend { weights, calibration }, responses) =
            rayon::join(|| ballots.fit(), || ballots.cross_fitted());
        let (intervals, checked_intervals) = (!self.task.has_classes())
            .then(|| {
                Intervals::fit(folds.checked, &responses, ballots.labels, scale.floor(), all_time)
            })
            .unzip();

        let score = |responses: &[f32]| {
            let values = Answers::restored(scale, responses, &[]).values;
            main_score_of(self.task, &values, &self.labels[held_out.clone()])
        };
        let constants =
            folds.checked.iter().map(|fold| fold.constant().repeat(fold.held_out.len()));
        let constant_score = score(&constants.collect::<Vec<_>>().concat());
        let (members, candidates) = enrol(attempts, &weights, score);
        Trained {
            ensemble: Ensemble { task: self.task, sources, members, calibration, scale, intervals },
            held_out,
            answers: Answers::restored(scale, &responses, &checked_intervals.unwrap_or_default()),
            candidates,
            constant_score,
        }
    }

    /// With two folds or more, every row is trained on by some.
    fn fold_count(&self) -> usize {
        let cells = self.frame.rows() * self.features.len().max(8);
        match cells {
            _ if self.is_in_time => 1,
            ..400_000 => 8,
            400_000..1_200_000 => 4,
            _ => 2,
        }
    }

    fn plan<'l>(
        &'l self,
        labels: &'l [f32],
        checked: &[Range<usize>],
        time: Allowance,
    ) -> Plan<'l> {
        // An average of trees would no longer be one tree.
        let needs_whole = checked.len() == 1 || self.method == Method::Tree;
        let whole = needs_whole.then_some(labels.len()..labels.len());
        let folds: Vec<Range<usize>> = checked.iter().cloned().chain(whole).collect();
        let planning = Planning {
            features: self.features,
            frame: self.frame,
            task: self.task,
            labels,
            parts: self.parts.all(),
            top_categories: self.top_categories,
            effort: if self.method == Method::Auto { THOROUGH_SEARCH } else { QUICK_SEARCH },
        };
        planning.plan(&folds, time)
    }

    /// The surest come first. Time that one leaves goes to those after it. `simple_signals` is
    /// given if there are others.
    fn entries(&self, simple_signals: Option<usize>) -> Vec<Entry> {
        // With more rows, a tree is surer and dearer, so each goes further.
        let haste = (self.frame.rows() as f32 / 10_000.0).powf(0.25).clamp(0.7, 3.0);
        let settings = |depth: usize, rate: f32| Settings {
            depth,
            rate: haste * rate,
            least_share: LEAST_LEAF,
            signals: usize::MAX,
        };
        let entry = |recipe, share| Entry { recipe, share };
        let only = match self.method {
            Method::Auto => {
                let mut entries = vec![
                    entry(Recipe::Boosting(settings(8, 0.05)), 3.0),
                    entry(Recipe::Tree, 0.3),
                    entry(Recipe::Linear, 0.7),
                    entry(Recipe::Forest, 1.0),
                    entry(Recipe::Boosting(settings(4, 0.1)), 1.5),
                ];
                // Where trees can learn a pair themselves, its statistic only adds noise.
                let plain = |signals| Recipe::Boosting(Settings { signals, ..settings(7, 0.06) });
                entries.extend(simple_signals.map(|signals| entry(plain(signals), 2.0)));
                entries.push(entry(Recipe::Neural, 2.5));
                return entries;
            }
            Method::Boosting => Recipe::Boosting(settings(6, 0.08)),
            Method::Forest => Recipe::Forest,
            Method::Tree => Recipe::Tree,
            Method::Neural => Recipe::Neural,
            Method::Linear => Recipe::Linear,
        };
        vec![entry(only, 1.0)]
    }

    /// With many more threads than folds, several members train side by side.
    fn attempt_all(&self, entries: &[Entry], folds: Folds, allowance: Allowance) -> Vec<Attempt> {
        let lanes = (rayon::current_num_threads() / (2 * folds.checked.len())).max(1);
        let lanes = entries.par_chunks(entries.len().div_ceil(lanes));
        lanes.flat_map_iter(|entries| self.attempt_in_turn(entries, folds, allowance)).collect()
    }

    fn attempt_in_turn(
        &self,
        entries: &[Entry],
        folds: Folds,
        allowance: Allowance,
    ) -> Vec<Attempt> {
        let attempt = |(place, &Entry { recipe, share }): (usize, &Entry)| {
            let shares: f64 = entries[place..].iter().map(|entry| entry.share).sum();
            let time_before = self.watch.time_left();
            let validated = (place == 0 || !allowance.left().is_zero()).then(|| {
                self.watch.note(&format!("training: {}", recipe.name()));
                recipe.train(folds, allowance.share(share / shares))
            });
            let seconds = time_before.saturating_sub(self.watch.time_left()).as_secs_f64();
            Attempt { recipe, validated, seconds }
        };
        entries.iter().enumerate().map(attempt).collect()
    }
}
