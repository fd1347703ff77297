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

/// Roughly the logarithm of a language's share of public posts; only differences matter.
pub(super) fn popularity(code: &str) -> f32 {
    const TIERS: [(f32, &str); 8] = [
        (6.0, "en"),
        (5.0, "es ja"),
        (4.5, "ar id pt"),
        (3.7, "fr ko ru th tr"),
        (3.0, "de fa hi it nl pl tl zh"),
        (
            2.0,
            "am bg bn ca cs da el eu fi ga gl ha he hr hu ig lv no ro rw sk sl sq sr sv sw ta uk ur vi yo",
        ),
        (1.0, "af az be bs cy et gu hy is ka kk km kn lt mk ml mr my ne nn pa si te"),
        // Much colloquial Indonesian is spelled like Malay, and is far more common.
        (0.0, "ms"),
    ];
    let tier = TIERS.iter().find(|tier| tier.1.split(' ').any(|listed| listed == code));
    tier.map_or(-1.0, |tier| tier.0)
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
