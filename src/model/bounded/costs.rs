//! Adds up what a text's words cost each class, every word within its say.

use bytemuck::Zeroable;

use super::evidence::{Evidence, QUARTERS, ScoredWord};
use super::say::asides_limit;
use super::table::BoundedModel;
use crate::kernel::{Lanes, Row};
use crate::model::answer::EXCLUDED;
use crate::text::Script;

/// A class that is this far behind pays a word's limit whatever its role. Cutting distances off
/// here keeps their products within sixteen bits.
const FAR_BEHIND: u16 = 128 * QUARTERS;

/// The costs of the words that carry a text, or of its asides.
struct Account {
    /// For each lane, those of the words in its class's script, in quarters of a nat.
    own: Vec<Row>,
    /// For each script, what its words cost the classes of other scripts, in nats.
    foreign: [f32; Script::COUNT],
}

impl Account {
    #[inline(always)]
    fn own(&self) -> &[u16] {
        bytemuck::cast_slice(&self.own)
    }

    #[inline(always)]
    fn foreign_to(&self, script: Script) -> f32 {
        self.foreign.iter().sum::<f32>() - self.foreign[script as usize]
    }
}

pub struct Costs {
    main: Account,
    asides: Account,
}

impl Costs {
    pub fn new(model: &BoundedModel) -> Costs {
        let account = || Account { own: vec![Row::zeroed(); model.strips()], foreign: [0.0; _] };
        Costs { main: account(), asides: account() }
    }

    /// Starts anew with these words of the evidence.
    #[inline(always)]
    pub fn add_up<V: Lanes>(
        &mut self,
        zero: V,
        model: &BoundedModel,
        evidence: &Evidence,
        words: &[ScoredWord],
    ) {
        for account in [&mut self.main, &mut self.asides] {
            account.own.fill(Row::zeroed());
            account.foreign = [0.0; _];
        }
        for scored in words {
            let ScoredWord { word, say, best, .. } = scored;
            let group = model.group_of(word.script);
            let scores = evidence.scores_of(scored, group);
            let mut limit = say.limit * QUARTERS;
            if model.has_lender && word.script == Script::Latin {
                let as_english = (best - scores[0].0[0]).min(FAR_BEHIND) * say.sixteenths / 16;
                let loan = say.loan_cost(group.first_weight(model.layout.word_bucket(word)));
                limit = limit.min(as_english + loan * QUARTERS);
            }
            let account = if say.is_aside { &mut self.asides } else { &mut self.main };
            account.foreign[word.script as usize] += say.foreign_cost(word);
            for (score, strip) in scores.iter().zip(group.strips.clone()) {
                let behind = zero.splat(*best).sub(zero.load(score)).min(zero.splat(FAR_BEHIND));
                let cost =
                    behind.mul(zero.splat(say.sixteenths)).shift_right_4().min(zero.splat(limit));
                let mask = zero.load(&model.script_masks[word.script as usize][strip]);
                account.own[strip] = zero.load(&account.own[strip]).add(cost.and(mask)).store();
            }
        }
    }

    /// Sets each lane to minus its costs in nats. Only classes of `scripts` are considered.
    #[inline(always)]
    pub fn settle(&self, model: &BoundedModel, scripts: u8, scores: &mut [f32]) {
        let nats = |quarters: u16| f32::from(quarters) / f32::from(QUARTERS);
        // The limit is on how far asides put a class behind the one that they suit best.
        let mut least_for_asides = f32::MAX;
        for script in Script::among(scripts) {
            let least =
                self.asides.own()[model.lanes_of(script)].iter().fold(u16::MAX, |a, &b| a.min(b));
            least_for_asides = least_for_asides.min(nats(least) + self.asides.foreign_to(script));
        }
        scores.fill(EXCLUDED);
        for script in Script::among(scripts) {
            let lanes = model.lanes_of(script);
            let foreign = self.main.foreign_to(script);
            let foreign_asides = self.asides.foreign_to(script) - least_for_asides;
            let limit = asides_limit(script);
            let own = self.main.own()[lanes.clone()].iter().zip(&self.asides.own()[lanes.clone()]);
            for (score, (&main, &asides)) in scores[lanes].iter_mut().zip(own) {
                let asides = nats(asides) + foreign_asides;
                *score = -(nats(main) + foreign + if asides < limit { asides } else { limit });
            }
        }
    }
}
