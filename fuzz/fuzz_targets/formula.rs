#![no_main]

// It is no public item, and needs nothing else of the library.
#[allow(dead_code, unused_imports)]
#[path = "../../src/model/table/formula/mod.rs"]
mod formula;

libfuzzer_sys::fuzz_target!(|text: &str| {
    match formula::Formula::parse(text).and_then(|formula| formula.terms(&["a", "b", "c"])) {
        Ok(terms) => {
            for variable in &terms.variables {
                let steps = variable.steps.iter().filter_map(|step| step.bind(|_| Some(0)));
                let mut stack = Vec::new();
                formula::evaluate(&steps.collect::<Vec<_>>(), |_| 2.0, &mut stack);
                assert!(stack.is_empty());
            }
            assert!(terms.terms.iter().flatten().all(|&place| place < terms.variables.len()));
        }
        Err(mistake) => assert!(mistake.marked().ends_with('^')),
    }
});
