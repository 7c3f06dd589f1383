//! The layout of the source: each layer uses only those before it, and no files import each other.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// docs/contributing.md says what each one holds.
const LAYERS: [&str; 25] = [
    "report",
    "runtime",
    "solver",
    "spectral",
    "problem",
    "theory",
    "flows::check",
    "flows::summary",
    "flows::planar::state",
    "flows::planar::equations",
    "flows::planar::preconditioner",
    "flows::planar::newton",
    "flows::planar::continuation",
    "flows::planar::optimality",
    "flows::planar",
    "flows::spatial",
    "flows::given",
    "flows",
    "store",
    "sweep",
    "search",
    "atlas",
    "api",
    "cli",
    "job",
];

fn is_within(module: &str, parent: &str) -> bool {
    module.strip_prefix(parent).is_some_and(|rest| rest.is_empty() || rest.starts_with("::"))
}

fn layer(module: &str) -> usize {
    LAYERS.iter().position(|layer| is_within(module, layer)).unwrap_or_else(|| panic!("{module} is in no layer"))
}

/// Adds the code of each module below `folder`, without its comments and its tests.
fn collect(folder: &Path, module: &str, sources: &mut BTreeMap<String, String>) {
    for path in std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        let stem = path.file_stem().unwrap().to_str().unwrap();
        let name = if stem == "mod" { module.to_string() } else { format!("{module}::{stem}") };
        if path.is_dir() {
            collect(&path, &name, sources);
        } else if !module.is_empty() && stem != "tests" {
            let text = std::fs::read_to_string(&path).unwrap();
            let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
            let lines: Vec<&str> = code.lines().filter(|line| !line.trim_start().starts_with("//")).collect();
            sources.insert(name.trim_start_matches("::").into(), lines.join("\n"));
        }
    }
}

fn sources() -> BTreeMap<String, String> {
    let mut sources = BTreeMap::new();
    collect(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), "", &mut sources);
    assert!(sources.len() > 100);
    sources
}

/// For each module, the modules that it names. Every path must lead to the file that defines its item.
fn imports() -> BTreeMap<String, BTreeSet<String>> {
    let sources = sources();
    let of_module = |(module, code): (&String, &String)| {
        assert!(!code.contains("super::") && !code.contains("pub use"), "{module} hides where an item comes from");
        let named = code.split("crate::").skip(1).map(|rest| {
            let path = rest.split(|c: char| !c.is_alphanumeric() && !"_:".contains(c)).next().unwrap();
            let file = sources.keys().filter(|other| is_within(path, other)).max_by_key(|other| other.len());
            let file = file.filter(|file| !sources.keys().any(|other| other != *file && is_within(other, file)));
            file.unwrap_or_else(|| panic!("crate::{path} in {module} names no file")).clone()
        });
        (module.clone(), named.collect())
    };
    sources.iter().map(of_module).collect()
}

#[test]
fn a_layer_uses_only_those_before_it() {
    for (module, imported) in imports() {
        for other in imported {
            assert!(layer(&other) <= layer(&module), "{module} imports {other}");
        }
    }
}

#[test]
fn no_files_import_each_other_even_by_way_of_others() {
    let mut left = imports();
    while !left.is_empty() {
        let is_free = |imported: &BTreeSet<String>| imported.iter().all(|other| !left.contains_key(other));
        let free = left.iter().find(|(_, imported)| is_free(imported)).map(|(module, _)| module.clone());
        let free = free.unwrap_or_else(|| panic!("there is a cycle among {:?}", left.keys()));
        left.remove(&free);
    }
}

#[test]
fn only_the_command_line_names_its_options() {
    // A job writes a command line, and the launcher's words are options of other programs.
    let is_exempt = |module: &str| is_within(module, "cli") || ["job::builder", "runtime::launch"].contains(&module);
    for (module, code) in sources().iter().filter(|(module, _)| !is_exempt(module)) {
        let is_option = |rest: &str| rest.starts_with(|c: char| c.is_ascii_lowercase());
        assert!(!code.split("--").skip(1).any(is_option), "{module} names an option");
    }
}
