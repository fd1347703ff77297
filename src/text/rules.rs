//! The cleaning rules, stated as regular expressions, and the tests that hold the scanner to them.

use std::sync::LazyLock;

use proptest::prelude::*;
use regex::Regex;
use unicode_normalization::UnicodeNormalization;

use super::noise::{DOMAIN_ENDINGS, MAX_DOTS};
use super::{Cleaner, FeatureSpace, Features, MAX_TEXT_BYTES, Ngrams, Role, Rules, has_length};
use crate::kernel::Kernel;

static NOISE: LazyLock<String> = LazyLock::new(|| {
    let name = "[A-Za-z0-9_+-]+";
    let known = DOMAIN_ENDINGS.join("|");
    let address = format!(r"@?{name}(\.{name}){{0,{MAX_DOTS}}}@{name}(\.{name}){{1,{MAX_DOTS}}}");
    let bare_link = format!(
        r"@?{name}(\.{name}){{0,{}}}\.(({known}|[a-z]{{2,3}})/[!-~]*|({known})(?-u:\b))",
        MAX_DOTS - 1
    );
    let link = r"(?i-u:https?):[A-Za-z0-9_+/-][!-~]*|(?-u:\b)(?i-u:www)\.[A-Za-z0-9_+/-][!-~]*";
    format!("{address}|{bare_link}|{link}|@[A-Za-z0-9_]+")
});

static WITH_HASHTAGS: LazyLock<Regex> =
    LazyLock::new(|| Regex::new(&format!(r"{}|#[\pL\pM0-9_--\x{{fe0f}}]+", *NOISE)).unwrap());
static WITHOUT_HASHTAGS: LazyLock<Regex> = LazyLock::new(|| Regex::new(&NOISE).unwrap());
static WORD: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r"\p{Latin}[\p{Latin}\x{300}-\x{331}]*|\p{Cyrillic}+|\p{Arabic}+|[\p{Han}\p{Hiragana}\p{Katakana}]+|\p{Hangul}+|\p{Thai}+|\p{Devanagari}+").unwrap()
});
static OPTIONAL_MARKS: LazyLock<Regex> =
    LazyLock::new(|| Regex::new(r"[\x{640}\x{64b}-\x{652}]").unwrap());

fn clean_by_the_rules(text: &str) -> String {
    let text: String = html_escape::decode_html_entities(text).nfkc().collect();
    let words = |noise: &Regex| {
        let rest = noise.replace_all(&text, " ").to_lowercase();
        let rest = OPTIONAL_MARKS.replace_all(&rest, "");
        let words = WORD.find_iter(&rest).map(|word| without_third_letters(word.as_str()));
        words
            .filter(|word| !["rt", "htt", "http", "https"].contains(&&word[..]))
            .collect::<Vec<_>>()
    };
    let words = Some(words(&WITH_HASHTAGS))
        .filter(|w| !w.is_empty())
        .unwrap_or_else(|| words(&WITHOUT_HASHTAGS));
    words.join(" ")
}

fn without_third_letters(word: &str) -> String {
    let letters: Vec<char> = word.chars().collect();
    letters.chunk_by(|a, b| a == b).flat_map(|run| run.iter().take(2)).collect()
}

fn clean(text: &str) -> String {
    Cleaner::new(Rules::Words1, &[]).clean(text).joined()
}

const PIECES: &[&str] = &[
    " ",
    " ",
    " ",
    " ",
    "\n",
    ".",
    ".",
    "@",
    "@",
    "#",
    ":",
    "/",
    "-",
    "+",
    "_",
    "!",
    "7",
    "a",
    "a",
    "Z",
    "RT",
    "http",
    "HTTPS",
    "://",
    "www",
    "com",
    "ly",
    "co",
    "word",
    "Überraschung",
    "é",
    "e\u{301}",
    "&amp;",
    "&lt;",
    "&#233;",
    "привет",
    "Я",
    "مَرْحـبا",
    "日本語",
    "の",
    "ｶﾞ",
    "한국어",
    "ไทย",
    "हिन्दी",
    "ｆｕｌｌ",
    "𝐁𝐨𝐥𝐝",
    "＃",
    "＠",
    "😂",
    "🇩🇪",
    "👍🏽",
    "❤\u{fe0f}",
    "\0",
];

fn seeded(cases: u32) -> ProptestConfig {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(7);
    ProptestConfig { cases, rng_seed, failure_persistence: None, ..ProptestConfig::default() }
}

proptest! {
    #![proptest_config(seeded(20_000))]

    #[test]
    fn the_scanner_follows_the_rules(pieces in prop::collection::vec(prop::sample::select(PIECES), 0..40)) {
        let text = pieces.concat();
        let expected = clean_by_the_rules(&text);
        for kernel in Kernel::available() {
            let cleaned = Cleaner::with_kernel(Rules::Words1, &[], kernel).clean(&text).joined();
            prop_assert_eq!(&cleaned, &expected, "{:?}", text);
        }
    }
}

proptest! {
    #![proptest_config(seeded(1500))]

    #[test]
    fn any_text_cleans_the_same_after_any_other(
        before in any::<String>(),
        text in prop::collection::vec(any::<char>(), 0..30),
        repeats in prop::sample::select(&[1, 1, 3, 4000][..]),
    ) {
        let text = String::from_iter(text).repeat(repeats);
        let space = FeatureSpace { ngrams: "1-6".parse().unwrap(), bucket_bits: 12 };
        for rules in [Rules::Words1, Rules::Words2, Rules::Everything] {
            let mut used = Cleaner::new(rules, &[]);
            used.clean(&before);
            let expected = buckets(Cleaner::new(rules, &[]).clean(&text), space);
            prop_assert!(expected.iter().all(|&bucket| bucket < 1 << 12));
            prop_assert_eq!(buckets(used.clean(&text), space), expected);
        }
    }
}

fn buckets(words: &super::Words, space: FeatureSpace) -> Vec<u32> {
    let mut features = Features::default();
    features.extract(space, words);
    let of_word = |word| features.ngrams_of(space, word).chain([space.word_bucket(word)]);
    words.list().iter().flat_map(of_word).collect()
}

#[test]
fn noise_goes_and_words_stay() {
    for (text, cleaned) in [
        ("RT @ann_b: Good night! https://t.co/x1 #sleep", "good night"),
        ("write to jo.doe+x@mail.example.org or pic.twitter.com/Ab1", "write to or"),
        ("@ann@social.example @bo.bsky.social hi", "hi"),
        ("fish &amp; chips &lt;3 caf&eacute;", "fish chips café"),
        ("a👨‍👩‍👧‍👦b 🏳️‍🌈 1️⃣ ℹ️ ™ 🅰️ c", "a b c"),
        ("#only #Hashtags", "only hashtags"),
        ("今日は晴れ。한국어 ไทย አማርኛ ქართული", "今日は晴れ 한국어 ไทย አማርኛ ქართული"),
        ("SOOOOO ɢᴏᴏᴅ ⓨⓔⓢ n̶o̶", "soo good yes no"),
        ("awww.so sweet", "aww so sweet"),
        ("ক\u{9c7}\u{9be}ন", "ক\u{9cb}ন"),
    ] {
        assert_eq!(clean(text), cleaned, "{text}");
    }
}

#[test]
fn faces_markup_code_and_laughter_go_unless_nothing_else_is_left() {
    for (text, cleaned) in [
        (r"fine by me ¯\_(ツ)_/¯", "fine by me"),
        ("who did this ಠ_ಠ (╯°□°)╯︵ ┻━┻", "who did this"),
        ("おはよう(*´ω`*) 猫(=^ェ^=)", "おはよう 猫"),
        ("я (не) знаю, a (b) c", "я не знаю a c"),
        ("gute Nacht :sleeping_face::zzz: um 22:30:15", "gute nacht um"),
        ("<p class=\"big\">ciao<br/>a tutti</p><!-- note -->", "ciao a tutti"),
        ("x <y and y> z, i <3 you", "x y and y z i you"),
        ("[url=x]lien[/url] [sic]", "lien sic"),
        ("probier `cargo build` oder <code>make all</code> aus", "probier oder aus"),
        ("siehe\n```\nlet a = 1;\n```\noben", "siehe oben"),
        ("it`s fine, don`t go", "it s fine don t go"),
        ("bwahahahaha no way haha", "no way"),
        ("jajajajajaja no", "jaja no"),
        ("hahahahaha", "haha"),
        ("（笑）", "笑"),
        ("<Hola>", "hola"),
        ("(é isso) <PRE>make all</PRE>", "é isso"),
        ("why (ノಠ益ಠ)ノ彡┻━┻", "why"),
        (":good_morning:", "good morning"),
        ("<b>`only code`</b>", "only code"),
    ] {
        assert_eq!(Cleaner::new(Rules::Words2, &[]).clean(text).joined(), cleaned, "{text}");
    }
}

#[test]
fn names_titles_and_quotations_are_told_from_plain_words() {
    use Role::*;
    let cases: [(&str, &[Role]); 4] = [
        ("Ask for Ana de Sousa NOW", &[Opening, Plain, Name, Particle, Name, Loud]),
        ("Ana Sousa wins", &[Name, Name, Plain]),
        ("she said «bon appétit» twice", &[Plain, Plain, Quoted, Quoted, Plain]),
        ("\"Every Word Capital\"", &[Loud, Loud, Loud]),
    ];
    for (text, expected) in cases {
        let mut roles = Vec::new();
        Cleaner::new(Rules::Words2, &[]).clean(text).roles(&mut roles);
        assert_eq!(roles, expected, "{text}");
    }
}

#[test]
fn own_labels_keep_hashtags_emoji_and_digits() {
    let mut cleaner = Cleaner::new(Rules::Everything, &[]);
    let words = cleaner.clean("WIN £100!👍🏽👨‍👩‍👧 #Free @bob http://x.example/a");
    assert_eq!(words.joined(), "win £100! 👍🏽 👨‍👩‍👧 #free @ /");
}

#[test]
fn extra_patterns_are_removed() {
    let mut cleaner = Cleaner::new(Rules::Words2, &[Regex::new("(?i)sent from my \\w+").unwrap()]);
    assert_eq!(cleaner.clean("hola Sent from my phone").joined(), "hola");
}

#[test]
fn long_text_is_cut_at_the_limit() {
    assert_eq!(clean(&format!("{}ab tail", " ".repeat(MAX_TEXT_BYTES - 1))), "a");
    assert_eq!(clean(&"aя".repeat(MAX_TEXT_BYTES)).split(' ').count(), MAX_TEXT_BYTES / 3 * 2 + 1);
}

#[test]
fn dense_scripts_need_fewer_characters() {
    let long_enough = |text| has_length(Cleaner::new(Rules::Words1, &[]).clean(text), 30);
    assert!(long_enough("this sentence has over thirty letters"));
    assert!(!long_enough("too short @a_very_long_mention_here"));
    assert!(long_enough("今日はとても良い天気です"));
}

#[test]
fn hashing_is_pinned() {
    let space = FeatureSpace { ngrams: Ngrams::TWO_AND_FOUR, bucket_bits: 19 };
    assert_eq!(
        buckets(Cleaner::new(Rules::Words1, &[]).clean("Hej 猫 internationalisation"), space)[..12],
        [
            95691, 58498, 457766, 131981, 256780, 371022, 391366, 260063, 101357, 123818, 254961,
            369962
        ]
    );
}

#[test]
fn ngram_sets_read_back() {
    for text in ["3", "1-5", "2+4"] {
        assert_eq!(text.parse::<Ngrams>().unwrap().to_string(), text);
    }
    for text in ["", "0", "7", "5-2", "two"] {
        assert!(text.parse::<Ngrams>().is_err(), "{text}");
    }
}
