//! Scores one text after another with a summed model.

use super::kernel;
use super::packed::CLASSES_PER_BLOCK;
use super::sketch::{Glimpse, Sketch};
use super::spec::{FULL_WEIGHT, word_weight};
use super::weights::{SummedModel, Weights};
use crate::kernel::{Kernel, Lanes, Work, rank};
use crate::model::answer::{Candidate, EXCLUDED, NO_ANSWER, Policy, Prediction, Prior};
use crate::model::rows::LANES;
use crate::text::{Cleaner, Features, Kind, Script, Word, Words};

/// Shorter texts are too often abbreviations or names to be called gibberish.
const MIN_GIBBERISH_LETTERS: usize = 10;

pub struct Scorer<'m> {
    model: &'m SummedModel,
    kernel: Kernel,
    /// It has the model's own priors built in, so it is of no use with others.
    sketch: Option<&'m Sketch>,
    current: Box<Slot>,
    /// The text whose rows are being fetched while `current` is answered.
    upcoming: Box<Slot>,
    features: Features,
    priors: Vec<f32>,
    /// A log-likelihood per class, padded for the kernel.
    scores: Vec<f32>,
}

struct Slot {
    cleaner: Cleaner,
    glimpse: Glimpse,
}

/// One of a scorer's steps, to be run with vector instructions.
enum Step {
    /// Starts to fetch the upcoming text's rows.
    Prepare,
    Decide,
    /// Scores the current text, or one of its words.
    Score(Option<Word>),
}

impl<'m> Work for (&mut Scorer<'m>, Step) {
    type Output = Prediction<'m>;

    #[inline(always)]
    fn run<V: Lanes>(self, zero: V) -> Prediction<'m> {
        let (scorer, step) = self;
        match step {
            Step::Prepare => {
                let Slot { cleaner, glimpse } = &mut *scorer.upcoming;
                if let Some(sketch) = scorer.sketch {
                    kernel::prepare(zero, sketch, cleaner.words(), &mut scorer.features, glimpse);
                }
            }
            Step::Decide => return scorer.decide(zero),
            Step::Score(word) => scorer.score(zero, word),
        }
        NO_ANSWER
    }
}

impl<'m> Scorer<'m> {
    pub fn new(model: &'m SummedModel, policy: &Policy, kernel: Kernel) -> Self {
        let slot = || {
            let cleaner = Cleaner::with_kernel(model.spec.rules(), &policy.extra_patterns, kernel);
            Box::new(Slot { cleaner, glimpse: Glimpse::default() })
        };
        let (width, sketch) = match &model.weights {
            Weights::Packed(weights) => (weights.blocks.len() * LANES, weights.sketch.as_ref()),
            Weights::Exact(_) => (model.spec.classes.len().next_multiple_of(16), None),
        };
        let classes = model.spec.classes.iter();
        let mut priors: Vec<f32> =
            classes.map(|class| policy.prior_of(&class.label, class.prior, 0.0)).collect();
        priors.resize(width, EXCLUDED);
        Scorer {
            model,
            kernel,
            sketch: sketch.filter(|_| policy.prior == Prior::Model),
            current: slot(),
            upcoming: slot(),
            features: Features::default(),
            priors,
            scores: vec![0.0; width],
        }
    }

    fn take(&mut self, step: Step) -> Prediction<'m> {
        self.kernel.run((self, step))
    }

    fn load_upcoming(&mut self, text: &str) {
        self.upcoming.cleaner.clean(text);
        self.take(Step::Prepare);
    }

    pub fn classify(&mut self, text: &str) -> Prediction<'m> {
        self.load_upcoming(text);
        std::mem::swap(&mut self.current, &mut self.upcoming);
        self.take(Step::Decide)
    }

    pub fn classify_all<'t>(
        &mut self,
        texts: impl Iterator<Item = &'t str>,
        mut answer: impl FnMut(Prediction<'m>),
    ) {
        let mut has_current = false;
        for text in texts {
            self.load_upcoming(text);
            if std::mem::replace(&mut has_current, true) {
                answer(self.take(Step::Decide));
            }
            std::mem::swap(&mut self.current, &mut self.upcoming);
        }
        if has_current {
            answer(self.take(Step::Decide));
        }
    }

    pub fn words(&self) -> &Words {
        self.current.cleaner.words()
    }

    /// The allowed classes, for the text classified last.
    pub fn candidates(&mut self) -> Vec<Candidate<'m>> {
        self.take(Step::Score(None));
        let classes = self.model.spec.classes.iter().enumerate();
        let allowed = classes.filter(|(class, _)| self.priors[*class] > EXCLUDED);
        allowed
            .map(|(class, spec)| Candidate {
                class,
                label: &spec.label,
                score: self.scores[class] + self.priors[class],
            })
            .collect()
    }

    /// How far each word puts one class ahead of another.
    pub fn leads(&mut self, best: usize, second: usize) -> Vec<f32> {
        let words = self.words().list().to_vec();
        let lead = |word| {
            self.take(Step::Score(Some(word)));
            self.scores[best] - self.scores[second]
        };
        words.into_iter().map(lead).collect()
    }

    #[inline(always)]
    fn score<V: Lanes>(&mut self, zero: V, only: Option<Word>) {
        let (spec, words) = (&self.model.spec, self.current.cleaner.words());
        let chosen = if only.is_some() { only.as_slice() } else { words.list() };
        match &self.model.weights {
            Weights::Exact(weights) => {
                weights.score(spec, (words, chosen), &mut self.features, &mut self.scores)
            }
            // Backwards, so that a block's repeated first lane is overwritten by the one before.
            Weights::Packed(weights) => {
                for (index, block) in weights.blocks.iter().enumerate().rev() {
                    if let Some(lanes) = self.scores[index * CLASSES_PER_BLOCK..].first_chunk_mut()
                    {
                        let input = kernel::Input {
                            space: spec.space,
                            loan_cost: spec.loan_cost,
                            block,
                            words,
                            chosen,
                        };
                        kernel::score(zero, input, &mut self.features, lanes);
                    }
                }
            }
        }
    }

    #[inline(always)]
    fn decide<V: Lanes>(&mut self, zero: V) -> Prediction<'m> {
        let (spec, words) = (&self.model.spec, self.current.cleaner.words());
        if words.list().is_empty() {
            return NO_ANSWER;
        }
        if let Some(sketch) = self.sketch
            && let Some(lane) = kernel::leader(zero, sketch, &self.current.glimpse)
            && let Some(class) = spec.classes.get(lane)
            && class.scripts & words.scripts() != 0
            && self.priors[lane] > EXCLUDED
        {
            return self.answer(lane, 1.0);
        }
        let sharpness = spec.calibration.sharpness(words.length());
        self.score(zero, None);
        let (best, posterior) = rank(&self.scores, &self.priors, sharpness);
        if self.fits(best) { self.answer(best, posterior) } else { NO_ANSWER }
    }

    fn answer(&self, class: usize, posterior: f32) -> Prediction<'m> {
        let spec = &self.model.spec;
        let confidence = posterior * spec.calibration.ceiling;
        spec.classes
            .get(class)
            .map_or(NO_ANSWER, |class| Prediction { label: &class.label, confidence })
    }

    /// Whether the text scored last looks like the class at all, and not merely least unlike it.
    fn fits(&self, class: usize) -> bool {
        let (spec, words) = (&self.model.spec, self.current.cleaner.words());
        let score = self.scores[class];
        if spec.kind != Kind::Language {
            return true;
        }
        let is_all = |script: Script| words.scripts() == script.bit();
        let is_long = words.length() - words.list().len() >= MIN_GIBBERISH_LETTERS;
        let strictness = match () {
            () if (is_all(Script::Latin) || is_all(Script::Cyrillic)) && is_long => 1.0,
            // Many scripts share this class, and the model may know nothing of this one.
            () if is_all(Script::Other) => 0.4,
            () => 0.0,
        };
        let weighted =
            |word: &Word| Features::positions(word).len() * usize::from(word_weight(word));
        let features = words.list().iter().map(weighted).sum::<usize>() * spec.space.ngrams.count();
        score > strictness * spec.min_fit * features as f32 / f32::from(FULL_WEIGHT)
            && spec.classes[class].scripts & words.scripts() != 0
    }
}
