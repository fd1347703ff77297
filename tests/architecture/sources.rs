//! Reads which file under `src/` uses which. A name is followed through `use` lines to the file
//! that defines it, so that a re-export hides nothing. Code that is only for tests is left out.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use regex::Regex;

/// As in `db::postgres::rows`, and empty for `lib.rs`.
pub type Module = String;
pub type Graph = BTreeMap<Module, BTreeSet<Module>>;

pub struct Sources {
    /// Without comments and tests.
    pub code: BTreeMap<Module, String>,
}

impl Sources {
    pub fn read() -> Sources {
        let mut files = Vec::new();
        collect(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src/lib.rs"), "", &mut files);
        Sources::new(files)
    }

    pub fn new(files: Vec<(Module, String)>) -> Sources {
        Sources { code: files.into_iter().collect() }
    }

    pub fn graph(&self) -> Graph {
        let uses: BTreeMap<&Module, Vec<Use>> =
            self.code.iter().map(|(module, code)| (module, uses(code))).collect();
        let use_line = Regex::new(USE_LINE).unwrap();
        let inline = Regex::new(r"\b\w+(::\w+)+").unwrap();
        let mut graph = Graph::new();
        for (module, code) in &self.code {
            let rest = use_line.replace_all(code, "");
            let imported = uses[module].iter().filter(|used| !used.is_public);
            let paths = imported.map(|used| &used.path[..]);
            let paths = paths.chain(inline.find_iter(&rest).map(|path| path.as_str()));
            let mut targets: BTreeSet<Module> =
                paths.filter_map(|path| self.home_of(&uses, module, path)).collect();
            targets.remove(module);
            graph.insert(module.clone(), targets);
        }
        graph
    }

    /// The file that defines what `path` names in `module`; nothing if another crate does.
    fn home_of(
        &self,
        uses: &BTreeMap<&Module, Vec<Use>>,
        module: &str,
        path: &str,
    ) -> Option<Module> {
        let mut at = module.to_owned();
        let mut rest = path;
        loop {
            let (name, after) = rest.split_once("::").unwrap_or((rest, ""));
            let child = join(&at, name);
            if name == "crate" {
                at.clear();
            } else if name == "super" {
                at = at.rsplit_once("::").map_or("", |(parent, _)| parent).into();
            } else if self.code.contains_key(&child) {
                at = child;
            } else if let Some(used) = uses[&at].iter().find(|used| used.name == name) {
                let is_other_crate = used.path.split("::").next() == Some(name);
                return (!is_other_crate)
                    .then(|| self.home_of(uses, &at, &join(&used.path, after)))?;
            } else if name != "self" {
                return (rest != path).then_some(at);
            }
            if after.is_empty() {
                return Some(at);
            }
            rest = after;
        }
    }
}

fn join(first: &str, second: &str) -> String {
    format!("{first}::{second}").trim_matches(':').into()
}

/// Reads a file, and the modules that it declares.
fn collect(file: &Path, module: &str, files: &mut Vec<(Module, String)>) {
    let for_tests = r"(?s:#\[cfg\(test\)\]\nmod tests \{.*)|#\[cfg\(test\)\]\nmod \w+;";
    let left_out = Regex::new(&format!(r"(?m)^ *//.*|{for_tests}")).unwrap();
    let code = left_out.replace_all(&std::fs::read_to_string(file).unwrap(), "").into_owned();
    let declaration = Regex::new(r"(?m)^(?:pub\S* )?mod (\w+);").unwrap();
    let is_folder = file.ends_with("mod.rs") || file.ends_with("lib.rs");
    let folder = if is_folder { file.with_file_name("") } else { file.with_extension("") };
    for (_, [name]) in declaration.captures_iter(&code).map(|found| found.extract()) {
        let candidates = [folder.join(format!("{name}.rs")), folder.join(name).join("mod.rs")];
        let child = candidates.iter().find(|file| file.exists()).unwrap();
        collect(child, &join(module, name), files);
    }
    files.push((module.into(), code));
}

const USE_LINE: &str = r"(?m)^ *(pub\S* )?use ([^;]+);";

/// One name of a `use` line.
struct Use {
    path: String,
    name: String,
    is_public: bool,
}

fn uses(code: &str) -> Vec<Use> {
    let mut uses = Vec::new();
    for line in Regex::new(USE_LINE).unwrap().captures_iter(code) {
        for leaf in leaves(&line[2]) {
            let (path, alias) = leaf.split_once(" as ").unwrap_or((&leaf, ""));
            let path = path.trim_end_matches("::self");
            let name = if alias.is_empty() { path.rsplit("::").next().unwrap() } else { alias };
            uses.push(Use {
                path: path.into(),
                name: name.into(),
                is_public: line.get(1).is_some(),
            });
        }
    }
    uses
}

/// `a::{b, c::{d}}` has `a::b` and `a::c::d`.
fn leaves(tree: &str) -> Vec<String> {
    let mut prefixes = vec![String::new()];
    let mut leaves = Vec::new();
    for piece in tree.split_inclusive(['{', '}', ',']) {
        let word = piece.trim_end_matches(['{', '}', ',']).trim();
        if piece.ends_with('{') {
            prefixes.push(word.into());
            continue;
        }
        if !word.is_empty() {
            leaves.push(prefixes.concat() + word);
        }
        if piece.ends_with('}') {
            prefixes.pop();
        }
    }
    leaves
}
