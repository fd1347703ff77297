//! Compares a new model with the active one, without scoring either on a pair that it learned from.
//!
//! If enough users have held-out pairs that are new to the active model, both rank for those. The
//! new one is fitted once more for that, to all other pairs, or it would have a fifth less to go by
//! than its rival. Otherwise each has only the score of its own training.

use anyhow::Result;

use super::model::Loaded;
use crate::kinds::stopwatch::Stopwatch;
use crate::kinds::{Comparison, HeldOut, Rival, RivalScore};
use crate::model::recommend::{Columns, Holdout, Interactions, Marks, Plan, Ranker, Record};
use crate::model::watch::Watch;

const LEAST_USERS: usize = 100;
/// A loss counts from so many standard errors on.
const STANDARD_ERRORS: f64 = 2.0;
/// Two trainings on the same pairs differ by about this share.
const NOISE_OF_TRAINING: f64 = 0.02;
/// About how far one user's NDCG lies from the mean, as a share of that.
const SPREAD_OF_USERS: f64 = 1.0;

pub struct HeldOutPairs {
    pub columns: Columns,
    pub record: Record,
    pub data: Interactions,
    pub holdout: Holdout,
    pub plan: Plan,
    pub watch: Stopwatch,
}

fn mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    values.sum::<f64>() / count
}

impl HeldOutPairs {
    fn on_new_pairs(&self, rival: &Loaded, new: &Holdout) -> RivalScore {
        self.watch.note("comparing with the active model");
        let ranker = Ranker::fit(&self.plan, &new.training, self.data.items.len(), &self.watch);
        let ours = new.marks(&ranker.lists(&new.histories, &ranker.lister(Holdout::REQUEST)));
        let numbers: Vec<Option<u32>> =
            self.data.items.iter().map(|item| rival.number_of(item)).collect();
        let theirs = new.marks_of_stranger(&rival.stored.ranker, &numbers);
        let ndcg = |marks: &[Marks]| mean(marks.iter().map(|own| own.ndcg));
        let gap = ndcg(&ours) - ndcg(&theirs);
        let variance = mean(ours.iter().zip(&theirs).map(|(a, b)| (a.ndcg - b.ndcg - gap).powi(2)));
        let leeway = STANDARD_ERRORS * (variance / ours.len() as f64).sqrt();
        RivalScore {
            score: ndcg(&theirs),
            bar: ndcg(&theirs) * (1.0 - NOISE_OF_TRAINING) - leeway,
            own_score: Some(ndcg(&ours)),
            basis: Some(format!("on {} pairs that are new to both", new.pair_count())),
        }
    }

    fn by_records(&self, theirs: &Record) -> RivalScore {
        let score = theirs.winner().scores.ndcg;
        let [now, then] = [&self.record, theirs].map(|record| record.baseline().scores.ndcg);
        let users = self.record.judged_users.min(theirs.judged_users) as f64;
        let leeway = NOISE_OF_TRAINING + STANDARD_ERRORS * SPREAD_OF_USERS / users.sqrt();
        RivalScore {
            score,
            // Pairs that are harder for the baseline are so for every model.
            bar: score * (now / then).min(1.0) * (1.0 - leeway),
            own_score: None,
            basis: Some(format!(
                "on its own held-out pairs, where the baseline was {then:.4} and is now {now:.4}"
            )),
        }
    }
}

impl HeldOut for HeldOutPairs {
    fn row_count(&self) -> u64 {
        self.holdout.pair_count() as u64
    }

    fn score_rival(&self, rival: Rival) -> Result<Comparison> {
        let rival = Loaded::own(rival.model)?;
        let impossible = |reason: &str| Comparison::Impossible(Some(reason.into()));
        if rival.stored.columns.names() != self.columns.names() {
            return Ok(impossible("that learned from other columns"));
        }
        let new = self.holdout.new_to(&rival.stored.known, &self.data);
        let theirs = &rival.stored.record;
        Ok(if new.histories.len() >= LEAST_USERS {
            Comparison::Scored(self.on_new_pairs(&rival, &new))
        } else if theirs.judged_users == 0 {
            impossible("that has no score")
        } else if self.record.judged_users == 0 {
            let score = theirs.winner().scores.ndcg;
            Comparison::Scored(RivalScore { score, bar: score, own_score: None, basis: None })
        } else if theirs.split != self.record.split {
            impossible("that one's pairs were held out in another way")
        } else {
            Comparison::Scored(self.by_records(theirs))
        })
    }
}
