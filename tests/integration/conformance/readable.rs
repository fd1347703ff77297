//! The methods `glm` and `bins`.

use crate::support::*;

tests! {
    longley_has_its_certified_values: on_both,
    tables_of_classes_and_counts_are_those_of_r: on_both,
    a_regression_table_is_gated_and_answers_every_row: on_both,
    bins_are_counted_and_give_rules: on_both,
    bins_miss_no_late_category_and_no_zero: on_both,
    what_cannot_be_read_is_refused_with_the_cure: on_postgres,
    more_rows_than_a_model_lists_are_all_used: on_postgres,
}

#[track_caller]
fn assert_digits(found: &str, expected: &[f64], digits: i32) {
    let numbers: Vec<f64> = found.split([',', '|']).map(|own| own.parse().unwrap()).collect();
    let agrees = |(own, other): (&f64, &f64)| (own / other - 1.0).abs() < 0.1_f64.powi(digits);
    assert!(numbers.len() == expected.len() && numbers.iter().zip(expected).all(agrees), "{found}");
}

/// The rows and the values are from NIST's Statistical Reference Datasets, after J. W. Longley (1967).
fn longley_has_its_certified_values(db: &Database) {
    let job = ["--kind", "regress", "--source", "longley"];
    let file = repository("tests/fixtures/longley.csv").display().to_string();
    db.ok(&[&["import", &file], &job[..]].concat());
    let report = db.ok(&[&["learn", "--formula", "totemp ~ ."], &job[..]].concat());
    assert!(report.contains("R² 0.9955") && report.contains("16 rows are too few"), "{report}");
    let found = db.value(
        "select estimate, std_error from predictd_longley_coefficients
        where term in ('(intercept)', 'pop', 'year') order by place",
    );
    let certified = [
        -3482258.63459582,
        890420.383607373,
        -0.0511041056535807,
        0.22607320006937,
        1829.15146461355,
        455.478499142212,
    ];
    assert_digits(&found, &certified, 10);
}

/// The expected values are from `glm` and `confint.default` of R 4.2, on the same rows.
fn tables_of_classes_and_counts_are_those_of_r(db: &Database) {
    db.with_shops(300).rows("update shops set size = null where id < 10");
    let row_of = |job: &str, term: &str| {
        let numbers = "estimate, std_error, statistic, p_value, ci_low, ci_high";
        db.value(&format!(
            "select {numbers} from predictd_{job}_coefficients where term = '{term}'"
        ))
    };
    let flags =
        ["learn", "--formula", "thrives ~ size + town + I(2 * size)", "--positive", "false"];
    let fit = &db.json(&of_shops(CLASSIFY, &flags))["fit"];
    assert_digits(
        &row_of("shops", "town=town 2"),
        &[-4.939836133, 0.8521733766, -5.796750132, 6.761231186e-09, -6.61006526, -3.269607007],
        7,
    );
    assert_digits(&format!("{},{}", fit["deviance"], fit["aic"]), &[138.9447239, 148.9447239], 7);
    assert_eq!((&fit["rows_left_out"], &fit["collinear"][0]), (&10.into(), &"I(2 * size)".into()));
    db.ok(&of_shops(CLASSIFY, &["predict"]));
    assert_digits(
        &db.value("select probability from predicted_shops where id = 20"),
        &[0.3319811196],
        7,
    );

    let flags = [
        "learn",
        "--formula",
        "luck ~ log(size) * town - 1",
        "--family",
        "poisson",
        "--job",
        "luck",
    ];
    let learned = db.json(&of_shops(REGRESS, &flags));
    assert_digits(
        &row_of("luck", "log(size):town=town 1"),
        &[0.08638982576, 0.02655275992, 3.253515869, 0.001139863584, 0.03434737264, 0.1384322789],
        7,
    );
    assert_digits(
        &format!("{},{}", learned["fit"]["null_deviance"], learned["fit"]["aic"]),
        &[296300.9745, 15548.78517],
        7,
    );
    assert!(learned["warnings"][0].as_str().unwrap().contains("times as much"), "{learned}");

    let separated =
        db.ok(&of_shops(CLASSIFY, &["learn", "--formula", "thrives ~ sales", "--force"]));
    assert!(separated.contains("perfect separation"), "{separated}");
    assert_eq!(db.count("predictd_shops_coefficients where p_value is null"), 2);
}

fn a_regression_table_is_gated_and_answers_every_row(db: &Database) {
    db.with_shops(400).add_shops(400..420, false);
    let job = |arguments: &[&str]| db.json(&of_shops(REGRESS, arguments));
    let learned = job(&["learn", "--method", "glm", "--label-column", "sales"]);
    assert_eq!(learned["left_out"][0]["column"], "thrives");
    let terms = "select term from predictd_shops_coefficients order by place";
    let expected = "(intercept),size,town=town 1,town=town 2,town=town 3,luck";
    assert_eq!(db.value(terms), expected);
    assert_eq!(job(&["learn", "--formula", "log(sales) ~ luck"])["activated"], false);
    assert_eq!(db.value(terms), expected);

    let _daemon = db.daemon(&REGRESS);
    db.rows("insert into shops (id, size, town) values (1000, null, 'nowhere')");
    db.add_shops(2000..2600, true);
    db.wait_until(
        "select row_count, basis from predictd_shops_scores where model_version = 1",
        "600|new rows",
    );
    let coverage = db.number("select coverage from predictd_shops_scores where model_version = 1");
    assert!((0.85..0.95).contains(&coverage), "{coverage}");
    let unknown = "select prediction from predicted_shops where id = 1000";
    assert_digits(
        &db.value(unknown),
        &[db.number("select avg(sales) from shops where id < 400")],
        9,
    );
    assert_eq!(job(&["explain", "405"])["contributions"][2]["feature"], "luck");
    db.ok(&of_shops(REGRESS, &["models", "activate", "2"]));
    assert_eq!(db.value(terms), "(intercept),luck");
}

fn bins_are_counted_and_give_rules(db: &Database) {
    db.with_shops(1000).rows("update shops set size = null where id < 30");
    db.rows("update shops set size = 'NaN'::double precision where id = 30");
    db.rows("update shops set thrives = case when town = 'town 3' then true else size >= 41.5 end where id > 30");
    db.rows("update shops set size = 41.5, thrives = true where id between 31 and 70");
    db.rows("update shops set town = 'it''s \"odd\"' where town = 'town 0'");
    let flags = [
        "--label-column",
        "thrives",
        "--features",
        "town,size",
        "--bins",
        "size=4",
        "--vary",
        "size",
        "--threshold",
        "0.7",
    ];
    let report = db.ok(&of_shops(CLASSIFY, &[&["learn", "--predict"], &flags[..]].concat()));
    assert!(report.contains("town town 1: thrives rises to 70% from size 41.5"), "{report}");
    assert!(report.contains("town town 3: thrives never crosses 70%"), "{report}");
    assert_eq!(
        db.value("select place, threshold, course from predictd_shops_thresholds order by place"),
        "1|41.5|rises,2|41.5|rises,3|41.5|rises,4|-|stays above"
    );
    assert_eq!(db.value("select count(*), sum(row_count) from predictd_shops_bins"), "20|1000");
    assert_eq!(
        db.value("select sum(row_count) from predictd_shops_bins where cell like '%size NULL'"),
        "31"
    );

    let median = db.value("select size from shops where id > 30 order by size limit 1 offset 484");
    let cell = db.value("select row_count, ranges from predictd_shops_bins where place = 7");
    let (rows, ranges) = cell.split_once('|').unwrap();
    let ranges: serde_json::Value = serde_json::from_str(ranges).unwrap();
    assert_eq!(ranges["size"]["high"].as_f64(), median.parse().ok());
    let within =
        format!("town = 'town 1' and size >= {} and size < {median}", ranges["size"]["low"]);
    assert_eq!(db.count(&format!("shops where {within}")).to_string(), rows);
    assert_eq!(
        db.value(&format!("select distinct probability from predicted_shops p join shops s on s.id = p.id where {within}")),
        db.value("select probability from predictd_shops_bins where place = 7")
    );

    db.rows("insert into shops (id, size, town) values (2000, 99, 'nowhere'), (2001, 1, null)");
    db.ok(&of_shops(CLASSIFY, &["predict"]));
    assert_eq!(
        db.value("select prediction from predicted_shops where id >= 2000 order by id"),
        "true,false"
    );
}

fn bins_miss_no_late_category_and_no_zero(db: &Database) {
    db.with_shops(900)
        .rows("update shops set town = case when id < 600 then id::text || ' st' else 'late' end");
    db.rows("update shops set size = case when id < 100 then -1.0 when id < 800 then '-0.0'::double precision else 1.0 end");
    let flags = [
        "learn",
        "--label-column",
        "thrives",
        "--features",
        "size,town",
        "--bins",
        "size=2,town=1",
    ];
    db.ok(&of_shops(CLASSIFY, &flags));
    assert_eq!(
        db.value("select row_count from predictd_shops_bins order by place"),
        "0,100,300,500"
    );
    let by_range = "select cell from predictd_shops_bins where ranges['size']['low']::text is null order by place";
    if db.is_cratedb() {
        assert_eq!(db.value(by_range), "size under 0, town late,size under 0, town (other)");
    }
}

fn what_cannot_be_read_is_refused_with_the_cure(db: &Database) {
    db.with_shops(300)
        .rows("alter table shops add column rare real; update shops set rare = id where id < 3");
    let refuses = |kind, code, flags: &[&str], words: &[&str]| {
        db.command(&of_shops(kind, &[&["learn"], flags].concat())).fails(code, words);
    };
    let formula = |text, code, words: &[&str]| refuses(REGRESS, code, &["--formula", text], words);
    formula(
        "sales ~ size + + town",
        2,
        &["character 16", "\n    sales ~ size + + town\n                   ^"],
    );
    formula("sales ~ size + twon", 2, &["character 16", "choose among"]);
    formula("sales ~ log(town)", 2, &["character 13", "holds categories"]);
    formula("sales ~ size * sales", 2, &["is the label"]);
    formula("sales ~ size + rare", 1, &["too few rows", "297 in \"rare\""]);
    formula("sales ~ factor(luck):town", 1, &["limit is 500", "--top-categories"]);
    refuses(REGRESS, 2, &["--formula", "luck ~ size", "--label-column", "sales"], &["agree"]);
    refuses(REGRESS, 2, &["--formula", "sales ~ .", "--method", "tree"], &["for the method glm"]);
    refuses(REGRESS, 2, &["--formula", "sales ~ size", "--ignore", "size"], &["to be ignored"]);
    refuses(REGRESS, 2, &["--method", "bins"], &["two classes"]);
    refuses(CLASSIFY, 1, &["--formula", "town ~ size"], &["more than two classes"]);
    let bins = |flags: &[&str], words: &[&str]| {
        refuses(CLASSIFY, 2, &[&["--label-column", "thrives"], flags].concat(), words);
    };
    bins(&["--bins", "100"], &["too many cells", "--features"]);
    bins(&["--bins", "size:5"], &["distance=5"]);
    bins(&["--vary", "town"], &["no order"]);
    bins(&["--vary", "size", "--features", "luck"], &["no feature"]);
}

fn more_rows_than_a_model_lists_are_all_used(db: &Database) {
    db.rows("create table shops as select id, id % 1000 as size, (id % 1000 + id % 7 * 50 > 600) as thrives
        from generate_series(1, 600000) id; alter table shops add primary key (id)");
    let learn = |flags: &[&str]| {
        db.json(&of_shops(
            CLASSIFY,
            &[&["learn", "--label-column", "thrives", "--force"], flags].concat(),
        ))
    };
    assert_eq!(learn(&["--method", "glm"])["training_rows"], 600_000);
    db.rows("create view rare as select id, id = 77 as flag, id in (5, 6) as thrives from shops");
    let rare =
        db.json(&["learn", "--kind", "classify", "--source", "rare", "--formula", "thrives ~ ."]);
    assert_eq!(rare["coefficients"][1]["term"], "flag=true");
    let bins = learn(&["--bins", "4"]);
    assert_eq!(bins["edges"]["size"], serde_json::json!([249.0, 499.0, 749.0]));
    assert_eq!(db.value("select sum(row_count) from predictd_shops_bins"), "600000");

    db.rows("delete from shops where id > 100; insert into shops values (0, 1, null), (700000, 1, true)");
    db.ok(&of_shops(CLASSIFY, &["predict"]));
    assert_eq!(
        db.value("select id from predicted_shops where not trained_on order by id"),
        "0,700000"
    );
}
