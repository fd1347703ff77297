//! Tells languages from other labels, so that a sentiment is not learned as one.

use std::collections::BTreeSet;

use isolang::Language;

use crate::import::account::{listed, shown};
use crate::import::looks::share;
use crate::import::names::{self, has_word};
use crate::model::languages;

/// Most of these are codes of small languages too.
const VERDICTS: &str =
    "pos neg neu yes not off hof ham bad sad joy mad ok low mid top nil bullish bearish";
/// Of languages that have no code of two letters.
const KNOWN_LONG_CODES: &str =
    "und ceb ckb gsw haw ilo kab pap pcm yue ger fre dut chi gre cze per rum";
const NAME_ENDINGS: &str = "ish sch ese ais ñol ês és ski ский";
const MANY_LABELS: usize = 6;

/// The first of a list such as `['en', 'de']`, or the label as it is.
pub fn first_of_list(label: &str) -> &str {
    match label.strip_prefix('[').and_then(|list| list.strip_suffix(']')) {
        Some(list) => list.split(',').next().unwrap_or(list).trim_matches(['\'', '"', ' ']),
        None => label,
    }
}

fn code(label: &str) -> String {
    first_of_list(label).split(['-', '_']).next().unwrap_or_default().to_lowercase()
}

/// A code that is in common use.
fn is_known_code(label: &str) -> bool {
    let code = languages::normalise(&code(label)).unwrap_or_default();
    Language::from_639_1(&code).is_some() || has_word(KNOWN_LONG_CODES, &code)
}

/// In English, or by its ending in a few other languages.
fn is_name(label: &str) -> bool {
    let name = label.to_lowercase();
    has_word("thai farsi mandarin", &name)
        || (name.len() > 4
            && (NAME_ENDINGS.split(' ').any(|ending| name.ends_with(ending))
                || Language::from_name_lowercase(&name).is_some()))
}

/// For a column whose name or place says that it has labels.
pub fn are_languages(name: &str, labels: &[&str]) -> bool {
    let distinct = Vec::from_iter(labels.iter().copied().collect::<BTreeSet<_>>());
    let is_verdict = |label: &&str| has_word(VERDICTS, &label.to_lowercase());
    let is_known = |label: &&str| !is_verdict(label) && (is_known_code(label) || is_name(label));
    // Any three letters may be a small language's code, so it takes many of those.
    let is_small = |label: &&str| Language::from_639_3(&code(label)).is_some();
    let are_small = distinct.len() >= MANY_LABELS && share(&distinct, is_small) >= 0.9;
    labels.is_empty()
        || names::simplify(name).contains("lang")
        || share(&distinct, is_known) > 0.5
        || (!distinct.iter().any(is_verdict)
            && (share(&distinct, is_known) >= 0.3 || share(labels, is_known) >= 0.5 || are_small))
}

/// For a column of which nothing else is known. Countries have such codes too, in capitals.
pub fn are_surely_languages(labels: &[&str]) -> bool {
    let is_sure = |label: &&str| label.starts_with(&code(label)) && is_known_code(label);
    share(labels, is_sure) >= 0.9 && labels.iter().any(|&label| label != "no")
}

pub fn not_languages(title: &str, values: &[&str]) -> String {
    let examples = values.iter().collect::<BTreeSet<_>>().into_iter().take(3);
    format!(
        "{title} holds {}, which are no languages, so the labels are left empty; --kind text or --label-field takes them",
        listed(examples.map(|value| shown(value)))
    )
}
