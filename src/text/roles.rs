//! Tells names, titles and quotations from the words that carry a sentence.

use super::letters::Script;
use super::word::Word;
use super::words::Words;

/// What a word's look and place suggest that it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Plain,
    /// Capitalised at the start of the text, and followed by a plain word.
    Opening,
    /// Capitalised among plain words, as names and titles are.
    Name,
    /// All in capitals, or in a text that has no plain word.
    Loud,
    Quoted,
    /// A small word between two names, as in a title.
    Particle,
}

impl Words {
    /// Sets `roles` to that of each word.
    pub fn roles(&self, roles: &mut Vec<Role>) {
        let words = self.list();
        let role = |word: &Word| {
            const BY_FIRST_TWO: [[Role; 2]; 2] = [[Role::Plain; 2], [Role::Name, Role::Loud]];
            let is_capital = |offset| usize::from(self.has_capital_at(word.start + offset));
            BY_FIRST_TWO[is_capital(0)][is_capital(1)]
        };
        roles.clear();
        roles.extend(words.iter().map(role));
        match roles[..] {
            _ if !roles.contains(&Role::Plain) => roles.fill(Role::Loud),
            [Role::Name, Role::Plain, ..] if words[0].script == words[1].script => {
                roles[0] = Role::Opening
            }
            _ => {}
        }
        // The small words inside a title or a name belong to it.
        let mut last_name = None;
        for index in 0..roles.len() {
            if roles[index] != Role::Name {
                continue;
            }
            let is_small = |word: &Word| word.len <= 3 && word.script == Script::Latin;
            if let Some(last) = last_name.replace(index)
                && index - last <= 3
                && words[last + 1..index].iter().all(is_small)
            {
                roles[last + 1..index].fill(Role::Particle);
            }
        }
        for quoted in self.quotations() {
            roles[quoted].fill(Role::Quoted);
        }
    }
}
