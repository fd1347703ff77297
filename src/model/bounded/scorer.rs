//! Scores one text after another with a bounded model.

use super::costs::Costs;
use super::doubt;
use super::evidence::Evidence;
use super::glance::Glance;
use super::table::{BoundedModel, STRIP};
use crate::model::answer::{Candidate, EXCLUDED, NO_ANSWER, Policy, Prediction};
use crate::model::kernel::{Kernel, Lanes, Work, exp, rank};
use crate::text::{Cleaner, Rules, Words};

pub struct Scorer<'m> {
    model: &'m BoundedModel,
    kernel: Kernel,
    current: Box<Text<'m>>,
    /// The text whose rows are being fetched while `current` is answered.
    upcoming: Box<Text<'m>>,
    evidence: Evidence,
    costs: Costs,
    /// For each lane, as is `scores`.
    priors: Vec<f32>,
    scores: Vec<f32>,
}

struct Text<'m> {
    cleaner: Cleaner,
    glance: Glance<'m>,
}

/// One of a scorer's steps, to be run with vector instructions.
enum Step {
    /// Starts to fetch the upcoming text's rows, and answers the current one if there is one.
    Advance {
        has_current: bool,
    },
    Decide,
    Weigh,
    /// Scores one word of the evidence as if it stood alone.
    WeighWord(usize),
}

impl<'m> Work for (&mut Scorer<'m>, Step) {
    type Output = Prediction<'m>;

    #[inline(always)]
    fn run<V: Lanes>(self, zero: V) -> Prediction<'m> {
        let (scorer, step) = self;
        if let Step::Advance { .. } = step {
            let Text { cleaner, glance } = &mut *scorer.upcoming;
            glance.prepare(zero, cleaner.words());
        }
        match step {
            Step::Advance { has_current: false } => {}
            Step::Advance { has_current: true } | Step::Decide => return scorer.decide(zero),
            Step::Weigh => scorer.weigh(zero),
            Step::WeighWord(index) => {
                let Scorer { model, evidence, costs, scores, .. } = scorer;
                costs.add_up(zero, model, evidence, &evidence.words[index..=index]);
                costs.settle(model, u8::MAX, scores);
            }
        }
        NO_ANSWER
    }
}

impl<'m> Scorer<'m> {
    pub fn new(model: &'m BoundedModel, policy: &Policy, kernel: Kernel) -> Self {
        let mut priors = vec![EXCLUDED; model.strips() * STRIP];
        for (index, class) in model.spec.classes.iter().enumerate() {
            let own = policy.fitted_priors.iter().flatten().nth(index).unwrap_or(&class.prior);
            priors[model.lane_of(index)] = policy.prior_of(&class.label, *own, class.even_prior);
        }
        let text = || {
            let cleaner = Cleaner::new(Rules::Words2, &policy.extra_patterns);
            Box::new(Text { cleaner, glance: Glance::new(model, &priors) })
        };
        Scorer {
            model,
            kernel,
            current: text(),
            upcoming: text(),
            evidence: Evidence::default(),
            costs: Costs::new(model),
            scores: vec![0.0; priors.len()],
            priors,
        }
    }

    fn take(&mut self, step: Step) -> Prediction<'m> {
        self.kernel.run((self, step))
    }

    /// Makes `text` the current one, and returns the answer to the one before it.
    #[inline]
    fn take_up(&mut self, text: &str, has_current: bool) -> Prediction<'m> {
        self.upcoming.cleaner.clean(text);
        let found = self.take(Step::Advance { has_current });
        std::mem::swap(&mut self.current, &mut self.upcoming);
        found
    }

    pub fn classify(&mut self, text: &str) -> Prediction<'m> {
        self.take_up(text, false);
        self.take(Step::Decide)
    }

    pub fn classify_all<'t>(
        &mut self,
        texts: impl Iterator<Item = &'t str>,
        mut answer: impl FnMut(Prediction<'m>),
    ) {
        let mut has_current = false;
        for text in texts {
            let found = self.take_up(text, has_current);
            if has_current {
                answer(found);
            }
            has_current = true;
        }
        if has_current {
            answer(self.take(Step::Decide));
        }
    }

    pub fn words(&self) -> &Words {
        self.current.cleaner.words()
    }

    /// The allowed classes that are written in a script of the text classified last.
    pub fn candidates(&mut self) -> Vec<Candidate<'m>> {
        self.take(Step::Weigh);
        let classes = self.model.spec.classes.iter().enumerate();
        let candidates = classes.map(|(class, spec)| {
            let lane = self.model.lane_of(class);
            Candidate { class, label: &spec.label, gap: self.scores[lane] + self.priors[lane] }
        });
        candidates.filter(|candidate| candidate.gap > EXCLUDED).collect()
    }

    /// How far each word puts one class ahead of another. It follows `candidates`.
    pub fn leads(&mut self, best: usize, second: usize) -> Vec<f32> {
        let mut leads = vec![0.0; self.words().list().len()];
        for index in 0..self.evidence.words.len() {
            self.take(Step::WeighWord(index));
            let [best, second] = [best, second].map(|class| self.scores[self.model.lane_of(class)]);
            leads[self.evidence.words[index].index] = best - second;
        }
        leads
    }

    #[inline(always)]
    fn weigh<V: Lanes>(&mut self, zero: V) {
        let Scorer { model, current, evidence, costs, scores, .. } = self;
        evidence.gather(zero, model, current.cleaner.words());
        costs.add_up(zero, model, evidence, &evidence.words);
        costs.settle(model, current.cleaner.words().scripts(), scores);
    }

    #[inline(always)]
    fn decide<V: Lanes>(&mut self, zero: V) -> Prediction<'m> {
        let model = self.model;
        if self.words().list().is_empty() {
            return NO_ANSWER;
        }
        if let Some(class) = self.current.glance.leader(zero).and_then(|lane| model.class_in(lane))
        {
            return self.answer(class, 1.0);
        }
        self.weigh(zero);
        let sharpness = model.spec.calibration.sharpness(self.words().length());
        let lanes = model.lanes_around(self.words().scripts());
        let (place, posterior) =
            rank(&self.scores[lanes.clone()], &self.priors[lanes.clone()], sharpness);
        let best = lanes.start + place;
        let total = |lane: usize| self.scores[lane] + self.priors[lane];
        let Some(class) = model.class_in(best).filter(|_| total(best) > EXCLUDED) else {
            return NO_ANSWER;
        };
        let Some(known) = doubt::chance_of_known(model, &self.evidence, class) else {
            return NO_ANSWER;
        };
        let odds_of_namesakes: f32 = model.namesakes[class]
            .iter()
            .map(|&lane| exp((total(lane) - total(best)) * sharpness))
            .sum();
        self.answer(class, (posterior * (1.0 + odds_of_namesakes)).min(1.0) * known)
    }

    fn answer(&self, class: usize, chance: f32) -> Prediction<'m> {
        let spec = &self.model.spec;
        Prediction {
            label: &spec.classes[class].label,
            confidence: chance * spec.calibration.ceiling,
        }
    }
}
