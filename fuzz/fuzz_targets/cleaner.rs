#![no_main]

use std::sync::LazyLock;

use predictd::Model;

static OWN_LABELS: LazyLock<Model> = LazyLock::new(|| {
    Model::from_bytes(include_bytes!("../../tests/fixtures/format-1-text.model")).unwrap()
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let text = String::from_utf8_lossy(bytes);
    for model in [Model::bundled().unwrap(), &OWN_LABELS] {
        let mut classifier = model.classifier();
        let answer = classifier.classify(&text);
        assert!((0.0..=1.0).contains(&answer.confidence));
        // What another text left in the buffers must not matter.
        classifier.classify(&text.repeat(3));
        assert_eq!(classifier.classify(&text), answer);
    }
});
