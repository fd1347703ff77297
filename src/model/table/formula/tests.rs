use std::collections::BTreeSet;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::mistake::Mention;
use super::*;

const COLUMNS: [&str; 3] = ["a", "b", "c"];

fn names_of(text: &str) -> Vec<String> {
    let Terms { has_intercept, variables, terms } =
        Formula::parse(text).unwrap().terms(&COLUMNS).unwrap();
    let name = |term: &BTreeSet<usize>| {
        term.iter().map(|&own| &variables[own].name[..]).collect::<Vec<_>>().join(":")
    };
    has_intercept.then(|| "1".into()).into_iter().chain(terms.iter().map(name)).collect()
}

#[test]
fn terms_are_those_that_r_gives() {
    for (text, expected) in [
        ("y ~ .", "1, a, b, c"),
        ("y ~ . - a + b:c", "1, b, c, b:c"),
        ("y~b:a+a*b-1", "a, b, b:a"),
        ("~ 0 + (a + b):c", "a:c, b:c"),
        ("a * b * c - a:b:c", "1, a, b, c, a:b, a:c, b:c"),
        ("-1 + a:a + a + 1", "1, a"),
        ("log(y) ~ log(a+1) + sqrt( b ):I(c ^ 2)", "1, log(a + 1), sqrt(b):I(c^2)"),
        ("`y y` ~ `it``s` + factor(größe)", "1, it`s, factor(größe)"),
    ] {
        assert_eq!(names_of(text).join(", "), expected, "{text}");
    }
}

#[test]
fn arithmetic_has_the_usual_precedence() {
    let terms =
        Formula::parse("I(1 - -a^2/4*2 + sqrt(a + 6) - 2^-1 - 1e-1)").unwrap().terms(&[]).unwrap();
    let steps: Option<Vec<_>> =
        terms.variables[0].steps.iter().map(|step| step.bind(|_| Some(0))).collect();
    assert_eq!(evaluate(&steps.unwrap(), |_| 3.0, &mut Vec::new()), 7.9);
}

#[test]
fn a_mistake_is_marked_where_it_is() {
    // The bar is taken out, and stands where the mark must.
    for (marked, words) in [
        ("y ~ a + |+ b", "expected a column"),
        ("y ~ a +|", "the formula ends"),
        ("ü ~ a |b", "expected +"),
        ("y ~ a|^2", "I(x^2)"),
        ("y ~ |exp(a)", "use log, sqrt or I"),
        ("y ~ log|(a + b", "never closed"),
        ("y ~ a|)", "closes nothing"),
        ("y ~ |2 * a", "no term"),
        ("y ~ |`a + b", "never closed"),
        ("y + z |~ a", "one column"),
        ("|I(y^2) ~ a", "log(y)"),
        ("y ~ |log(2)", "no column"),
    ] {
        let shown = Formula::parse(&marked.replace('|', "")).unwrap_err().marked();
        let indent = marked.chars().take_while(|&c| c != '|').count();
        assert!(shown.ends_with(&format!("\n    {}^", " ".repeat(indent))), "{shown}");
        assert!(shown.contains(words), "{shown}");
    }
}

#[test]
fn what_would_take_long_is_refused() {
    assert!(Formula::parse(&"(".repeat(10_000)).unwrap_err().problem.contains("nested"));
    assert!(Formula::parse(&"ü+".repeat(10_000)).unwrap_err().marked().contains("longer"));
    let crossed: Vec<String> = (0..40).map(|number| format!("x{number}")).collect();
    assert!(Formula::parse(&crossed.join("*")).unwrap().terms(&[]).is_err());
}

/// A formula, and its terms as sets of bits, one for each column.
fn formulas() -> impl Strategy<Value = (String, BTreeSet<u8>)> {
    let column = (0..3usize).prop_map(|own| (COLUMNS[own].into(), BTreeSet::from([1 << own])));
    let leaf = prop_oneof![column, Just((".".to_owned(), BTreeSet::from([1, 2, 4])))];
    leaf.prop_recursive(4, 16, 2, |inner| {
        (inner.clone(), "[-+:*]", " ?", inner).prop_map(
            |((one, left), sign, space, (other, right))| {
                let both = left.iter().flat_map(|a| right.iter().map(move |b| a | b)).collect();
                let terms = match &sign[..] {
                    "+" => &left | &right,
                    "-" => &left - &right,
                    ":" => both,
                    _ => &(&left | &right) | &both,
                };
                (format!("({one}{space}{sign}{space}{other})"), terms)
            },
        )
    })
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn a_formula_has_the_terms_of_its_algebra((text, expected) in formulas()) {
        let bits = |name: &String| name.split(':').map(|own| 1 << (own.as_bytes()[0] - b'a')).sum();
        let found: Vec<u8> = names_of(&format!("y ~ {text} - 1")).iter().map(bits).collect();
        prop_assert!(found.is_sorted_by_key(|term| term.count_ones()));
        prop_assert_eq!(found.len(), expected.len());
        prop_assert_eq!(BTreeSet::from_iter(found), expected);
    }

    #[test]
    fn any_text_is_a_formula_or_a_marked_mistake(text in r"([-+:*^/~(). `01e\n]|a|é|log\(|I\(|factor\(){0,14}") {
        match Formula::parse(&text) {
            Ok(formula) => {
                let is_written = |own: &Mention| text[own.place..].starts_with(['`', 'a', 'é', 'e', 'l', 'I', 'f']);
                prop_assert!(formula.mentions.iter().all(is_written) && formula.terms(&COLUMNS).is_ok());
            }
            Err(mistake) => {
                prop_assert!(text.is_char_boundary(mistake.place));
                prop_assert_eq!(mistake.marked().lines().count(), 3);
            }
        }
    }
}
