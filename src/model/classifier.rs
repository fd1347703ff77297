//! Text in, label and confidence out, with a model of any format.

use super::answer::{Candidate, NO_ANSWER, Policy, Prediction};
use super::calibration::Observation;
use super::error::Error;
use super::forms::{Form, Model};
use super::{bounded, summed};
use crate::kernel;
use crate::text::Words;

/// How many nats a word speaks for the answer and against the runner-up.
#[derive(Debug, serde::Serialize)]
pub struct WordEvidence {
    pub word: String,
    pub evidence: f32,
}

/// Classifies texts with one [`Model`], on one thread.
pub struct Classifier<'m> {
    model: &'m Model,
    scorer: Scorer<'m>,
    min_confidence: f32,
}

enum Scorer<'m> {
    Summed(summed::Scorer<'m>),
    Bounded(bounded::Scorer<'m>),
}

/// Runs the same code on either scorer, which have the same methods.
macro_rules! either {
    ($scorer:expr, $name:ident => $code:expr) => {
        match $scorer {
            Scorer::Summed($name) => $code,
            Scorer::Bounded($name) => $code,
        }
    };
}

impl Model {
    /// A classifier with its own buffers. Reuse it: classifying then allocates nothing.
    pub fn classifier(&self) -> Classifier<'_> {
        Classifier::with_kernel(self, &Policy::default(), kernel::Kernel::fastest())
    }
}

impl<'m> Classifier<'m> {
    pub(super) fn with_kernel(model: &'m Model, policy: &Policy, kernel: kernel::Kernel) -> Self {
        let scorer = match &model.form {
            Form::Summed(model) => Scorer::Summed(summed::Scorer::new(model, policy, kernel)),
            Form::Bounded(model) => Scorer::Bounded(bounded::Scorer::new(model, policy, kernel)),
        };
        Classifier { model, scorer, min_confidence: policy.min_confidence }
    }

    pub(crate) fn with_policy(model: &'m Model, policy: &Policy) -> Result<Self, Error> {
        if let Some(unknown) = policy.candidates.iter().find(|label| !model.has_label(label)) {
            let mut labels: Vec<&str> = model.labels().collect();
            labels.sort_unstable();
            return Err(Error::UnknownLabel(unknown.clone(), labels.join(" ")));
        }
        Ok(Classifier::with_kernel(model, policy, kernel::Kernel::fastest()))
    }

    /// The most likely label. Text without words, and gibberish, gets `und`.
    pub fn classify(&mut self, text: &str) -> Prediction<'m> {
        let answer = either!(&mut self.scorer, scorer => scorer.classify(text));
        if answer.confidence >= self.min_confidence { answer } else { NO_ANSWER }
    }

    /// Gives the answers of [`Classifier::classify`] in order, faster: one text's weights are
    /// fetched from memory while another is worked on.
    pub fn classify_all<'t>(
        &mut self,
        texts: impl IntoIterator<Item = &'t str>,
        mut answer: impl FnMut(Prediction<'m>),
    ) {
        let least = self.min_confidence;
        let give = |found: Prediction<'m>| {
            answer(if found.confidence >= least { found } else { NO_ANSWER })
        };
        either!(&mut self.scorer, scorer => scorer.classify_all(texts.into_iter(), give));
    }

    /// The `count` most likely labels, the answer of `classify` first; only that if it is `und`.
    pub fn top(&mut self, text: &str, count: usize) -> Vec<Prediction<'m>> {
        let answer = self.classify(text);
        let calibration = self.model.calibration();
        let sharpness = calibration.sharpness(self.words().length());
        let ranking = self.ranking(answer);
        let odds = |candidate: &Candidate| kernel::exp(candidate.score.min(0.0) * sharpness);
        let all_odds: f32 = ranking.iter().map(odds).sum();
        let runner_up = |candidate: &Candidate<'m>| {
            let chance = (odds(candidate) / all_odds).min(1.0 - answer.confidence);
            let at_most = match self.scorer {
                Scorer::Summed(_) => 1.0,
                // Doubt that the language is known at all holds for every label.
                Scorer::Bounded(_) => answer.confidence * odds(candidate),
            };
            let confidence = (chance * calibration.ceiling).min(at_most);
            Prediction { label: candidate.label, confidence }
        };
        [answer].into_iter().chain(ranking.iter().skip(1).map(runner_up)).take(count).collect()
    }

    /// The cleaned text, and its words by how much they favour the answer over the runner-up.
    pub(crate) fn explain(&mut self, text: &str) -> (String, Vec<WordEvidence>) {
        let answer = self.classify(text);
        let leads = match self.ranking(answer)[..] {
            [best, second, ..] => {
                either!(&mut self.scorer, scorer => scorer.leads(best.class, second.class))
            }
            _ => Vec::new(),
        };
        let words = self.words();
        let named = |(word, evidence)| WordEvidence { word: words.spell(word), evidence };
        let mut evidence: Vec<WordEvidence> = words.list().iter().zip(leads).map(named).collect();
        evidence.sort_by(|a, b| b.evidence.total_cmp(&a.evidence));
        (words.joined(), evidence)
    }

    /// What calibration needs to know of one labelled text; nothing if the answer is `und`.
    pub(super) fn observe(&mut self, text: &str, label: &str) -> Option<Observation> {
        let answer = self.classify(text);
        (answer != NO_ANSWER).then(|| Observation {
            letters: self.words().length(),
            gaps: self
                .ranking(answer)
                .iter()
                .skip(1)
                .take(12)
                .map(|candidate| candidate.score)
                .collect(),
            correct: answer.label == label,
        })
    }

    /// Those of the text classified last.
    fn words(&self) -> &Words {
        either!(&self.scorer, scorer => scorer.words())
    }

    /// For the text classified last: `answer`, then the other allowed labels from best to worst.
    /// Scores count from the answer's. Empty for `und`.
    fn ranking(&mut self, answer: Prediction<'_>) -> Vec<Candidate<'m>> {
        let mut ranking = either!(&mut self.scorer, scorer => scorer.candidates());
        let is_answer = |candidate: &Candidate| candidate.label == answer.label;
        ranking.sort_by(|a, b| is_answer(b).cmp(&is_answer(a)).then(b.score.total_cmp(&a.score)));
        let Some(first) = ranking.first().copied().filter(is_answer) else { return Vec::new() };
        // A language that is written in several scripts has a class for each.
        let mut seen = std::collections::HashSet::new();
        ranking.retain(|candidate| seen.insert(candidate.label));
        for candidate in &mut ranking {
            candidate.score -= first.score;
        }
        ranking
    }
}
