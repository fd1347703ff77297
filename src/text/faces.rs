//! Tells the letters that are part of a face, as in `¯\_(ツ)_/¯` and `ಠ_ಠ`, from words: they come
//! one or two at a time, between brackets and ornaments.

use super::letters::{Class, Separator};

/// What stands on one side of a word.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Neighbour {
    Nothing,
    /// A bracket or an ornament beyond one space.
    Apart,
    Bracket,
    Ornament,
}

impl Neighbour {
    fn new(next: Class, beyond: Class) -> Neighbour {
        match (Separator::of(next), Separator::of(beyond)) {
            (Some(Separator::Ornament), _) => Neighbour::Ornament,
            (Some(Separator::Bracket), _) => Neighbour::Bracket,
            (Some(Separator::Plain), Some(Separator::Ornament | Separator::Bracket)) => {
                Neighbour::Apart
            }
            _ => Neighbour::Nothing,
        }
    }
}

/// It takes more to doubt these letters.
pub(super) fn is_often_a_word(unit: &u16) -> bool {
    const WHISKERS: u16 = '彡' as u16;
    matches!(unit, 0..=0xff | 0x3400..=0x9fff | 0xac00..=0xd7a3) && *unit != WHISKERS
}

/// `before` and `after` are the classes of the two characters on each side, the nearer first.
pub(super) fn is_part_of_face(letters: &[u16], before: [Class; 2], after: [Class; 2]) -> bool {
    let sides = [Neighbour::new(before[0], before[1]), Neighbour::new(after[0], after[1])];
    let (weaker, stronger) = (sides[0].min(sides[1]), sides[0].max(sides[1]));
    match (letters.len(), letters.iter().any(is_often_a_word)) {
        (1, false) => stronger >= Neighbour::Bracket || weaker >= Neighbour::Apart,
        (1, true) => weaker >= Neighbour::Bracket,
        (2, false) => weaker >= Neighbour::Bracket && stronger == Neighbour::Ornament,
        _ => false,
    }
}
