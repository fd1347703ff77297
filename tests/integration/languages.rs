//! The kinds of text that language identifiers get wrong, and what learning must not break.

use predictd::{Kind, Model, Trainer};

use crate::support::*;

tests! {
    every_hard_kind_is_answered: alone,
    answers_do_not_depend_on_threads_or_order: alone,
    a_skewed_noisy_table_makes_nothing_worse: alone,
    an_unknown_label_becomes_a_class: alone,
    an_unknown_language_gets_a_low_confidence: alone,
    the_even_prior_gives_rare_languages_their_words: alone,
    chosen_languages_do_not_claim_others_through_their_romanised_form: alone,
    the_only_language_of_its_script_has_runners_up: alone,
}

/// Kind, label and text; model-written and model-labelled.
fn hard_cases() -> impl Iterator<Item = (&'static str, &'static str, String)> {
    include_str!("../fixtures/hard-kinds.tsv").lines().map(|line| {
        let [kind, label, text] = line.split('\t').collect::<Vec<_>>()[..] else {
            panic!("{line}")
        };
        (kind, label, serde_json::from_str(&format!("\"{text}\"")).unwrap())
    })
}

fn wrong_hard_cases(model: &Model) -> Vec<String> {
    let mut classifier = model.classifier();
    let wrong = |(kind, label, text): (&str, &str, String)| {
        let answer = classifier.classify(&text).label;
        (answer != label).then(|| format!("{kind}: {text} is {label}, not {answer}"))
    };
    hard_cases().filter_map(wrong).collect()
}

fn every_hard_kind_is_answered() {
    let model = Model::bundled().unwrap();
    assert_eq!(wrong_hard_cases(model), [""; 0]);
    assert_eq!(model.labels().count(), 127);
    assert!(
        model.credits().contains("CC BY-SA 4.0") && model.to_bytes().unwrap().len() <= 12_000_000
    );
}

fn answers_do_not_depend_on_threads_or_order() {
    let mut texts: Vec<&str> = samples().iter().map(|sample| sample.1).cycle().take(9000).collect();
    let detect = |texts: &[&str], threads| {
        predictd(&["detect", "--threads", threads]).reading(texts.join("\n")).succeeds()
    };
    let forwards = detect(&texts, "1");
    texts.reverse();
    assert!(forwards.lines().eq(detect(&texts, "4").lines().rev()));
}

fn a_skewed_noisy_table_makes_nothing_worse() {
    let (english, others): (Vec<_>, Vec<_>) =
        samples().into_iter().partition(|sample| sample.0 == "en");
    let (mut trainer, mut random) = (Trainer::new(Kind::Language), fastrand::Rng::with_seed(2));
    for _ in 0..900 {
        let text = format!(
            "{} {}",
            random.choice(&english).unwrap().1,
            random.choice(&english).unwrap().1
        );
        trainer.add(
            if random.u8(0..10) == 0 { ["es", "pt", "fr"][random.usize(0..3)] } else { "en" },
            &text,
        );
    }
    others.iter().take(44).for_each(|(label, text)| trainer.add(label, text));
    let learned = trainer.finish().unwrap();
    assert_eq!(wrong_hard_cases(&learned), [""; 0]);

    // Pairs of words from languages that the table does not have.
    let words = |(label, text): &(&'static str, &'static str)| {
        text.split(' ')
            .collect::<Vec<_>>()
            .chunks(2)
            .map(|pair| (*label, pair.join(" ")))
            .collect::<Vec<_>>()
    };
    let short: Vec<_> = others[44..].iter().flat_map(words).collect();
    let count = |model: &Model, counts: fn(&str, &str) -> bool| {
        let mut classifier = model.classifier();
        short.iter().filter(|(label, text)| counts(label, classifier.classify(text).label)).count()
    };
    let bundled = Model::bundled().unwrap();
    let right = |label: &str, answer: &str| label == answer;
    let english = |_: &str, answer: &str| answer == "en";
    assert!(count(&learned, right) * 100 >= count(bundled, right) * 99);
    assert!(count(&learned, english) <= count(bundled, english));
}

fn an_unknown_label_becomes_a_class() {
    let words = [
        "nuqneh",
        "tlhingan",
        "qapla",
        "jiyajbe",
        "ghobe",
        "batlh",
        "heghlumeh",
        "qaq",
        "jajvam",
        "dajatlh",
        "majqa",
        "yijatlh",
    ];
    let (mut trainer, mut random) = (Trainer::new(Kind::Language), fastrand::Rng::with_seed(4));
    for _ in 0..40 {
        trainer.add("tlh", &random.choose_multiple(words, 6).join(" "));
    }
    let learned = trainer.finish().unwrap();
    assert_eq!(learned.classifier().classify("tlhIngan Hol Dajatlh'a'? Qapla'!").label, "tlh");
    assert_eq!(wrong_hard_cases(&learned), [""; 0]);
}

fn an_unknown_language_gets_a_low_confidence() {
    // Navajo, Nahuatl and Greenlandic; model-written.
    let unknown = [
        "Yáʼátʼééh shikʼis, díí jį́ kintahgóó déyá dóó chʼiyáán łaʼ nahideeshnih nisin",
        "Nochi tlacameh huan cihuameh quipiyah tlen monequi inic cualli nemizqueh ipan inin tlalticpactli",
        "Aqagu ilaqutakka peqatigalugit illoqarfimmut aallassaagut nerisassarsiniarluta",
    ];
    let mut classifier = Model::bundled().unwrap().classifier();
    for text in unknown {
        let top = classifier.top(text, 3);
        assert!(top[0].confidence < 0.9, "{text}: {top:?}");
        assert!(top.is_sorted_by(|a, b| a.confidence >= b.confidence), "{text}: {top:?}");
    }
    let known = "Ég ætla að fara á ströndina með vinum mínum í kvöld til þess að synda";
    assert!(classifier.classify(known).confidence > 0.9);
}

fn the_even_prior_gives_rare_languages_their_words() {
    let labels = |prior: &str| {
        let answers = predictd(&["detect", "--prior", prior, "kerana", "baie goed"]).succeeds();
        answers.lines().map(|line| line[..2].to_owned()).collect::<Vec<_>>()
    };
    assert_eq!(labels("even"), ["ms", "af"]);
    assert_ne!(labels("model"), ["ms", "af"]);
    predictd(&["detect", "--prior", "flat", "x"]).fails(2, &["model, even"]);
}

fn chosen_languages_do_not_claim_others_through_their_romanised_form() {
    let texts = [
        "thank you so much for the birthday wishes",
        "spasibo bolshoe, ya ochen rad",
        "감사합니다",
    ];
    let answers = predictd(&[&["detect", "--languages", "ru,uk"], &texts[..]].concat()).succeeds();
    assert_eq!(answers.lines().map(|line| &line[..3]).collect::<Vec<_>>(), ["und", "ru\t", "und"]);
}

fn the_only_language_of_its_script_has_runners_up() {
    let answer = predictd(&["detect", "--top", "3", "--explain", "감사합니다"]).succeeds();
    let fields: Vec<&str> = answer.trim_end().split('\t').collect();
    assert!(
        fields.len() == 8 && fields[0] == "ko" && fields[7].starts_with("감사합니다+"),
        "{answer}"
    );
}
