//! How much a word may count against a class, by its role and its script.
//!
//! The figures are in nats, and were fitted together with the bundled model's priors;
//! docs/accuracy.md has the method. Stored models depend on them.

use crate::text::{Role, Script, Word};

/// What all asides of a text together can cost a class in Latin letters, and any other class.
const ASIDES_LIMIT: [f32; 2] = [44.0, 38.0];
/// A word of English that weighs more than this is grammar, which is not borrowed so lightly.
const COMMON_WORD_WEIGHT: u16 = 8;
/// The most that a plain word costs a class of another script, however long it is.
const FOREIGN_LIMIT: f32 = 90.0;
/// A text tends to open in its own language, and to go on to greetings and titles in others.
const OPENING_SCRIPT_FACTOR: f32 = 2.0;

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
    /// `opening` is the script of the text's first word, unless that is an aside.
    #[inline(always)]
    pub fn of(word: &Word, role: Role, opening: Option<Script>) -> Say {
        let mut say = Say::of_role(role);
        if word.script.is_dense() {
            say.sixteenths *= 3;
        }
        if opening == Some(word.script) {
            say.foreignness *= OPENING_SCRIPT_FACTOR;
        }
        say
    }

    #[inline(always)]
    #[rustfmt::skip]
    pub fn of_role(role: Role) -> Say {
        match role {
            Role::Plain =>    Say { sixteenths: 16, limit: 55, loan: 12, foreignness: 1.0,  is_aside: false },
            Role::Opening =>  Say { sixteenths: 20, limit: 52, loan: 18, foreignness: 1.5,  is_aside: false },
            Role::Loud =>     Say { sixteenths: 20, limit: 30, loan: 9,  foreignness: 1.0,  is_aside: false },
            Role::Name =>     Say { sixteenths: 12, limit: 26, loan: 5,  foreignness: 0.75, is_aside: true },
            Role::Quoted =>   Say { sixteenths: 12, limit: 23, loan: 3,  foreignness: 0.25, is_aside: true },
            Role::Particle => Say { sixteenths: 8,  limit: 20, loan: 7,  foreignness: 0.75, is_aside: true },
        }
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
            Script::Latin => (17.0, 0.0),
            Script::Cyrillic | Script::Arabic | Script::Other => (26.0, 5.0),
            Script::Han => (16.0, 12.0),
            Script::Hangul => (8.0, 10.0),
            Script::Unspaced => (49.0, 7.0),
        };
        (per_word + per_letter * f32::from(word.len)).min(FOREIGN_LIMIT) * self.foreignness
    }
}

#[inline(always)]
pub fn asides_limit(script_of_class: Script) -> f32 {
    ASIDES_LIMIT[usize::from(script_of_class != Script::Latin)]
}
