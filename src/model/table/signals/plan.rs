//! Chooses a model's signals, and makes their columns for each fold.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use super::basics::Basics;
use super::evidence::Evidence;
use super::keys::Key;
use super::screening::{Findings, Screening};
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
/// All folds share it, so it has seen most held-out rows. Its leaves are large, which leaves one
/// row's label next to no say in another's miss.
const ROUGH_MODEL: Settings =
    Settings { depth: 5, rate: 0.3, least_share: 0.005, signals: usize::MAX };
/// Its rounds times its rows.
const ROUGH_WORK: usize = 1_000_000;
const ROUGH_ROWS: usize = 50_000;
/// The search pairs no more keys than this.
const MOST_KEYS: usize = 60;
const COMBINATIONS_WITH_MEANS: usize = 2;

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
    /// So many of the first signals come from one feature each.
    pub simple_signals: usize,
}

/// How a small booster fares on every row.
struct Rough {
    evidence: Evidence,
    mean_loss: f64,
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
        let mut plan = Plan {
            sources: Vec::new(),
            folds: folds.iter().map(fold).collect(),
            simple_signals: usize::MAX,
        };
        self.add_sources(&mut plan, all.sources);

        let rough = self.rough_model(&plan.folds[0]);
        let passed = all.on_trial.into_iter().filter(|(key, _)| {
            self.screening(std::slice::from_ref(key), &rough).finds_something_in(0)
        });
        self.add_sources(&mut plan, passed.map(|(_, source)| source).collect());
        if self.top_categories.is_some() {
            return plan;
        }

        all.keys.sort_by_key(|(rank, _)| *rank);
        let keys: Vec<Key> = all.keys.into_iter().map(|(_, key)| key).take(MOST_KEYS).collect();
        let Findings { singles, mut combinations } =
            self.screening(&keys, &rough).search(self.effort, allowance);
        let plain = self.plain_evidence();
        let many_valued = all.many_valued.into_iter().map(|key| vec![key]).collect();
        self.add_statistics(&mut plan, many_valued, &plain, Counts::Included);
        self.add_statistics(&mut plan, singles, &rough.evidence, Counts::Omitted);
        plan.simple_signals = plan.folds[0].columns.len();
        // The best get the mean label, since the misses lack what the rough model had grasped. None
        // gets both: their difference is the rough model, which has seen the held-out labels.
        let others = combinations.split_off(combinations.len().min(COMBINATIONS_WITH_MEANS));
        self.add_statistics(&mut plan, combinations, &plain, Counts::Included);
        self.add_statistics(&mut plan, others, &rough.evidence, Counts::Omitted);
        plan
    }

    fn screening<'k>(&self, keys: &'k [Key], rough: &Rough) -> Screening<'k> {
        Screening::new(keys, self.frame, self.parts, &rough.evidence, rough.mean_loss)
    }

    /// The misses of a constant, whose statistic is the mean label.
    fn plain_evidence(&self) -> Evidence {
        let constant = self.task.constant(self.labels.iter().copied());
        Evidence::new(self.task, self.labels, std::iter::repeat(&constant[..]))
    }

    /// The fold must have no target statistic yet. Through one, a held-out row's label would get
    /// into other rows' misses, and from there back into its own signals.
    fn rough_model(&self, fold: &Fold) -> Rough {
        let training = spread(fold.training.len(), ROUGH_ROWS);
        let fold = Fold {
            training: training.iter().map(|&place| fold.training[place as usize]).collect(),
            columns: fold.columns.clone(),
            held_out: fold.held_out.clone(),
            ..*fold
        };
        let mut booster = Booster::new(&fold, ROUGH_MODEL);
        booster.add_trees((ROUGH_WORK / fold.training.len()).clamp(20, 40), ROUGH_MODEL.rate);
        let responses = booster.into_responses();
        Rough {
            evidence: Evidence::new(self.task, self.labels, responses.chunks(self.task.outputs())),
            mean_loss: self.task.total_loss(&responses, self.labels) / self.labels.len() as f64,
        }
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
