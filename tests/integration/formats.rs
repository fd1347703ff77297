//! Every format that `import` reads must give the rows that a clean file gives.

use std::io::Write;

use crate::support::*;

tests! {
    ordinary_files_give_the_rows_of_a_clean_one: on_postgres,
    each_network_is_understood: on_postgres,
    bad_records_are_named_and_the_rest_is_loaded: on_postgres,
    ambiguous_files_name_the_cause: on_postgres,
    an_import_tells_what_it_understood: on_postgres,
    derived_ids_are_those_of_the_release: on_postgres,
    a_file_that_gives_nothing_is_a_failure: on_postgres,
}

const ROWS: &str = "select id, to_char(created_at at time zone 'UTC', 'YYYY-MM-DD HH24:MI'), text, lang from tweets order by id";
const CLEAN: &str = "id,created_at,text,lang\n1,2021-03-04 15:09,\"Ça va, \"\"chef\"\";\nbien\",fr\n2,2021-03-25 01:00,NA or not,\n";
const EXPECTED: [&str; 2] =
    ["1|2021-03-04 15:09|Ça va, \"chef\";\nbien|fr", "2|2021-03-25 01:00|NA or not|-"];

fn import(db: &Database, file: impl AsRef<[u8]>, flags: &[&str]) -> std::process::Command {
    db.rows("drop table if exists tweets");
    let mut command = db.command(&[&["import"], flags].concat());
    command.reading(file);
    command
}

fn ordinary_files_give_the_rows_of_a_clean_one(db: &Database) {
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    gzip.write_all(CLEAN.as_bytes()).unwrap();
    let files: Vec<(&str, Vec<u8>)> = vec![
        ("clean", CLEAN.into()),
        ("gzip", gzip.finish().unwrap()),
        ("mark and CRLF", format!("\u{feff}{}", CLEAN.replace('\n', "\r\n")).into()),
        ("CR", CLEAN.replace('\n', "\r").into()),
        ("CR with a line feed inside", CLEAN.replace('\n', "\r").replace(";\r", ";\n").into()),
        ("doubled CR", CLEAN.replace('\n', "\r\r\n").into()),
        ("joined, with times apart", CLEAN.replace("created_at", "date,time").replace("-04 ", "-04,").replace("-25 ", "-25,").replace("fr\n", "fr\nid,date,time,text,lang\n").into()),
        ("UTF-16", format!("\u{feff}{CLEAN}").encode_utf16().flat_map(u16::to_be_bytes).collect()),
        ("UTF-16 unmarked", CLEAN.encode_utf16().flat_map(u16::to_le_bytes).collect()),
        ("Windows-1252", encoding_rs::WINDOWS_1252.encode(CLEAN).0.into()),
        ("pandas", ",Datetime,Tweet Id,Text,Username,LANG\n0,2021-03-04 15:09:00+00:00,1.0,\"Ça va, \"\"chef\"\";\nbien\",a,fr\n1,2021-03-25 01:00:00+00:00,2.0,NA or not,b,\n".into()),
        ("R", "\"text\"\t\"created\"\t\"id\"\t\"lang\"\n\"1\"\t\"Ça va, \\\"chef\\\";\nbien\"\t2021-03-04 15:09:00\t\"1\"\t\"fr\"\n\"2\"\t\"NA or not\"\t2021-03-25 01:00:00\t\"2\"\tNA\n".into()),
        ("Excel", "sep=;\nMy tweets;;;\n;;;\nID;Date;Text;Language\n=\"1\";04/03/2021 15:09;\"Ça va, \"\"chef\"\";\nbien\";fr\n;;;\n\n2;25/03/2021 01:00;NA or not\n".into()),
        ("JSON array", r#"[ {"id": 1, "date": 1614870540000, "content": "Ça va, \"chef\";\nbien", "lang": "fr"},
            {"id": 2, "date": "2021-03-25T01:00:00Z", "content": "NA or not", "lang": null} ]"#.into()),
    ];
    for (name, file) in files {
        import(db, file, &[]).succeeds();
        assert_eq!(db.rows(ROWS), EXPECTED, "{name}");
    }
    let flags = [
        "--id-field",
        "n",
        "--date-field",
        "When",
        "--text-field",
        "words",
        "--label-field",
        "tongue",
    ];
    import(db, CLEAN.replace("id,created_at,text,lang", "n,when,words,tongue"), &flags).succeeds();
    assert_eq!(db.rows(ROWS), EXPECTED);
    for (file, expected) in [
        ("en\t\"quoted\" start, and more\n", "\"quoted\" start, and more|en"),
        ("well, well\nhello, text, you\n", "hello, text, you|-,well, well|-"),
    ] {
        import(db, file, &[]).succeeds();
        assert_eq!(db.value("select text, lang from tweets order by text"), expected);
    }
}

fn each_network_is_understood(db: &Database) {
    let stream = r#"{"created_at":"Thu Mar 04 15:09:00 +0000 2021","id":1.4e18,"id_str":"11","text":"cut…","extended_tweet":{"full_text":"whole"},"lang":"en","user":{"id_str":"9"}}
{"delete":{"status":{"id":1,"id_str":"1"}}}
{"limit":{"track":5}}
{"id_str":"12","full_text":"half \ud83d"}
{"data":[{"id":"21","text":"one","created_at":"2021-03-04T15:09:00.000Z"},{"id":"22","text":"cut…","note_tweet":{"text":"long"}}],"includes":{"tweets":[{"id":"0","text":"quoted"}]},"meta":{}}
{"meta":{"result_count":0}}
{"data":{"id":"23","text":"streamed"},"matching_rules":[]}
{"id":"31","created_at":"2021-03-04T15:09:00.000Z","language":"de","text":null,"account":{},"reblog":null,"content":"<p>Hallo <span class=\"h-card\"><a href=\"x\">@<span>du</span></a></span><br />a &lt;b&gt; &amp; c</p><p>Ende</p>"}
{"did":"did:plc:x","time_us":1614870540000000,"kind":"commit","commit":{"operation":"create","collection":"app.bsky.feed.post","rkey":"k","record":{"createdAt":"2021-03-04T15:09:00Z","langs":["pt"],"text":"olá"}}}
{"did":"did:plc:x","time_us":1,"kind":"commit","commit":{"operation":"create","collection":"app.bsky.feed.like","rkey":"l","record":{}}}
{"did":"did:plc:x","time_us":2,"kind":"identity","identity":{}}
"#;
    let archive = "window.YTD.tweets.part0 = [\n  {\n    \"tweet\" : {\n      \"id_str\" : \"41\",\n      \"full_text\" : \"mine }\"\n    }\n  }\n]";
    assert_eq!(
        import(db, stream, &["-", &db.file("tweets.js", archive)]).succeeds(),
        "imported 8 rows, 5 notices skipped\n"
    );
    let expected = [
        "11|2021-03-04 15:09|whole|en",
        "12|-|half \u{fffd}|-",
        "21|2021-03-04 15:09|one|-",
        "22|-|long|-",
        "23|-|streamed|-",
        "31|2021-03-04 15:09|Hallo @du\na <b> & c\n\nEnde|de",
        "41|-|mine }|-",
        "at://did:plc:x/app.bsky.feed.post/k|2021-03-04 15:09|olá|pt",
    ];
    assert_eq!(db.rows(ROWS), expected);
}

fn bad_records_are_named_and_the_rest_is_loaded(db: &Database) {
    let huge = "x".repeat(17 << 20);
    let csv = format!(
        "id,date,text\n1,,é\n2,,\"never closed\n3,,fine\n4,,a\0b\n5,soon,x\n6,,a,b\n7,,{huge}\n8,,\"also fine\"\n"
    );
    let csv = [csv.as_bytes(), b"9,,caf\xe9\n10,,last"].concat();
    import(db, csv, &[]).fails(
        1,
        &[
            "line 3: a quote",
            "line 5: it has a NUL",
            "line 6: \"soon\"",
            "line 7: it has 4 fields",
            "line 8: it is over",
            "not UTF-8 became \u{fffd} in 1 line",
        ],
    );
    assert_eq!(db.value("select id from tweets order by id::int"), "1,3,8,9,10");

    let post = |id: u32, text: &str| format!("{{\"id\":{id},\"text\":\"{text}\"}}");
    let lines = [
        post(1, "a"),
        "{\"id\":2,\"text\":\"cut".into(),
        post(3, "a"),
        "oops".into(),
        post(5, "\\u0000"),
        post(6, &huge),
        post(7, "a"),
        "{\"id\":8}".into(),
    ];
    import(db, lines.join("\n"), &[]).fails(
        1,
        &[
            "line 2: its JSON is cut off",
            "line 4:",
            "line 5: it has a NUL",
            "line 6: it is over",
            "line 8: it has no text",
        ],
    );
    assert_eq!(db.value("select id from tweets order by id"), "1,3,7");
}

fn ambiguous_files_name_the_cause(db: &Database) {
    let either = "id,date,text\n1,03/04/2021,a\n";
    import(db, either, &[]).fails(1, &["line 2", "03/04/2021", "--date-order"]);
    import(db, either, &["--date-order", "mdy"]).succeeds();
    assert_eq!(db.value(ROWS), "1|2021-03-04 00:00|a|-");
    let rounded = "id,text\n1.46E+18,a\n1.46E+18,b\n";
    import(db, rounded, &[]).fails(1, &["1.46E+18", "spreadsheet", "--id-field"]);
    assert_eq!(import(db, rounded, &["--id-field", ""]).succeeds(), "imported 2 rows\n");
    let russian = encoding_rs::WINDOWS_1251.encode("id,text\n1,привет\n").0;
    import(db, &russian, &[]).fails(1, &["--encoding"]);
    import(db, &russian, &["--encoding", "windows-1251"]).succeeds();
    assert_eq!(db.value("select text from tweets"), "привет");
    import(db, "a,b\n1,2\n3,4\n", &[]).fails(1, &["looks like a table", "--text-field"]);
    import(db, "tweet_id,clean_text\n1,\"a\n\nb\"\n2,\"c\n\nd\"", &[]).succeeds();
    assert_eq!(db.value("select id, text from tweets order by id"), "1|a\n\nb,2|c\n\nd");
    import(db, "id,text\n1460323737035670000,a\n1460323737035670000,b", &[])
        .fails(1, &["line 3", "rounded"]);
    import(db, "PK\x03\x04", &[]).fails(1, &["save it as CSV"]);
    import(db, "", &["missing.csv"]).fails(1, &["missing.csv", "check the path"]);
}

fn an_import_tells_what_it_understood(db: &Database) {
    let file = "label,Tweets,PostDate\npositive,b'so good',2021-03-04\nnegative,so bad,\n";
    let told = [
        "CSV with \",\", header in line 1, UTF-8",
        "id: derived",
        "date: column 3 \"PostDate\", left empty in 1 row",
        "text: column 2 \"Tweets\", Python's b'…' decoded in 1 row",
        "\"label\" holds \"negative\", \"positive\", which are no languages",
    ];
    import(db, file, &[]).fails(0, &told);
    assert_eq!(db.value("select text, lang from tweets order by text"), "so bad|-,so good|-");

    let report = import(db, file, &["--kind", "text", "--json"]).succeeds();
    let report: serde_json::Value = serde_json::from_str(&report).unwrap();
    assert_eq!(report["files"][0]["columns"][3]["from"], "column 1 \"label\"");
    assert_eq!(db.value("select label from tweets order by 1"), "negative,positive");
}

fn derived_ids_are_those_of_the_release(db: &Database) {
    let table = "created_at,text\n2021-03-04 15:09,same\n2021-03-04 15:09,same\n,other\n";
    let retweet = r#"{"text":"RT @a: the start…","retweeted_status":{"text":"the start…","extended_tweet":{"full_text":"the start and the end"}}}"#;
    import(db, table, &["-", &db.file("retweet.json", retweet)]).succeeds();
    let expected = [
        "-2788695209371013009|same",
        "-483791250740135108|same",
        "-6433757952125797180|other",
        "-8502697568057766722|RT @a: the start and the end",
    ];
    assert_eq!(db.rows("select id, text from tweets order by id"), expected);
}

fn a_file_that_gives_nothing_is_a_failure(db: &Database) {
    for (file, cause) in [
        ("id,text\n1,\n2, \n", "all its texts are empty"),
        (r#"{"delete":{"status":{"id":1}}}"#, "1 notice and no post"),
        (r#"{"id":1,"likes":5,"meta":{}}"#, "--text-field"),
        (r#"{"items":[{"id":1,"likes":5}],"meta":{}}"#, "--text-field"),
    ] {
        import(db, file, &[]).fails(1, &[cause]);
        assert_eq!(db.count("tweets"), 0, "{file}");
    }
    for empty in ["", "id,text\n", "[]", r#"{"meta":{"result_count":0}}"#] {
        import(db, empty, &[]).fails(0, &["no records"]);
    }
    let rounded: String =
        (0..500).map(|number| format!("1.4{number}E+18,text {number}\n")).collect();
    let log = import(db, format!("id,text\n{rounded}"), &[]).fails(1, &["500 records like this"]);
    assert_eq!(log.matches("was rounded").count(), 1);
}
