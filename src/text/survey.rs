//! Looks at 64 decoded characters at once, and mends the rare text that cannot be split that way.

use super::decoder::{CAPACITY, Decoded, FIRST};
use super::letters::{Class, Letter, SPACE, Separator};
use super::padded::BLOCK;
use crate::kernel::Lanes;

/// A bit for each of 64 characters.
pub(super) struct Survey {
    pub letters: u64,
    /// Letters that are the third of their kind, or follow one of another script.
    pub irregular: u64,
    /// Letters that are the same as the last but one.
    pub alternating: u64,
    pub quote: u64,
    pub face_part: u64,
}

#[inline(always)]
pub(super) fn survey(lanes: impl Lanes, text: &Decoded, block: usize) -> Survey {
    let from = (block - FIRST) % CAPACITY;
    let units = &text.units[from..][..BLOCK + FIRST];
    let classes = &text.classes[from..][..BLOCK + FIRST];
    let script = |index: usize| classes[index] & Letter::SCRIPT;
    let letters = lanes.bits(|index| script(index + FIRST) != 0);
    let changes_script =
        lanes.bits(|index| (script(index + 1) != 0) & (script(index + 1) != script(index + 2)));
    let as_last = lanes.bits(|index| units[index + FIRST] == units[index + 1]);
    let as_last_but_one = lanes.bits(|index| units[index + FIRST] == units[index]);
    Survey {
        letters,
        irregular: letters & (changes_script | as_last & as_last_but_one),
        alternating: letters & as_last_but_one,
        quote: lanes.bits(|index| classes[index + FIRST] == Separator::Quote as Class),
        face_part: lanes.bits(|index| classes[index + FIRST] & Separator::FACE_BIT != 0),
    }
}

/// Copies a text with a space at each change of script and no letter three times running.
/// Without `keeps_separators`, no three spaces are left either.
pub(super) fn regularise(text: &Decoded, out: &mut Decoded, keeps_separators: bool) {
    let mut end = FIRST;
    for index in FIRST..text.end {
        let (unit, class) = (text.units[index], text.classes[index]);
        let (script, before) = (class & Letter::SCRIPT, text.classes[index - 1] & Letter::SCRIPT);
        if (script ^ before).min(script).min(before) != 0 {
            (out.units[end], out.classes[end]) = (SPACE, Separator::Bracket as Class);
            end += 1;
        }
        if (unit ^ text.units[index - 1]) | (unit ^ text.units[index - 2]) != 0
            || (keeps_separators && script == 0)
        {
            (out.units[end], out.classes[end]) = (unit, class);
            end += 1;
        }
    }
    out.end = end;
}
