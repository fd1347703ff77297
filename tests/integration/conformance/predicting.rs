use crate::support::*;

tests! {
    every_row_gets_one_answer: on_both,
    two_at_once_leave_one_row_each: on_both,
    old_output_tables_are_used_as_they_are: on_both,
    any_names_work: on_both,
    a_view_with_integer_ids_is_a_source: on_both,
    limits_and_filled_labels_apply: on_both,
    mistakes_name_cause_and_cure: on_both,
    importing_twice_adds_nothing: on_both,
    jobs_run_side_by_side: on_both,
}

fn every_row_gets_one_answer(db: &Database) {
    db.with_tweets(0).rows(
        "insert into tweets (id, created_at, text, lang) values
        ('a', '2020-01-02T03:04:05.678Z', 'RT @x: Wo ist denn mein Schlüssel? https://t.co/1', 'DE'), ('b', null, null, 'qme'),
        ('c', now(), '', null), ('d', now(), '12 :-) 😂', 'zxx'), ('e', now(), 'terima kasih', 'in'), ('f', now(), '谢谢你们', 'zh-CN')",
    );
    assert_eq!(db.json(&["predict", "--batch-size", "4"])["predicted"], 6);
    let answers =
        db.value("select id, prediction, label, model_version from predicted_tweets order by id");
    assert_eq!(answers, "a|de|de|0,b|und|und|0,c|und|-|0,d|und|und|0,e|id|id|0,f|zh|zh|0");
    assert_eq!(db.count("predicted_tweets where created_at = '2020-01-02T03:04:05.678Z' and confidence > 0.9 and predicted_at is not null"), 1);
    db.wait_until_answered();
    assert_eq!(db.json(&["predict"])["predicted"], 0);
}

fn two_at_once_leave_one_row_each(db: &Database) {
    db.with_tweets(6000);
    let both =
        [(); 2].map(|()| Daemon::start(&mut db.command(&["predict", "--batch-size", "1000"])));
    for mut process in both {
        assert_eq!(process.exit_code(), Some(0));
    }
    assert_eq!(db.count("predicted_tweets"), 6000);
}

fn old_output_tables_are_used_as_they_are(db: &Database) {
    db.with_tweets(30).rows("insert into tweets (id) values ('empty')");
    for (table, label) in [("with_label", ", label text"), ("without_label", "")] {
        db.rows(&format!("create table {table} (id text primary key, created_at timestamp not null, text text not null, prediction text not null{label})"));
        db.rows(&format!("insert into {table} (id, created_at, text, prediction) values ('00000000', now(), {}, 'kept')", quoted(samples()[0].1)));
        let flags = ["--output", table];
        assert_eq!(db.json(&["predict", "--output", table])["predicted"], 30);
        assert_eq!(
            db.value(&format!(
                "select prediction from {table} where id in ('00000000', 'empty') order by id"
            )),
            "kept,und"
        );
        assert_eq!(db.json(&[&["predict"], &flags[..]].concat())["predicted"], 0);
        assert_eq!(db.json(&[&["predict", "--redo"], &flags[..]].concat())["predicted"], 31);
        db.ok(&[&["status"], &flags[..]].concat());
    }
    assert_eq!(db.count("information_schema.columns where table_schema = current_schema() and table_name = 'with_label'"), 5);
}

fn any_names_work(db: &Database) {
    // CrateDB forbids spaces and quotes in the names of tables, and dots in any.
    let (source, output) = if db.is_cratedb() {
        ("Posts;'--", "Out;$1'")
    } else {
        ("Po\"sts; drop table x --", "O.ut $1 $body0$'\\")
    };
    let [source, output] =
        [source, output].map(|name| format!("\"{}\"", name.replace('"', "\"\"")));
    let schema = db.value("select current_schema()");
    db.rows(&format!("create table {source} (\"The Id\" text primary key, \"select\" timestamptz, \"te\"\"xt\" text, \"l'a\" text)"));
    let (source_flag, output_flag) = (format!("{schema}.{source}"), format!("{schema}.{output}"));
    let flags = [
        "--source",
        &source_flag,
        "--output",
        &output_flag,
        "--id-column",
        "The Id",
        "--created-at-column",
        "select",
        "--text-column",
        "te\"xt",
        "--label-column",
        "l'a",
    ];
    let with = |command: &[&'static str]| [command, &flags[..]].concat();
    db.command(&with(&["import"]))
        .reading("id,text,lang\n');--,\"Bonjour à tous'); drop table x; --\",fr\n")
        .succeeds();
    db.ok(&with(if db.is_cratedb() { &["init"] } else { &["init", "--trigger"] }));
    let daemon = db.daemon(&flags);
    db.rows(&format!(
        "insert into {source} values ('{{\"\\,}}', now(), 'good morning everyone', 'en')"
    ));
    db.wait_until(
        &format!("select id, prediction from {output} order by prediction"),
        "{\"\\,}|en,');--|fr",
    );
    assert_eq!(db.json(&with(&["status"]))["recent"]["correct"], 2);
    assert_eq!(db.value("select correct from predictd_accuracy"), "2");
    daemon.stop();
}

fn a_view_with_integer_ids_is_a_source(db: &Database) {
    db.rows("create table raw (number bigint primary key, body text)");
    db.rows("create view tweets as select number as id, body as text from raw");
    db.rows("insert into raw select n, 'good morning everyone' from generate_series(-5, 120) as series (n)");
    let daemon = db.daemon(&["--batch-size", "7"]);
    db.wait_until_answered();
    db.rows("insert into raw values (-100, 'bonjour tout le monde'), (9000000000, 'guten Morgen zusammen')");
    db.wait_until_answered();
    assert_eq!(db.value("select prediction from predicted_tweets where id + 1 = 9000000001"), "de");
    daemon.stop();
}

fn limits_and_filled_labels_apply(db: &Database) {
    db.with_tweets(0).rows("insert into tweets (id, text) values ('a', 'Los niños están jugando en el parque con sus abuelos'), ('b', 'come')");
    db.ok(&["predict", "--languages", "pt,IT", "--min-confidence", "0.97", "--fill-labels"]);
    let answer = db.value("select prediction, label from predicted_tweets where id = 'a'");
    assert!(["pt|es", "und|es"].contains(&&answer[..]), "{answer}");
    assert_eq!(db.value("select prediction from predicted_tweets where id = 'b'"), "und");
    assert_eq!(db.json(&["predict", "--fill-labels"])["predicted"], 0);
    assert_eq!(db.value("select label from predicted_tweets where id = 'a'"), "es");
}

fn mistakes_name_cause_and_cure(db: &Database) {
    for command in ["predict", "learn", "run"] {
        let message = db
            .command(&[command, "--source", "missing"])
            .fails(1, &["no table \"missing\"", "predictd import"]);
        assert_eq!(message.lines().count(), 1, "{message}");
    }
    db.command(&["status"]).fails(1, &["predictd init"]);
    db.with_tweets(0).command(&["learn"]).fails(1, &["nothing to learn from", "predictd import"]);
    db.command(&["predict", "--text-column", "body"])
        .fails(1, &["no column \"body\"", "--text-column"]);
    db.command(&["predict", "--text-column", "likes"]).fails(1, &["has the type integer"]);
    db.command(&["predict", "--languages", "xx"]).fails(2, &["no label \"xx\""]);
    db.add_tweets(0..25);
    db.command(&["learn"]).fails(1, &["label \"en\"", "needs two"]);
    db.command(&["models", "activate", "7"]).fails(1, &["no model version 7", "models list"]);
    db.rows("create table keyless (id text, prediction text)");
    db.command(&["predict", "--output", "keyless"]).fails(1, &["no primary key"]);
    db.rows("insert into predictd_schema (version) values (999)");
    assert_eq!(db.count("predictd_schema"), 3);
    db.command(&["predict"]).fails(1, &["schema version 999", "upgrade predictd"]);
}

fn importing_twice_adds_nothing(db: &Database) {
    let file =
        db.file("tweets.tsv", format!("en\tsame\nen\tsame\nde\t{}\n", "lang ".repeat(10_000)));
    assert_eq!(db.json(&["import", &file, "--source", "loaded"])["imported"], 3);
    assert_eq!(db.json(&["import", &file, "--source", "loaded"])["already_there"], 3);
    assert_eq!(db.value("select max(length(text)) from loaded"), "50000");

    db.rows(
        "create table strict (id bigint primary key, text text, lang text check (lang <> 'xx'))",
    );
    let mut import = db.command(&["import", "--source", "strict"]);
    import
        .reading("id,text,lang\n1,a,en\n2,b,xx\nthree,c,en\n4,d,en\n4,d,en\n")
        .fails(1, &["line 3: the table refuses", "line 4:", "2 bad"]);
    assert_eq!(db.value("select id from strict order by id"), "1,4");
}

fn jobs_run_side_by_side(db: &Database) {
    db.with_tweets(50).rows("update tweets set likes = 1 where id < '00000010'");
    db.rows("create table mail (id integer primary key, body text, verdict text)");
    let mail = |number: usize| {
        let (verdict, sign) = if number.is_multiple_of(2) {
            ("Spam!", "🤑 #prize")
        } else {
            ("ham", "🙂 #lunch")
        };
        format!("({number}, '{number} note {sign}', '{verdict}')")
    };
    db.rows(&format!(
        "insert into mail values {}",
        (0..60).map(mail).collect::<Vec<_>>().join(",")
    ));
    let config = db.file(
        "jobs.toml",
        "[jobs.tweets]\nfilter = 'likes > 0 -- popular'\n[jobs.broken]\nsource = 'late'\n\
         [jobs.mail]\nkind = 'text'\ntext_column = 'body'\nlabel_column = 'verdict'\n\
         learn = { after_rows = 1000, ngrams = ['1-3'], buckets = [4096], smoothing = [0.1] }",
    );
    db.command(&["predict", "--config", &config])
        .fails(1, &["no model yet", "these jobs failed: broken, mail"]);
    assert_eq!(db.count("predicted_tweets"), 10);
    let mut daemon = db.daemon(&["--config", &config]);
    daemon.wait_for_log("no table \"late\"");
    db.rows("insert into mail (id, body) values (100, '🤑'), (101, '#lunch')");
    db.wait_until("select prediction from predicted_mail where id >= 100 order by id", "Spam!,ham");
    db.rows("create table late (id text primary key, text text)");
    db.rows("insert into late values ('a', 'better late than never')");
    db.wait_until("select prediction from predicted_broken", "en");
    assert_eq!(db.value("select correct from predictd_mail_accuracy"), "60");
    assert_eq!(db.count("predicted_tweets"), 10);
    daemon.stop();
}
