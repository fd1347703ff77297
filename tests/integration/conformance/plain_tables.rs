//! `import` for the kinds that keep every column.

use std::process::Command;

use crate::support::*;

tests! {
    types_and_names_are_inferred: on_both,
    added_ids_keep_equal_rows_and_skip_known_ones: on_both,
    a_late_value_loses_nothing: on_both,
    a_later_file_widens_the_table: on_both,
    a_file_keeps_its_own_ids_if_they_are_unique: on_both,
    whole_floats_are_integers_where_it_matters: on_both,
    only_ids_lose_their_zero_decimals: on_both,
    only_a_computed_user_may_be_missing_from_a_file: on_both,
    a_file_needs_no_header: on_both,
    a_table_of_the_user_is_filled_around_refused_rows: on_both,
    every_format_gives_the_same_table: on_postgres,
    what_is_unclear_is_refused_before_any_change: on_postgres,
    a_header_is_told_from_a_row: on_postgres,
    another_unique_column_refuses_a_row: on_postgres,
}

fn import(db: &Database, file: impl AsRef<[u8]>, flags: &[&str]) -> Command {
    let kind: &[&str] = if flags.contains(&"--kind") { &[] } else { &["--kind", "classify"] };
    let mut command = db.command(&[&["import", "--source", "plain"], kind, flags].concat());
    command.reading(file);
    command
}

fn columns(db: &Database) -> String {
    db.value(
        "select column_name, data_type from information_schema.columns
        where table_name = 'plain' and table_schema = current_schema() order by column_name",
    )
    .replace('"', "")
}

fn types_and_names_are_inferred(db: &Database) {
    let file = "Sepal.Length;Größe;Order;zip;ok;day;seen;\"a\"\"; b\"\n\
        1,5;1.234;NA;00501;TRUE;31.01.2024;2024-01-31T18:30:00+01:00;\"x\\\ty\"\n\
        2;?;\"NA\";12345;false;;NULL;None\n";
    import(db, file, &[]).fails(0, &["\"1.234\" read as 1234", "NULL for 1 value such as \"?\""]);
    let day = if db.is_cratedb() { "timestamp without time zone" } else { "date" };
    let expected = format!(
        "a_b|text,day|{day},grosse|bigint,id|bigint,ok|boolean,order_|text,seen|timestamp with time zone,sepal_length|double precision,zip|text"
    );
    assert_eq!(columns(db), expected);
    let rows = db.rows("select grosse, order_, zip, ok, a_b from plain order by id");
    assert_eq!(rows, ["1234|-|00501|t|x\\\ty", "-|NA|12345|f|None"]);
    assert_eq!(db.count("plain where sepal_length = 1.5 and day = '2024-01-31' and seen = '2024-01-31T17:30:00Z'"), 1);
}

fn added_ids_keep_equal_rows_and_skip_known_ones(db: &Database) {
    let file = "a,b\n1,x\n1,x\n";
    assert_eq!(import(db, file, &[]).succeeds(), "imported 2 rows\n");
    // Stored tables depend on these.
    assert_eq!(
        db.value("select id from plain order by id"),
        "-7520944651243515218,-7520944646948547922"
    );
    assert_eq!(import(db, file, &[]).succeeds(), "imported 0 rows, 2 already there\n");

    import(db, format!("{file}2,y,z\n1,x\n"), &[]).fails(1, &["line 4: it has 3 fields"]);
    let mended = import(db, format!("{file}2,y\n1,x\n"), &[]).succeeds();
    assert_eq!(mended, "imported 1 row, 3 already there\n");
    assert_eq!(import(db, "a,b\n3,z\n1,x\n", &[]).succeeds(), "imported 2 rows\n");

    db.rows("insert into plain (a) select n from generate_series(1, 1000) as series (n)");
    assert_eq!([db.count("plain where id > 0"), db.count("plain")], [1000, 1006]);
}

fn a_late_value_loses_nothing(db: &Database) {
    let long = "x".repeat(40_000);
    let file = format!("n,code,note\n{}2.5,007,{long}\n", "1,1.50,a\n".repeat(12_000));
    import(db, &file, &[]).fails(0, &["text because of \"007\" in line 12002"]);
    assert_eq!(
        db.rows("select code, count(*) from plain group by code order by code"),
        ["007|1", "1.50|12000"]
    );
    assert_eq!(db.count("plain where n = 2.5 and length(note) = 40000"), 1);
    assert_eq!(import(db, &file, &[]).succeeds(), "imported 0 rows, 12001 already there\n");
}

fn a_later_file_widens_the_table(db: &Database) {
    import(db, "n,large,ok,day,x\n1,9007199254740993,true,2024-01-31,0.1234567890123456\n", &[])
        .succeeds();
    let later = "n,large,ok,day,x,more\n1.5,0.5,maybe,soon,none,7\n";
    import(db, later, &[]).fails(0, &["widened the column n", "added the column more"]);
    let rows = db.rows("select large, ok, substr(day, 1, 10), x, more from plain order by n");
    assert_eq!(
        rows,
        ["9007199254740993|true|2024-01-31|0.1234567890123456|-", "0.5|maybe|soon|none|7"]
    );
    assert_eq!(db.count("plain where n in (1, 1.5)"), 2);
    import(db, "p,q,r\n1,2,3\n", &[]).fails(1, &["its columns are not those of"]);
}

fn a_file_keeps_its_own_ids_if_they_are_unique(db: &Database) {
    import(db, "ID,a,b\n2,x,1\n1,y,2\n", &[]).succeeds();
    db.rows("update plain set b = 9");
    assert_eq!(
        import(db, "ID,a,b\n2,x,1\n3,y,2\n", &[]).succeeds(),
        "imported 1 row, 1 already there\n"
    );
    import(db, "ID,a,b\n1,other,3\n2,rows,4\n", &[])
        .fails(1, &["another row with this id", "--id-field ''"]);
    import(db, "ID,a,b\n1,y,2\n1,z,3\n", &[]).fails(1, &["not all there and different"]);
    import(db, "ID,a,b\n1,y,2\n", &[]).fails(0, &["line 2: the table has other values"]);
    assert_eq!(db.value("select id, a from plain order by id"), "1|y,2|x,3|y");

    db.rows("drop table plain");
    import(db, "id,a\n7,x\n7,x\n", &[]).fails(0, &["kept beside an id that is added"]);
    import(db, "id,a\n8,y\n", &[]).succeeds();
    assert_eq!(db.value("select file_id from plain where id < 0 order by 1"), "7,7,8");
}

fn whole_floats_are_integers_where_it_matters(db: &Database) {
    let recommend = |file: &str| import(db, file, &["--kind", "recommend"]);
    recommend("user_id,item_id,weight,size\n1.0,7.0,4.0,1\n,8.0,1.0,2\n").succeeds();
    recommend("user_id,item_id,weight,size\n2.0,-9.00,0.5,3.0\n").succeeds();
    assert_eq!(
        columns(db),
        "id|bigint,item_id|bigint,size|bigint,user_id|bigint,weight|double precision"
    );
    assert_eq!(db.value("select item_id, size from plain where user_id = 2"), "-9|3");

    recommend("user,item_id,weight,size\n3,7,1,1\n").fails(1, &["no column \"user_id\""]);
    recommend("user_id,item_id,weight,size\n4,7,1,2.0\n4,7,1,2.5\n")
        .fails(0, &["widened the column size"]);
    assert_eq!(db.count("plain"), 5);
}

fn only_ids_lose_their_zero_decimals(db: &Database) {
    let flags = ["--kind", "recommend", "--user-column", "who", "--item-column", "sku"];
    let recommend = |rows: &str| import(db, format!("id,who,sku,ShopID,paid\n{rows}"), &flags);
    recommend("1,5.0,a,3.0,10.00\n1.0,1234567890123456.0,b,3.0,20.00\n").succeeds();
    assert_eq!(
        columns(db),
        "file_id|bigint,id|bigint,paid|double precision,shopid|bigint,sku|text,who|bigint"
    );
    recommend("2,6,22423.0,3,1\n").fails(0, &["kept as written"]);
    assert_eq!(db.value("select sku from plain order by who"), "a,22423.0,b");

    for (ids, keys) in [("7.0\n8.0", "7,8"), ("1.000\n1.0", "")] {
        db.rows("drop table plain");
        import(db, format!("id\n{ids}\n"), &flags).succeeds();
        assert_eq!(db.count("plain"), 2);
        assert_eq!(db.value("select id from plain where id > 0 order by 1"), keys);
    }
}

fn only_a_computed_user_may_be_missing_from_a_file(db: &Database) {
    let recommend = || import(db, "who,item_id\n3,7\n", &["--kind", "recommend"]);
    db.rows("create table plain (user_id bigint default 0, who bigint, item_id bigint)");
    recommend().fails(1, &["no column \"user_id\""]);
    db.rows("drop table plain");
    let stored = if db.is_cratedb() { "" } else { "stored" };
    db.rows(&format!(
        "create table plain (who bigint, item_id bigint, user_id bigint generated always as (who + 1) {stored})"
    ));
    recommend().succeeds();
    assert_eq!(db.value("select user_id from plain"), "4");
}

fn a_file_needs_no_header(db: &Database) {
    import(db, "0\t\t68fd1e64\n1\t5\t12345678\n", &[]).succeeds();
    assert_eq!(columns(db), "column_1|bigint,column_2|bigint,column_3|text,id|bigint");
    assert_eq!(db.count("plain"), 2);

    db.rows("drop table plain");
    import(db, "1700000000\tu1\ti7\t2\n1700000001\tu2\ti7\t1\n", &["--kind", "recommend"])
        .succeeds();
    assert_eq!(
        db.value("select user_id, item_id, weight from plain order by id"),
        "u1|i7|2,u2|i7|1"
    );

    db.rows("drop table plain");
    import(
        db,
        "9876543210,9780306406157,5\n9876543211,9780306406164,3\n",
        &["--kind", "recommend"],
    )
    .succeeds();
    assert_eq!(
        db.value("select item_id, weight from plain where user_id = 9876543210"),
        "9780306406157|5"
    );
}

fn a_table_of_the_user_is_filled_around_refused_rows(db: &Database) {
    db.rows("create table plain (id bigint primary key, \"Price\" integer check (\"Price\" >= 0), code text not null)");
    import(db, "price\n1\n", &[]).fails(1, &["no column \"code\""]);
    let file = "price,code\n1,1.50\n-1,2\n3,3\n";
    import(db, file, &[]).fails(1, &["line 3: the table refuses it"]);
    import(db, "4,4\n", &[]).succeeds();
    assert_eq!(db.value("select \"Price\", code from plain order by 1"), "1|1.50,3|3,4|4");
}

fn every_format_gives_the_same_table(db: &Database) {
    let files = ["workbook.xlsx", "frame.parquet", "pandas-columns.json"];
    let path = |name| repository("tests/fixtures/imports").join(name);
    for file in files.map(|name| std::fs::read(path(name)).unwrap()) {
        db.rows("drop table if exists plain");
        import(db, file, &[]).succeeds();
        assert_eq!(db.count("plain"), 3);
        let row = "select id, to_char(date::timestamp, 'YYYY-MM-DD HH24:MI:SS'), left(tweet, 6) from plain order by id desc limit 1";
        assert_eq!(db.value(row), "1583492017364205793|2022-10-21 16:16:11|Mañana");
    }
    db.rows("drop table plain");
    import(db, "{\"a\":{\"b\":1},\"c\":[1]}\n{\"d\":true,\"a\":{\"b\":2}}\n", &[]).succeeds();
    assert_eq!(db.value("select a_b, c, d from plain order by id"), "1|[1]|-,2|-|t");
}

fn what_is_unclear_is_refused_before_any_change(db: &Database) {
    let wide: Vec<String> = (0..1000).map(|number| format!("c{number}")).collect();
    for (file, cure) in [
        ("a;b\n1,234;x\n", "--decimal-mark"),
        ("a;b\n1.234;x\n", "--decimal-mark"),
        ("a,b\n03/04/2024,x\n", "--date-order"),
        ("a,b\n1,2,3\n4,5\n6,7\n", "line 2: it has 3 fields"),
        (&format!("{0}\n{0}x\n", wide.join(",")), "over 999 columns"),
    ] {
        import(db, file, &[]).fails(1, &[cure]);
        assert_eq!(columns(db), "");
    }
    db.command(&["import", "--kind", "regress"]).fails(2, &["--source"]);
    import(db, "a;b\n1,234;03/04/2024\n", &["--decimal-mark", "comma", "--date-order", "dmy"])
        .succeeds();
    assert_eq!(db.value("select a, b from plain"), "1.234|2024-04-03");
}

fn a_header_is_told_from_a_row(db: &Database) {
    for (file, kind, rows, told) in [
        (
            "state,2020-01-31,2020-02-29\nOhio,1.5,2\nUtah,2.5,3\n",
            "regress",
            2,
            "c_2020_01_31 double",
        ),
        ("state,2019,2021\nOhio,1,2\nUtah,2,3\n", "regress", 2, "c_2021 bigint"),
        ("ann\tbook\nbob\tlamp\n", "recommend", 2, "no header"),
        ("ann\tbook\nbob\tlamp\n", "classify", 1, "--header"),
        ("Ann,,,\nCid,x,y,z\nDan,u,v,w\nEve,p,q,r\n", "classify", 4, "no header"),
        ("ip,n\n192.168.100.101,1\n,\n", "classify", 1, "ip text"),
    ] {
        db.rows("drop table if exists plain");
        import(db, file, &["--kind", kind]).fails(0, &[told]);
        assert_eq!(db.count("plain"), rows, "{file}");
    }
}

fn another_unique_column_refuses_a_row(db: &Database) {
    db.rows("create table plain (id bigint primary key, email text unique, n bigint)");
    import(db, "email,n\na@x,1\na@x,2\n", &[]).fails(1, &["line 3: the table refuses it"]);
    assert_eq!(db.value("select n from plain"), "1");
}
