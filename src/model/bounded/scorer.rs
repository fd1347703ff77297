//! Scores one text after another with a bounded model.
//!
//! Most of a text's time would go to waiting for rows from memory, so three texts are under way
//! at once. The newest is cleaned, and the rows of its words are asked for. The one before it gets
//! its glance, and if that does not settle it, the rows of its n-grams are asked for. The oldest is
//! answered.

use super::costs::Costs;
use super::doubt;
use super::evidence::Evidence;
use super::glance::Glance;
use super::spec::Class;
use super::table::{BoundedModel, STRIP};
use crate::kernel::{Kernel, Lanes, Row, Work, exp, rank};
use crate::model::answer::{Candidate, EXCLUDED, NO_ANSWER, Policy, Prediction};
use crate::text::{Cleaner, Rules, Script, Words};

const STAGES: usize = 3;
/// Below any score: that of a class whose script is not in the text.
const OUT_OF_REACH: f32 = -1e6;
/// So many cache lines of the next text are asked for.
const FETCHED_LINES: usize = 4;

pub struct Scorer<'m> {
    model: &'m BoundedModel,
    kernel: Kernel,
    /// The newest first.
    texts: [Box<Text<'m>>; STAGES],
    costs: Costs,
    /// For each lane, as is `scores`.
    priors: Vec<f32>,
    scores: Vec<f32>,
    /// The lanes of the classes in Latin letters that the policy leaves out, mixed ones aside.
    left_out: Vec<usize>,
    /// The lanes of the mixed classes, if any class is left out. One is only answered where it
    /// fits better than all of those, or `languages = ["ru"]` would make all English Russian.
    on_probation: Vec<usize>,
}

struct Text<'m> {
    cleaner: Cleaner,
    glance: Glance<'m>,
    evidence: Evidence,
    progress: Progress,
}

#[derive(Clone, Copy)]
enum Progress {
    /// There is no text here, or it has its answer.
    Done,
    Cleaned,
    AwaitsGlance,
    /// A glance has found its class.
    Settled(usize),
    AwaitsWeighing,
}

/// One of a scorer's steps, to be run with vector instructions.
enum Step<'t> {
    /// Takes each text one stage further, and starts to fetch the one that comes next.
    Advance { upcoming: &'t str },
    /// Takes the newest text through all stages.
    Finish,
    /// Weighs the newest text in full, whatever a glance says.
    Weigh,
    /// Scores one word of the newest text as if it stood alone.
    WeighWord(usize),
}

impl<'m> Work for (&mut Scorer<'m>, Step<'_>) {
    type Output = Option<Prediction<'m>>;

    #[inline(always)]
    fn run<V: Lanes>(self, zero: V) -> Option<Prediction<'m>> {
        let (scorer, step) = self;
        let model = scorer.model;
        let places = match step {
            Step::Advance { upcoming } => {
                let bytes = upcoming.as_bytes();
                for line in 0..FETCHED_LINES {
                    if let Some(byte) =
                        bytes.get((line * size_of::<Row>()).min(bytes.len().wrapping_sub(1)))
                    {
                        zero.prefetch(byte);
                    }
                }
                [2, 1, 0]
            }
            Step::Finish => [0; STAGES],
            Step::Weigh => {
                let Text { cleaner, evidence, .. } = &mut *scorer.texts[0];
                evidence.prepare(zero, model, cleaner.words());
                scorer.weigh(zero, 0);
                return None;
            }
            Step::WeighWord(index) => {
                let evidence = &scorer.texts[0].evidence;
                scorer.costs.add_up(zero, model, evidence, &evidence.words[index..=index]);
                scorer.costs.settle(model, u8::MAX, &mut scorer.scores);
                return None;
            }
        };
        let mut answer = None;
        for place in places {
            answer = scorer.advance(zero, place).or(answer);
        }
        answer
    }
}

impl<'m> Scorer<'m> {
    pub fn new(model: &'m BoundedModel, policy: &Policy, kernel: Kernel) -> Self {
        let mut priors = vec![EXCLUDED; model.strips() * STRIP];
        for (index, class) in model.spec.classes.iter().enumerate() {
            let own = policy.fitted_priors.iter().flatten().nth(index).unwrap_or(&class.prior);
            priors[model.lane_of(index)] = policy.prior_of(&class.label, *own, class.even_prior);
        }
        let lanes_where = |test: &dyn Fn(&Class, usize) -> bool| -> Vec<usize> {
            let lanes = model.lanes_of(Script::Latin).zip(&model.spec.classes);
            lanes.filter(|&(lane, class)| test(class, lane)).map(|(lane, _)| lane).collect()
        };
        let left_out = lanes_where(&|class, lane| !class.is_mixed() && priors[lane] == EXCLUDED);
        let on_probation = lanes_where(&|class, _| class.is_mixed() && !left_out.is_empty());
        let text = |_| {
            let cleaner = Cleaner::with_kernel(Rules::Words2, &policy.extra_patterns, kernel);
            let glance = Glance::new(model, &priors);
            Box::new(Text {
                cleaner,
                glance,
                evidence: Evidence::default(),
                progress: Progress::Done,
            })
        };
        Scorer {
            model,
            kernel,
            texts: std::array::from_fn(text),
            costs: Costs::new(model),
            scores: vec![0.0; priors.len()],
            priors,
            left_out,
            on_probation,
        }
    }

    fn take(&mut self, step: Step) -> Option<Prediction<'m>> {
        self.kernel.run((self, step))
    }

    #[inline]
    fn take_up(&mut self, text: &str) {
        self.texts[0].cleaner.clean(text);
        self.texts[0].progress = Progress::Cleaned;
    }

    pub fn classify(&mut self, text: &str) -> Prediction<'m> {
        self.take_up(text);
        self.take(Step::Finish).unwrap_or(NO_ANSWER)
    }

    pub fn classify_all<'t>(
        &mut self,
        texts: impl Iterator<Item = &'t str>,
        mut answer: impl FnMut(Prediction<'m>),
    ) {
        for text in &mut self.texts {
            text.progress = Progress::Done;
        }
        let mut texts = texts.map(Some).chain([None; STAGES - 1]).peekable();
        while let Some(text) = texts.next() {
            self.texts.swap(1, 2);
            self.texts.swap(0, 1);
            if let Some(text) = text {
                self.take_up(text);
            }
            let upcoming = texts.peek().copied().flatten().unwrap_or_default();
            if let Some(found) = self.take(Step::Advance { upcoming }) {
                answer(found);
            }
        }
    }

    /// Those of the text that `classify` had last.
    pub fn words(&self) -> &Words {
        self.texts[0].cleaner.words()
    }

    /// The allowed classes, with their scores for the text classified last.
    pub fn candidates(&mut self) -> Vec<Candidate<'m>> {
        self.take(Step::Weigh);
        let candidate = |(class, spec): (usize, &'m Class)| {
            let lane = self.model.lane_of(class);
            let score = self.scores[lane].max(OUT_OF_REACH) + self.priors[lane];
            (self.priors[lane] > EXCLUDED).then_some(Candidate { class, label: &spec.label, score })
        };
        self.model.spec.classes.iter().enumerate().filter_map(candidate).collect()
    }

    /// How far each word puts one class ahead of another. It follows `candidates`.
    pub fn leads(&mut self, best: usize, second: usize) -> Vec<f32> {
        let mut leads = vec![0.0; self.words().list().len()];
        for index in 0..self.texts[0].evidence.words.len() {
            self.take(Step::WeighWord(index));
            let [best, second] = [best, second].map(|class| self.scores[self.model.lane_of(class)]);
            leads[self.texts[0].evidence.words[index].index] = best - second;
        }
        leads
    }

    /// Takes one text a stage further. The last stage gives its answer.
    #[inline(always)]
    fn advance<V: Lanes>(&mut self, zero: V, place: usize) -> Option<Prediction<'m>> {
        let Text { cleaner, glance, evidence, progress } = &mut *self.texts[place];
        match std::mem::replace(progress, Progress::Done) {
            Progress::Done => {}
            Progress::Cleaned => {
                glance.prepare(zero, cleaner.words());
                *progress = Progress::AwaitsGlance;
            }
            Progress::AwaitsGlance => {
                match glance
                    .leader(zero)
                    .filter(|lane| !self.on_probation.contains(lane))
                    .and_then(|lane| self.model.class_in(lane))
                {
                    Some(class) => *progress = Progress::Settled(class),
                    None => {
                        evidence.prepare(zero, self.model, cleaner.words());
                        *progress = Progress::AwaitsWeighing;
                    }
                }
            }
            Progress::Settled(class) => return Some(self.answer(class, 1.0)),
            Progress::AwaitsWeighing => return Some(self.decide(zero, place)),
        }
        None
    }

    #[inline(always)]
    fn weigh<V: Lanes>(&mut self, zero: V, place: usize) {
        let Text { cleaner, evidence, .. } = &mut *self.texts[place];
        evidence.score(zero, self.model);
        self.costs.add_up(zero, self.model, evidence, &evidence.words);
        self.costs.settle(self.model, cleaner.words().scripts(), &mut self.scores);
        let to_beat = self.left_out.iter().map(|&lane| self.scores[lane]).fold(EXCLUDED, f32::max);
        for &lane in &self.on_probation {
            if self.scores[lane] < to_beat {
                self.scores[lane] = EXCLUDED;
            }
        }
    }

    #[inline(always)]
    fn decide<V: Lanes>(&mut self, zero: V, place: usize) -> Prediction<'m> {
        if self.texts[place].evidence.words.is_empty() {
            return NO_ANSWER;
        }
        self.weigh(zero, place);
        let model = self.model;
        let Text { cleaner, evidence, .. } = &*self.texts[place];
        let sharpness = model.spec.calibration.sharpness(cleaner.words().length());
        let lanes = model.lanes_around(cleaner.words().scripts());
        let (offset, posterior) =
            rank(&self.scores[lanes.clone()], &self.priors[lanes.clone()], sharpness);
        let best = lanes.start + offset;
        let total = |lane: usize| self.scores[lane] + self.priors[lane];
        let Some(class) = model.class_in(best).filter(|_| total(best) > EXCLUDED) else {
            return NO_ANSWER;
        };
        let Some(known) = doubt::chance_of_known(model, evidence, class) else {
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
