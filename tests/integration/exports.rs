//! What `import --dry-run` understands of exports. It has no database to reach.

use std::io::{Cursor, Write};
use std::process::Command;

use serde_json::{Value, json};

use crate::support::*;

tests! {
    each_fixture_gives_its_rows: alone,
    columns_are_known_by_their_values: alone,
    flags_take_numbers_and_paths: alone,
    two_likely_readings_are_asked_about: alone,
    posts_are_found_in_any_wrapper: alone,
    a_wrapper_may_be_larger_than_a_record: alone,
    quotes_never_swallow_a_record: alone,
    an_archive_gives_only_its_own_posts: alone,
    packed_files_have_limits: alone,
    evaluate_reads_what_import_reads: alone,
}

fn preview(file: impl AsRef<[u8]>, flags: &[&str]) -> Command {
    let mut command = predictd(&[&["import", "--dry-run", "--json"], flags].concat());
    command.reading(file);
    command
}

/// Each as id|date|text|label.
fn rows(command: &mut Command) -> Vec<String> {
    let report: Value = serde_json::from_slice(&command.output().unwrap().stdout).unwrap();
    let row = |row: &Value| {
        let values = row.as_array().unwrap().iter().map(|value| value.as_str().unwrap_or("-"));
        values.collect::<Vec<_>>().join("|").replace('\n', "\\n")
    };
    report["first_rows"].as_array().unwrap().iter().map(row).collect()
}

/// The same in one string, with `*` for a derived id.
#[track_caller]
fn read(file: impl AsRef<[u8]>, flags: &[&str]) -> String {
    preview(&file, flags).succeeds();
    let starred = |row: &String| match row.starts_with('-') {
        true => format!("*|{}", row.split_once('|').unwrap().1),
        false => row.clone(),
    };
    rows(&mut preview(file, flags)).iter().map(starred).collect::<Vec<_>>().join(" ; ")
}

fn fixture(name: &str) -> Vec<u8> {
    std::fs::read(repository("tests/fixtures/imports").join(name)).unwrap()
}

fn zip(files: &[(&str, &[u8])]) -> Vec<u8> {
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in files {
        zip.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        zip.write_all(content).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

fn each_fixture_gives_its_rows() {
    let expected = String::from_utf8(fixture("expected.txt")).unwrap();
    let cases: Vec<Vec<&str>> =
        expected.split("\n\n").skip(1).map(|case| case.lines().collect()).collect();
    assert_eq!(cases.len() + 1, repository("tests/fixtures/imports").read_dir().unwrap().count());
    for case in cases {
        let file = fixture(case[0]);
        match case[1].strip_prefix("! ") {
            Some(words) => drop(preview(file, &[]).fails(1, &[words])),
            None => {
                preview(&file, &[]).succeeds();
                assert_eq!(rows(&mut preview(file, &[])), case[1..], "{}", case[0]);
            }
        }
    }
}

fn columns_are_known_by_their_values() {
    for (file, expected) in [
        (
            "who,user_created,wann,was\nab,2010-01-02,2021-03-04,it rains all day\ncd,2011-01-02,2021-03-05,the sun is out\n",
            "*|2021-03-04T00:00:00Z|it rains all day|- ; *|2021-03-05T00:00:00Z|the sun is out|-",
        ),
        (
            "1,well, it rains all day\n2,the sun is out\n3,and so are we\n",
            "*|-|well, it rains all day|- ; *|-|the sun is out|- ; *|-|and so are we|-",
        ),
        ("pos\tso good\nneg\tso bad\n", "*|-|so good|- ; *|-|so bad|-"),
        ("uid,text\n1234567890123456001,a\n", "*|-|a|-"),
        ("text,date,zone\na,2021-03-04 15:09,3\n", "*|2021-03-04T15:09:00Z|a|-"),
        ("text,label\na,pro\nb,con\n", "*|-|a|- ; *|-|b|-"),
        ("hinglish\tkya hai\nDeutsch\tna ja\n", "*|-|kya hai|hinglish ; *|-|na ja|Deutsch"),
        ("gsw\tgrüezi\nen\thello\n", "*|-|grüezi|gsw ; *|-|hello|en"),
        ("date,time,tz,text\n2021-03-04,16:09,+0100,a\n", "*|2021-03-04T15:09:00Z|a|-"),
        ("\"Well\", he said\nshe said \"no\"\n", "*|-|\"Well\", he said|- ; *|-|she said \"no\"|-"),
        ("post_id,id,text\n9,1,a\n9,2,b\n9,3,c\n9,4,d\n", "1|-|a|- ; 2|-|b|- ; 3|-|c|- ; 4|-|d|-"),
    ] {
        assert_eq!(read(file, &[]), expected);
    }
    let labelled = read(fixture("sentiment140-headerless.csv"), &["--kind", "text"]);
    assert!(labelled.ends_with("|One more cup of tea before bed|4"), "{labelled}");
}

fn flags_take_numbers_and_paths() {
    let flags = ["--text-field", "6", "--id-field", "", "--date-field", "", "--label-field", "1"];
    let all = read(fixture("sentiment140-headerless.csv"), &flags);
    assert!(all.starts_with("*|-|Heute regnet es") && all.ends_with("before bed|4"), "{all}");
    assert_eq!(read("id,2,1\nx,two,one\n", &["--header", "yes", "--text-field", "1"]), "x|-|one|-");
    preview("a,b\n1,2\n", &["--text-field", "3"]).fails(1, &["no field \"3\"", "column 2 \"b\""]);

    let nested =
        r#"{"hits":[{"id":"1","doc":{"text":"other","words":{"de":"Wort"},"tags":["de"]}}]}"#;
    for path in ["hits.doc.words.de", "words.de"] {
        let flags = ["--text-field", path, "--label-field", "tags.0"];
        assert_eq!(read(nested, &flags), "1|-|Wort|de");
    }
    assert_eq!(read("text\nb'a'\n", &["--verbatim"]), "*|-|b'a'|-");
}

fn two_likely_readings_are_asked_about() {
    let texts = "question,answer\nis it raining now,it is not raining\nwhere is the train,it is late again\n";
    preview(texts, &[]).fails(1, &["\"question\"", "\"answer\"", "--text-field"]);
    preview("text,from,until\na,2021-03-04,2021-03-05\n", &[])
        .fails(0, &["could be the date", "--date-field"]);
    preview("id,text\n1,a\n1,b\n", &[]).fails(0, &["line 3", "only the first is kept"]);
}

fn posts_are_found_in_any_wrapper() {
    let post = json!({ "id": "1", "text": "a", "entities": { "hashtags": [{ "text": "tag" }] } });
    let legacy = json!({ "id_str": "1", "full_text": "cut" });
    let long = json!({ "note_tweet_results": { "result": { "text": "a" } } });
    let quoted =
        json!({ "result": { "rest_id": "2", "legacy": { "id_str": "2", "full_text": "b" } } });
    let result = json!({ "rest_id": "1", "legacy": legacy, "note_tweet": long, "quoted_status_result": quoted });
    for file in [
        json!({ "message": "ok", "data": [post] }),
        json!({ "id": "request", "message": "ok", "data": [post] }),
        json!({ "message": "ok", "anything": { "at": { "all": [post] } } }),
        json!({ "id": "request", "message": "OK", "data": { "items": [post] } }),
        json!({ "query": { "id": "q", "text": "b" }, "data": [post] }),
        json!({ "id": "1", "body": "a", "mentions": [{ "id": "5", "text": "@b" }] }),
        json!({ "id": "1", "content": "a", "data": [{ "text": "b" }] }),
        json!({ "1": post }),
        json!([[post]]),
        json!(post.to_string()),
        json!({ "entries": [{ "header": { "text": "Who to follow" } }, { "result": result }] }),
        json!({ "columns": ["id", "text"], "index": [0], "data": [["1", "a"]] }),
        json!({ "id": ["1"], "text": ["a"] }),
    ] {
        assert_eq!(read(file.to_string(), &[]), "1|-|a|-", "{file}");
    }
    assert_eq!(read("{\"data\":[\n{\"id\":1,\"text\":\"a\",\"n\":NaN},\n]}", &[]), "1|-|a|-");
    assert_eq!(read(r#"[{"prompt":"it rains all day","n":1}]"#, &[]), "*|-|it rains all day|-");

    assert_eq!(read(r#"{"message":"see you","data":[]}"#, &[]), "*|-|see you|-");
    assert_eq!(read(r#"{"body":"a","author":{"id":7,"comment":"b"}}"#, &[]), "*|-|a|-");
    let misspelled = json!({ "items": [post, { "id": "2", "txet": "b", "user": {} }] });
    preview(misspelled.to_string(), &[]).fails(1, &["it has no text"]);

    let retweet = json!({ "id": "1", "text": "RT @b: cu…", "referenced_tweets": [{ "type": "retweeted", "id": "2" }] });
    let page = json!({ "data": [retweet], "includes": { "tweets": [{ "id": "2", "text": "cut no more" }] } });
    assert_eq!(read(page.to_string(), &[]), "1|-|RT @b: cut no more|-");
}

fn a_wrapper_may_be_larger_than_a_record() {
    let post = |id: usize, length: usize| json!({ "id": id, "text": "a".repeat(length) });
    let mut posts: Vec<Value> = (0..30).map(|id| post(id, 1 << 20)).collect();
    posts[20] = post(20, 17 << 20);
    let file = json!({ "a_message": "ok", "data": posts, "includes": { "tweets": [post(99, 1)] } });
    let output = preview(file.to_string(), &[]).output().unwrap();
    let report: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!([&report["rows"], &report["bad"]], [29, 1]);
    assert!(String::from_utf8_lossy(&output.stderr).contains("over the limit of 16 MiB"));
}

fn quotes_never_swallow_a_record() {
    for (file, expected) in [
        ("id,text,n\n1,\"a \\\"b\\\" c\",1\n2,d,1\n", ["1|-|a \"b\" c|-", "2|-|d|-"]),
        ("id,text,n\n1,\"a \"b\"\nc\",1\n2,\"d\" e,1\n", ["1|-|a \"b\"\\nc|-", "2|-|\"d\" e|-"]),
        ("id\ttext\n1\t\"a\n2\tb\"\n", ["1|-|\"a|-", "2|-|b\"|-"]),
        (
            "id,n,text,urls\n\"1\",\"\",\"a\nb\"\n\"2\",\"\",\"c\",\"http://a\",\"http://b\"\n",
            ["1|-|a\\nb|-", "2|-|c|-"],
        ),
    ] {
        assert_eq!(read(file, &[]), expected.join(" ; "));
    }
}

fn an_archive_gives_only_its_own_posts() {
    let script =
        |id: u32| format!(r#"window.YTD.any.part0 = [{{"any":{{"id":"{id}","text":"a"}}}}]"#);
    let names =
        ["like.js", "tweets.js", "direct-messages.js", "note-tweet.js", "deleted-tweets.js"];
    let files: Vec<_> =
        (0..).zip(names).map(|(id, name)| (format!("data/{name}"), script(id))).collect();
    let archive =
        zip(&Vec::from_iter(files.iter().map(|(name, script)| (&name[..], script.as_bytes()))));
    assert_eq!(read(&archive, &[]), "1|-|a|- ; 3|-|a|-");
    assert_eq!(read(&archive, &["--part", "like.js"]), "0|-|a|-");

    let mixed =
        zip(&[("README.txt", b"read me"), ("n.csv", b"a,b\n1,2\n"), ("t.csv", b"id,text\n1,a\n")]);
    assert_eq!(read(&mixed, &[]), "1|-|a|-");
    preview(&mixed, &[]).fails(0, &["left out n.csv"]);
    preview(&mixed, &["--kind", "classify"]).fails(1, &["\"n.csv\", \"t.csv\"", "--part"]);
    preview(zip(&[("in.xlsx", &fixture("workbook.xlsx"))]), &[]).succeeds();
}

fn packed_files_have_limits() {
    let declaring = |size: u32| {
        let mut archive = zip(&[("a.txt", &b"a post\n".repeat(100_000))]);
        // The unpacked size, in the header before the data and in the directory after it.
        let directory = archive.windows(4).rposition(|sign| sign == b"PK\x01\x02").unwrap();
        for place in [22, directory + 24] {
            archive[place..place + 4].copy_from_slice(&size.to_le_bytes());
        }
        archive
    };
    preview(declaring(1 << 30), &[]).fails(1, &["200 times its size"]);
    preview(declaring(100), &[]).fails(1, &["cannot import"]);
    for (name, format) in [("frame.parquet", "Parquet"), ("workbook.xlsx", "workbook")] {
        let whole = fixture(name);
        preview(&whole[..whole.len() / 2], &[]).fails(1, &[format, "fetch it again"]);
    }
    preview(b"\xfd7zXZ\0\0", &[]).fails(1, &["xzcat"]);
}

fn evaluate_reads_what_import_reads() {
    for (name, rows) in [("text-tab-label.tsv", 3), ("outbox.json", 2), ("archive.zip", 2)] {
        let report =
            predictd(&["evaluate", "--file", "-", "--json"]).reading(fixture(name)).succeeds();
        assert_eq!(serde_json::from_str::<Value>(&report).unwrap()["rows"], rows, "{report}");
    }
}
