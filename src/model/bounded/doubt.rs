//! Judges whether a text looks like the best class at all, or is merely least unlike it.
//!
//! Text in a language that the model lacks gives itself away twice: its features are rare even
//! in the best class, and its words each prefer some other class.

use super::evidence::{Evidence, QUARTERS, ScoredWord};
use super::table::{BoundedModel, STRIP};
use crate::kernel::exp;
use crate::text::Script;

/// The log-odds that a text's language is known, before it is read.
const TRUST: f32 = 5.5;
/// What a long text adds to them: at the start, per nat of regret, and per nat of shortfall.
const TRUST_GAINED: f32 = 4.1;
const TRUST_PER_REGRET: f32 = -0.9;
const TRUST_PER_SHORTFALL: f32 = -1.77;
/// A text of this many words adds half of that.
const HALF_SAY_WORDS: f32 = 8.0;
const MAX_REGRET: u16 = 55 * QUARTERS;

/// The shortfall of letters that were typed at random.
const GIBBERISH: f32 = 5.5;
/// Shorter texts are too often abbreviations or names to be called gibberish.
const MIN_GIBBERISH_LETTERS: u32 = 10;
/// The shortfall of a script that the model has never seen.
const UNKNOWN_SCRIPT: f32 = 8.5;

/// Sums over the words that a class is judged by.
#[derive(Default)]
struct Fit {
    words: u32,
    letters: u32,
    /// In quarters of a nat, as is `regret`.
    score: u32,
    /// How far the class is behind each word's best.
    regret: u32,
}

/// The chance that the text is in a language of the model; nothing if it is in no language.
#[inline(always)]
pub fn chance_of_known(model: &BoundedModel, evidence: &Evidence, class: usize) -> Option<f32> {
    let (spec, script) = (&model.spec, model.spec.classes[class].script);
    let mut fit = Fit::of(model, evidence, class, |word| !word.say.is_aside);
    if fit.words == 0 {
        fit = Fit::of(model, evidence, class, |_| true);
    }
    let features = fit.letters * spec.space.ngrams.count() as u32 + fit.words;
    let shortfall = spec.usual_fit - fit.score as f32 / f32::from(QUARTERS) / features as f32;
    let is_no_language = match script {
        _ if fit.score == 0 => true,
        Script::Latin | Script::Other
            if evidence.words.iter().all(|scored| scored.word.len == 1) =>
        {
            true
        }
        Script::Latin | Script::Cyrillic => {
            fit.letters >= MIN_GIBBERISH_LETTERS && shortfall > GIBBERISH
        }
        Script::Other | Script::Unspaced => shortfall > UNKNOWN_SCRIPT,
        Script::Arabic | Script::Han | Script::Hangul => false,
    };
    if is_no_language {
        return None;
    }
    if script.is_dense() || spec.usual_fit == 0.0 {
        return Some(1.0);
    }
    let words = fit.words as f32;
    let regret = fit.regret as f32 / f32::from(QUARTERS) / words;
    let gained = TRUST_GAINED + TRUST_PER_REGRET * regret + TRUST_PER_SHORTFALL * shortfall;
    Some(logistic(TRUST + gained * words / (words + HALF_SAY_WORDS)))
}

impl Fit {
    #[inline(always)]
    fn of(
        model: &BoundedModel,
        evidence: &Evidence,
        class: usize,
        counts: impl Fn(&ScoredWord) -> bool,
    ) -> Fit {
        let spec = &model.spec.classes[class];
        let group = model.group_of(spec.script);
        let (lane, may_borrow) =
            (class - group.classes.start, model.has_lender && spec.script == Script::Latin);
        let mut fit = Fit::default();
        for scored in evidence
            .words
            .iter()
            .filter(|scored| scored.word.script == spec.script && counts(scored))
        {
            let scores = evidence.scores_of(scored, group);
            let own = scores[lane / STRIP].0[lane % STRIP];
            let borrowed = if may_borrow { scores[0].0[0] } else { 0 };
            let earned = own - u16::from(spec.bonus) * scored.letters_read();
            fit.words += 1;
            fit.letters += u32::from(scored.letters_read());
            fit.score += u32::from(earned.max(borrowed));
            fit.regret += u32::from((scored.best - own.max(borrowed)).min(MAX_REGRET));
        }
        fit
    }
}

#[inline(always)]
fn logistic(log_odds: f32) -> f32 {
    let lesser = exp(-log_odds.abs());
    (if log_odds > 0.0 { 1.0 } else { lesser }) / (1.0 + lesser)
}
