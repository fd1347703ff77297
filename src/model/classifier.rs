//! Text in, label and confidence out.

use regex::Regex;

use super::calibration::Observation;
use super::kernel::{self, Kernel};
use super::packed::{CLASSES_PER_BLOCK, LANES};
use super::sketch::{Glimpse, Sketch};
use super::{Error, FULL_WEIGHT, Model, UNDETERMINED, Weights, word_weight};
use crate::text::{Cleaner, Features, Kind, Script, Word, Words};

/// The prior of a class that may not be answered.
const EXCLUDED: f32 = -1e30;

/// Shorter texts are too often abbreviations or names to be called gibberish.
const MIN_GIBBERISH_LETTERS: usize = 10;

/// An answer.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct Prediction<'m> {
    /// One of the model's labels, or `und`.
    pub label: &'m str,
    /// The chance that the label is right, from 0 to 1; 0 for `und`.
    pub confidence: f32,
}

const NO_ANSWER: Prediction<'static> = Prediction { label: UNDETERMINED, confidence: 0.0 };

/// A user's limits on the answers.
#[derive(Clone, Debug, Default)]
pub struct Policy {
    pub min_confidence: f32,
    /// The only labels to choose from; all if empty.
    pub candidates: Vec<String>,
    /// Removed from every text before cleaning.
    pub extra_patterns: Vec<Regex>,
}

/// How many nats a word speaks for the answer and against the runner-up.
#[derive(Debug, serde::Serialize)]
pub struct WordEvidence {
    pub word: String,
    pub evidence: f32,
}

/// Classifies texts with one [`Model`], on one thread.
pub struct Classifier<'m> {
    scorer: Scorer<'m>,
    current: Box<Slot>,
    /// The text whose rows are being fetched while `current` is answered.
    upcoming: Box<Slot>,
    priors: Vec<f32>,
    min_confidence: f32,
}

struct Slot {
    cleaner: Cleaner,
    glimpse: Glimpse,
}

impl Slot {
    fn load(&mut self, text: &str, scorer: &mut Scorer<'_>) {
        let words = self.cleaner.clean(text);
        if let Some(sketch) = scorer.sketch() {
            scorer.kernel.prepare(sketch, words, &mut scorer.features, &mut self.glimpse);
        }
    }
}

struct Scorer<'m> {
    model: &'m Model,
    kernel: Kernel,
    features: Features,
    /// A log-likelihood per class, padded for the kernel.
    scores: Vec<f32>,
}

impl<'m> Scorer<'m> {
    fn sketch(&self) -> Option<&'m Sketch> {
        match &self.model.weights {
            Weights::Packed(weights) => weights.sketch.as_ref(),
            Weights::Exact(_) => None,
        }
    }

    fn score(&mut self, words: &Words, chosen: &[Word]) {
        let spec = &self.model.spec;
        match &self.model.weights {
            Weights::Exact(weights) => {
                weights.score(spec, (words, chosen), &mut self.features, &mut self.scores);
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
                        self.kernel.score(input, &mut self.features, lanes);
                    }
                }
            }
        }
    }
}

impl<'m> Classifier<'m> {
    pub(super) fn new(model: &'m Model, extra_patterns: &[Regex]) -> Self {
        let slot = || {
            Box::new(Slot {
                cleaner: Cleaner::new(model.kind(), extra_patterns),
                glimpse: Glimpse::default(),
            })
        };
        let width = match &model.weights {
            Weights::Packed(weights) => weights.blocks.len() * LANES,
            Weights::Exact(_) => model.spec.classes.len().next_multiple_of(16),
        };
        let mut priors: Vec<f32> = model.spec.classes.iter().map(|class| class.prior).collect();
        priors.resize(width, EXCLUDED);
        let (kernel, features) = (Kernel::fastest(), Features::default());
        Classifier {
            scorer: Scorer { model, kernel, features, scores: vec![0.0; width] },
            current: slot(),
            upcoming: slot(),
            priors,
            min_confidence: 0.0,
        }
    }

    pub(crate) fn with_policy(model: &'m Model, policy: &Policy) -> Result<Self, Error> {
        let mut classifier = Classifier::new(model, &policy.extra_patterns);
        classifier.min_confidence = policy.min_confidence;
        if let Some(unknown) = policy.candidates.iter().find(|c| model.class_of(c).is_none()) {
            let mut labels: Vec<&str> = model.labels().collect();
            labels.sort_unstable();
            return Err(Error::UnknownLabel(unknown.clone(), labels.join(" ")));
        }
        for (prior, label) in classifier.priors.iter_mut().zip(model.labels()) {
            if !policy.candidates.is_empty() && !policy.candidates.iter().any(|c| c == label) {
                *prior = EXCLUDED;
            }
        }
        Ok(classifier)
    }

    #[cfg(test)]
    pub(super) fn with_kernel(mut self, kernel: Kernel) -> Self {
        self.scorer.kernel = kernel;
        self
    }

    /// The most likely label. Text without words, and gibberish, gets `und`.
    pub fn classify(&mut self, text: &str) -> Prediction<'m> {
        self.current.load(text, &mut self.scorer);
        self.decide()
    }

    /// Gives the answers of [`Classifier::classify`] in order, faster: one text's weights are
    /// fetched from memory while another is worked on.
    pub fn classify_all<'t>(
        &mut self,
        texts: impl IntoIterator<Item = &'t str>,
        mut answer: impl FnMut(Prediction<'m>),
    ) {
        let mut texts = texts.into_iter();
        let Some(first) = texts.next() else { return };
        self.current.load(first, &mut self.scorer);
        for text in texts {
            self.upcoming.load(text, &mut self.scorer);
            answer(self.decide());
            std::mem::swap(&mut self.current, &mut self.upcoming);
        }
        answer(self.decide());
    }

    fn decide(&mut self) -> Prediction<'m> {
        let words = self.current.cleaner.words();
        if words.list().is_empty() {
            return NO_ANSWER;
        }
        if let Some(sketch) = self.scorer.sketch()
            && let Some(lane) = self.scorer.kernel.leader(sketch, &self.current.glimpse)
            && let Some(class) = self.scorer.model.spec.classes.get(lane)
            && class.scripts & words.scripts() != 0
            && self.priors[lane] > EXCLUDED
        {
            return self.answer(lane, 1.0);
        }
        self.scorer.score(words, words.list());
        let sharpness = self.scorer.model.spec.calibration.sharpness(words.length());
        let (best, posterior) =
            self.scorer.kernel.rank(&self.scorer.scores, &self.priors, sharpness);
        if self.fits(best) { self.answer(best, posterior) } else { NO_ANSWER }
    }

    fn answer(&self, class: usize, posterior: f32) -> Prediction<'m> {
        let spec = &self.scorer.model.spec;
        let confidence = posterior * spec.calibration.ceiling;
        let class = spec.classes.get(class).filter(|_| confidence >= self.min_confidence);
        class.map_or(NO_ANSWER, |class| Prediction { label: &class.label, confidence })
    }

    /// The `count` most likely labels, the answer of `classify` first; only that if it is `und`.
    pub fn top(&mut self, text: &str, count: usize) -> Vec<Prediction<'m>> {
        let answer = self.classify(text);
        let spec = &self.scorer.model.spec;
        let sharpness = spec.calibration.sharpness(self.current.cleaner.words().length());
        let ranking = self.ranking(answer);
        let odds = |gap: f32| kernel::exp(gap.min(0.0) * sharpness);
        let all_odds: f32 = ranking.iter().map(|&(_, gap)| odds(gap)).sum();
        let runner_up = |&(class, gap): &(usize, f32)| Prediction {
            label: &spec.classes[class].label,
            confidence: (odds(gap) / all_odds).min(1.0 - answer.confidence)
                * spec.calibration.ceiling,
        };
        [answer].into_iter().chain(ranking.iter().skip(1).map(runner_up)).take(count).collect()
    }

    /// The cleaned text, and its words by how much they favour the answer over the runner-up.
    pub(crate) fn explain(&mut self, text: &str) -> (String, Vec<WordEvidence>) {
        let answer = self.classify(text);
        let ranking = self.ranking(answer);
        let words = self.current.cleaner.words();
        let mut evidence = Vec::new();
        if let [(best, _), (second, _), ..] = ranking[..] {
            for word in words.list() {
                self.scorer.score(words, &[*word]);
                let lead = self.scorer.scores[best] - self.scorer.scores[second];
                evidence.push(WordEvidence { word: words.spell(word), evidence: lead });
            }
        }
        evidence.sort_by(|a, b| b.evidence.total_cmp(&a.evidence));
        (words.joined(), evidence)
    }

    /// What calibration needs to know of one labelled text; nothing if the answer is `und`.
    pub(super) fn observe(&mut self, text: &str, label: &str) -> Option<Observation> {
        let answer = self.classify(text);
        (answer != NO_ANSWER).then(|| Observation {
            letters: self.current.cleaner.words().length(),
            gaps: self.ranking(answer).iter().skip(1).take(12).map(|&(_, gap)| gap).collect(),
            correct: answer.label == label,
        })
    }

    /// For the text classified last: the class of `answer`, then the other allowed ones from
    /// best to worst, each with its distance to the first. Empty for `und`.
    fn ranking(&mut self, answer: Prediction<'_>) -> Vec<(usize, f32)> {
        let Some(first) = self.scorer.model.class_of(answer.label) else { return Vec::new() };
        let words = self.current.cleaner.words();
        self.scorer.score(words, words.list());
        let total = |class: usize| self.scorer.scores[class] + self.priors[class];
        let allowed = (0..self.priors.len()).filter(|&class| self.priors[class] > EXCLUDED);
        let mut ranking: Vec<_> =
            allowed.map(|class| (class, total(class) - total(first))).collect();
        ranking.sort_by(|a, b| (b.0 == first).cmp(&(a.0 == first)).then(b.1.total_cmp(&a.1)));
        ranking
    }

    /// Whether the text scored last looks like the class at all, and not merely least unlike it.
    fn fits(&self, class: usize) -> bool {
        let (spec, words) = (&self.scorer.model.spec, self.current.cleaner.words());
        let score = self.scorer.scores[class];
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
