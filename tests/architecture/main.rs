//! Holds the source to the rules of docs/architecture.md.
#![allow(clippy::unwrap_used)]

mod sources;

use std::collections::BTreeSet;

use regex::Regex;
use sources::{Graph, Sources};

/// Each top folder, and those that it may import.
const LAYERS: [(&str, &[&str]); 13] = [
    (
        "cli",
        &[
            "web", "service", "config", "kinds", "import", "db", "model", "text", "checks",
            "wording",
        ],
    ),
    ("web", &["service", "config", "kinds", "db", "compute"]),
    ("service", &["config", "kinds", "import", "db", "checks", "compute", "wording"]),
    ("config", &["kinds", "db", "checks"]),
    ("kinds", &["db", "model", "text", "checks", "compute", "wording"]),
    ("import", &["db", "model", "text", "wording"]),
    ("db", &["wording"]),
    ("model", &["text", "kernel", "wording"]),
    ("text", &["kernel", "wording"]),
    ("kernel", &[]),
    ("checks", &[]),
    ("compute", &[]),
    ("wording", &[]),
];

fn is_within(module: &str, folder: &str) -> bool {
    format!("{module}::").starts_with(&format!("{folder}::"))
}

/// The imports for which `is_wrong` holds, as `from -> to`.
fn imports(graph: &Graph, is_wrong: impl Fn(&str, &str) -> bool) -> Vec<String> {
    let all = graph.iter().flat_map(|(from, targets)| targets.iter().map(move |to| (from, to)));
    all.filter(|(from, to)| is_wrong(from, to))
        .map(|(from, to)| format!("{from} -> {to}"))
        .collect()
}

fn leads_to(graph: &Graph, start: &str, goal: &str) -> bool {
    let mut seen = BTreeSet::new();
    let mut next = vec![start];
    while let Some(module) = next.pop() {
        if seen.insert(module) {
            next.extend(graph[module].iter().map(String::as_str));
        }
    }
    seen.contains(goal)
}

fn imports_in_circles(graph: &Graph) -> Vec<String> {
    imports(graph, |from, to| leads_to(graph, to, from))
}

#[test]
fn imports_point_down() {
    let wrong = imports(&Sources::read().graph(), |from, to| {
        let layer = LAYERS.iter().find(|(folder, _)| is_within(from, folder));
        layer.is_none_or(|(own, below)| {
            !is_within(to, own) && !below.iter().any(|folder| is_within(to, folder))
        })
    });
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn no_files_import_each_other_in_a_circle() {
    let wrong = imports_in_circles(&Sources::read().graph());
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn the_folder_of_a_kind_or_a_database_is_reached_only_through_its_list() {
    let sources = Sources::read();
    let folders: Vec<String> = sources
        .code
        .keys()
        .filter(|module| is_within(module, "kinds") || is_within(module, "db"))
        .filter_map(|module| Some(module.rsplit_once("::")?.0.to_owned()))
        .filter(|folder| folder.matches("::").count() == 1 && folder != "db::connect")
        .collect();
    assert!(
        ["kinds::text", "db::postgres"].iter().all(|known| folders.contains(&known.to_string()))
    );
    // The command line has flags and commands that are for one kind or one database.
    let wrong = imports(&sources.graph(), |from, to| {
        let may_know = ["kinds::list", "db::database"].contains(&from) || is_within(from, "cli");
        !may_know && folders.iter().any(|folder| is_within(to, folder) && !is_within(from, folder))
    });
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn the_engine_and_the_database_layer_use_no_word_of_a_kind() {
    // In SQL, a function has a language too.
    let words =
        Regex::new(r"(?i)confidence|teacher|classifier|Tweet\b|language\b(?: (?:sql|plpgsql))?")
            .unwrap();
    for (module, code) in &Sources::read().code {
        if ["service", "db", "web", "config"].iter().any(|folder| is_within(module, folder)) {
            let found = words.find_iter(code).find(|word| !word.as_str().ends_with("sql"));
            assert_eq!(found.map(|word| word.as_str()), None, "in {module}");
        }
    }
}

#[test]
fn a_circle_is_found_behind_a_re_export_and_in_an_inline_path() {
    let files = [
        ("", "mod a;"),
        ("a", "mod b;\nmod c;\nmod d;\npub use b::{B, Other as Renamed};"),
        ("a::b", "use std::fmt;\nfn f() { crate::a::c::g() }"),
        ("a::c", "use super::{\n    Renamed,\n    d::{self, D},\n};"),
        ("a::d", "use regex::Regex;\nfn h() { Regex::new() }"),
    ];
    let graph =
        Sources::new(files.map(|(module, code)| (module.into(), code.into())).into()).graph();
    assert_eq!(imports_in_circles(&graph), ["a::b -> a::c", "a::c -> a::b"]);
    assert_eq!(imports(&graph, |_, to| to == "a::d"), ["a::c -> a::d"]);
}
