use std::sync::OnceLock;

use linfa::prelude::*;
use linfa_bayes::{MultinomialNb, NaiveBayes};
use ndarray::{Array1, Array2};
use proptest::prelude::*;

use super::bounded::table::Columns;
use super::bounded::{self, BoundedModel};
use super::calibration::Calibration;
use super::rows::Column;
use super::summed::spec::Class;
use super::train::counts::Counts;
use super::train::own_labels::{self, textbook_column};
use super::train::{Example, Setting, Trainer};
use super::*;
use crate::kernel::Kernel;
use crate::text::{Cleaner, FeatureSpace, Features, Kind, Rules, Script, WORD_FEATURE_COUNT};

fn sample_tweets() -> impl Iterator<Item = (&'static str, &'static str)> {
    include_str!("../../samples/tweets.tsv").lines().filter_map(|line| line.split_once('\t'))
}

fn seeded(cases: u32) -> ProptestConfig {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(11);
    ProptestConfig { cases, rng_seed, failure_persistence: None, ..ProptestConfig::default() }
}

#[test]
fn the_textbook_form_agrees_with_linfa() {
    const LABELS: [&str; 4] = ["en", "es", "pt", "it"];
    let space = FeatureSpace { ngrams: "1-3".parse().unwrap(), bucket_bits: 10 };
    let class_of = |label| LABELS.iter().position(|&known| known == label);
    let rows: Vec<_> =
        sample_tweets().filter_map(|(label, text)| Some((class_of(label)?, text))).collect();
    let mut cleaner = Cleaner::new(Rules::Everything, &[]);
    let mut matrix = |texts: &[&str], word_count: usize| {
        let (mut dense, mut features) =
            (Array2::<f64>::zeros((texts.len(), 1024)), Features::default());
        for (row, text) in texts.iter().enumerate() {
            let words = cleaner.clean(text);
            features.extract(space, words);
            for word in words.list() {
                features.ngrams_of(space, word).for_each(|b| dense[(row, b as usize)] += 1.0);
                dense[(row, space.word_bucket(word) as usize)] += word_count as f64;
            }
        }
        dense
    };
    let (classes, texts): (Vec<usize>, Vec<&str>) = rows.iter().copied().unzip();
    let dataset = Dataset::new(matrix(&texts, 1), Array1::from(classes));
    let reference = MultinomialNb::params().alpha(0.5).fit(&dataset).unwrap();
    // Single words, because whole tweets would have a probability of 1 either way.
    let queries: Vec<&str> =
        sample_tweets().flat_map(|(_, text)| text.split_whitespace()).take(600).collect();
    let query_matrix = matrix(&queries, WORD_FEATURE_COUNT);
    let predictions = reference.predict(&query_matrix);
    let (probabilities, order) = reference.predict_proba(query_matrix.view());

    let (classes, columns) = LABELS
        .iter()
        .enumerate()
        .map(|(class, label)| {
            let mut counts = Counts::new(space);
            let own: Vec<_> = rows.iter().filter(|row| row.0 == class).collect();
            own.iter().for_each(|row| counts.add(cleaner.clean(row.1), u8::MAX, 1.0));
            let prior = (own.len() as f32 / rows.len() as f32).ln();
            (
                Class { label: label.to_string(), prior, scripts: u8::MAX },
                textbook_column(&counts, 0.5),
            )
        })
        .unzip();
    let setting = Setting { space, smoothing: 0.5, balanced: false };
    let ours = own_labels::model(setting, classes, columns).unwrap();

    let mut classifier = ours.classifier();
    for (row, query) in queries.iter().enumerate() {
        let ranked = classifier.top(query, LABELS.len());
        assert_eq!(
            (ranked[0].label, ranked.len()),
            (LABELS[predictions[row]], LABELS.len()),
            "{query}"
        );
        for answer in ranked {
            let column = order.iter().position(|&&class| LABELS[class] == answer.label).unwrap();
            let expected = probabilities[(row, column)];
            assert!(
                (f64::from(answer.confidence) - expected).abs() < 1e-3,
                "{query}: {answer:?}, {expected}"
            );
        }
    }
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn all_kernels_agree(
        words in prop::collection::vec(prop::sample::select(
            sample_tweets().flat_map(|(_, text)| text.split(' ')).collect::<Vec<_>>()), 0..12),
        separator in prop::sample::select(&[" ", " ", ""][..]),
        repeats in prop::sample::select(&[1, 1, 200][..]),
    ) {
        let text = words.join(separator).repeat(repeats);
        static FIRST_FORMAT: OnceLock<Model> = OnceLock::new();
        let first_format = FIRST_FORMAT.get_or_init(|| Model::from_bytes(FIXTURES[0]).unwrap());
        for model in [Model::bundled().unwrap(), first_format] {
            let answers: Vec<_> = Kernel::available()
                .map(|kernel| Classifier::with_kernel(model, &Policy::default(), kernel).top(&text, 200))
                .collect();
            prop_assert!(answers.iter().all(|answer| *answer == answers[0]));
        }
    }

    #[test]
    fn the_kernel_adds_what_plain_floats_add(
        tweets in prop::collection::vec(prop::sample::select(sample_tweets().collect::<Vec<_>>()), 1..90),
    ) {
        static TWINS: OnceLock<(Model, Model)> = OnceLock::new();
        let (packed, exact) = TWINS.get_or_init(twins_of_two_blocks);
        let text: String = tweets.iter().map(|(_, text)| format!("{text} ")).collect();
        prop_assert_eq!(packed.classifier().top(&text, 200), exact.classifier().top(&text, 200));
    }
}

/// The same random weights packed and as floats: a wide and a narrow block in Latin letters, and
/// a narrow one in other scripts.
fn twins_of_two_blocks() -> (Model, Model) {
    const CLASSES: usize = 170;
    let mut random = fastrand::Rng::with_seed(3);
    let class = |index: usize| bounded::spec::Class {
        label: if index == 0 { "en".into() } else { format!("c{index}") },
        script: Script::ALL[index.saturating_sub(135) / 5],
        prior: 0.0,
        even_prior: 0.0,
        bonus: index as u8 % 2,
    };
    let spec = bounded::spec::Spec {
        space: FeatureSpace { ngrams: "2-4".parse().unwrap(), bucket_bits: 10 },
        smoothing: 1.0,
        classes: (0..CLASSES).map(class).collect(),
        usual_fit: 0.0,
        calibration: Calibration { scale: 1e-2, ..Calibration::NONE },
        credits: String::new(),
        bundled_edition: None,
    };
    let buckets = spec.layout().buckets();
    let mut column = |_| (0..buckets).map(|bucket| (bucket, random.u8(0..16))).collect();
    let weights: Vec<Vec<(usize, u8)>> = (0..CLASSES).map(&mut column).collect();
    let packed = weights.iter().map(|weights| Column::encode(weights.iter().copied()));
    let as_float = |&(bucket, weight): &(usize, u8)| (bucket as u32, f32::from(weight));
    let exact = weights.iter().map(|weights| weights.iter().map(as_float).collect());
    let model = |columns| BoundedModel::new(spec.clone(), columns).unwrap().into();
    (model(Columns::Packed(packed.collect())), model(Columns::Exact(exact.collect())))
}

#[test]
fn a_partly_read_model_answers_as_the_whole_does() {
    let texts: Vec<&str> = sample_tweets().map(|(_, text)| text).step_by(7).collect();
    let partial = Model::from_bytes_for(BUNDLED_BYTES, &texts, &[]).unwrap();
    let (mut part, mut whole) = (partial.classifier(), Model::bundled().unwrap().classifier());
    for text in texts {
        assert_eq!(part.top(text, 5), whole.top(text, 5), "{text}");
    }
}

const FIXTURES: [&[u8]; 3] = [
    include_bytes!("../../tests/fixtures/format-1-language.model"),
    include_bytes!("../../tests/fixtures/format-1-text.model"),
    include_bytes!("../../tests/fixtures/format-2-language.model"),
];
const HEADER_BYTES: usize = 52;

proptest! {
    #![proptest_config(seeded(3000))]

    /// The checksum is made anew, or it would stop every case at the door.
    #[test]
    fn the_reader_survives_any_payload(
        fixture in prop::sample::select(&FIXTURES[..]),
        edits in prop::collection::vec((prop_oneof![0..80usize, 0..100_000usize], any::<u8>()), 1..4),
        cut in prop::option::weighted(0.1, 0..2000usize),
    ) {
        let mut payload = fixture[HEADER_BYTES..].to_vec();
        for (place, byte) in edits {
            let length = payload.len();
            payload[place % length] = byte;
        }
        payload.truncate(cut.unwrap_or(usize::MAX));
        if let Ok(model) = Model::from_bytes(&envelope::seal(fixture[8].into(), &payload)) {
            let confidence = model.classifier().classify("the quick brown fox, der schnelle Fuchs").confidence;
            prop_assert!((0.0..=1.0).contains(&confidence));
        }
    }
}

#[test]
fn a_copy_of_the_bundled_model_passes_its_checksum() {
    let copy = Vec::from(BUNDLED_BYTES);
    assert!(Model::from_bytes_for(&copy, &[], &[]).is_ok());
}

#[test]
fn damage_is_named() {
    let error = |bytes: &[u8]| Model::from_bytes(bytes).unwrap_err().to_string();
    let changed = |place: usize, byte: u8| {
        [&FIXTURES[0][..place], &[byte], &FIXTURES[0][place + 1..]].concat()
    };
    assert!(error(b"hello").contains("not a predictd model"));
    assert!(error(&FIXTURES[0][..20]).contains("cut short"));
    assert!(error(&FIXTURES[0][..200]).contains("not as long as"));
    assert!(error(&changed(100, !FIXTURES[0][100])).contains("checksum"));
    assert!(error(&changed(8, 3)).contains("one for tables"));
    assert!(error(&changed(8, 99)).contains("upgrade predictd"));
}

#[test]
fn a_retweet_falls_on_the_side_of_its_original() {
    let mut cleaner = Example::cleaner(Kind::Language, &[]);
    let mut is_held_out = |text: &str| Example::new(&mut cleaner, text, 0).unwrap().is_held_out();
    let mut held_out = 0;
    for (_, text) in sample_tweets() {
        let long = format!("{text} and then it goes on for long enough to be cut off by a retweet");
        assert_eq!(
            is_held_out(text),
            is_held_out(&format!("RT @someone: {text} https://t.co/abc"))
        );
        assert_eq!(
            is_held_out(&long),
            is_held_out(&format!("RT @other: {}…", &long[..long.len() - 12]))
        );
        held_out += usize::from(is_held_out(text));
    }
    assert!((12..28).contains(&(100 * held_out / sample_tweets().count())));
}

#[test]
fn calibration_finds_the_scale_that_made_the_data() {
    let mut random = fastrand::Rng::with_seed(5);
    let observation = |_| {
        let gap = -60.0 * random.f32();
        let correct = random.f32() < 1.0 / (1.0 + (0.1 * gap).exp());
        calibration::Observation { letters: random.usize(5..200), gaps: vec![gap], correct }
    };
    let fitted = Calibration::fit(&(0..4000).map(observation).collect::<Vec<_>>());
    assert!((0.08..0.125).contains(&fitted.sharpness(60)), "{fitted:?}");
}

#[test]
fn too_few_labels_are_refused() {
    let mut trainer = Trainer::new(Kind::Text);
    trainer.add("spam", "buy now");
    assert!(trainer.finish().unwrap_err().to_string().contains("learning needs two"));
    assert!(
        Trainer::new(Kind::Text).finish().unwrap_err().to_string().contains("nothing to learn")
    );
}
