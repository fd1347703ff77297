//! How much a word may count against a class, by its role and its script.
//!
//! The figures are in nats, and were fitted together with the bundled model's priors;
//! docs/accuracy.md has the method. Stored models depend on them.

use crate::text::{Role, Script, Word};

/// What all asides of a text together can cost a class in Latin letters, and any other class.
const ASIDES_LIMIT: [f32; 2] = [44.0, 38.0];
/// A word of English that weighs more than this is grammar, which is not borrowed so lightly.
const COMMON_WORD_WEIGHT: u16 = 8;

pub struct Say {
    /// What a nat of a class's distance from the word's best costs it, in sixteenths.
    pub sixteenths: u16,
    /// The most that the word costs a class of its own script.
    pub limit: u16,
    /// What it costs a class to take the word for English.
    loan: u16,
    /// Scales what it costs a class of another script.
    foreignness: f32,
    pub is_aside: bool,
}

impl Say {
    #[inline(always)]
    pub fn of(word: &Word, role: Role) -> Say {
        let (sixteenths, limit, loan, foreignness, is_aside) = match role {
            Role::Plain => (16, 55, 12, 1.0, false),
            Role::Opening => (20, 52, 18, 1.5, false),
            Role::Loud => (20, 30, 9, 1.0, false),
            Role::Name => (12, 26, 5, 0.75, true),
            Role::Quoted => (12, 23, 3, 0.25, true),
            Role::Particle => (8, 20, 7, 0.75, true),
        };
        let sixteenths = if word.script.is_dense() { 3 * sixteenths } else { sixteenths };
        Say { sixteenths, limit, loan, foreignness, is_aside }
    }

    /// For a word that has this weight as a whole in English.
    #[inline(always)]
    pub fn loan_cost(&self, weight_in_english: u16) -> u16 {
        self.loan + weight_in_english.saturating_sub(COMMON_WORD_WEIGHT)
    }

    /// What the word costs a class that is written in another script. Latin letters cost least,
    /// since they turn up in every language.
    #[inline(always)]
    pub fn foreign_cost(&self, word: &Word) -> f32 {
        let (per_word, per_letter) = match word.script {
            Script::Latin => (21.0, 0.0),
            Script::Cyrillic | Script::Arabic | Script::Other => (26.0, 5.0),
            Script::Han => (16.0, 12.0),
            Script::Hangul => (8.0, 10.0),
            Script::Unspaced => (49.0, 7.0),
        };
        (per_word + per_letter * f32::from(word.len)) * self.foreignness
    }
}

#[inline(always)]
pub fn asides_limit(script_of_class: Script) -> f32 {
    ASIDES_LIMIT[usize::from(script_of_class != Script::Latin)]
}
