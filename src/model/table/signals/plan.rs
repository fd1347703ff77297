//! Chooses a model's signals, and makes their columns for each fold.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use super::basics::Basics;
use super::evidence::Evidence;
use super::keys::Key;
use super::screening::Screening;
use super::source::Source;
use super::statistic::{Counts, Statistic, Tallying};
use crate::model::table::frame::{Feature, Frame, spread};
use crate::model::table::learner::Allowance;
use crate::model::table::matrix::{Column, Fold};
use crate::model::table::task::Task;
use crate::model::table::trees::{Booster, Settings};

/// Of all statistics together, and of one. They bound the size of a model.
const KNOWN_VALUES: usize = 1_500_000;
const KNOWN_VALUES_EACH: usize = 250_000;
/// All folds share it, so its leaves are too large to carry one row's label into another's miss.
const ROUGH_MODEL: Settings = Settings { depth: 5, rate: 0.3, least_share: 0.005 };
const ROUGH_ROUNDS: usize = 25;
const ROUGH_ROWS: usize = 50_000;
/// The search pairs no more keys than this.
const MOST_KEYS: usize = 60;
const MOST_FINDINGS: usize = 9;
const FINDINGS_WITH_PLAIN_STATISTICS: usize = 2;

pub struct Planning<'a> {
    pub features: &'a [Feature],
    pub frame: &'a Frame,
    pub task: Task,
    pub labels: &'a [f32],
    pub parts: &'a [Range<usize>],
    /// Given, there are no target statistics.
    pub top_categories: Option<usize>,
    /// How many rows the search may visit.
    pub effort: usize,
}

pub struct Plan<'a> {
    pub sources: Vec<Source>,
    pub folds: Vec<Fold<'a>>,
}

impl<'a> Planning<'a> {
    /// `folds` are the rows that each holds out.
    pub fn plan(&self, folds: &[Range<usize>], allowance: Allowance) -> Plan<'a> {
        let basics_of = |(place, feature): (usize, &Feature)| {
            Basics::of(self.frame, place, feature.feature_type, self.top_categories)
        };
        let mut all = Basics::default();
        for basics in self.features.par_iter().enumerate().map(basics_of).collect::<Vec<_>>() {
            all.sources.extend(basics.sources);
            all.many_valued.extend(basics.many_valued);
            all.keys.extend(basics.keys);
            all.on_trial.extend(basics.on_trial);
        }
        let fold = |held_out: &Range<usize>| {
            Fold::new(self.task, Vec::new(), self.labels, held_out.clone())
        };
        let mut plan = Plan { sources: Vec::new(), folds: folds.iter().map(fold).collect() };
        self.add_sources(&mut plan, all.sources);

        let singles = all.many_valued.into_iter().map(|key| vec![key]).collect();
        self.add_statistics(&mut plan, singles, &self.plain_evidence(), Counts::Included);

        all.keys.sort_by_key(|(rank, _)| *rank);
        let keys =
            all.keys.into_iter().map(|(_, key)| key).filter(|_| self.top_categories.is_none());
        self.add_findings(&mut plan, keys.take(MOST_KEYS).collect(), all.on_trial, allowance);
        plan
    }

    fn add_findings(
        &self,
        plan: &mut Plan,
        keys: Vec<Key>,
        on_trial: Vec<(Key, Source)>,
        allowance: Allowance,
    ) {
        let responses = self.rough_responses(&plan.folds[0]);
        let loss = self.task.total_loss(&responses, self.labels) / self.labels.len() as f64;
        let evidence = Evidence::new(self.task, self.labels, responses.chunks(self.task.outputs()));
        let screening = |keys| Screening::new(keys, self.frame, self.parts, &evidence, loss);

        let (trial_keys, sources): (Vec<Key>, Vec<Source>) = on_trial.into_iter().unzip();
        let passes = |key| screening(std::slice::from_ref(key)).finds_something_in(0);
        let passed = sources.into_iter().zip(&trial_keys).filter(|(_, key)| passes(key));
        self.add_sources(plan, passed.map(|(source, _)| source).collect());

        let found =
            screening(&keys).search(MOST_FINDINGS / evidence.width.isqrt(), self.effort, allowance);
        // What the rough model had grasped of them is missing from its misses.
        let best = found.iter().take(FINDINGS_WITH_PLAIN_STATISTICS).cloned().collect();
        self.add_statistics(plan, best, &self.plain_evidence(), Counts::Included);
        self.add_statistics(plan, found, &evidence, Counts::Omitted);
    }

    /// The misses of a constant, whose statistic is the mean label.
    fn plain_evidence(&self) -> Evidence {
        let constant = self.task.constant(self.labels.iter().copied());
        Evidence::new(self.task, self.labels, std::iter::repeat(&constant[..]))
    }

    /// Of a small booster, for every row.
    fn rough_responses(&self, fold: &Fold) -> Vec<f32> {
        let training = spread(fold.training.len(), ROUGH_ROWS);
        let fold = Fold {
            training: training.iter().map(|&place| fold.training[place as usize]).collect(),
            columns: fold.columns.clone(),
            held_out: fold.held_out.clone(),
            ..*fold
        };
        let mut booster = Booster::new(&fold, ROUGH_MODEL);
        booster.add_trees(ROUGH_ROUNDS, ROUGH_MODEL.rate);
        booster.into_responses()
    }

    fn add_sources(&self, plan: &mut Plan, sources: Vec<Source>) {
        let columns = sources.par_iter().flat_map_iter(|source| source.columns(self.frame));
        let columns: Vec<Arc<Column>> = columns.map(Arc::new).collect();
        plan.folds.iter_mut().for_each(|fold| fold.columns.extend_from_slice(&columns));
        plan.sources.extend(sources);
    }

    fn add_statistics(
        &self,
        plan: &mut Plan,
        key_sets: Vec<Vec<Key>>,
        evidence: &Evidence,
        counts: Counts,
    ) {
        let most_values =
            KNOWN_VALUES_EACH.min(KNOWN_VALUES / key_sets.len().max(1) / evidence.width);
        let tallying =
            Tallying { frame: self.frame, evidence, parts: self.parts, most_values, counts };
        let folds: Vec<_> = plan.folds.iter().map(|fold| fold.held_out.clone()).collect();
        let fitted = key_sets.into_par_iter().map(|keys| Statistic::fit(keys, tallying, &folds));
        for (statistic, columns) in fitted.collect::<Vec<_>>() {
            plan.sources.push(Source::Statistic(statistic));
            for (fold, columns) in plan.folds.iter_mut().zip(columns) {
                fold.columns.extend(columns.into_iter().map(Arc::new));
            }
        }
    }
}
