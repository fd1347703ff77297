//! Language codes: one spelling for each, and how common each is in social media.

use super::UNDETERMINED;

/// Twitter's codes for "no language", and other ways to say so.
const NO_LANGUAGE: [&str; 9] = ["qme", "qht", "qam", "qst", "qct", "zxx", "art", "un", "mis"];

/// Withdrawn codes, and single languages that are reported under their macrolanguage.
const ALIASES: [(&str, &str); 13] = [
    ("in", "id"),
    ("iw", "he"),
    ("ji", "yi"),
    ("jw", "jv"),
    ("mo", "ro"),
    ("nb", "no"),
    ("fil", "tl"),
    ("cmn", "zh"),
    ("pes", "fa"),
    ("arb", "ar"),
    ("zsm", "ms"),
    ("swh", "sw"),
    ("kmr", "ku"),
];

/// The ISO 639-1 code of a label, else its 639-3 code; nothing if it is blank.
pub fn normalise(label: &str) -> Option<String> {
    // Nearly every row's label is a plain code already.
    let is_plain = label.len() == 2 && label.bytes().all(|byte| byte.is_ascii_lowercase());
    if is_plain && !NO_LANGUAGE.contains(&label) && ALIASES.iter().all(|alias| alias.0 != label) {
        return Some(label.into());
    }
    let lower = label.trim().to_lowercase();
    let code = lower.split(['-', '_']).next().filter(|code| matches!(code.len(), 2 | 3));
    let code = code.unwrap_or(&lower);
    let short = (code.len() == 3).then(|| isolang::Language::from_639_3(code)?.to_639_1());
    let code = short.flatten().unwrap_or(code);
    let code = ALIASES.iter().find(|alias| alias.0 == code).map_or(code, |alias| alias.1);
    let code = if NO_LANGUAGE.contains(&code) { UNDETERMINED } else { code };
    (!code.is_empty()).then(|| code.to_owned())
}

/// One code for languages that tweet collections do not tell apart.
pub fn close_group(code: &str) -> &str {
    match code {
        "bs" | "sr" => "hr",
        "nn" => "no",
        _ => code,
    }
}

/// How a class spells its language.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Writing {
    Standard,
    /// In Latin letters, for want of its own script.
    Romanised,
}

impl Writing {
    /// For a language that has another script too.
    pub fn in_latin_letters(code: &str) -> Writing {
        let is_official = ["az", "bs", "kk", "ku", "sr", "uz"].contains(&code);
        if is_official { Writing::Standard } else { Writing::Romanised }
    }
}

/// In nats, for a stream of the world's public posts. It follows the logarithm of a language's
/// share, but is lower for one that is spelled like a far commoner one.
pub(super) fn world_prior(code: &str, writing: Writing) -> f32 {
    const STANDARD: [(f32, &str); 10] = [
        (28.0, "en"),
        (24.0, "es ja"),
        (22.0, "ar id pt"),
        (18.0, "fr ko ru th tr"),
        (14.0, "de fa hi it nl pl tl zh"),
        (
            10.0,
            "am bg bn ca cs da el eu fi ga gl ha he hr hu ig lv no ro rw sk sl sq sr sv sw ta uk ur vi yo",
        ),
        (5.0, "af az be bs cy et gu hy is ka kk km kn lt mk ml mr my ne nn pa si te"),
        (0.0, "ms"),
        (-8.0, "ceb fy gd gn ilo jv kab oc pap qu su tw wo"),
        (-33.0, "pcm"),
    ];
    const ROMANISED: [(f32, &str); 3] = [(-10.0, "hi"), (-15.0, "ar"), (-17.0, "ur")];
    let (tiers, otherwise) = match writing {
        Writing::Standard => (&STANDARD[..], -7.0),
        Writing::Romanised => (&ROMANISED[..], -12.0),
    };
    let tier = tiers.iter().find(|(_, codes)| codes.split(' ').any(|listed| listed == code));
    tier.map_or(otherwise, |&(prior, _)| prior)
}

/// In nats, where all languages are equally likely. Romanised text and Nigerian Pidgin are
/// learned from text that is full of English, and would otherwise take plain English for theirs.
pub(super) fn even_prior(code: &str, writing: Writing) -> f32 {
    if writing == Writing::Romanised || code == "pcm" { -12.0 } else { 0.0 }
}

#[cfg(test)]
mod tests {
    use super::normalise;

    #[test]
    fn labels_get_one_spelling() {
        let cases = "in=id iw=he nb=no zh-CN=zh zh_tw=zh EN=en eng=en nob=no cmn=zh pt-BR=pt \
                     sr-Latn=sr ckb=ckb chr=chr qme=und qht=und zxx=und und=und klingon=klingon";
        for (raw, code) in cases.split(' ').filter_map(|case| case.split_once('=')) {
            assert_eq!(normalise(raw).as_deref(), Some(code), "{raw}");
        }
        assert_eq!(normalise(" \t"), None);
    }
}
