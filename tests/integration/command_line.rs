use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

use nix::sys::signal::Signal;

use crate::support::*;

tests! {
    detect_writes_a_line_for_each_line: alone,
    detect_answers_each_line_as_it_comes: alone,
    detect_shows_runners_up_and_reasons: alone,
    a_closed_pipe_is_no_error: alone,
    evaluate_scores_a_file: alone,
    settings_have_an_order_and_are_checked: alone,
    models_of_the_first_format_still_open: alone,
    models_of_the_second_format_still_open: alone,
    models_of_tables_still_open: alone,
    the_demo_cleans_up_after_itself: alone,
    the_demos_of_tables_take_generated_rows_or_a_file: alone,
}

fn labels(output: &str) -> Vec<&str> {
    output.lines().map(|line| line.split('\t').next().unwrap()).collect()
}

fn detect_writes_a_line_for_each_line() {
    let long = "où sont mes clés ".repeat(100_000);
    let input = [
        b"good morning\r\n\n\0\xff\xfe\n",
        long.as_bytes(),
        "\n眠いです\nguten\rMorgen zusammen".as_bytes(),
    ]
    .concat();
    assert_eq!(
        labels(&predictd(&["detect"]).reading(input).succeeds()),
        ["en", "und", "und", "fr", "ja", "de"]
    );
    assert_eq!(predictd(&["detect"]).succeeds(), "");
    assert_eq!(
        predictd(&["detect", "", "12\n34"]).env("PGPORT", "nonsense").succeeds(),
        "und\t0.000\nund\t0.000\n"
    );
    let text = "schöne Grüße aus München\r\nдобрый вечер всем\r\n";
    let utf16: Vec<u8> =
        format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_eq!(
        predictd(&["detect"]).reading(utf16).succeeds(),
        predictd(&["detect"]).reading(text).succeeds()
    );
    assert!(
        predictd(&["detect", "--explain"])
            .reading(b"sch\xf6ne Gr\xfc\xdfe")
            .succeeds()
            .contains("schöne grüße")
    );
}

fn detect_answers_each_line_as_it_comes() {
    let mut child =
        predictd(&["detect"]).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let (mut input, output) =
        (child.stdin.take().unwrap(), BufReader::new(child.stdout.take().unwrap()));
    let (sender, answers) = std::sync::mpsc::channel();
    std::thread::spawn(move || output.lines().try_for_each(|line| sender.send(line.unwrap())));
    for (text, label) in [("buenos días", "es\t"), ("good morning", "en\t")] {
        writeln!(input, "{text}").unwrap();
        assert!(
            answers.recv_timeout(std::time::Duration::from_secs(60)).unwrap().starts_with(label)
        );
    }
    drop(input);
    assert!(child.wait().unwrap().success());
}

fn detect_shows_runners_up_and_reasons() {
    let line =
        predictd(&["detect", "--top", "3", "--explain", "RT @x: La CASA è bella http://t.co/1"])
            .succeeds();
    let fields: Vec<&str> = line.trim_end().split('\t').collect();
    assert_eq!((fields.len(), fields[0], fields[6]), (8, "it", "la casa è bella"), "{line}");
    let confidences = [1, 3, 5].map(|field| fields[field].parse::<f32>().unwrap());
    assert!(
        confidences.is_sorted_by(|a, b| a >= b)
            && confidences.iter().sum::<f32>() <= 1.0
            && fields[7].starts_with("è+"),
        "{line}"
    );
    assert_eq!(
        labels(&predictd(&["detect", "--languages", "es,de", "la casa è bella"]).succeeds()),
        ["es"]
    );
    assert_eq!(
        labels(
            &predictd(&["detect", "--min-confidence", "0.9", "la", "where are you going"])
                .succeeds()
        ),
        ["und", "en"]
    );
    let json: serde_json::Value = serde_json::from_str(
        &predictd(&["detect", "--json", "--top", "2", "guten Morgen"]).succeeds(),
    )
    .unwrap();
    assert_eq!((&json["label"], json["top"].as_array().unwrap().len()), (&"de".into(), 2));
}

fn a_closed_pipe_is_no_error() {
    for arguments in [
        &["detect", "hello"][..],
        &["generate", "completions", "bash"],
        &["models", "export", "--version", "0"],
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        assert_eq!(predictd(arguments).stdout(writer).fails(0, &[]), "");
    }
}

fn evaluate_scores_a_file() {
    let file = "EN\twhere are my keys\nen\two ist mein Schlüssel\nde\tguten Morgen zusammen\nhr\tДобро јутро, како сте данас\n";
    let report = predictd(&["evaluate", "--file", "-", "--json"]).reading(file).succeeds();
    let report: serde_json::Value = serde_json::from_str(&report).unwrap();
    assert_eq!(
        (&report["accuracy"], &report["accuracy_close_merged"]),
        (&0.5.into(), &0.75.into()),
        "{report}"
    );
    let german = &report["classes"][0];
    assert_eq!(
        (&german["label"], &german["precision"], &german["recall"]),
        (&"de".into(), &0.5.into(), &1.0.into())
    );
    predictd(&["evaluate", "--file", "-"])
        .reading("no label here\n")
        .fails(1, &["no labelled texts"]);
}

fn settings_have_an_order_and_are_checked() {
    let with_config = |config: &str, arguments: &[&str]| {
        let mut command = predictd(&[arguments, &["--config", "/dev/stdin"]].concat());
        command.reading(config);
        command
    };
    let detect = || with_config("[jobs.tweets]\nlanguages = ['de']", &["detect", "hello"]);
    assert_eq!(labels(&detect().succeeds()), ["de"]);
    assert_eq!(labels(&detect().env("PREDICTD_LANGUAGES", "fr").succeeds()), ["fr"]);
    assert_eq!(
        labels(&detect().env("PREDICTD_LANGUAGES", "fr").args(["--languages", "it"]).succeeds()),
        ["it"]
    );
    for (config, words) in [
        (
            "[jobs.tweets]\npol_interval = '1s'",
            "line 2: unknown key \"pol_interval\"; did you mean \"poll_interval\"?",
        ),
        ("batch_size = 5", "belongs under [jobs.NAME]"),
        ("[jobs.tweets]\npoll_interval = 'soon'", "poll_interval is \"soon\""),
        ("[jobs.tweets]\nbatch_size = 0", "must be from 1"),
        ("[jobs.tweets]\nkind = 'image'", "expected `language` or `text`"),
        ("[jobs.tweets]\nstrip_patterns = ['(']", "strip_patterns"),
        ("[jobs.tweets.learn]\nngrams = ['1-5']", "--from-scratch"),
        ("[jobs.'a b']", "rename it"),
        ("[jobs.a]\noutput = 'x'\n[jobs.b]\noutput = 'x'", "same output table"),
        ("database_url = \"postgres://u:hunter2@h", "line 1"),
    ] {
        assert!(!with_config(config, &["run"]).fails(2, &[words]).contains("hunter2"));
    }
    predictd(&["predict", "--no-such-flag"]).fails(2, &["--help"]);

    // Each commented setting of the example must be a real one.
    let example = std::fs::read_to_string(repository("config/predictd.toml")).unwrap();
    for config in [
        example.clone(),
        example
            .replace("\n# ", "\n## ")
            .replace("\n##", "\n;")
            .replace("\n#", "\n")
            .replace("\n;", "\n#"),
    ] {
        with_config(&config, &["models", "credits"]).succeeds();
    }
}

fn models_of_the_first_format_still_open() {
    let fixture = |kind: &str| {
        repository(&format!("tests/fixtures/format-1-{kind}.model")).display().to_string()
    };
    let answers = |kind: &str, texts: &[&str]| {
        predictd(&[&["detect", "--model", &fixture(kind)], texts].concat()).succeeds()
    };
    assert_eq!(
        answers("language", &["the weekend", "endlich Urlaub", "猫が寝てる"]),
        "en\t0.900\nde\t0.900\nja\t0.900\n"
    );
    assert_eq!(
        answers("text", &["WIN a prize 🤑", "see you at lunch"]),
        "spam\t0.893\nham\t0.750\n"
    );

    let mut bytes = std::fs::read(fixture("text")).unwrap();
    predictd(&["detect", "--model", "-", "x"])
        .reading(&bytes[..100])
        .fails(1, &["corrupt", "export it again"]);
    bytes[8] = 99;
    predictd(&["detect", "--model", "-", "x"])
        .reading(bytes)
        .fails(1, &["format version 99", "upgrade predictd"]);
}

fn models_of_the_second_format_still_open() {
    let fixture = repository("tests/fixtures/format-2-language.model").display().to_string();
    let texts = ["endlich Urlaub", "猫が寝てる", "kak dela", "сегодня", "the Urlaub :smile: (ツ)"];
    assert_eq!(
        predictd(&[&["detect", "--model", &fixture], &texts[..]].concat()).succeeds(),
        "de\t0.978\nja\t0.980\nru\t0.980\nru\t0.978\nen\t0.740\n"
    );
}

fn models_of_tables_still_open() {
    let fixture =
        |name: &str| repository(&format!("tests/fixtures/format-{name}")).display().to_string();
    for (format, kind, method, measure, expected) in [
        (3, "classify", "boosting", "log_loss", 0.691_328),
        (3, "classify", "tree", "log_loss", 0.733_481),
        (3, "regress", "linear", "rmse", 1.624_245),
        (3, "regress", "neural", "deviance", 0.679_870),
        (3, "regress", "neural", "coverage", 0.9),
        (3, "regress", "neural", "trained_on", 5.0),
        (4, "regress", "glm", "deviance", 0.748_365),
        (4, "regress", "glm", "coverage", 0.866_667),
        (4, "classify", "bins", "log_loss", 0.694_064),
    ] {
        let mut evaluate = predictd(&["evaluate", "--json", "--kind", kind, "--source", "any"]);
        evaluate.args([
            "--model",
            &fixture(&format!("{format}-{kind}-{method}.model")),
            "--file",
            &fixture("3-rows.csv"),
        ]);
        let scores: serde_json::Value = serde_json::from_str(&evaluate.succeeds()).unwrap();
        assert!((scores[measure].as_f64().unwrap() - expected).abs() < 1e-5, "{method}: {scores}");
    }
}

fn the_demos_of_tables_take_generated_rows_or_a_file() {
    let generated = predictd(&["demo", "--kind", "classify", "--method", "linear"]).succeeds();
    for words in ["all made up", "left out \"arrival_delay\"", "an average row", "1800  log loss"] {
        assert!(generated.contains(words), "{words} is not in {generated}");
    }
    let file = repository("tests/fixtures/format-3-rows.csv").display().to_string();
    let own = predictd(&["demo", "--kind", "regress", &file]).succeeds();
    let clicks = predictd(&["demo", "--kind", "recommend", "--method", "ease"]).succeeds();
    assert!(clicks.contains("all made up") && clicks.contains("chess 3 ("), "{clicks}");
    assert!(own.contains("to predict \"visits\"") && own.contains("held-out rows"), "{own}");
}

fn the_demo_cleans_up_after_itself() {
    let own_file = predictd(&["demo", "-"])
        .reading("one short tweet\nund noch ein zweiter\nthe third one\n")
        .succeeds();
    assert!(
        own_file.contains("going on with the bundled model")
            && own_file.contains("und noch ein zweiter"),
        "{own_file}"
    );

    let mut demo = Daemon::start(&mut predictd(&["demo", "--keep"]));
    demo.wait_for_log("psql postgresql://");
    let log = demo.log();
    assert!(log.contains("stored version 1") && log.contains("percent_successrate"), "{log}");
    assert_eq!(demo.get("/").0, 200);
    let passwords = std::path::PathBuf::from(
        log.split("PGPASSFILE=").nth(1).unwrap().split(' ').next().unwrap(),
    );
    let url = log.split("psql ").nth(1).unwrap().lines().next().unwrap();
    let status = || predictd(&["models", "list", "--database-url", url]);
    assert!(status().env("PGPASSFILE", &passwords).succeeds().contains("active"));
    demo.signal(Signal::SIGINT);
    assert_eq!(demo.exit_code(), Some(0));
    assert!(!passwords.parent().unwrap().exists());
    status().fails(1, &["Connection refused"]);
}
