//! Tells languages from other labels, so that a sentiment is not learned as one.

use std::collections::BTreeSet;

use isolang::Language;

use crate::import::account::{listed, shown};
use crate::import::looks::share;
use crate::import::names::{self, has_word};

/// Most of these are codes of small languages too.
const NO_LANGUAGES: &str = "pos neg neu yes not off hof ham bad sad joy mad ok low mid top nil";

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

/// By its form; nobody lists every dialect.
fn could_be_language(label: &str) -> bool {
    let code = code(label);
    let is_code = matches!(code.len(), 2 | 3) && code.bytes().all(|byte| byte.is_ascii_lowercase());
    let is_name =
        || code.len() > 4 && Language::from_name_lowercase(&label.to_lowercase()).is_some();
    (is_code && !has_word(NO_LANGUAGES, &code)) || is_name() || label.eq_ignore_ascii_case("thai")
}

/// For a column whose name or place says that it has labels.
pub fn are_languages(name: &str, labels: &[&str]) -> bool {
    if names::simplify(name).contains("lang") {
        return true;
    }
    let distinct = Vec::from_iter(labels.iter().copied().collect::<BTreeSet<_>>());
    let is_answer = |label: &&str| has_word(NO_LANGUAGES, &label.to_lowercase());
    let likely = share(&distinct, |label| could_be_language(label));
    labels.is_empty()
        || likely > 0.5
        || (share(labels, |label| could_be_language(label)) >= 0.5
            && !distinct.iter().any(is_answer))
}

/// For a column of which nothing else is known. Countries have such codes too, in capitals.
pub fn are_surely_languages(labels: &[&str]) -> bool {
    let is_sure = |label: &&str| {
        let code = code(label);
        let is_large =
            || Language::from_639_3(&code).is_some_and(|known| known.to_639_1().is_some());
        label.starts_with(&code)
            && (Language::from_639_1(&code).is_some() || is_large() || has_word("und in iw", &code))
    };
    share(labels, is_sure) >= 0.9 && labels.iter().any(|&label| label != "no")
}

pub fn not_languages(title: &str, values: &[&str]) -> String {
    let examples = values.iter().collect::<BTreeSet<_>>().into_iter().take(3);
    format!(
        "{title} holds {}, which are no languages, so the labels are left empty; --kind text or --label-field takes them",
        listed(examples.map(|value| shown(value)))
    )
}
