use super::*;
use crate::model::table::formula::Formula;
use crate::model::table::frame::{Feature, FeatureType};

/// Of `x`, `z` and the category `g`, with the outcome last.
fn rows(count: u32, outcome: impl Fn(f64, f64, u32) -> f64) -> Vec<[Cell; 4]> {
    let row = |number: u32| {
        let x = f64::from(number * 7 % 23);
        let z = f64::from(number * 5 % 11);
        let group = Cell::of_text(["b", "C", "a"][number as usize % 3]);
        [Cell::of_number(x), Cell::of_number(z), group, Cell::of_number(outcome(x, z, number))]
    };
    (0..count).map(row).collect()
}

fn summary(formula: &str, outcome: Outcome, rows: &[[Cell; 4]]) -> Result<Summary, String> {
    let features =
        [("x", FeatureType::Number), ("z", FeatureType::Number), ("g", FeatureType::Category)]
            .map(|(name, feature_type)| Feature { name: name.into(), feature_type });
    let terms = Formula::parse(formula).unwrap().terms(&["x", "z", "g"]).unwrap();
    let mut census = Census::new(terms, &features, &Frame::new(3)).unwrap();
    for (number, row) in rows.iter().enumerate() {
        assert!(census.add(row, |_| ["b", "C", "a"][number % 3].into()));
    }
    let design = census.design(None).unwrap();
    let mut fitting = Fitting::new(&design, outcome);
    loop {
        fitting.add(rows.as_flattened(), 4);
        if let Some(fit) = fitting.end_pass() {
            return Summary::of(&fit, &design, outcome).map_err(|error| error.to_string());
        }
    }
}

const NUMBER: Outcome = Outcome::Number(Transform::None);
const CLASS: Outcome = Outcome::Class { positive: 1 };

#[test]
fn categories_are_coded_as_in_r() {
    let rows = rows(60, |x, z, number| x - z + f64::from(number % 4));
    for (formula, expected) in [
        ("x * g", "(intercept) x g=b g=C x:g=b x:g=C"),
        ("x:g", "(intercept) x:g=a x:g=b x:g=C"),
        ("x + g - 1", "x g=a g=b g=C"),
        ("g + g:z", "(intercept) g=b g=C g=a:z g=b:z g=C:z"),
    ] {
        let terms = summary(formula, NUMBER, &rows).unwrap().coefficients.into_iter();
        assert_eq!(terms.map(|own| own.term).collect::<Vec<_>>().join(" "), expected);
    }
}

#[test]
fn a_collinear_term_is_dropped_and_changes_no_other() {
    let rows = rows(3000, |x, _, number| (x + f64::from(number % 4)).floor());
    for outcome in [NUMBER, Outcome::Count] {
        let with = summary("x + I(3 * x + 1) + I(0 * z) + z", outcome, &rows).unwrap();
        assert_eq!(with.collinear, ["I(3 * x + 1)", "I(0 * z)"]);
        for (own, other) in
            with.coefficients.iter().zip(summary("x + z", outcome, &rows).unwrap().coefficients)
        {
            assert!((own.statistic.unwrap() - other.statistic.unwrap()).abs() < 1e-8);
        }
    }
}

#[test]
fn separation_is_told_from_a_steep_slope() {
    let complete = summary("x + z", CLASS, &rows(500, |x, _, _| f64::from(x > 10.5))).unwrap();
    assert!(complete.separating.contains(&"x".into()));
    let steep = rows(500, |x, _, number| f64::from((x > 10.5) != (number == 5)));
    assert!(summary("x + z", CLASS, &steep).unwrap().separating.is_empty());

    let none_in_one_group =
        rows(500, |_, z, number| f64::from(number % 3 > 0 && number % 5 < 1 + z as u32 / 5));
    for outcome in [CLASS, Outcome::Count] {
        let partial = summary("x + g", outcome, &none_in_one_group).unwrap();
        assert_eq!(partial.separating, ["g=b"]);
        assert_eq!(partial.coefficients.iter().filter(|own| own.p_value.is_none()).count(), 1);
    }
}

#[test]
fn as_many_terms_as_rows_are_too_many() {
    let refusal = summary("x * z + g", NUMBER, &rows(6, |x, _, _| x)).err().unwrap();
    assert!(refusal.starts_with("too few rows"), "{refusal}");
}
