//! Checks the ids that a file has, and derives those that it lacks.

use std::collections::HashMap;
use std::hash::BuildHasher;

use sha2::{Digest, Sha256};

use crate::import::looks::{is_digits, share};

/// Repeats of a text without an id are told apart among this many texts.
const MAX_REMEMBERED_TEXTS: usize = 3_000_000;
/// An id that comes again is noticed among this many.
const MAX_REMEMBERED_IDS: usize = 900_000;

#[derive(Default)]
pub struct Ids {
    /// How often each text and date has come, by its hash.
    repeats: HashMap<u64, u32>,
    /// The hash of the text that each id first came with, by the id's hash.
    texts: HashMap<u64, u64>,
}

impl Ids {
    /// Whether an earlier record had this id and another text. The table keeps only one of them.
    pub fn is_taken(&mut self, id: &str, text: &str) -> bool {
        if self.texts.len() >= MAX_REMEMBERED_IDS {
            self.texts.clear();
        }
        let [id, text] = [id, text].map(|value| self.texts.hasher().hash_one(value));
        *self.texts.entry(id).or_insert(text) != text
    }

    /// The same for the same text, date and count of earlier repeats; stored rows depend on it.
    pub fn derive(&mut self, text: &str, created_at: Option<jiff::Timestamp>) -> DerivedId {
        let mut hasher = Sha256::new_with_prefix(
            created_at.map_or(0, |moment| moment.as_microsecond()).to_be_bytes(),
        );
        hasher.update(text);
        if self.repeats.len() >= MAX_REMEMBERED_TEXTS {
            self.repeats.clear();
        }
        let first = DerivedId(hasher.clone().finalize().into());
        let repeats = self.repeats.entry(first.first_eight()).or_default();
        hasher.update(repeats.to_be_bytes());
        *repeats += 1;
        DerivedId(hasher.finalize().into())
    }
}

pub struct DerivedId([u8; 32]);

impl DerivedId {
    fn first_eight(&self) -> u64 {
        self.0.iter().take(8).fold(0, |all, &byte| all << 8 | u64::from(byte))
    }

    /// A negative number fits text and bigint, and is no real post's id.
    pub fn as_number(&self) -> String {
        format!("-{}", self.first_eight() >> 1)
    }

    pub fn as_uuid(&self) -> String {
        let hex = hex::encode(self.0);
        [&hex[..8], &hex[8..12], &hex[12..16], &hex[16..20], &hex[20..32]].join("-")
    }
}

/// Whether a long id ends in the zeros of a spreadsheet's fifteen digits.
pub fn looks_rounded(id: &str) -> bool {
    id.len() > 16 && is_digits(id) && id.bytes().skip(15).all(|byte| byte == b'0')
}

/// An id without what was put around it to keep it from being rounded. It fails if it was rounded.
pub fn clean(id: &str) -> Result<&str, String> {
    let formula = id.strip_prefix("=\"").and_then(|id| id.strip_suffix('"'));
    // rtweet adds an x each time that it writes a file.
    let marked = Some(id.trim_start_matches('x')).filter(|digits| digits.len() >= 10);
    let wrapped = formula.or(id.strip_prefix('\'')).or(marked);
    let id = wrapped.filter(|inner| is_digits(inner)).unwrap_or(id);
    let whole = id.strip_suffix(".0").or(id.strip_suffix(",0")).filter(|whole| is_digits(whole));
    let is_scientific = id.split_once(['e', 'E']).is_some_and(|(mantissa, exponent)| {
        let is_marked = mantissa.contains(['.', ',']) || exponent.starts_with('+');
        is_marked
            && is_digits(&mantissa.replace(['.', ','], ""))
            && is_digits(exponent.trim_start_matches('+'))
    });
    // A float holds fifteen digits exactly.
    if is_scientific || whole.is_some_and(|whole| whole.len() > 15) {
        return Err(rounded(id));
    }
    Ok(whole.unwrap_or(id))
}

pub fn rounded(id: &str) -> String {
    format!(
        "the id {} was rounded by a spreadsheet or a data frame; export the ids as text, or derive new ones with --id-field ''",
        crate::wording::cut(id, 40)
    )
}

/// Whether a column is about something that has many posts, such as their author. `pairs` are its
/// values with their texts. Rounded ids repeat too, and are refused as that.
pub fn repeats_too_often(pairs: &[(&str, &str)], is_trusted: bool) -> bool {
    let mut ids = Ids::default();
    let is_repeat = |(id, text): &&(&str, &str)| {
        clean(id).is_ok_and(|id| !looks_rounded(id) && ids.is_taken(id, text))
    };
    let repeats = pairs.iter().filter(is_repeat).count();
    10 * repeats > pairs.len() && (repeats >= 3 || !is_trusted)
}

/// Whether values under a name that is only like an id's can be trusted to stay unique. Short
/// numbers may count rows, and start again in the next file.
pub fn could_be_own(values: &[&str]) -> bool {
    let is_id = |value: &&str| {
        clean(value).is_ok_and(|id| id.len() >= 6 && !id.contains(' ') && !looks_rounded(id))
    };
    share(values, is_id) > 0.9
}

pub fn not_ids(title: &str) -> String {
    format!("{title} has the same value for different texts, so it is not taken as the id")
}
